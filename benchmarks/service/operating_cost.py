"""What operating points add to an ask, and what a table takes, with 5 scheduled parameters and a limit.

python -m benchmarks.service.operating_cost
"""

from __future__ import annotations

import argparse
import functools
from typing import Any

import numpy as np

from benchmarks.search.comparison import one_thread
from benchmarks.search.offline import OfflineStudy
from benchmarks.service.robust_cost import seconds
from benchmarks.service.serving import verdict
from nextpoint_server.analysis.answer import study_answer
from nextpoint_server.studies.insight.table import table_of
from nextpoint_server.studies.runtime.runner import FIT_SECONDS

_SIZE = 5
_GRIDS = {20: (5, 4), 200: (20, 10), 2000: (50, 40)}


def _measure(setting: dict[str, Any]) -> dict[str, Any]:
    speed, load, *x = setting.values()
    offsets = np.array(x) - 0.5 - 0.2 * np.sin(np.arange(_SIZE) + 2 * speed + load)
    return {"f": float(np.sum(offsets**2 + offsets**4) + speed * load), "g": float(offsets[0] + 0.2 * (load - 0.5))}


def _study(budget: int, points: int | None, variation: float | None) -> OfflineStudy:
    unit = {"min": 0, "max": 1}
    own = unit | {"scheduled": points and {"max_step": 0.1}, "variation": variation}
    grid = points and {
        name: np.linspace(0, 1, n).tolist() for name, n in zip(("speed", "load"), _GRIDS[points], strict=True)
    }
    parameters = {"speed": unit, "load": unit} | {f"x{i}": own for i in range(_SIZE)}
    fields = {"outputs": ["f", "g"], "constraints": ["g <= 0"], "budget": budget, "noisy": False}
    return OfflineStudy(parameters=parameters, operating_points=grid, **fields)


def _table(study: OfflineStudy) -> None:
    table_of(study_answer(study.dataset))


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--budget", type=int, default=160)
    parser.add_argument("--variation", type=float, help="of each scheduled parameter")
    args = parser.parse_args()
    one_thread()
    studies = list(map(functools.partial(_study, args.budget, variation=args.variation), (None, *_GRIDS)))
    # In turns, so that a busy spell slows all.
    plain, *asks = np.mean([[seconds(study.run, _measure, 1) for study in studies] for _ in range(args.budget)], axis=0)
    tables = [seconds(_table, study) for study in studies[1:]]
    print(f"A plain ask takes {plain:.2f} s")
    for points, ask, table in zip(_GRIDS, asks, tables, strict=True):
        print(f"With {points:,} points, an ask takes {ask / plain:.1f} times that, and the table {table:.1f} s")
    growth = max(np.max(np.divide(it[1:], it[:-1])) for it in (asks, tables))
    verdicts = {
        "with 200 points, at most five plain asks": asks[1] <= 5 * plain,
        f"a table within the {FIT_SECONDS:g} s of a fit": max(tables) <= FIT_SECONDS,
        f"ten times the points cost at most ten times as much ({growth:.1f})": growth <= 10,
    }
    return all(list(map(verdict, verdicts.values(), verdicts)))


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
