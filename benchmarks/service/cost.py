"""What a point costs: Nextpoint's time, with HTTP and commit, beside GPSampler's; and the server's peak memory.

python -m benchmarks.service.cost

The two take turns on the same problems, each for the whole budget. Run it on a quiet machine.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from dataclasses import replace
from typing import Any

from benchmarks.problems.standard import CONSTRAINED, EXACT, NOISY, Problem
from benchmarks.search.comparison import fill_page, one_thread, table
from benchmarks.search.peers import TOOLS, Rig
from benchmarks.service.memory import watching_memory
from tests.support.server import Server

PROBLEMS = ("branin", "hartmann-3", "rosenbrock-4", "hartmann-6", "g24", "spring", "hartmann-3-noisy")
# A single run takes two seconds, and its ratio moves by a fifth with whatever else the machine does.
SEEDS = range(3)


def _timed(tool: str, problem: Problem, seed: int, *more: Any) -> float:
    began = time.perf_counter()
    rig = TOOLS[tool].run(Rig(problem, seed=seed, whole=True), *more)
    assert len(rig.points) == problem.budget
    return time.perf_counter() - began


def _row(name: str, points: int, ours: float, theirs: float) -> list[str]:
    return [
        name,
        str(points),
        *(f"{1000 * seconds / points:.0f} ms" for seconds in (ours, theirs)),
        f"{ours / theirs:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the results into docs/figures.md")
    args = parser.parse_args()
    one_thread()
    problems = [problem for problem in EXACT + CONSTRAINED + NOISY if problem.name in PROBLEMS]
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder) as server,
        server.http() as http,
        watching_memory(server.process.pid) as megabytes,
    ):
        # Loading torch and starting a worker process are paid once, and left out.
        warm_up = replace(problems[0], noisy=True)
        _timed("nextpoint", warm_up, 0, http), _timed("optuna-gp", warm_up, 0)
        runs = []
        for problem in problems:
            turns = [(_timed("nextpoint", problem, seed, http), _timed("optuna-gp", problem, seed)) for seed in SEEDS]
            runs.append((problem.name, len(SEEDS) * problem.budget, *map(sum, zip(*turns, strict=True))))
    points, ours, theirs = (sum(column) for column in list(zip(*runs, strict=True))[1:])
    rows = [_row(*run) for run in [*runs, ("**All**", points, ours, theirs)]]
    text = table(["Problem", "Points", "Nextpoint", TOOLS["optuna-gp"].title, "Ratio"], rows)
    text += f"\n\nThe server's processes together held at most {max(megabytes):.0f} MB, counting shared libraries once."
    print(text)
    if args.write:
        fill_page({"cost": text})


if __name__ == "__main__":
    main()
