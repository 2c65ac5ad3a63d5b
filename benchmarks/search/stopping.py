"""How much of the budget `worthwhile` saves, and how often it stops too early.

    python -m benchmarks.search.stopping --sets simulators basins

Each run of `maps` goes on past the point where it would stop. That was too early if the rest brings a worthwhile gain.
A gain of 3% of the gap that ten random points leave counts as worthwhile. Odd seeds have noise of that size.
"""

from __future__ import annotations

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems.standard import Problem
from benchmarks.problems.tracks import problems_of
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import measure, study_fields, vector
from nextpoint_server.analysis.best import recommend
from nextpoint_server.analysis.stopping import stopping_of

WORTHWHILE = 0.03
MANY_BASINS = ("f4", "f16", "f17", "f19", "f20", "f22", "f23")
SETS = {
    "simulators": lambda: problems_of("simulated") + problems_of("simulated-limits"),
    "basins": lambda: [p for n in (2, 5) for p in problems_of(f"bbob-{n}") if p.name.split("-")[0] in MANY_BASINS],
}


def gap_of_best(study: OfflineStudy, problem: Problem, noisy: bool) -> float:
    chosen = recommend(study.dataset) if noisy else None
    best = study.trials[chosen.number - 1] if chosen else study.best()
    return problem.gap(vector(best.parameters)) if best else np.inf


def run(base: Problem, seed: int) -> tuple[float, bool, bool, bool]:
    """The share of the budget spent, and whether it stopped, did so too early, and ended near the optimum."""
    problem, rng, noisy = base.instance(seed), np.random.default_rng(seed), bool(seed % 2)
    enough = WORTHWHILE * (problem.typical - problem.minimum)
    study = OfflineStudy(seed=seed, noisy=noisy, worthwhile=enough, **study_fields(problem))
    stop: tuple[int, float] | None = None
    while asked := study.ask():
        outputs = measure(problem, vector(asked[0].parameters), rng)
        study.tell(asked[0], outputs and outputs | {"f": outputs["f"] + noisy * enough * rng.normal()})
        if stop is None and study.spent < problem.budget:
            found = stopping_of(study.dataset)
            if found and found.are_spent:
                stop = study.spent, gap_of_best(study, problem, noisy)
        if stop and stop[1] <= WORTHWHILE:
            break  # No later result could gain that much.
    final = gap_of_best(study, problem, noisy)
    spent, gap = stop or (study.spent, final)
    return spent / problem.budget, stop is not None, gap - final > WORTHWHILE, gap <= 2 * WORTHWHILE


def line(name: str, runs: list[tuple[float, bool, bool, bool]]) -> str:
    spent, stopped, early, near = np.sum(runs, axis=0)
    counts = f"{stopped:.0f} stop, {early:.0f} too early, {near:.0f} end near the optimum"
    return f"{name}: {spent / len(runs):.0%} of the budget; of {len(runs)} runs, {counts}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sets", nargs="+", default=list(SETS), choices=list(SETS))
    parser.add_argument("--problems", nargs="+", help="only these problems of the sets")
    parser.add_argument("--seeds", type=int, default=4)
    args = parser.parse_args()
    with threadpool_limits(1), np.errstate(all="ignore"):
        for name in args.sets:
            every = []
            for problem in SETS[name]():
                if not args.problems or problem.name in args.problems:
                    every += (runs := [run(problem, seed) for seed in range(args.seeds)])
                    print(line(f"  {problem.name}", runs), flush=True)
            print(line(name, every), flush=True)


if __name__ == "__main__":
    main()
