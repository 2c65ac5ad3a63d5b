"""How often the truth lies within two errors of a prediction near the best setting, after a run of `maps`.

python -m benchmarks.search.near_best [--seeds 20 21 22] [--resume] [--each]
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.standard import NOISE, Problem
from benchmarks.problems.tracks import problems_of
from benchmarks.search.comparison import one_thread, table
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import measure, study_fields, vector
from benchmarks.service.serving import verdict
from nextpoint_server.analysis.best import best_result
from nextpoint_server.models.predictions.study_model import StudyModel

_TRACES = Path(__file__).parents[1] / ".traces" / "near-best"
_FUNCTIONS = ("branin", "camel", "hartmann-3", "hartmann-6", "rosenbrock-4", "rippled-4", "kinked-3", "g24", "spring")
_SIMULATORS = ("hymod", "solar", "pid", "matching", "kinetics", "suspension", "rankine")
_ASIDE = ("line-filter", "yagi", "damper", "heston", "svr")
_TRACKS = ("exact", "constrained", "simulated", "simulated-limits", "jobs", "jobs-limits")
_EDGES = ("g24", "closed-box", "spring")
# Of each range, either way.
_REACH = 0.1
_POINTS = 150
_MOST_TRIALS = 80
_ALL, _WORST = 0.9, 0.75

Truth = Callable[[dict[str, Any]], dict[str, float] | None]


@dataclass(frozen=True)
class Case:
    kind: str
    name: str
    fields: dict[str, Any]
    truth: Truth
    noise: dict[str, float] | None = None
    """By output. None for outputs whose truth is their chance of passing."""

    def reading(self, setting: dict[str, Any], rng: np.random.Generator) -> dict[str, Any] | None:
        if (true := self.truth(setting)) is None:
            return None
        noise = self.noise or {}
        return {
            n: bool(rng.random() < it) if n == "ok" else it + noise.get(n, 0) * rng.normal() for n, it in true.items()
        }


def cases(seed: int) -> Iterator[Case]:
    known = {it.name: it for track in (*_TRACKS, "aside-jobs", "aside-jobs-limits") for it in problems_of(track)}
    for name in (*_FUNCTIONS, *_SIMULATORS, *_ASIDE):
        yield from _exact_and_noisy(known[name].instance(seed))
    yield low_pass()
    yield from (_edge(known[name].instance(seed)) for name in _EDGES)
    yield from _by_chance(seed)


def _fields(problem: Problem) -> dict[str, Any]:
    return study_fields(problem) | {"budget": min(problem.budget, _MOST_TRIALS)}


def _exact_and_noisy(problem: Problem) -> Iterator[Case]:
    def truth(setting: dict[str, Any]) -> Any:
        return measure(problem, vector(setting), np.random.default_rng(0))

    yield Case("Exact", problem.name, _fields(problem) | {"noisy": False}, truth)
    draws = np.random.default_rng(0).uniform(problem.lower, problem.upper, (20, len(problem.lower)))
    limits = np.array([problem.constraints(x) if problem.constraints else [] for x in draws])
    noise = {f"g{j}": 0.02 * float(np.subtract(*np.quantile(it, [0.75, 0.25]))) for j, it in enumerate(limits.T)}
    noise["f"] = NOISE * (problem.typical - problem.minimum)
    yield Case("Noisy", problem.name, _fields(problem) | {"noisy": True}, truth, noise)


def low_pass() -> Case:
    """Two Sallen-Key stages with a cut-off at 1 kHz. The peak of their gain, in dB, has a kink at the best."""
    s = 2j * np.pi * np.geomspace(10, 1e4, 400)

    def truth(setting: dict[str, Any]) -> dict[str, float]:
        gain = np.zeros(len(s))
        for stage in "12":
            r, c, d = setting[f"r{stage}"] * 1e3, setting[f"c{stage}"] * 1e-9, setting[f"d{stage}"] * 1e-9
            gain -= 20 * np.log10(np.abs(1 + 2 * r * d * s + r * r * c * d * s * s))
        return {"f": float(gain[-80]), "peak": float(gain.max()), "droop": -float(gain[:266].min())}

    ranges = {"r": (3, 30), "c": (5, 200), "d": (1, 40)}
    parameters = {
        f"{n}{i}": {"min": low, "max": high, "scale": "log"} for i in "12" for n, (low, high) in ranges.items()
    }
    fields = {"parameters": parameters, "outputs": ["f", "peak", "droop"], "constraints": ["peak <= 1", "droop <= 3"]}
    return Case("Exact", "low-pass", fields | {"budget": _MOST_TRIALS, "noisy": False}, truth)


def _edge(problem: Problem) -> Case:
    """Its limits as one verdict."""

    def truth(setting: dict[str, Any]) -> dict[str, float]:
        assert problem.constraints
        return {"f": problem.objective(x := vector(setting)), "ok": float(max(problem.constraints(x)) <= 0)}

    fields = _fields(problem) | {"outputs": ["f", "ok"], "constraints": ["ok >= 1"], "budget": 50, "noisy": False}
    return Case("Pass or fail", f"edge of {problem.name}", fields, truth)


def _by_chance(seed: int) -> Iterator[Case]:
    for size in (2, 4):
        centre = np.random.default_rng([seed, size]).uniform(0.2, 0.8, size)
        fields = {"parameters": {f"x{i}": {"min": 0, "max": 1} for i in range(size)}, "budget": 50, "noisy": True}

        def peak(setting: dict[str, Any], centre: Any = centre) -> dict[str, float]:
            return {"ok": 0.3 + 0.65 * float(np.exp(-np.mean((vector(setting) - centre) ** 2) / 0.05))}

        def slope(setting: dict[str, Any], centre: Any = centre) -> dict[str, float]:
            load = float(np.mean(vector(setting)))
            return {"f": float(np.sum((vector(setting) - 0.9) ** 2)), "ok": 1 / (1 + np.exp(15 * (load - centre[0])))}

        yield Case("Pass or fail", f"peak of chance in {size}", fields | {"outputs": ["ok"], "maximize": "ok"}, peak)
        limited = fields | {"outputs": ["f", "ok"], "constraints": ["ok >= 1"]}
        yield Case("Pass or fail", f"slope of chance in {size}", limited, slope, {"f": 0.02})


def _trace(case: Case, seed: int) -> dict[str, Any]:
    """The trials, and the truth around the best of them."""
    study, rng = OfflineStudy(seed=seed, **case.fields), np.random.default_rng([seed, 1])
    study.run(lambda setting: case.reading(setting, rng))
    space, dataset = study.problem.space, study.dataset
    chosen = best_result(dataset) if dataset.noisy else None
    centre = dataset.points[chosen.row if chosen else dataset.order[0]]
    points = rng.uniform(np.maximum(centre - _REACH, 0), np.minimum(centre + _REACH, 1), (_POINTS, space.dimension))
    near = [(setting, true) for setting in map(space.setting, points) if (true := case.truth(setting))]
    return {"trials": [(trial.parameters, trial.outputs) for trial in study.trials], "near": near}


def _kept_trace(case: Case, seed: int) -> dict[str, Any]:
    if not (path := _TRACES / f"{case.kind}-{case.name}-{seed}.json").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(_trace(case, seed)))
    return dict(json.loads(path.read_text()))


def judged(case: Case, seed: int, resume: bool = False) -> dict[str, tuple[float, float]]:
    """By output: the share that is covered, and the median error as a share of how much the truth varies there."""
    trace, study, found = (_kept_trace if resume else _trace)(case, seed), OfflineStudy(**case.fields), {}
    for setting, outputs in trace["trials"]:
        study.add(setting, outputs)
    model = StudyModel(study.dataset)
    points = model.inputs.rows([setting for setting, _ in trace["near"]])
    for name in ["ok"] if "ok" in case.fields["outputs"] else case.fields["outputs"]:
        truth, (mean, error) = np.array([true[name] for _, true in trace["near"]]), model.output(name, points)
        # A model of a straight line is exact but for rounding.
        is_covered = np.abs(mean - truth) <= 2 * error + 1e-9 * np.abs(truth).max()
        found[name] = float(is_covered.mean()), float(np.median(error) / (1.0 if name == "ok" else truth.std() or 1.0))
    return found


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[20, 21, 22], help="tune on others than the default")
    parser.add_argument("--resume", action="store_true", help="keep the runs, and reuse those that were kept")
    parser.add_argument("--each", action="store_true", help="a line for each run")
    parser.add_argument("--kinds", nargs="+", default=["Exact", "Noisy", "Pass or fail"])
    args = parser.parse_args()
    one_thread()
    runs: dict[str, dict[str, list[Any]]] = {kind: {} for kind in args.kinds}
    for seed in args.seeds:
        for case in (case for case in cases(seed) if case.kind in runs):
            found = judged(case, seed, args.resume)
            runs[case.kind].setdefault(case.name, []).extend(found.values())
            if args.each:
                print(
                    case.kind, case.name, seed, *(f"{n} {it[0]:.0%} {it[1]:.2g}" for n, it in found.items()), flush=True
                )
    rows, holds = [], True
    for kind, problems in runs.items():
        covered = {name: float(np.mean([share for share, _ in found])) for name, found in problems.items()}
        worst, mean = min(covered, key=covered.__getitem__), float(np.mean(list(covered.values())))
        error = np.median([error for found in problems.values() for _, error in found])
        rows.append([kind, str(len(problems)), f"{mean:.0%}", f"{covered[worst]:.0%} ({worst})", f"{error:.3f}"])
        holds &= mean >= _ALL and covered[worst] >= _WORST
    print(table(["Results", "Problems", "Covered", "On the worst problem", "Error"], rows))
    return verdict(holds, f"{_ALL:.0%} are covered, and {_WORST:.0%} on the worst problem")


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
