"""The maps that `explore` makes, beside those from `random` at the same budget.

    python -m benchmarks.search.exploring outputs
    python -m benchmarks.search.exploring boundary

Each run has 10(n + 1) trials, and its model is judged at 1,000 random settings: by its root mean square error as a
share of the output's spread, or by the share that it puts on the wrong side of the tenth percentile.
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from benchmarks.problems.standard import Problem
from benchmarks.problems.tracks import problems_of
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import study_fields, vector
from nextpoint_server.models.predictions.study_model import StudyModel

_JUDGED = 1000


def error(base: Problem, seed: int, aim: str, solver: str) -> float:
    problem = base.instance(seed)
    fields: dict[str, Any] = study_fields(problem) | {"budget": problem.budget // 2, "minimize": None}
    fields["constraints"] = [f"f <= {problem.typical}"] if aim == "boundary" else []
    study = OfflineStudy(**fields | {"explore": aim, "solver": solver, "noisy": False, "seed": seed})
    study.run(lambda setting: problem.objective(vector(setting)))
    points = np.random.default_rng(0).random((_JUDGED, len(problem.lower)))
    truth = np.array([problem.objective(vector(study.problem.space.setting(point))) for point in points])
    said, _ = StudyModel(study.dataset).output("f", points)
    if aim == "boundary":
        return max(float(np.mean((said <= problem.typical) != (truth <= problem.typical))), 1 / _JUDGED)
    return float(np.sqrt(np.mean((said - truth) ** 2)) / truth.std())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("aim", choices=["outputs", "boundary"])
    parser.add_argument("--seeds", type=int, default=8)
    args = parser.parse_args()
    print("| Problem | `random` | `maps` | Ratio |\n|---|---|---|---|")
    for problem in problems_of("exact"):
        spread, aimed = (
            scipy.stats.gmean([error(problem, seed, args.aim, solver) for seed in range(args.seeds)])
            for solver in ("random", "maps")
        )
        print(f"| {problem.name} | {spread:.2g} | {aimed:.2g} | {aimed / spread:.2f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
