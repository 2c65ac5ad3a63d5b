"""The hypervolume after 60 points: Nextpoint, through a real server, beside Optuna's GPSampler.

python -m benchmarks.search.pareto --problems branin-currin --seeds 3
"""

from __future__ import annotations

import functools
import warnings

import numpy as np

from benchmarks.problems.pareto import FURTHER, STANDARD, TradeOff
from benchmarks.search.comparison import Session, one_thread, options, table
from benchmarks.search.peers import TOOLS, optuna_study, serve_study
from benchmarks.search.score import vector
from nextpoint_server.problem.fields import Setting

POINTS = 60
# GPSampler takes a quarter of a minute a run, so the further problems get fewer.
SEEDS = {problem.name: 5 if problem in STANDARD else 3 for problem in STANDARD + FURTHER}


def _nextpoint(session: Session, problem: TradeOff, seed: int) -> list[list[float]]:
    points = []

    def experiment(setting: Setting) -> dict[str, float]:
        points.append(vector(setting).tolist())
        return problem.outputs(vector(setting))

    serve_study(session.http, problem.fields() | {"budget": POINTS, "noisy": False, "seed": seed}, experiment)
    return points


def _optuna(session: Session, problem: TradeOff, seed: int) -> list[list[float]]:
    points = []
    with warnings.catch_warnings(action="ignore"):
        study = optuna_study("GPSampler", seed, noisy=False, objectives=len(problem.reference))
        for _ in range(POINTS):
            trial, bounds = study.ask(), enumerate(zip(problem.lower, problem.upper, strict=True))
            points.append([trial.suggest_float(f"x{i}", low, high) for i, (low, high) in bounds])
            x = np.array(points[-1])
            for j, limit in enumerate(problem.constraints(x)):
                trial.set_constraint(f"g{j}", limit)
            study.tell(trial, [float(value) for value in problem.objectives(x)])
    return points


RUNS = {"optuna-gp": _optuna, "nextpoint": _nextpoint}


def volumes(session: Session, tool: str, problem: TradeOff, seeds: int) -> list[float]:
    identity = [TOOLS[tool].version, POINTS, problem.fields(), f"{problem.objectives(np.array(problem.upper))[1]:.6g}"]

    def run(seed: int) -> float:
        return problem.volume(np.array(RUNS[tool](session, problem, seed)))

    found = [session.result(tool, f"{problem.name}-{it}", identity, functools.partial(run, it)) for it in range(seeds)]
    return [volume for volume in found if volume is not None]


def _row(problem: TradeOff, ours: list[float], theirs: list[float]) -> list[str]:
    cells = [f"{np.median(v):.5g} ({min(v):.5g} to {max(v):.5g})" if v else "–" for v in (ours, theirs)]
    ratio = f"{np.median(ours) / np.median(theirs):.3f}" if ours and theirs and np.median(theirs) else "–"
    sizes = len(problem.lower), len(problem.reference), len(problem.fields()["constraints"]), len(ours)
    return [problem.name, *map(str, sizes), *cells, ratio]


def main() -> None:
    problems = {problem.name: problem for problem in STANDARD + FURTHER}
    parser = options(__doc__, RUNS)
    parser.add_argument("--problems", nargs="+", default=list(problems), choices=list(problems))
    args = parser.parse_args()
    one_thread()
    with Session(args) as session:
        found = {
            (tool, name): volumes(session, tool, problems[name], args.seeds or SEEDS[name])
            for tool in RUNS
            for name in args.problems
        }
    header = [
        "Problem",
        "Parameters",
        "Objectives",
        "Constraints",
        "Seeds",
        "Nextpoint",
        TOOLS["optuna-gp"].title,
        "Ratio",
    ]
    rows = [_row(problems[name], found["nextpoint", name], found["optuna-gp", name]) for name in args.problems]
    session.publish({"pareto": table(header, rows)})


if __name__ == "__main__":
    main()
