"""Advances any solver from its stored state, and gives back the new state with the points to hand out."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.models.order import learnt_order, undecided
from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import IteratingSolver, ModelSolver, Options, Solver, State, Stop
from nextpoint_server.solvers.driver.fall_back import FallBack
from nextpoint_server.solvers.driver.history import History
from nextpoint_server.solvers.driver.issuer import Issuer, Placed, Suggestion
from nextpoint_server.solvers.driver.proposer import LACKS, Goal, Proposer, dataset_for, vouched_start
from nextpoint_server.solvers.driver.replay import Entry, Replay, evaluations_in, outdated
from nextpoint_server.solvers.registry import build

# A method that circles among measured points, as it may on coarse steps, has nothing more to offer.
_MOST_IDLE_ITERATIONS = 200
_REVIEW = 1.25


class UnreadableState(Exception):
    pass


@dataclass(frozen=True)
class Advance:
    """With too few suggestions and no `stop`, the solver waits for outstanding results."""

    checkpoint: str | None
    issued: int
    suggestions: list[Suggestion]
    stop: str | None


class _Checkpoint(State):
    """The stored form of a solver's state. The fields after `state` serve iterating solvers."""

    format: Literal[1] = 1
    solver: str
    problem: str
    state_version: int
    state: dict[str, Any]
    began: int = 0
    """The last ticket used when the solver last started."""
    iteration: int = 0
    revision: int = 0
    journal: list[Entry] = []
    stop: str | None = None
    ordered: list[str] = []
    """For a solver that learns order: the choices that it last saw on ordered axes."""
    reviewed: int = 0
    """How many results there were when those were chosen."""
    held: list[str] = []
    """The parameters that were held when the state was saved, and so were no axes."""


def advance(
    problem: Problem,
    history: History,
    checkpoint: str | None,
    issued: int,
    count: int,
    admission: Admission,
    goal: Goal | None = None,
) -> Advance:
    """Up to `count` new points. `checkpoint` and `issued` come from the last advance; at first, None and 0."""
    solver = build(problem)
    stored = _load(solver, checkpoint)
    saved, order = None, {}
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        # An order that is only presumed is no ground for a safe step.
        if solver.learns_order and undecided(problem) and not problem.safe:
            order = _order(history, stored[0] if stored else None)
            solver = build(problem.with_order(order["ordered"]))
        if stored and stored[0].ordered != order.get("ordered", []):
            stored = stored[0], solver.reordered(stored[1])
        issuer = Issuer(solver.task, history, issued, count, admission)
        _begin(issuer)
        if not problem.space.dimension:
            stop: str | None = "exhausted"
        elif isinstance(solver, ModelSolver):
            state, held = (stored[1], stored[0].held) if stored else (solver.start(), [])
            proposer = Proposer(solver, issuer, state, held)
            stop = proposer.fill(goal)
            saved = _save(solver, proposer.state, held=proposer.held, **order)
        else:
            assert isinstance(solver, IteratingSolver)
            saved, stop = _iterate(solver, issuer, stored)
    return _advance(issuer, saved.model_dump_json() if saved else checkpoint, stop)


@np.errstate(all="ignore")
def fall_back(
    problem: Problem, history: History, issued: int, count: int, admission: Admission, goal: Goal | None
) -> Advance:
    """In place of an `advance` that failed: points that need no model, and no checkpoint."""
    solver = FallBack(Task(problem), Options())
    _begin(issuer := Issuer(solver.task, history, issued, count, admission))
    return _advance(issuer, None, Proposer(solver, issuer, solver.start(), []).fill(goal))


def _advance(issuer: Issuer, checkpoint: str | None, stop: str | None) -> Advance:
    # Which of the points that are out could lift an ask's own lack, only the caller can tell.
    if stop and (issuer.suggestions or (stop not in LACKS and issuer.history.any_pending())):
        stop = None
    return Advance(checkpoint, issuer.issued, issuer.suggestions, stop)


def describe(problem: Problem, history: History, checkpoint: str | None) -> dict[str, Any]:
    """What the solver knows, with the results that have come in since its last advance."""
    solver = build(problem)
    stored = _load(solver, checkpoint)
    # A front follows from the results alone, so it can be told before the first ask.
    if stored is None and isinstance(solver, ModelSolver) and len(problem.objectives) > 1:
        stored = _save(solver, solver.start()), solver.start()
    if stored is None:
        return {}
    if stored[0].ordered:
        solver = build(problem := problem.with_order(stored[0].ordered))
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        # No ask follows a study's last result, so only this brings it in. Nothing is handed out or stored.
        if isinstance(solver, IteratingSolver) and _revised(problem, history, *stored):
            saved, _ = _iterate(solver, Issuer(solver.task, history, 0, 0, Admission(problem)), stored)
            stored = _load(solver, saved.model_dump_json() if saved else None) or stored
        state = solver.reordered(stored[1]) if stored[0].held else stored[1]
        safe = safe_set(history.dataset) if problem.safe else None
        return solver.describe(state, dataset_for(solver, history)) | ({"safe": safe.summary()} if safe else {})


