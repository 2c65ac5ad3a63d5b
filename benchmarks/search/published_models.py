"""Repeats the papers' experiments with the model-based solvers, and prints our figures beside theirs.

python -m benchmarks.search.published_models table-2 | siefert-design | siefert-mesh | appendix-3 | local
"""

from __future__ import annotations

import argparse
import functools
import itertools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from benchmarks.problems.held_out import gaussian_process
from benchmarks.problems.standard import Problem, Vector, goldstein_price, hartmann6, rosenbrock
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import vector
from nextpoint_server.solvers.model_based.observations import observe
from nextpoint_server.surrogates.classical.moving_least_squares import moving_least_squares

# Trosset and Torczon's table 2: the quartiles of 100 runs.
TABLE_2 = {
    ("dace", 11): (37.26, 116.75, 367.95),
    ("dace", 16): (30.83, 71.61, 122.35),
    ("dace", 21): (26.04, 51.69, 99.96),
    ("dace", 26): (24.75, 41.70, 86.33),
    ("mags", 11): (28.98, 43.89, 87.78),
    ("mags", 16): (6.78, 30.48, 64.55),
}
# Holmström's appendix 3: x1, x2 and the value.
APPENDIX_3 = np.array(
    [
        [-1.13, 1.18, 1.25, -1.15, -0.57, -0.53, -0.81, -0.70, -0.73, -0.28, 0.32, 0.10, 0.05, 0.54, 0.86, 1.24],
        [1.15, 1.15, -1.15, -1.25, 0.50, 0.83, 0.45, -0.04, -0.70, -0.63, -0.58, -0.10, 0.60, 0.32, -0.28, -0.27],
        [5, 5, 5, 5, 0, 3, 4, 5, 4, 3, 2, 3, 4, 3, 0, 2],
    ]
).T
BASINS = np.array([[-0.57, 0.50], [0.86, -0.28]])
_SCHEDULES = {"2·0.8^k": {}, "2": {"decay": 1.0}, "0": {"weight": 0.0}}


def study_on(solver: Any, low: float, high: float, start: list[float | None], **fields: Any) -> OfflineStudy:
    parameters = {f"x{i}": {"min": low, "max": high, "start": value} for i, value in enumerate(start)}
    return OfflineStudy(solver=solver, parameters=parameters, noisy=False, **fields)


def values_of(study: OfflineStudy, function: Callable[[Vector], float], until: float = -np.inf) -> list[float]:
    """Runs the study to its end, or to the first value at or below `until`."""
    values = [np.inf]
    while values[-1] > until and (trials := study.ask()):
        values.append(float(function(vector(trials[0].parameters))))
        study.tell(trials[0], values[-1])
    return values[1:]


def best_on_goldstein_price(solver: str, budget: int, seed: int) -> float:
    study = study_on(solver, -20, 20, [None, None], budget=budget, seed=seed)
    return min(values_of(study, lambda x: goldstein_price(x / 10)))


def table_2(runs: int) -> bool:
    medians = {}
    print("solver  points   our quartiles            the paper's              ratio of medians")
    for (solver, budget), theirs in TABLE_2.items():
        ours = np.percentile([best_on_goldstein_price(solver, budget, seed) for seed in range(runs)], [25, 50, 75])
        medians[solver, budget] = ours[1]
        figures = "".join(f"{value:8.2f}" for value in (*ours, *theirs))
        print(f"{solver:8}{budget:6}{figures}{ours[1] / theirs[1]:8.2f}", flush=True)
    near = all(1 / 1.5 <= median / TABLE_2[case][1] <= 1.5 for case, median in medians.items() if case[1] <= 16)
    beats = all(medians["mags", budget] < medians["dace", budget] for budget in (11, 16))
    print(f"within a factor of 1.5 at 11 and 16 points: {near}; MAGS beats DACE at both: {beats}")
    return near and beats


@functools.cache
def _random_function(index: int) -> Problem:
    return gaussian_process(2, 0.2, seed=100 + index)


def _siefert_row(label: str, runs: int, budget: int = 20, **options: Any) -> None:
    """Gaps to the minimum, where 1 is what ten random points leave. Each run has its own function and design."""
    gaps = []
    for seed in range(runs):
        problem = _random_function(seed)
        study = study_on({"name": "maps-classic", **options}, 0, 1, [None, None], budget=budget, seed=seed)
        gaps.append((min(values_of(study, problem.objective)) - problem.minimum) / (problem.typical - problem.minimum))
    mean, error = np.mean(gaps), np.std(gaps, ddof=1) / np.sqrt(runs)
    print(f"{label:28} median gap {np.median(gaps):.4f}, mean {mean:.2f} ± {error:.2f}", flush=True)


