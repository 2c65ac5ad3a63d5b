"""Measures every solver on the test problems and on Holmström's criteria, for docs/figures.md.

python -m benchmarks.search.criteria [--solvers NAME ...] [--keep FILE --minutes 3]

The three scores are those of `benchmarks.search.score`, from the same runs.
"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems.standard import TRACKS, Problem, Vector, ellipsoid
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import measure, run, study_fields, vector
from nextpoint_server.solvers.registry import SOLVERS

_WORKERS = 8
# Each has other minima, and all of those leave a gap above _IN_BASIN.
_MANY_MINIMA = ("goldstein-price", "camel", "hartmann-3", "hartmann-6")
_IN_BASIN = 0.03
_CONVEX = ("ellipsoid-8", "kinked-3")
_LOWEST = 1.5 * np.cos(np.arange(3))


def _terraced(x: Vector) -> float:
    """A bowl that jumps by 1 at every 0.25 from its minimum along each axis."""
    return ellipsoid(x) + float(np.floor(4 * np.abs(x - _LOWEST)).sum())


def _three_digits(x: Vector) -> float:
    """A bowl on a base of 10, reported to three digits."""
    return float(f"{10 + ellipsoid(x):.3g}")


_SPECIAL = [
    Problem("jumps", [-5] * 3, [5] * 3, _terraced, _LOWEST, 0, 26.5),
    Problem("few-digits", [-5] * 3, [5] * 3, _three_digits, _LOWEST, 10, 18.2),
]
_PROBLEMS = {problem.name: problem for problems in (*TRACKS.values(), _SPECIAL) for problem in problems}
Figures = dict[str, float]


def measured(solver: str, problem: Problem, seed: int) -> Figures:
    result = run(problem, seed, solver)
    gaps = [result.problem.gap(x) for x in result.points]
    early = min(gaps[: 5 * (len(problem.lower) + 1)]) <= 0.1
    return {"score": result.score, "early": float(early), "basin": float(min(gaps) <= _IN_BASIN)}


def busy_workers(solver: str) -> Figures:
    """The mean size of a round, when eight workers ask together and all their results come in together."""
    problem, rounds = _PROBLEMS["hartmann-6"].instance(0), 0
    study = OfflineStudy(solver=solver, noisy=False, **study_fields(problem))
    while trials := study.ask(_WORKERS):
        rounds += 1
        for trial in trials:
            study.tell(trial, measure(problem, vector(trial.parameters), np.random.default_rng(0)))
    return {"busy": study.spent / rounds}


def _cases(solver: str, seeds: int) -> Iterator[str]:
    yield f"{solver} workers 0"
    yield from (f"{solver} {name} {seed}" for name in _PROBLEMS for seed in range(seeds))


def _row(solver: str, seeds: int, done: dict[str, Figures]) -> str:
    def mean(figure: str, *names: str) -> str:
        return f"{np.mean([done[f'{solver} {name} {seed}'][figure] for name in names for seed in range(seeds)]):.2f}"

    exact, constrained, noisy = (
        [problem.name for problem in TRACKS[track]] for track in ("exact", "constrained", "noisy")
    )
    cells = [
        *(mean("score", *names) for names in (exact, constrained, noisy)),
        mean("early", *exact),
        mean("basin", *_MANY_MINIMA),
        f"{done[f'{solver} workers 0']['busy']:.1f}",
        *(mean("score", *names) for names in (["jumps"], ["few-digits"], _CONVEX)),
    ]
    return f"| `{solver}` | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=[name for name in SOLVERS if name != "maps"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="a file of finished runs, from which a later call goes on")
    parser.add_argument("--minutes", type=float, default=np.inf, help="start no run after this long")
    args = parser.parse_args()
    done = json.loads(args.keep.read_text()) if args.keep and args.keep.exists() else {}
    deadline = time.monotonic() + 60 * args.minutes
    print("| Solver | exact | constrained | noisy | early | basin | busy | jumps | few digits | convex |")
    print("|---" * 10 + "|")
    for solver in args.solvers:
        for case in (case for case in _cases(solver, args.seeds) if case not in done):
            if time.monotonic() > deadline:
                raise SystemExit(f"Out of time at {case}. Call again with the same --keep file.")
            _, name, seed = case.split()
            with threadpool_limits(1):
                done[case] = busy_workers(solver) if name == "workers" else measured(solver, _PROBLEMS[name], int(seed))
            if args.keep:
                args.keep.write_text(json.dumps(done))
        print(_row(solver, args.seeds, done), flush=True)


if __name__ == "__main__":
    main()
