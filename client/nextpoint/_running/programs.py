"""Trials as runs of a program, each in a folder of its own. No shell ever sees the values."""

from __future__ import annotations

import functools
import json
import os
import re
import shutil
import signal
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from nextpoint import _json
from nextpoint._connection import log
from nextpoint._errors import InvalidError, NextpointError
from nextpoint._replies import StudyInfo
from nextpoint._running import attachments, dakota, folders, logs, results
from nextpoint._running.attachments import Attachment
from nextpoint._running.curve_files import CurveFiles
from nextpoint._running.guarded import Ending, Guarded
from nextpoint._running.inputs import Inputs
from nextpoint._running.placeholders import TRIAL_ID, fill
from nextpoint._running.progress import Report
from nextpoint._running.runs import Outcome, failed, released
from nextpoint._running.signals import TERMINATING
from nextpoint._text import code_pages, encoding_of, is_own_code_page, spelled
from nextpoint._trial import Trial

PARAMETERS, RESULT, STDOUT, STDERR = "parameters.json", "result.json", "stdout.log", "stderr.log"
# Or lines of progress would reach the log only when a buffer is full.
_UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}
_TEMPORARY_FAILURE = 75  # EX_TEMPFAIL of sysexits.h
_WINDOWS_CTRL_C = 0xC000013A
# A shell that a signal ended exits with 128 plus its number.
_ENDED_FROM_OUTSIDE = {_WINDOWS_CTRL_C} | {
    code for number in (signal.SIGINT, *TERMINATING) for code in (-number, 128 + number)
}
# A shell's, and cmd.exe's, for a command that it cannot find or run.
_CANNOT_RUN = (126, 127, 9009)
_SCRIPT = re.compile(r"[^{}]+\.(?:py|sh|bash|jl|r|m|pl|rb|js|jar|lua|tcl|ps1)", re.IGNORECASE)
_NOT_THERE = re.compile(
    r"no such file|not found|not exist|(?:can't|cannot|unable to) (?:open|find|access)", re.IGNORECASE
)
_SPECIAL_TO_CMD = re.compile(r'[&|<>^%!"()\r\n]')


