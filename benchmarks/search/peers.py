"""The tools that are compared. Each runs one problem, within its budget, as its own manual would have it used."""

from __future__ import annotations

import contextlib
import functools
import importlib.metadata
import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import httpx
import numpy as np
import scipy

from benchmarks.problems.standard import PRECISIONS, Problem, Vector
from benchmarks.search.score import measure, study_fields, vector
from nextpoint_server.problem.expressions.expression import read_comparisons

_FIRST_STEP = 0.2
# Wider than SciPy's default, which a simulator's own tolerances would swamp.
_DIFFERENCE = 1e-6
# SLSQP shortens a long step at once, but lengthens a short one slowly. Of 0.2, 1, 3 and 10, this served it best.
_FIRST_SLOPE = 10


class Over(Exception):
    """The budget is spent, or the score can no longer change."""


class Rig:
    """Runs a tool's experiments and keeps their points. Unless `whole`, it stops once the score is settled."""

    def __init__(self, base: Problem, seed: int, whole: bool = False) -> None:
        self.problem, self.seed, self._whole = base.instance(seed), seed, whole
        self.dimension = len(base.lower)
        self.points: list[Vector] = []
        self.recommended: Vector | None = None
        """By default, the best feasible reading."""
        self._rng = np.random.default_rng(seed)
        self._best, self._worst = np.inf, -np.inf

    @property
    def over(self) -> bool:
        problem = self.problem
        solved = self.points and not (self._whole or problem.noisy) and problem.gap(self.points[-1]) <= PRECISIONS[-1]
        return bool(solved) or len(self.points) >= problem.budget

    def outputs(self, x: Vector) -> dict[str, Any] | None:
        """None where the experiment fails."""
        if self.over:
            raise Over
        self.points.append(x)
        return measure(self.problem, x, self._rng)

    def reading(self, x: Vector) -> tuple[float, list[float]]:
        """The value, infinite for a failure, and the constraints. A known one that is broken still gives a value."""
        outputs, known = self.outputs(x), self._known(x)
        if outputs is None:
            return (float(self.problem.objective(x)) if known else np.inf), known
        value, limits = outputs.pop("f"), [*outputs.values(), *known]
        self._worst = max(self._worst, value)
        if value < self._best and max(limits, default=0) <= 0:
            self._best, self.recommended = value, x
        return value, limits

    def finite(self, value: float) -> float:
        """For a tool that models every value, a failure counts as the worst result so far."""
        if np.isfinite(value):
            return value
        problem = self.problem
        return self._worst if np.isfinite(self._worst) else problem.typical + 10 * (problem.typical - problem.minimum)

    def from_cube(self, point: Vector) -> Vector:
        low, high = np.array(self.problem.lower, float), np.array(self.problem.upper, float)
        return np.clip(low + np.ravel(point) * (high - low), low, high)

    def _known(self, x: Vector) -> list[float]:
        values = {f"x{i}": value for i, value in enumerate(x)}
        links = [link for text in self.problem.known for link in read_comparisons(str(text))]
        return [float((right - left if sign == ">=" else left - right)(values)) for left, sign, right in links]


def nextpoint(rig: Rig, http: httpx.Client) -> None:
    """With no option set, through the public routes."""
    fields = study_fields(rig.problem) | {"noisy": rig.problem.noisy, "seed": rig.seed}
    root = serve_study(http, fields, lambda setting: rig.outputs(vector(setting)), lambda: rig.over)
    best = http.get(f"{root}/best").raise_for_status().json()["trial"]
    rig.recommended = best and vector(best["parameters"])


def serve_study(
    http: httpx.Client, fields: dict[str, Any], experiment: Callable[[Any], Any], over: Callable[[], bool] = bool
) -> str:
    """Runs a new study to its end, one trial at a time, and gives its path."""
    name = f"s{uuid.uuid4().hex}"
    http.post("/v1/studies", json={"name": name, **fields}).raise_for_status()
    root = f"/v1/studies/{name}"
    while not over() and (trials := http.post(f"{root}/ask", json={}).raise_for_status().json()["trials"]):
        outputs = experiment(trials[0]["parameters"])
        action, body = ("fail", {}) if outputs is None else ("tell", {"outputs": outputs})
        http.post(f"{root}/trials/{trials[0]['id']}/{action}", json=body).raise_for_status()
    return root


def optuna_study(sampler: str, seed: int, noisy: bool, objectives: int = 1) -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options = {"deterministic_objective": not noisy} if sampler == "GPSampler" else {}
    chosen = getattr(optuna.samplers, sampler)(seed=seed, **options)
    return optuna.create_study(directions=["minimize"] * objectives, sampler=chosen)


