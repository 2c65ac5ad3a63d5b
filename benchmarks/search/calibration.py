"""Calibrations told as curves, beside DFO-LS, which sees the same residuals.

python -m benchmarks.search.calibration frugality   the runs needed for a gap of 1e-4 on Moré and Wild's problems
python -m benchmarks.search.calibration scores      the score on hymod, on problems with several basins, and with noise
python -m benchmarks.search.calibration coverage    the share of predicted samples within two errors, for maps alone
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems import basins
from benchmarks.problems.standard import PRECISIONS, Problem, Vector, score
from benchmarks.problems.tracks import problems_of
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import study_fields, vector
from nextpoint_server.analysis.best import recommend
from nextpoint_server.models.predictions.study_model import StudyModel

GAP = 1e-4
# Times (parameters + 1). A run that has not reached the gap by then counts as twice as long.
PATIENCE = 20
Run = tuple[list[Vector], Vector]
"""The points in order, and the one that is reported as best."""
Searcher = Callable[[Problem, int, int, float], Run]


class _Done(Exception):
    pass


def measured(problem: Problem, seed: int) -> Callable[[Vector], Vector]:
    """With noise, each residual is off by so much that the sum of squares is raised by a tenth of a typical gap."""
    residuals, rng = problem.residuals, np.random.default_rng(seed)
    assert residuals is not None
    count = len(residuals(np.array(problem.upper, float)))
    return lambda x: residuals(x) + np.sqrt(problem.noise / count) * rng.normal(size=count)


def curve_study(problem: Problem, seed: int, budget: int, as_sum: bool = False) -> OfflineStudy:
    length = len(measured(problem, seed)(np.array(problem.upper, float)))
    curve = {} if as_sum else {"outputs": {"r": {"length": length}}, "minimize": "sum(r^2)"}
    return OfflineStudy(seed=seed, **study_fields(problem) | curve | {"budget": budget, "noisy": problem.noisy})


def by_maps(problem: Problem, seed: int, budget: int, gap: float, parallel: int = 1, as_sum: bool = False) -> Run:
    study, measure, out, points = curve_study(problem, seed, budget, as_sum), measured(problem, seed), [], []
    while out := out + study.ask(parallel - len(out)):
        trial = out.pop(0)
        points.append(vector(trial.parameters))
        residuals = measure(points[-1])
        study.tell(trial, float(residuals @ residuals) if as_sum else {"r": residuals.tolist()})
        if not problem.noisy and problem.gap(points[-1]) <= gap:
            break
    chosen = recommend(study.dataset) if problem.noisy else None
    best = study.trials[chosen.number - 1] if chosen else study.best()
    assert best is not None
    return points, vector(best.parameters)


def by_dfo_ls(problem: Problem, seed: int, budget: int, gap: float) -> Run:
    """From the box's centre, with its own defaults for a box and for noise. If it stops, it starts again at random."""
    import dfols

    measure, rng, points, sums = measured(problem, seed), np.random.default_rng(seed), [], []
    low, high = np.array(problem.lower, float), np.array(problem.upper, float)

    def residuals(x: Vector) -> Vector:
        if len(points) >= budget or (points and not problem.noisy and problem.gap(points[-1]) <= gap):
            raise _Done
        points.append(np.clip(x, low, high))
        sums.append((found := measure(points[-1])) @ found)
        return found

    start = (low + high) / 2
    np.random.seed(seed)  # noqa: NPY002
    with contextlib.suppress(_Done), warnings.catch_warnings(action="ignore"):
        while True:
            options = {"scaling_within_bounds": True, "objfun_has_noise": problem.noisy, "do_logging": False}
            dfols.solve(residuals, start, bounds=(low, high), maxfun=2 * budget, **options)
            start = rng.uniform(low, high)
    return points, points[int(np.nanargmin(sums))]


def runs_needed(searcher: Searcher, base: Problem, seed: int) -> int:
    problem, budget = base.instance(seed), PATIENCE * (len(base.lower) + 1)
    points, _ = searcher(problem, seed, budget, GAP)
    return len(points) if problem.gap(points[-1]) <= GAP else 2 * budget


def scored(searcher: Searcher, base: Problem, seed: int) -> float:
    problem = base.instance(seed)
    return score(problem, *searcher(problem, seed, problem.budget, PRECISIONS[-1]))


def covered(_: Searcher, base: Problem, seed: int) -> float:
    """At random settings, after a search of 6(n + 1) runs."""
    problem, size = base.instance(seed), len(base.lower)
    study, measure = curve_study(problem, seed, 6 * (size + 1)), measured(problem, seed)
    study.run(lambda setting: {"r": measure(vector(setting)).tolist()})
    points = np.random.default_rng(seed).random((50, size))
    means, errors = StudyModel(study.dataset).curve("r", points)
    truths = np.array([measure(vector(study.problem.space.setting(point))) for point in points])
    return float(np.mean(np.abs(means - truths) <= 2 * errors))


def _calibrations(track: str) -> list[Problem]:
    return [problem for problem in problems_of(track) if problem.residuals]


def _groups(measure: str, track: str) -> dict[str, list[Problem]]:
    if measure == "frugality":
        return {track: _calibrations(track)}
    small = [problem for problem in _calibrations("more-wild") if len(problem.lower) <= 4]
    hymod = _calibrations("simulated")
    if measure == "coverage":
        return {"all": [*small, *hymod, *basins.problems()]}
    noisy = [dataclasses.replace(problem, noisy=True) for problem in (*small, *hymod)]
    return {"hymod": hymod, "basins": basins.problems(), "noisy": noisy, "jobs": _calibrations("jobs")}


def _geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=["frugality", "scores", "coverage"])
    parser.add_argument("--groups", nargs="+", help="only these: hymod, basins, noisy, jobs")
    parser.add_argument("--track", default="more-wild", help="the problems for frugality")
    parser.add_argument("--parallel", type=int, default=1, help="trials that maps has out at once")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--as-sum", action="store_true", help="also tell maps only the sum of squares")
    args = parser.parse_args()
    searchers: dict[str, Searcher] = {"maps": functools.partial(by_maps, parallel=args.parallel), "DFO-LS": by_dfo_ls}
    searchers |= {"maps on the sum": functools.partial(by_maps, as_sum=True)} if args.as_sum else {}
    judge, average = (runs_needed, _geometric_mean) if args.measure == "frugality" else (scored, np.mean)
    if args.measure == "coverage":
        judge, searchers = covered, {"maps": by_maps}
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print(" " * 36 + "".join(f"{name:>16}" for name in searchers))
    for group, problems in _groups(args.measure, args.track).items():
        rows = []
        for problem in problems if group in (args.groups or [group]) else ():
            with threadpool_limits(1):
                rows.append([average([judge(one, problem, seed) for seed in seeds]) for one in searchers.values()])
            print(f"  {problem.name:34}" + "".join(f"{value:16.2f}" for value in rows[-1]), flush=True)
        if rows:
            print(f"{group:36}" + "".join(f"{average(column):16.2f}" for column in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
