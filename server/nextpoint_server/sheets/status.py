"""The columns that say what became of a run. A run that was given up often has readings, and must not count."""

from __future__ import annotations

import re
from collections.abc import Callable

from nextpoint_server.problem.errors import shown
from nextpoint_server.sheets.columns import Column, loose, name_and_unit
from nextpoint_server.sheets.escaping import TYPED_TRUTHS
from nextpoint_server.sheets.header import Header
from nextpoint_server.sheets.table import Cell, Row, refusal_at, text_of

OPEN = ("queued", "running", "expired", "released", "stopped")
_WORDS = {
    "completed": "completed complete done ok okay finished success successful succeeded valid converged ended fertig",
    "queued": "queued waiting pending planned scheduled todo candidate staged dispatched",
    "running": "running inprogress",
    "expired": "expired",
    "released": "released",
    "stopped": "stopped",
    "failed": "failed fail failure error errored crashed crash diverged fehler fehlgeschlagen",
    "void": "void pruned abandoned aborted cancelled canceled earlystopped stale killed timeout timedout interrupted "
    "preempted nodefail outofmemory skipped invalid rejected discarded excluded givenup gaveup incomplete "
    "notconverged abgebrochen",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
_RANK = {state: rank for rank, state in enumerate(_WORDS)}
"""Where two columns differ, the later state holds."""
_OF_A_RUN = r"(?:trial|run|job|task|test|case|experiment|eval|evaluation|sim|simulation|result|exit)?"
_STATUS = re.compile(rf"{_OF_A_RUN}(?:status|statut)")
_STATE = re.compile(rf"{_OF_A_RUN}(?:state|outcome)")
_FLAG = re.compile(
    rf"(?:xopt|is|has|{_OF_A_RUN})"
    r"(failed|error|crashed|aborted|abandoned|pruned|cancell?ed|invalid|excluded"
    r"|valid|ok|success|succeeded|converged|completed|finished|done|ended)"
)
_EXIT_CODE = re.compile(r"exitcode|exitstatus|returncode")
_TICKS = TYPED_TRUTHS | dict.fromkeys(("x", "y", "ja", "oui", "✓"), True) | dict.fromkeys(("n", "nein", "non"), False)
_SURROGATE = "APPROX_INTERFACE"
"""How Dakota's name for the interface of a surrogate model starts."""
_REASONS = ("xopterrorstr", "statusreason")


class Statuses:
    """Each such column is read, refused or warned of, unless the user has said to ignore it."""

    def __init__(self, header: Header, rows: list[Row]) -> None:
        self._header, self._rows = header, rows
        self._states: dict[Column, dict[str, str | None]] = {}
        self._reasons: list[Column] = []
        self._suspects: dict[int, tuple[Column, str]] = {}
        self.warnings: list[str] = []
        own = header.columns.pop(("own", "state"), None)
        for column in header.unread():
            if loose(column.header) in _REASONS:
                self._reasons.append(column)
            else:
                self._examine(column, is_named=bool(own and own.index == column.index and own.index in header.mapped))
        for column in self._states:
            header.columns.setdefault(("own", "state"), column)
        header.also_read = dict.fromkeys(self._states, "state") | dict.fromkeys(self._reasons, "failure")

    def of(self, cells: list[Cell]) -> tuple[str | None, str]:
        """A row's state, and the words for where it comes from."""
        state, source = None, ""
        for column, states in self._states.items():
            text = _word(cells, column)
            if (found := states.get(text)) and (state is None or _RANK[found] > _RANK[state]):
                state, source = found, f"{self._header.label(column.index)} is {shown(text)}"
                source += ", so it is a surrogate's prediction" * text.startswith(_SURROGATE)
        return state, source

    def is_waiting(self, cells: list[Cell]) -> bool:
        """For an export of ours. Other tools say so of a trial that has not been run."""
        return any(_word(cells, column).lower() == "waiting" for column in self._states)

    def reason(self, cells: list[Cell]) -> str:
        """Why a row failed. Of a traceback, that is the last line."""
        return next((text.splitlines()[-1] for column in self._reasons if (text := _word(cells, column))), "")

    def check_result(self, row: int) -> None:
        """Of a row that is about to count as a result."""
        if row in self._suspects:
            column, text = self._suspects[row]
            remedy = (
                f"read the column with column=state={self._header.reference(column.index)}, or {self._ignore(column)}"
            )
            complaint = f"{shown(text)} may mean that this run must not count; {remedy}"
            raise refusal_at(row, self._header.label(column.index), complaint, "unread_status")

    def _examine(self, column: Column, is_named: bool) -> None:
        name = loose(name_and_unit(column.header)[0]).removeprefix("trial.")
        all_texts = {_word(cells, column) for _, cells in self._rows}
        texts, label = all_texts - {""}, shown(self._header.label(column.index))
        if name == "interface" and not is_named:
            self._examine_interfaces(column, texts)
            return
        read = _reader(name, texts) or (_state if is_named else None)
        states = {text: read(text) for text in texts} if read else {}
        # A "state" may well be the rig's, as in warm and cold. A "status" that tells runs apart hardly is.
        tells_apart = _STATUS.fullmatch(name) and len(all_texts) > 1
        if is_named or tells_apart or any(states.values()) or (read and not texts):
            self._check_known(column, states)
            self._states[column] = states
            if "" in all_texts and set(states.values()) == {"completed"}:
                self.warnings.append(f"Rows whose {label} is empty count too.")
            return
        bad = {text for text in texts if text[:1].isalpha() and _state(text) in ("failed", "void")}
        # Beside "pass", "fail" is the reading of a run that went well.
        if bad and not {"pass", "passed"} & set(map(loose, texts)):
            rows = ((number, _word(cells, column)) for number, cells in self._rows)
            self._suspects |= {number: (column, text) for number, text in rows if text in bad}
        elif bad or (texts and (read or name.endswith(("status", "state")))):
            held = shown(sorted(texts)[:5])
            self.warnings.append(f"The column {label} holds {held} and is not read. Rows count whatever it says.")

    def _examine_interfaces(self, column: Column, texts: set[str]) -> None:
        """Dakota lists every model's values in one table, and only this column tells them apart."""
        if predicted := {text for text in texts if text.startswith(_SURROGATE)}:
            self._states[column] = dict.fromkeys(predicted, "void")
        if len(real := sorted(texts - predicted)) > 1:
            self.warnings.append(f"The rows come from the interfaces {shown(real[:5])}, and all count alike.")

    def _check_known(self, column: Column, states: dict[str, str | None]) -> None:
        for number, cells in () if all(states.values()) else self._rows:
            if (text := _word(cells, column)) and not states[text]:
                remedy = f"write completed, failed or void, or {self._ignore(column)}"
                complaint = f"{shown(text)} does not say whether the run counts; {remedy}"
                raise refusal_at(number, self._header.label(column.index), complaint, "bad_cell")

    def _ignore(self, column: Column) -> str:
        return f"leave it out with ignore={self._header.reference(column.index)}"


def _reader(name: str, texts: set[str]) -> Callable[[str], str | None] | None:
    """For a column whose name says that it is about the run."""
    if _EXIT_CODE.fullmatch(name):
        return _exit_state
    if _STATUS.fullmatch(name) or _STATE.fullmatch(name):
        return _state
    flag = _FLAG.fullmatch(name)
    # An error in numbers is a measured one.
    if not flag or (name == "error" and not all(text[:1].isalpha() for text in texts)):
        return None
    meaning = _STATES[flag[1]]
    states: dict[bool | None, str] = {True: meaning, False: "void" if meaning == "completed" else "completed"}
    return lambda text: states.get(_TICKS.get(text.casefold().removesuffix(".0")))


def _state(text: str) -> str | None:
    """Python prints an enumeration as TrialState.COMPLETE."""
    return _STATES.get(loose(text).rstrip(".!").rpartition(".")[2])


def _exit_state(text: str) -> str | None:
    """Slurm adds the signal after a colon."""
    if re.fullmatch(r"-?[0-9]+(?:[.,]0*|:[0-9]+)?", text):
        return "failed" if re.search("[1-9]", text) else "completed"
    return _state(text)


def _word(cells: list[Cell], column: Column) -> str:
    return text_of(cells[column.index]).strip()
