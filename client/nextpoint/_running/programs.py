"""Trials as runs of a program, each in a folder of its own. No shell ever sees the values."""

from __future__ import annotations

import contextlib
import itertools
import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nextpoint._connection import log
from nextpoint._errors import InvalidError
from nextpoint._replies import StudyInfo
from nextpoint._running import results
from nextpoint._running.guard import OWN_GROUP, Guard, end_group
from nextpoint._running.placeholders import TRIAL_ID, fill
from nextpoint._running.runs import Outcome, failed, released
from nextpoint._running.signals import TERMINATING
from nextpoint._text import encoding_of, spelled
from nextpoint._trial import Trial

PARAMETERS, RESULT, STDOUT, STDERR = "parameters.json", "result.json", "stdout.log", "stderr.log"
_GRACE_SECONDS = 10.0
_TEMPORARY_FAILURE = 75  # EX_TEMPFAIL of sysexits.h
_WINDOWS_CTRL_C = 0xC000013A
# A shell that a signal ended exits with 128 plus its number.
_ENDED_FROM_OUTSIDE = {_WINDOWS_CTRL_C} | {
    code for number in (signal.SIGINT, *TERMINATING) for code in (-number, 128 + number)
}
_SPECIAL_TO_CMD = re.compile(r'[&|<>^%!"()\r\n]')


class Template:
    """An input file with placeholders. Its encoding and line ends are kept."""

    def __init__(self, path: Path) -> None:
        self.name = path.stem if path.suffix in (".template", ".tmpl") else path.name
        content = path.read_bytes()
        self._encoding = encoding_of(content[:4])
        self._text = content.decode(self._encoding, errors="surrogateescape")

    def filled(self, values: Mapping[str, Any]) -> bytes:
        return fill(self._text, values, f"the template for {self.name}").encode(self._encoding, "surrogateescape")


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
    ) -> None:
        if timeout is not None and not timeout > 0:
            raise InvalidError(f"timeout is {timeout}; use a number of seconds above 0")
        if result and (result.anchor or ".." in result.parts):
            raise InvalidError(f"all trials would share {result}; give a name inside the trial's folder")
        self.result, self.timeout = result, timeout or math.inf
        self._folder, self._home = folder.absolute() / info.name, Path.cwd()
        self._templates = [Template(path) for path in templates]
        own = [PARAMETERS, STDOUT, STDERR, str(result or RESULT), *(template.name for template in self._templates)]
        if twice := [name for name in own if own.count(name) > 1]:
            raise InvalidError(f"two files in the trial's folder would be named {twice[0]}; rename one")
        self._own = {Path(name) for name in own}
        self._program, self._arguments = _find(command[0]), command[1:]
        sample = {name: item.get("choices", [item.get("min")])[0] for name, item in info.parameters.items()}
        self._prepare(sample | {TRIAL_ID: 1})
        self.guard = Guard()

    def close(self) -> None:
        self.guard.close()

    def start(self, trial: Trial, info: StudyInfo) -> _Process:
        command, files = self._prepare(trial.parameters | {TRIAL_ID: trial.id})
        files[PARAMETERS] = json.dumps(trial.parameters, indent=2).encode() + b"\n"
        folder = _fresh(self._folder / f"{trial.id:04d}")
        for name, content in files.items():
            (folder / name).write_bytes(content)
        environment = {"NEXTPOINT_STUDY": info.name, "NEXTPOINT_TRIAL": str(trial.id), "PWD": str(folder)}
        environment |= {"NEXTPOINT_START_FOLDER": str(self._home)} | _variables(trial.parameters)
        with (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                **OWN_GROUP,
            )
        self.guard.watch(process.pid)
        log.info("Trial %d started in %s", trial.id, folder)
        return _Process(process, folder, self, info)

    def _prepare(self, values: Mapping[str, Any]) -> tuple[list[str], dict[str, bytes]]:
        arguments = [self._argument(text, values) for text in self._arguments]
        # Windows hands a batch file's arguments to cmd.exe, whatever we ask for.
        if Path(self._program).suffix.lower() in (".bat", ".cmd"):
            for text in self._arguments:
                if (filled := fill(text, values, "the command")) != text and _SPECIAL_TO_CMD.search(filled):
                    raise InvalidError(f"a batch file would read {filled!r} as commands; use {PARAMETERS} instead")
        return [self._program, *arguments], {template.name: template.filled(values) for template in self._templates}

    def _argument(self, text: str, values: Mapping[str, Any]) -> str:
        """The name of a file here, such as the script in `python sim.py`, must still work in the trial's folder."""
        filled = fill(text, values, "the command")
        if filled == text and Path(text) not in self._own and os.path.isfile(self._home / text):
            return str(self._home / text)
        return filled


class _Process:
    def __init__(self, process: subprocess.Popen[bytes], folder: Path, program: Program, info: StudyInfo) -> None:
        self._process, self._folder, self._program, self._info = process, folder, program, info
        self._deadline = time.monotonic() + program.timeout

    def wait(self, seconds: float) -> Outcome | None:
        try:
            code = self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            if time.monotonic() < self._deadline:
                return None
            self.stop()
            return failed(f"timed out after {self._program.timeout:g} s")
        self._program.guard.forget(self._process.pid)
        return self._failure(code) if code else self._result()

    def stop(self) -> bool:
        end_group(self._process.pid, force=False)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_SECONDS)
        end_group(self._process.pid, force=True)
        self._process.kill()
        self._process.wait()
        self._program.guard.forget(self._process.pid)
        return True

    def abandon(self) -> None:
        self.stop()

    def _result(self) -> Outcome:
        path = self._folder / (self._program.result or RESULT)
        return results.read_file(path if self._program.result or path.exists() else self._folder / STDOUT, self._info)

    def _failure(self, code: int) -> Outcome:
        reason = f"exit code {code}" if code > 0 else f"ended by signal {-code} ({signal.strsignal(-code)})"
        with contextlib.suppress(OSError):
            reason = ": ".join(filter(None, [reason, results.last_line(self._folder / STDERR)]))
        return released(reason) if code == _TEMPORARY_FAILURE or code in _ENDED_FROM_OUTSIDE else failed(reason)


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


def _fresh(folder: Path) -> Path:
    """An earlier attempt at the trial is moved aside, so that its files cannot pass for this one's result."""
    if folder.exists():
        names = (folder.with_name(f"{folder.name}.{attempt}") for attempt in itertools.count(1))
        folder.rename(next(name for name in names if not name.exists()))
    folder.mkdir(parents=True)
    return folder


def _variables(parameters: Mapping[str, Any]) -> dict[str, str]:
    # Windows cannot tell t from T: neither is better than the wrong one.
    folded = [name.upper() for name in parameters] if sys.platform == "win32" else []
    return {
        f"NEXTPOINT_PARAM_{name}": spelled(value)
        for name, value in parameters.items()
        if folded.count(name.upper()) < 2
    }