def _begin(issuer: Issuer) -> None:
    """The user's start goes out first. It is taken to be safe until there are results to go by."""
    space, safe = issuer.study.space, issuer.safe
    if safe and not len(safe.bases):
        first = vouched_start(issuer)
    elif not issuer.issued and (space.has_start.any() or not space.dimension):
        first = issuer.first_point()
        first = first if first and issuer.allows(first) else None
    else:
        return
    if first and issuer.room and issuer.is_new(first.key):
        issuer.issue(first, "start")


def _order(history: History, saved: _Checkpoint | None) -> dict[str, Any]:
    """The checkpoint's `ordered` and `reviewed`, chosen anew once the results have grown by a share."""
    results = sum(record.standing is not None for record in history.dataset.records)
    if saved and saved.reviewed and saved.reviewed <= results < _REVIEW * saved.reviewed:
        return {"ordered": saved.ordered, "reviewed": saved.reviewed}
    return {"ordered": learnt_order(history.dataset), "reviewed": results}


def _load(solver: Solver[Any, Any], checkpoint: str | None) -> tuple[_Checkpoint, State] | None:
    """None if the solver has not started, or the problem has changed since."""
    if checkpoint is None:
        return None
    problem = solver.task.problem
    try:
        saved = _Checkpoint.model_validate_json(checkpoint)
        if saved.solver != problem.definition.solver["name"]:
            raise ValueError(f"it belongs to the solver {saved.solver}")
        if saved.problem != problem.fingerprint:
            return None
        fields = saved.state
        if saved.state_version != solver.state_version:
            fields = solver.upgrade_state(fields, saved.state_version)
        return saved, solver.state_type.model_validate(fields)
    except ValueError as error:
        raise UnreadableState(" ".join(str(error).split())[:300]) from error


def _save(solver: Solver[Any, Any], state: State, **progress: Any) -> _Checkpoint:
    problem = solver.task.problem
    return _Checkpoint(
        solver=problem.definition.solver["name"],
        problem=problem.fingerprint,
        state_version=solver.state_version,
        state=state.model_dump(),
        **progress,
    )


def _iterate(
    solver: IteratingSolver[Any, Any], issuer: Issuer, stored: tuple[_Checkpoint, State] | None
) -> tuple[_Checkpoint | None, str | None]:
    task, history = solver.task, issuer.history
    if stored and stored[0].revision != history.revision:
        stored = _revised(task.problem, history, *stored)
    if stored:
        saved, state = stored
        began, iteration, journal, stop = saved.began, saved.iteration, saved.journal, saved.stop
    else:
        origin = _best_point(task, issuer) or issuer.first_point()
        if origin is None:
            return None, issuer.why_none()
        state, began, iteration, journal, stop = solver.start(origin.point), issuer.issued, 0, [], None
    for _ in range(_MOST_IDLE_ITERATIONS):
        if stop:
            break
        replay = Replay(issuer, journal)
        result = replay.run(solver, state, task.rng(began, iteration, 0))
        if result is None:
            journal = replay.journal
            break
        state, stop = (result.state, result.reason) if isinstance(result, Stop) else (result, None)
        iteration, journal = iteration + 1, []
    else:
        stop = stop or "converged"
    progress = {"began": began, "iteration": iteration, "revision": history.revision, "journal": journal}
    return _save(solver, state, stop=stop, **progress), stop


def _best_point(task: Task, issuer: Issuer) -> Placed | None:
    """The best result's or, if a pin has left no result inside the bounds, the best of them moved onto the pin."""
    if best := issuer.history.best():
        return issuer.place(task.space.point(best.parameters))
    dataset = issuer.history.dataset
    return issuer.place(dataset.points[dataset.order[0]]) if len(dataset) and dataset.results.space.given else None


def _revised(problem: Problem, history: History, saved: _Checkpoint, state: State) -> tuple[_Checkpoint, State] | None:
    """After a correction: None if the state rests on the old value; else with the journal's answers renewed."""
    if outdated(problem, history, list(evaluations_in(state))):
        return None
    stale = outdated(problem, history, [entry.answer for entry in saved.journal if entry.answer])
    journal = [entry.model_copy(update={"answer": None}) if entry.answer in stale else entry for entry in saved.journal]
    return saved.model_copy(update={"journal": journal}), state