def siefert_design(runs: int) -> bool:
    for budget, size in itertools.product((20, 25), (3, 5, 7, 11, 13)):
        _siefert_row(f"V = {budget}, N = {size}", runs, budget, design_size=size)
    return True


def siefert_mesh(runs: int) -> bool:
    """The second experiment varies the mesh; the third crosses it with the schedules."""
    for (name, schedule), mesh in itertools.product(_SCHEDULES.items(), (0.2, 0.1, 0.03)):
        _siefert_row(f"w = {name}, mesh {mesh}", runs, mesh=mesh, **schedule)
    return True


def appendix_3_surface() -> Callable[[Vector], float]:
    planes = scipy.interpolate.LinearNDInterpolator(APPENDIX_3[:, :2], APPENDIX_3[:, 2])
    return lambda x: float(planes(*x))


def points_to_grid_optimum(seed: int) -> int:
    surface = appendix_3_surface()
    study = study_on("mls", -1, 1, [None, None], seed=seed, budget=130)
    while not np.allclose(vector((trial := study.ask()[0]).parameters), [0.8, -0.2]):
        study.tell(trial, surface(vector(trial.parameters)))
    return trial.number


def points_to_both_basins(seed: int, within: float) -> int:
    """Until the model has, on the grid, a local minimum `within` this distance of each of the surface's two."""
    surface = appendix_3_surface()
    study = study_on({"name": "mls", "exploration": 1}, -1, 1, [None, None], seed=seed, budget=130)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 11)] * 2), axis=-1).reshape(-1, 2)
    study.run(lambda setting: surface(vector(setting)), trials=6)
    while True:
        seen = observe(study.solver.task, study.dataset, 1000)
        model = moving_least_squares(seen.points, seen.values, grid).reshape(11, 11)
        minima = 2 * grid[(model == scipy.ndimage.minimum_filter(model, 3, mode="nearest")).ravel()] - 1
        if scipy.spatial.distance.cdist(BASINS, minima).min(axis=1).max() <= within or study.spent == 130:
            return study.spent
        study.run(lambda setting: surface(vector(setting)), trials=1)


def appendix_3(runs: int) -> bool:
    for name, count, theirs in (
        ("λ = 0, the grid's optimum", points_to_grid_optimum, 10),
        ("λ = 1, both basins within 0.5", functools.partial(points_to_both_basins, within=0.5), 12),
        ("λ = 1, both basins within 0.3", functools.partial(points_to_both_basins, within=0.3), 12),
    ):
        quartiles = np.percentile([count(seed) for seed in range(runs)], [25, 50, 75])
        print(f"{name}: quartiles {quartiles} points, the thesis's one run {theirs}")
    return True


def local(runs: int) -> bool:
    """Single runs: these methods draw no random numbers."""

    def counted(values: list[float], target: float) -> str:
        return (
            str(int(np.argmax(np.array(values) <= target)) + 1)
            if min(values) <= target
            else f"never, ends at {min(values):.3g}"
        )

    for solver in ("quasi-newton", "trust-region", "nelder-mead"):
        values = values_of(study_on(solver, 0, 1, [0.5] * 6, budget=1000), hartmann6, until=-3.32)
        print(f"Hartmann-6, {solver}: -3 after {counted(values, -3)}, -3.32 after {counted(values, -3.32)}")
    for start in ([-1.2, 1.0], [-1.2, 1.0, -1.2, 1.0]):
        ours, theirs = values_of(study_on("trust-region", -2, 2, start, budget=2000), rosenbrock, 1e-6), cobyqa(start)
        print(f"Rosenbrock-{len(start)} to 1e-6: trust-region {counted(ours, 1e-6)}, COBYQA {counted(theirs, 1e-6)}")
    for solver in ("multidirectional", "nelder-mead"):
        values = values_of(study_on(solver, -3, 4, [1.0] * 16, budget=10_000), lambda x: x @ x, until=1e-6)
        print(f"x·x in 16 dimensions to 1e-6, {solver}: {counted(values, 1e-6)}", flush=True)
    return True


def cobyqa(start: list[float]) -> list[float]:
    """Its values on Rosenbrock's function, from the same first radius as ours."""
    values = []

    def measured(x: Vector) -> float:
        values.append(rosenbrock(x))
        return values[-1]

    options = {"initial_tr_radius": 0.8, "f_target": 1e-6}
    scipy.optimize.minimize(measured, start, method="COBYQA", bounds=[(-2, 2)] * len(start), options=options)
    return values


def main() -> None:
    experiments = {
        "table-2": table_2,
        "siefert-design": siefert_design,
        "siefert-mesh": siefert_mesh,
        "appendix-3": appendix_3,
        "local": local,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("--runs", type=int, default=100)
    args = parser.parse_args()
    with threadpool_limits(1):
        sys.exit(0 if experiments[args.experiment](args.runs) else 1)


if __name__ == "__main__":
    main()
