"""Which outputs read true or false, and which have numbers. A study does not declare it, so its results must say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from nextpoint_server.problem.results import Standing
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_study import StoredStudy, reading

_LATEST = 50
_BEST = 5


@dataclass(frozen=True)
class Misfit:
    """A verdict among numbers, or a number among verdicts."""

    trial: int
    output: str
    value: float | bool


def gives_verdicts(database: Database, name: str, leaving_out: int) -> dict[str, bool]:
    """For each output of which something is known, without the trial of that number."""
    with reading(database, name) as stored:
        return _by_majority(stored, [trial for trial in _latest(stored) if trial.number != leaving_out])


def misfits(stored: StoredStudy) -> list[Misfit]:
    """Among the best results and the latest. An output that has only 0 and 1 loses nothing by a verdict."""
    latest = _latest(stored)
    trials = {trial.number: trial for trial in (*stored.store.ranked(Standing.FEASIBLE, _BEST), *latest)}
    found = []
    for name, is_verdict in _by_majority(stored, latest).items():
        values = _values(name, list(trials.values()))
        odd = {number: value for number, value in values.items() if isinstance(value, bool) != is_verdict}
        if any(value not in (0, 1) for value in values.values()) or stored.problem.definition.outputs[name].unit:
            found += [Misfit(number, name, value) for number, value in odd.items()]
    return found


def _latest(stored: StoredStudy) -> list[TrialRow]:
    return stored.latest_results(_LATEST)


def _by_majority(stored: StoredStudy, trials: Sequence[TrialRow]) -> dict[str, bool]:
    """A unit speaks for numbers as one reading does."""
    found = {}
    for name, output in stored.problem.definition.outputs.items():
        votes = [isinstance(value, bool) for value in _values(name, trials).values()] + [False] * bool(output.unit)
        if votes:
            found[name] = 2 * sum(votes) > len(votes)
    return found


def _values(name: str, trials: Sequence[TrialRow]) -> dict[int, float | bool]:
    values = {trial.number: (trial.outputs or {}).get(name) for trial in trials}
    return {number: value for number, value in values.items() if isinstance(value, float | bool)}
