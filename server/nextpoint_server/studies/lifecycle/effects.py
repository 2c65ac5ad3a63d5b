"""What an amendment does to a study's results, in sentences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from nextpoint_server.problem.additions import Addition
from nextpoint_server.problem.errors import in_words, trials_named
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing
from nextpoint_server.storage.rows import TOLD_STATES, TrialRow
from nextpoint_server.studies.core.ledger import Ledger

# Of one result and of several, and what follows from it.
_FATES = {
    Standing.OUTSIDE: (
        "lies outside the bounds",
        "lie outside the bounds",
        "The models still learn from such results.",
    ),
    Standing.INFEASIBLE: ("breaks a constraint", "break a constraint", "The models still learn from such results."),
    Standing.CHEAP: ("counts as a cheap result", "count as cheap results", "Such results only guide the search."),
    None: ("lacks a reading that is needed", "lack a reading that is needed", "A tell or an import can fill it in."),
}
_INSIDE = Standing.FEASIBLE, Standing.INFEASIBLE
_MOST_NAMED = 10


class Effects:
    """Make it before the amendment, and show it each trial. `best` is the model's choice, or the front."""

    def __init__(self, ledger: Ledger, best: Collection[int] | None) -> None:
        self._ledger, self._before, self._results = ledger, ledger.problem, ledger.results
        self._best_reading = self._leader()
        self._best = {self._best_reading} - {None} if best is None else set(best)
        self._lost = Counter[int | None]()
        self._lost_best: dict[int, int | None] = {}
        self._regained = 0
        self._unsafe: list[int] = []
        self._voided: list[int] = []
        self._readings = Counter[str]()
        """Of the outputs that are no longer declared."""

    def observe(self, old: TrialRow, new: TrialRow) -> None:
        problem = self._ledger.problem
        if new.state == "void" and old.state != "void":
            self._voided.append(old.number)
        elif new.state == "running" and problem.why_forbidden(new.parameters):
            self._unsafe += [] if self._before.why_forbidden(old.parameters) else [old.number]
        elif old.standing in _INSIDE and new.standing not in (Standing.FEASIBLE, old.standing):
            self._lost[new.standing] += 1
            self._lost_best |= {old.number: new.standing} if old.number in self._best else {}
        self._regained += new.standing == Standing.FEASIBLE and old.standing != Standing.FEASIBLE
        for name in self._removed(problem) if old.state in TOLD_STATES else ():
            self._readings[name] += (old.outputs or {}).get(name) is not None

    @property
    def are_grave(self) -> bool:
        """The best or most results stop counting, or an output's readings are left behind under its old name."""
        return bool(self._lost_best or 2 * self._lost.total() > self._results or self._renamed)

    def sentences(self, dropped: Sequence[str], added: Sequence[Addition]) -> list[str]:
        return [
            *self._of_best(),
            *self._of_results(),
            *self._of_definition(dropped, added),
            *self._of_opentrials_named(),
        ]

    def _leader(self) -> int | None:
        problem = self._ledger.problem
        trial = self._ledger.best_reading() if len(problem.objectives) == 1 and not problem.operating else None
        return trial.number if trial else None

    def _removed(self, problem: Problem) -> list[str]:
        return [name for name in self._before.definition.outputs if name not in problem.definition.outputs]

    @property
    def _renamed(self) -> list[str]:
        """The new outputs, if they may be meant to take the place of ones that have readings."""
        outputs = self._ledger.problem.definition.outputs
        return [name for name in outputs if name not in self._before.definition.outputs] if +self._readings else []

    def _of_best(self) -> Iterator[str]:
        if len(self._before.objectives) > 1 and self._lost_best:
            yield f"The front loses {trials_named(sorted(self._lost_best))}, of its {len(self._best)}."
        elif self._lost_best:
            [(number, standing)] = self._lost_best.items()
            yield f"The best, trial {number}, now {_FATES[_standing(standing)][0]}."
        if operating := self._ledger.problem.operating:
            if self._results and _as_table(self._before) != _as_table(self._ledger.problem):
                count = f"{len(operating):,} operating point{'s' * (len(operating) > 1)}"
                yield f"The answer is a table for {count}, which the model works out anew from all results."
        elif self._results and self._ledger.problem.is_robust:
            if _in_production(self._before) != _in_production(self._ledger.problem):
                yield "Best is judged in production on these new terms, and may be another trial, or none yet."
        elif self._best and self._ledger.problem.objectives and not self._ledger.best_reading():
            yield "No result can be best until further ones come in."
        elif (leader := self._leader()) not in (None, self._best_reading):
            yield f"The best reading is now that of trial {leader}."

    def _of_results(self) -> Iterator[str]:
        for standing, count in self._lost.most_common():
            one, several, sequel = _FATES[_standing(standing)]
            yield f"{self._share(count)} now {one if count == 1 else several}, and cannot be best. {sequel}"
        space = self._ledger.problem.space
        if self._lost[Standing.OUTSIDE] and (
            pins := [name for name in self._before.space.names if name in space.pinned]
        ):
            yield f"If {in_words(pins)} {'does' if len(pins) == 1 else 'do'} not matter, a drop keeps every result."
        if self._regained:
            yield f"{self._share(self._regained)} could not be best before, and now can."

    def _of_definition(self, dropped: Sequence[str], added: Sequence[Addition]) -> Iterator[str]:
        for name in +self._readings:
            sequel = f", and none counts for {in_words(self._renamed)}: an output cannot be renamed" * bool(
                self._renamed
            )
            yield f"The readings of {name} stay in the trials and the export under that name{sequel}."
        if dropped and self._results:
            yield f"The results count whatever {in_words(dropped)} {'was' if len(dropped) == 1 else 'were'}."
            yield "Exports keep those values, and differences that they caused now pass for noise."
        if names := list(dict.fromkeys(it.name for it in added)):
            sequel = ", and the next trials test them" * (self._ledger.problem.definition.solver["name"] == "maps")
            yield f"There are new values of {in_words(names[:_MOST_NAMED])}{sequel}."

    def _of_opentrials_named(self) -> Iterator[str]:
        if self._unsafe:
            yield f"Stop {trials_named(self._unsafe)}, whose setting is no longer allowed."
        if self._voided:
            yield f"The queue loses {trials_named(self._voided)}, whose setting is no longer allowed."

    def _share(self, count: int) -> str:
        return f"{count:,} of {max(self._results, count):,} result{'s' * (self._results > 1)}"


def _in_production(problem: Problem) -> tuple[object, ...]:
    """What best goes by there."""
    return problem.is_robust, problem.fingerprint, problem.variations, problem.in_spec


def _as_table(problem: Problem) -> tuple[object, ...]:
    schedules = [item.scheduled for item in problem.definition.parameters.values()]
    return *_in_production(problem), problem.definition.across, schedules


def _standing(stored: int | None) -> Standing | None:
    return None if stored is None else Standing(stored)
