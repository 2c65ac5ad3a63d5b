"""What a variation adds to an ask, and a window to a what-if, with 10 parameters and 10 limits.

python -m benchmarks.service.robust_cost
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.search.comparison import one_thread
from benchmarks.search.offline import OfflineStudy
from benchmarks.service.serving import verdict
from nextpoint_server.analysis.question import Question
from nextpoint_server.analysis.what_if import model_optimum
from nextpoint_server.analysis.window import WindowSearch
from nextpoint_server.models.predictions.study_model import study_model

_SIZE = 10
_TILTS = np.random.default_rng(0).normal(size=(_SIZE, _SIZE)) / np.sqrt(_SIZE)


def _measure(setting: dict[str, Any]) -> dict[str, Any]:
    x = np.array(list(setting.values())) - 0.5
    limits = _TILTS @ x + 0.15 * x @ x + 0.1 * np.sin(3 * x) - 0.3
    return {"f": float(np.sum((x - 0.35) ** 2))} | {f"g{j}": float(it) for j, it in enumerate(limits)}


def _study(budget: int, **varying: float) -> OfflineStudy:
    parameters, limits = {f"x{i}": {"min": 0, "max": 1} | varying for i in range(_SIZE)}, range(_SIZE)
    fields = {"outputs": ["f", *(f"g{j}" for j in limits)], "constraints": [f"g{j} <= 0" for j in limits]}
    return OfflineStudy(parameters=parameters, budget=budget, noisy=False, **fields)


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--budget", type=int, default=110)
    budget = parser.parse_args().budget
    one_thread()
    plain, varying = studies = _study(budget), _study(budget, variation=0.01)
    # In turns, so that a busy spell slows both.
    asks = np.array([[seconds(study.run, _measure, 1) for study in studies] for _ in range(budget)])
    ratio = asks[:, 1].sum() / asks[:, 0].sum()
    print(f"An ask takes {asks[:, 0].mean():.2f} s, and with a variation {asks[:, 1].mean():.2f} s: {ratio:.2f} times")
    model = study_model(varying.dataset)
    model.why_not(plain.problem.needed)
    what_if = seconds(model_optimum, model, plain.problem)
    window = seconds(lambda: WindowSearch(Question(model, plain.problem), 0.95).widest(model.measured[0]))
    print(f"Once the models are fitted, a what-if takes {what_if:.2f} s and a window {window:.2f} s")
    print(f"With the variation, a what-if takes {seconds(model_optimum, model, varying.problem):.2f} s")
    return all(
        [verdict(ratio <= 3, "at most three plain asks"), verdict(window <= 5 * what_if, "at most five what-ifs")]
    )


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
