"""What a cheap level, or an earlier study, saves: the cost of getting within 1% of the gap, beside a plain study's.

    python -m benchmarks.search.sources exact --kinds levels earlier
    python -m benchmarks.search.sources mf2 bracket

A track's problems get two made-up sources. A like one is shifted by 3% of each range, scaled and offset. A misleading
one is mirrored, with its axes rotated. The pairs of the mf2 package and the bracket's coarse mesh are used as they are.
A level costs a twentieth, or for the bracket a tenth. An earlier study had 10(n + 1) trials.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import runpy
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from benchmarks.problems.standard import Problem, Vector, with_reference
from benchmarks.problems.tracks import ALL_TRACKS, problems_of
from benchmarks.search.comparison import table
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import measure, study_fields

_NEAR = 1e-2
Pair = tuple[Problem, Problem | None]
"""The truth, and its own cheap version if it has one."""


def _seen_through(problem: Problem, move: Callable[[Vector], Vector], scale: float, offset: float) -> Problem:
    """`move` works on shares of the ranges."""
    low, size = np.array(problem.lower, float), np.subtract(problem.upper, problem.lower)

    def moved(x: Vector) -> Vector:
        return low + size * move((x - low) / size)

    return dataclasses.replace(
        problem,
        objective=lambda x: scale * problem.objective(moved(x)) + offset * (problem.typical - problem.minimum),
        constraints=problem.constraints and (lambda x: scale * np.array(problem.constraints(moved(x)))),
    )


def like(problem: Problem) -> Problem:
    return _seen_through(problem, lambda u: u + 0.03 * (-1.0) ** np.arange(len(u)), 0.8, 0.5)


def misleading(problem: Problem) -> Problem:
    return _seen_through(problem, lambda u: 1 - np.roll(u, 1), 1.0, 0.0)


def _mf2() -> list[Pair]:
    import mf2

    def scalar(function: Callable[[Vector], Vector], sign: float) -> Callable[[Vector], float]:
        return lambda x: sign * float(function(x[None])[0])

    pairs = []
    for item in mf2.bi_fidelity_functions:
        # The package gives each optimum, and Currin's is a maximum.
        sign, box = -1.0 if item.name == "Currin" else 1.0, (item.l_bound, item.u_bound)
        truth = with_reference(item.name, *box, scalar(item.high, sign), item.x_opt)
        pairs.append((truth, dataclasses.replace(truth, objective=scalar(item.low, sign))))
    return pairs


def _bracket() -> list[Pair]:
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "bracket.py"))

    @functools.cache
    def outputs(mesh: str, *depths: float) -> dict[str, float]:
        return example["simulate"](dict(zip(example["DEPTHS"], depths, strict=True), mesh=mesh))

    def parts(mesh: str) -> dict[str, Callable[[Vector], object]]:
        return {
            "objective": lambda x: outputs(mesh, *x)["mass"],
            "constraints": lambda x: [outputs(mesh, *x)[name] / most - 1 for name, most in example["LIMITS"].items()],
        }

    fine = parts("fine")
    limits = {"type": "ineq", "fun": lambda x: -np.array(fine["constraints"](100 * x))}
    found = scipy.optimize.minimize(
        lambda x: fine["objective"](100 * x) / 2000, [0.9, 0.7, 0.5, 0.3], bounds=[(0.2, 1.2)] * 4, constraints=limits
    )
    truth = with_reference("bracket", [20] * 4, [120] * 4, minimizer=100 * found.x, samples=200, **fine)
    return [(truth, dataclasses.replace(truth, **parts("coarse")))]


@functools.cache
def pairs_of(track: str) -> list[Pair]:
    builder = {"mf2": _mf2, "bracket": _bracket}.get(track)
    return builder() if builder else [(problem, None) for problem in problems_of(track)]


def cost(problem: Problem, seed: int, kind: str, source: Problem | None, parallel: int = 1) -> float:
    """In experiments of the truth. A run that does not get there has cost its budget."""
    fields, rng = study_fields(problem) | {"noisy": False}, np.random.default_rng(seed)

    def run(which: Problem, setting: dict[str, float]) -> dict[str, float] | None:
        return measure(which, np.array([setting[f"x{i}"] for i in range(len(problem.lower))]), rng)

    if source and kind == "earlier":
        earlier = OfflineStudy(**fields | {"budget": problem.budget // 2, "seed": seed + 100})
        fields["learn_from"] = [earlier.run(functools.partial(run, source))]
    elif source:
        costs = [1, 10 if problem.name == "bracket" else 20]
        fields["parameters"]["mesh"] = {"choices": ["coarse", "fine"], "costs": costs}
    study, out = OfflineStudy(**fields, seed=seed), []
    while out := out + study.ask(parallel - len(out)):
        trial = out.pop(0)
        is_cheap = trial.parameters.get("mesh") == "coarse"
        study.tell(trial, run(source if source and is_cheap else problem, trial.parameters))
        if not is_cheap and problem.gap(np.array([*trial.parameters.values()][: len(problem.lower)])) <= _NEAR:
            return float(study.cost)
    return problem.budget


def _cost(track: str, index: int, kind: str, arm: str, parallel: int, seed: int) -> float:
    base, own = pairs_of(track)[index]
    problem = base.instance(seed)
    source = None if arm == "alone" else own or {"like": like, "misleading": misleading}[arm](problem)
    with threadpool_limits(1), np.errstate(all="ignore"):
        return cost(problem, seed, kind, source, parallel)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tracks", nargs="+", choices=[*ALL_TRACKS, "mf2", "bracket"])
    parser.add_argument("--problems", nargs="+", help="only these problems of the tracks")
    parser.add_argument("--kinds", nargs="+", default=["levels", "earlier"], choices=["levels", "earlier"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--parallel", type=int, default=1, help="trials kept out at once")
    parser.add_argument("--processes", type=int, default=1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for track in args.tracks:
        pairs, rows = pairs_of(track), []
        arms = ["own"] if pairs[0][1] else ["like", "misleading"]
        columns = [("", "alone"), *((kind, arm) for kind in args.kinds for arm in arms)]
        print("\n" + table([track, *(" ".join(column).strip() for column in columns)], []))
        with ProcessPoolExecutor(args.processes) as pool:
            runs = {
                problem.name: [pool.map(functools.partial(_cost, track, i, *c, args.parallel), seeds) for c in columns]
                for i, (problem, _) in enumerate(pairs)
                if not args.problems or problem.name in args.problems
            }
            for name, outcomes in runs.items():
                rows.append([scipy.stats.gmean(list(costs)) for costs in outcomes])
                _show(name, rows[-1])
        _show("all", scipy.stats.gmean(rows))


def _show(name: str, costs: list[float]) -> None:
    print("|", " | ".join([name, f"{costs[0]:.1f}", *(f"{it / costs[0]:.2f}" for it in costs[1:])]), "|", flush=True)


if __name__ == "__main__":
    main()
