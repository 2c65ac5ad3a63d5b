"""Scores a solver on the test problems, in memory. It gets the points that a server would hand out.

python -m benchmarks.search.score --solver maps --tracks exact constrained noisy
"""

from __future__ import annotations

import argparse
import functools
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems.standard import PRECISIONS, TRACKS, Problem, Vector, score
from benchmarks.problems.tracks import ALL_TRACKS, problems_of
from benchmarks.search.offline import OfflineStudy
from nextpoint_server.analysis.best import Recommendation, recommend
from nextpoint_server.problem.fields import Outputs, Setting


@dataclass(frozen=True)
class Run:
    problem: Problem
    study: OfflineStudy
    points: list[Vector]
    """In the order in which their results came in."""
    best: Vector | None
    recommendation: Recommendation | None

    @property
    def score(self) -> float:
        return 0.0 if self.best is None else score(self.problem, self.points, self.best)

    @property
    def covered(self) -> bool:
        """Whether the true value at the best point lies within two reported errors of the estimate."""
        if self.recommendation is None or self.best is None:
            return False
        return abs(self.problem.objective(self.best) - self.recommendation.mean) <= 2 * self.recommendation.error


def study_fields(problem: Problem) -> dict[str, Any]:
    """The problem as a study's definition: parameters x0, x1, ..., the output f, and measured constraints g0, ..."""
    parameters: dict[str, Any] = {}
    for i, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True)):
        if i in problem.categories:
            parameters[f"x{i}"] = {"choices": list(range(int(low), int(high) + 1))}
        else:
            parameters[f"x{i}"] = {"min": float(low), "max": float(high)} | (
                {"step": 1} if i in problem.integers else {}
            )
    count = len(problem.constraints(np.array(problem.upper, float))) if problem.constraints else 0
    limits = [f"g{j}" for j in range(count)]
    return {
        "parameters": parameters,
        "outputs": ["f", *limits],
        "minimize": "f",
        "constraints": [*(f"{name} <= 0" for name in limits), *problem.known],
        "budget": problem.budget,
    }


def vector(setting: Setting) -> Vector:
    return np.array([setting[f"x{i}"] for i in range(len(setting))], float)


def measure(problem: Problem, x: Vector, rng: np.random.Generator) -> Outputs | None:
    """None where the experiment fails."""
    if problem.fails and problem.fails(x):
        return None
    outputs: Outputs = {"f": float(problem.objective(x) + problem.noise * rng.normal())}
    return outputs | {f"g{j}": float(g) for j, g in enumerate(problem.constraints(x) if problem.constraints else [])}


def run(
    base: Problem,
    seed: int,
    solver: Any = "maps",
    parallel: int = 1,
    declared: bool = True,
    whole: bool = False,
    most: int | None = None,
) -> Run:
    """One study, with up to `parallel` trials out. Unless `whole`, it ends once the score can no longer change.

    It also ends after `most` results, which the solver does not know of.
    """
    problem, rng = base.instance(seed), np.random.default_rng(seed)
    fields = study_fields(problem) | ({"noisy": problem.noisy} if declared else {})
    study, out, points = OfflineStudy(solver=solver, seed=seed, **fields), [], []
    while out := out + study.ask(parallel - len(out)):
        trial = out.pop(0)
        points.append(vector(trial.parameters))
        study.tell(trial, measure(problem, points[-1], rng))
        if len(points) == most or (not (whole or problem.noisy) and problem.gap(points[-1]) <= PRECISIONS[-1]):
            break
    chosen = None
    if study.found_noisy:
        chosen = recommend(study.dataset)
    best = study.trials[chosen.number - 1] if chosen else study.best()
    return Run(problem, study, points, vector(best.parameters) if best else None, chosen)


def _scored(track: str, index: int, seed: int, **options: Any) -> tuple[float, float, int, bool]:
    """A run's score, its processor seconds, its points, and whether its estimate covers the truth."""
    problem = problems_of(track)[index]
    with threadpool_limits(1):
        began = time.process_time()
        result = run(problem, seed, **options)
        return result.score, time.process_time() - began, len(result.points), result.covered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--solver", default="maps")
    parser.add_argument("--tracks", nargs="+", default=list(TRACKS), choices=ALL_TRACKS)
    parser.add_argument("--problems", nargs="+", help="only these problems of the tracks")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--parallel", type=int, default=1, help="trials kept out at once")
    parser.add_argument("--undeclared", action="store_true", help="do not tell the study whether it is noisy")
    parser.add_argument("--whole", action="store_true", help="spend the whole budget, even once the score is settled")
    parser.add_argument("--processes", type=int, default=1)
    args = parser.parse_args()
    options = {"solver": args.solver, "parallel": args.parallel, "declared": not args.undeclared, "whole": args.whole}
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    with ProcessPoolExecutor(args.processes) as pool:
        for track in args.tracks:
            runs = {
                problem.name: pool.map(functools.partial(_scored, track, index, **options), seeds)
                for index, problem in enumerate(problems_of(track))
                if not args.problems or problem.name in args.problems
            }
            results = []
            for name, outcomes in runs.items():
                results.append(np.array(list(outcomes)))
                print(f"  {name:26} {results[-1][:, 0].mean():.2f}", flush=True)
            if results:
                mean, seconds, points, covered = np.vstack(results).mean(axis=0)
                print(f"{track}: {mean:.3f}   ({1000 * seconds / points:.0f} ms of processor time a point)", flush=True)
                if problems_of(track)[0].noisy:
                    print(
                        f"  the true value lies within two errors of the estimate in {covered:.0%} of runs", flush=True
                    )


if __name__ == "__main__":
    main()
