"""The solvers by name, and the check that one suits a study."""

from __future__ import annotations

import importlib
from typing import Any

from nextpoint_server.problem.errors import Invalid, invalid, one_of, shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.constraints.constrained import Constrained
from nextpoint_server.solvers.contract import IteratingSolver, Solver, WrappedOptions

# Loaded on first use, so that a process pays only for the methods that it runs.
SOLVERS = {
    "maps": "maps.Maps",
    "nelder-mead": "direct.nelder_mead.NelderMead",
    "spsa": "gradient.spsa.Spsa",
    "fdsa": "gradient.fdsa.Fdsa",
    "hooke-jeeves": "direct.hooke_jeeves.HookeJeeves",
    "one-at-a-time": "direct.one_at_a_time.OneAtATime",
    "pattern-search": "direct.pattern_search.PatternSearch",
    "penalty-barrier": "constraints.penalty_barrier.solver.PenaltyBarrier",
    "multidirectional": "direct.multidirectional.Multidirectional",
    "quasi-newton": "gradient.quasi_newton.QuasiNewton",
    "trust-region": "model_based.trust_region.TrustRegion",
    "rsm": "model_based.rsm.ResponseSurface",
    "mls": "model_based.mls.MovingLeastSquares",
    "mags": "model_based.mags.Mags",
    "dace": "model_based.dace.Dace",
    "maps-classic": "model_based.maps_classic.MapsClassic",
    "grid": "sampling.grid.Grid",
    "random": "sampling.random_search.RandomSearch",
}


def solver_class(name: str) -> type[Solver[Any, Any]]:
    if name not in SOLVERS:
        raise invalid("solver", f"{shown(name)} is not a solver; {one_of(name, SOLVERS)}")
    module, _, attribute = SOLVERS[name].rpartition(".")
    found: type[Solver[Any, Any]] = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
    return found


def build(problem: Problem) -> Solver[Any, Any]:
    """The study's solver with its options read, or a refusal with the remedy."""
    options = dict(problem.definition.solver)
    name = options.pop("name")
    kind = solver_class(name)
    solver = kind(Task(problem), kind.options_type.read(options, under="solver"))
    if objection := _objection(solver) or solver.objection():
        detail = f'solver: {name} {objection}. The solver "maps" can run any study.'
        raise Invalid(detail, field="solver", code="unsuitable_solver")
    if problem.measured and isinstance(solver, IteratingSolver) and isinstance(solver.options, WrappedOptions):
        return Constrained(solver)
    return solver


def _objection(solver: Solver[Any, Any]) -> str | None:
    problem, space = solver.task.problem, solver.task.space
    if space.categorical.any() and not solver.takes_categories:
        name = shown(space.names[int(space.categorical.argmax())])
        return f'cannot order the choices of {name}; if they have an order, add "ordered": true'
    if space.presence.tests and not solver.takes_categories:
        return f"needs every parameter in every point, and {shown(next(iter(space.presence.tests)))} has a when"
    if problem.candidates and not solver.takes_candidates:
        return "cannot keep to a list of candidates"
    if problem.is_disturbed and not solver.runs_rigs:
        return f"cannot allow for {'conditions' if problem.conditions else 'drift'}"
    if problem.is_guarded and not solver.runs_rigs:
        return f"cannot keep to {'a safe limit' if problem.safe else 'max_change'}"
    if problem.has_sources and not solver.takes_sources:
        return "cannot choose among levels with costs" if problem.levels else "cannot learn from another study"
    if problem.definition.explore and not solver.explores:
        return "needs an objective, and cannot explore"
    if problem.is_robust and not solver.explores:
        return "needs an objective" if problem.is_spec_only else "cannot allow for a variation"
    if problem.operating and not solver.runs_rigs:
        return "cannot serve several operating points"
    if len(problem.objectives) > 1 and not solver.takes_several_objectives:
        return "takes a single objective"
    if problem.measured and not solver.takes_measured_constraints:
        return f"cannot handle the measured constraint {shown(problem.measured[0].text)}"
    if solver.most_parameters is not None and space.dimension > solver.most_parameters:
        return f"takes at most {solver.most_parameters} free parameters, not {space.dimension}"
    return None