class Template:
    """An input file with placeholders. Its encoding and line ends are kept."""

    def __init__(self, path: Path) -> None:
        self.name = path.stem if path.suffix in (".template", ".tmpl") else path.name
        content = path.read_bytes()
        self._encoding = encoding_of(content[:4])
        is_not_unicode = self._encoding == "utf-8" and content.decode(errors="ignore").encode() != content
        if is_not_unicode and is_own_code_page(page := code_pages()[0]):
            self._encoding = page
        self._text = content.decode(self._encoding, errors="surrogateescape")

    def filled(self, values: Mapping[str, Any]) -> bytes:
        text = fill(self._text, values, f"the template for {self.name}")
        try:
            return text.encode(self._encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            lacking = f"its code page, {self._encoding}, has no {text[error.start]!r}"
            raise InvalidError(f"cannot fill in the template for {self.name}: {lacking}; save it as UTF-8") from None


class Program:
    """Everything is checked here, before a trial is spent on a mistyped command."""

    def __init__(
        self,
        command: Sequence[str],
        info: StudyInfo,
        *,
        folder: Path,
        templates: Sequence[Path],
        result: Path | None,
        timeout: float | None,
        copies: Sequence[str] = (),
        links: Sequence[str] = (),
        driver: dakota.Dakota | None = None,
        curves: Sequence[str] = (),
        attach: Sequence[str] = (),
        retries: int = 0,
    ) -> None:
        attachments.check_patterns(attach)
        if retries and timeout is None:
            raise InvalidError("retries are for runs that time out; give a --timeout too")
        self.attach, self.retries = attach, retries
        if timeout is not None and not timeout > 0:
            raise InvalidError(f"timeout is {timeout}; use a number of seconds above 0")
        if result and (result.anchor or ".." in result.parts):
            raise InvalidError(f"all trials would share {result}; give a name inside the trial's folder")
        self.result, self.timeout, self.driver = result, timeout, driver
        self._folder, self._home = folders.of_study(folder, info.name), Path.cwd()
        self._templates = [Template(path) for path in templates]
        self._inputs = Inputs(copies, links, self._folder)
        self.result_name = result or Path(dakota.RESULTS if driver else RESULT)
        self._last_arguments = [dakota.PARAMETERS, str(self.result_name)] if driver else []
        own = [PARAMETERS, STDOUT, STDERR, *(self._last_arguments or [str(self.result_name)])]
        own += [template.name for template in self._templates] + [path.name for path in self._inputs.paths]
        # The usual file systems of Windows and macOS ignore case.
        folded = [name.casefold() for name in own] if sys.platform in ("win32", "darwin") else own
        if twice := [name for name in folded if folded.count(name) > 1]:
            raise InvalidError(
                f"two files in the trial's folder would be named {twice[0]}; rename one, or leave it out"
            )
        self._own = {Path(name) for name in own}
        self.curves = CurveFiles(info, curves, None if driver else result, self._own - {self.result_name})
        self._program, self._arguments = self._locate(command[0]), command[1:]
        self._file_names: dict[str, str] = {}
        if driver and any(f"{{{token}}}" in text for text in command for token in dakota.TOKENS):
            self._file_names, self._last_arguments = dict(zip(dakota.TOKENS, self._last_arguments, strict=True)), []
        sample = {name: item.get("choices", [item.get("min")])[0] for name, item in info.parameters.items()}
        self._prepare(sample | {TRIAL_ID: 1})
        if driver and curves:
            raise InvalidError("a Dakota driver writes its curves into the results file, as fields; leave --curve out")
        if driver:
            driver.check_choices(info)
        # Not refused outright, since one may lie in a container or on another machine.
        self._missing_scripts = [
            Path(text).name
            for text in self._arguments
            if _SCRIPT.fullmatch(text) and Path(text) not in self._own and not os.path.isfile(text)
        ]
        self.has_worked = False
        self.survivors: list[int] = []

    def start(self, trial: Trial, info: StudyInfo) -> _Process:
        if self.survivors:
            raise NextpointError(f"the processes {self.survivors} of an earlier run could not be ended; end them")
        arguments, files = self._prepare(trial.parameters | {TRIAL_ID: trial.id})
        files[PARAMETERS] = json.dumps(trial.parameters, indent=2).encode() + b"\n"
        if self.driver:
            files[dakota.PARAMETERS] = self.driver.parameters_file(trial.parameters, trial.id, info)
        folder = folders.claim(self._folder, trial)
        self._inputs.place(folder)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        environment = {"NEXTPOINT_STUDY": info.name, "NEXTPOINT_TRIAL": str(trial.id), "PWD": str(folder)}
        environment |= {"NEXTPOINT_START_FOLDER": str(self._home)} | _variables(trial.parameters)
        environment |= dakota.environment(self.result_name, self._home) if self.driver else {}
        command = [str(folder / self._program), *arguments, *self._last_arguments]
        awaited = folder / self.result_name if self.driver else None
        everything = _UNBUFFERED | os.environ | environment
        guarded = Guarded(command, folder, everything, (STDOUT, STDERR), self.timeout, awaited)
        log.info("Trial %d started in %s", trial.id, folder)
        return _Process(guarded, folder, self, info)

    def never_began(self, code: int, complaint: str) -> bool:
        """Whether a failure says that the command is misspelt, which no setting can be blamed for."""
        if self.has_worked:
            return False
        names_it = any(script in complaint for script in self._missing_scripts)
        return code in _CANNOT_RUN or (names_it and bool(_NOT_THERE.search(complaint)))

    def _locate(self, program: str) -> str:
        """A full path, or a name in the trial's folder. Dakota looks for a driver where it was started, too."""
        for path in self._inputs.paths:
            if Path(path.name) == Path(program):
                return Path(_find(str(path))).name
        return _find(shutil.which(str(self._home / program)) or program if self.driver else program)

    def _prepare(self, values: Mapping[str, Any]) -> tuple[list[str], dict[str, bytes]]:
        values = {**values, **self._file_names}
        arguments = [self._argument(text, values) for text in self._arguments]
        # Windows hands a batch file's arguments to cmd.exe, whatever we ask for.
        if Path(self._program).suffix.lower() in (".bat", ".cmd"):
            for text in self._arguments:
                if (filled := fill(text, values, "the command")) != text and _SPECIAL_TO_CMD.search(filled):
                    raise InvalidError(f"a batch file would read {filled!r} as commands; use {PARAMETERS} instead")
        return arguments, {template.name: template.filled(values) for template in self._templates}

    def _argument(self, text: str, values: Mapping[str, Any]) -> str:
        """The name of a file here, such as the script in `python sim.py`, must still work in the trial's folder."""
        filled = fill(text, values, "the command")
        if filled == text and Path(text) not in self._own and os.path.isfile(self._home / text):
            return str(self._home / text)
        return filled


class _Process:
    def __init__(self, guarded: Guarded, folder: Path, program: Program, info: StudyInfo) -> None:
        self._guarded, self._folder, self._program, self._info = guarded, folder, program, info
        self._log = logs.GrowingLog(folder / STDOUT, info)

    def reports(self) -> Iterable[Report]:
        return self._log.reports()

    def files(self, with_logs: bool) -> list[Attachment]:
        return attachments.find(self._folder, self._program.attach, (STDOUT, STDERR) if with_logs else ())

    def wait(self, seconds: float) -> Outcome | None:
        ending = self._guarded.wait(seconds)
        return self._outcome(ending) if ending else None

    def stop(self) -> bool:
        return self.abandon() is None

    def abandon(self) -> Outcome | None:
        ending = self._guarded.stop()
        outcome = self._outcome(ending)
        return None if ending.cause == "stopped" else outcome

    def _outcome(self, ending: Ending) -> Outcome:
        self._program.survivors += [pid for pid in ending.survivors if pid not in self._program.survivors]
        try:
            if ending.cause == "timeout":
                outcome = failed(f"timed out after {self._program.timeout:g} s")
                return replace(outcome, body=outcome.body | _json.given(retries=self._program.retries or None))
            if ending.code is None:
                return released("the process that watched over the run was killed")
            return replace(self._failure(ending.code) if ending.code else self._result(), ended_at=ending.ended_at)
        finally:
            folders.vacate(self._folder)

    def _result(self) -> Outcome:
        if not self._program.has_worked and self._log.was_held_back():
            remedy = "have it flush its output, or put `stdbuf -oL` before the command"
            log.warning("The program's lines of progress came only as it ended; %s", remedy)
        self._program.has_worked = True
        path = self._folder / self._program.result_name
        if self._program.driver:
            return dakota.read_results(path, self._info)
        curves = functools.partial(self._program.curves.read, self._folder, self._info)
        path = path if self._program.result or path.exists() else self._folder / STDOUT
        return results.read_file(path, self._info, curves)

    def _failure(self, code: int) -> Outcome:
        complaint = logs.complaint(self._folder / STDERR, self._folder / STDOUT)
        reason = ": ".join(filter(None, [_exit_text(code), complaint]))
        blameless = code == _TEMPORARY_FAILURE or code in _ENDED_FROM_OUTSIDE
        if self._program.driver and not blameless and code in dakota.IGNORED_EXITS:
            outcome = dakota.read_results(self._folder / self._program.result_name, self._info)
            if outcome.whole:
                self._program.has_worked = True
                return replace(outcome, body=outcome.body | {"note": failed(reason).body["reason"]})
        return released(reason) if blameless or self._program.never_began(code, complaint) else failed(reason)


def _exit_text(code: int) -> str:
    if code < 0:
        return f"ended by signal {-code} ({signal.strsignal(-code)})"
    # Windows reports a crash as a status that is looked up in hexadecimal.
    return f"exit code 0x{code:X}" if code >> 28 == 0xC else f"exit code {code}"


def _find(program: str) -> str:
    if found := shutil.which(program):
        return os.path.abspath(found)
    if os.path.isfile(program):
        remedy = "make it executable and write ./ before it, or name its interpreter first, as in `python sim.py`"
    elif " " in program:
        remedy = "write the command's words without quotes around the whole"
    else:
        remedy = "check its spelling and PATH"
    raise InvalidError(f"cannot run {program!r}; {remedy}")


def _variables(parameters: Mapping[str, Any]) -> dict[str, str]:
    # Windows cannot tell t from T: neither is better than the wrong one.
    folded = [name.upper() for name in parameters] if sys.platform == "win32" else []
    return {
        f"NEXTPOINT_PARAM_{name}": spelled(value)
        for name, value in parameters.items()
        if folded.count(name.upper()) < 2
    }