def _optuna(sampler: str, rig: Rig) -> None:
    problem, study = rig.problem, optuna_study(sampler, rig.seed, rig.problem.noisy)
    while not rig.over:
        trial = study.ask()
        x = rig.from_cube(np.zeros(rig.dimension))
        for i, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True)):
            if i in problem.categories:
                x[i] = trial.suggest_categorical(f"x{i}", list(range(int(low), int(high) + 1)))
            elif i in problem.integers:
                x[i] = trial.suggest_int(f"x{i}", int(low), int(high))
            else:
                x[i] = min(low + trial.suggest_float(f"x{i}", 0, 1) * (high - low), high)
        # Optuna learns nothing from a failed trial, but steers away from an infinite value.
        value, limits = rig.reading(x)
        for j, limit in enumerate(limits):
            trial.set_constraint(f"g{j}", limit)
        study.tell(trial, value)


class _FromCentre:
    """SciPy's methods that take bounds and constraints, on the unit cube."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self.centre = rig, np.full(rig.dimension, 0.5)
        self._readings: dict[bytes, tuple[float, list[float]]] = {}

    def value(self, point: Vector) -> float:
        return self._rig.finite(self._reading(point)[0])

    def minimize(self, method: str, scale: float = 1, **options: Any) -> None:
        limits = scipy.optimize.NonlinearConstraint(lambda point: self._reading(point)[1], -np.inf, 0)
        scipy.optimize.minimize(
            lambda point: scale * self.value(point),
            self.centre,
            method=method,
            bounds=[(0, 1)] * self._rig.dimension,
            constraints=[limits] if _constrained(self._rig.problem) else [],
            options=options,
        )

    def _reading(self, point: Vector) -> tuple[float, list[float]]:
        """They ask for the value and the constraints apart, at points a rounding error apart: one experiment."""
        if (key := (point.clip(0, 1).round(12) + 0.0).tobytes()) not in self._readings:
            self._readings[key] = self._rig.reading(self._rig.from_cube(point))
        return self._readings[key]


def _cobyqa(rig: Rig) -> None:
    _FromCentre(rig).minimize("COBYQA", initial_tr_radius=_FIRST_STEP)


def _slsqp(rig: Rig) -> None:
    """With forward differences, each of whose points is an experiment."""
    search = _FromCentre(rig)
    # Its first step is the gradient itself, so without a scale it would depend on the objective's units.
    slope = np.linalg.norm(scipy.optimize.approx_fprime(search.centre, search.value, _DIFFERENCE))
    scale = _FIRST_SLOPE / slope if slope else 1
    search.minimize("SLSQP", scale, eps=_DIFFERENCE, ftol=1e-14, maxiter=rig.problem.budget)


def _nelder_mead(rig: Rig) -> None:
    centre = np.full(rig.dimension, 0.5)
    simplex = np.vstack([centre, centre + _FIRST_STEP * np.eye(rig.dimension)])
    scipy.optimize.minimize(
        lambda point: rig.reading(rig.from_cube(point))[0],
        centre,
        method="Nelder-Mead",
        bounds=[(0, 1)] * rig.dimension,
        options={"initial_simplex": simplex, "xatol": 0, "fatol": 0},
    )


def _pybads(rig: Rig) -> None:
    from pybads import BADS

    problem, low, high = rig.problem, np.zeros(rig.dimension), np.ones(rig.dimension)
    options = {"max_fun_evals": problem.budget, "uncertainty_handling": problem.noisy, "random_seed": rig.seed}
    options |= {"display": "off"} | ({"noise_size": problem.noise} if problem.noisy else {})

    def value(point: Vector) -> float:
        return rig.finite(rig.reading(rig.from_cube(point))[0])

    rig.recommended = rig.from_cube(BADS(value, high / 2, low, high, low, high, options=options).optimize()["x"])


def _constrained(problem: Problem) -> bool:
    return bool(problem.constraints or problem.known)


@dataclass(frozen=True)
class Tool:
    title: str
    package: str
    method: Callable[..., None]
    takes_constraints: bool = True
    takes_steps: bool = True

    @property
    def version(self) -> str | None:
        """None if it is not installed."""
        try:
            return importlib.metadata.version(self.package)
        except importlib.metadata.PackageNotFoundError:
            return None

    def offers(self, problem: Problem) -> bool:
        stepped = problem.integers or problem.categories
        return (self.takes_constraints or not _constrained(problem)) and (self.takes_steps or not stepped)

    def run(self, rig: Rig, *more: Any) -> Rig:
        with contextlib.suppress(Over), warnings.catch_warnings(action="ignore"):
            self.method(rig, *more)
        return rig


TOOLS = {
    "nextpoint": Tool("Nextpoint", "nextpoint", nextpoint),
    "optuna-gp": Tool("Optuna GPSampler", "optuna", functools.partial(_optuna, "GPSampler")),
    "optuna-tpe": Tool("Optuna TPESampler", "optuna", functools.partial(_optuna, "TPESampler")),
    "cobyqa": Tool("SciPy COBYQA", "scipy", _cobyqa, takes_steps=False),
    "nelder-mead": Tool("SciPy Nelder-Mead", "scipy", _nelder_mead, takes_constraints=False, takes_steps=False),
    "pybads": Tool("PyBADS", "pybads", _pybads, takes_constraints=False, takes_steps=False),
    "slsqp": Tool("SciPy SLSQP", "scipy", _slsqp, takes_steps=False),
}
