"""What an ask of each iterating solver costs at trial 5,000 and at trial 500, through a real server.

python -m benchmarks.iterating_cost

The two studies are timed in turn, so that other load on the machine weighs on both alike. The minimum wanders, to keep
the solvers at work, and one that converges all the same is restarted by an amendment.
"""

from __future__ import annotations

import functools
import statistics
import tempfile
import time

import httpx
import numpy as np

from benchmarks.score import vector
from benchmarks.serving import PARAMETERS, options, run_each, verdict
from nextpoint_server.solvers.contract import IteratingSolver
from nextpoint_server.solvers.registry import SOLVERS, solver_class
from tests.support.server import Server
from tests.support.studies import HttpStudy

EARLY, GOAL = 500, 2.0
WRAPPED = "nelder-mead+constraint"
CASES = [*(name for name in SOLVERS if issubclass(solver_class(name), IteratingSolver)), WRAPPED]


class Wandering:
    def __init__(self, http: httpx.Client, case: str) -> None:
        self.study = HttpStudy(
            http,
            solver=case.split("+")[0],
            parameters=PARAMETERS,
            outputs=["f", "g"],
            constraints=["g <= 0"] if case == WRAPPED else [],
        )
        self.told = self.restarts = 0

    def advance(self, count: int = 1) -> float:
        """Runs up to `count` trials, and gives the seconds of the ask that brought them."""
        while True:
            began = time.perf_counter()
            trials = self.study.ask(count=count)["trials"]
            spent = time.perf_counter() - began
            if trials:
                break
            self.restarts += 1
            self.study.post("/amend", minimize=f"f + {self.restarts}")
        for trial in trials:
            self.told += 1
            x = vector(trial["parameters"])
            offset = x - 3 * np.cos(self.told / 200 + np.arange(len(x)))
            self.study.tell(trial, {"f": float(offset @ offset) - self.told / 20, "g": float(offset.sum()) + 1})
        return spent


def run(case: str, late: int, rounds: int) -> bool:
    with tempfile.TemporaryDirectory(prefix="nextpoint-") as folder, Server(folder) as server, server.http() as http:
        studies = Wandering(http, case), Wandering(http, case)
        for study, size in zip(studies, (EARLY, late), strict=True):
            while (missing := size - rounds // 2 - study.told) > 0:
                study.advance(min(missing, 100))
        seconds = [[study.advance() for study in studies] for _ in range(rounds)]
    few, many = (1000 * statistics.median(column) for column in zip(*seconds, strict=True))
    print(f"{case}: {few:.1f} ms at trial {EARLY}, {many:.1f} ms at {late:,}; ratio {many / few:.2f}", end="")
    print(f" ({studies[1].restarts} restarts)")
    return verdict(many / few <= GOAL, f"at most {GOAL:g} times the cost")


if __name__ == "__main__":
    parser = options(__doc__, "--solvers", CASES)
    parser.add_argument("--trials", type=int, default=5000)
    parser.add_argument("--rounds", type=int, default=300)
    args = parser.parse_args()
    run_each(functools.partial(run, late=args.trials, rounds=args.rounds), args.solvers)
