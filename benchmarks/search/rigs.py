"""What safe limits, `max_change`, conditions and drift gain and cost. docs/figures.md has the figures.

python -m benchmarks.search.rigs safe --methods safe plain xopt   # xopt needs the extra of that name
python -m benchmarks.search.rigs disturbed
python -m benchmarks.search.rigs steady
python -m benchmarks.search.rigs gentle
python -m benchmarks.search.rigs cost
"""

from __future__ import annotations

import argparse
import copy
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.problems.standard import Problem, Vector
from benchmarks.problems.tracks import problems_of
from benchmarks.search.offline import OfflineStudy
from nextpoint_server.analysis.best import recommend

LIMITED = ["gramacy", "closed-box", "vessel", "g04", "pid"]
FREE = ["branin", "camel", "hartmann-3", "rosenbrock-4", "levy-4"]
AIR = {"air": {"min": 0, "max": 40, "reference": 20}}
NOISE = 0.02
NEAR = 0.01


class Rig:
    """A problem with a poor start, the one of 300 random settings that lies deepest inside the limits."""

    def __init__(self, problem: Problem, seed: int, noisy: bool) -> None:
        self.problem, self.seed, self.noise = problem.instance(seed), seed, NOISE * noisy
        self.rng = np.random.default_rng(seed)
        self.names = [f"x{i}" for i in range(len(problem.lower))]
        draws = self.rng.uniform(self.problem.lower, self.problem.upper, (300, len(self.names)))
        values = np.array([self.limits(x) for x in draws])
        self.sizes = np.quantile(np.abs(values), 0.25, axis=0)
        self.start = draws[np.argmin((values / self.sizes).max(axis=1, initial=-np.inf))]
        self.limited = [f"g{j}" for j in range(len(self.sizes))]
        self.stake = problem.typical - problem.minimum
        self.broken: list[bool] = []

    def limits(self, x: Vector) -> Vector:
        return np.array(self.problem.constraints(x) if self.problem.constraints else [])

    def vector(self, setting: dict[str, Any]) -> Vector:
        return np.array([setting[name] for name in self.names])

    def read(self, setting: dict[str, Any]) -> dict[str, Any]:
        x = self.vector(setting)
        self.broken.append(bool(np.any(self.limits(x) > 0)))
        limits = self.limits(x) + self.noise * self.sizes * self.rng.normal(size=len(self.sizes))
        f = self.problem.objective(x) + self.noise * self.stake * self.rng.normal()
        return {"f": float(f), **dict(zip(self.limited, limits.tolist(), strict=True))}

    def gap(self, setting: dict[str, Any]) -> float:
        return (self.problem.objective(self.vector(setting)) - self.problem.minimum) / self.stake

    def study(self, safe: bool = False, start: bool = True, stride: float = 0, **fields: Any) -> OfflineStudy:
        """`stride` is `max_change`, as a share of each range."""
        parameters = {
            name: {"min": float(low), "max": float(high), "max_change": stride * float(high - low) or None}
            | ({"start": float(first)} if start else {})
            for name, low, high, first in zip(
                self.names, self.problem.lower, self.problem.upper, self.start, strict=True
            )
        }
        constraints = [{"expression": f"{name} <= 0", "safe": safe} for name in self.limited]
        fields = {"outputs": ["f", *self.limited], "noisy": bool(self.noise), "seed": self.seed} | fields
        return OfflineStudy(parameters=parameters, constraints=constraints, **fields)


def recommended(study: OfflineStudy) -> dict[str, Any]:
    found = recommend(study.dataset) if study.dataset.noisy else None
    best = study.trials[found.number - 1] if found else study.best()
    assert best is not None
    return best.parameters


def by_xopt(rig: Rig, budget: int) -> dict[str, Any]:
    """Expected improvement within the safety controller's trust region, all at their defaults."""
    import pandas
    import torch
    from xopt.generators.bayesian import ExpectedImprovementGenerator
    from xopt.vocs import VOCS

    torch.manual_seed(rig.seed)
    bounds = zip(rig.names, rig.problem.lower, rig.problem.upper, strict=True)
    vocs = VOCS(
        variables={name: [float(low), float(high)] for name, low, high in bounds},
        objectives={"f": "MINIMIZE"},
        constraints={name: ["LESS_THAN", 0.0] for name in rig.limited},
    )
    generator = ExpectedImprovementGenerator(vocs=vocs, turbo_controller="SafetyTurboController")
    generator.gp_constructor.use_low_noise_prior = not rig.noise
    setting = dict(zip(rig.names, rig.start.tolist(), strict=True))
    for done in range(budget):
        setting = generator.generate(1)[0] if done else setting
        generator.add_data(pandas.DataFrame([setting | rig.read(setting)], index=[done]))
    # It is credited with the truly best of its trials that kept the limits.
    trials = generator.data.to_dict("records")
    return dict(min((trial for trial, broken in zip(trials, rig.broken, strict=True) if not broken), key=rig.gap))


def safe(problems: Sequence[Problem], seeds: range, methods: Sequence[str], cycles: int) -> None:
    """Odd seeds are noisy."""
    for method in methods:
        broken, gaps = [], []
        for problem in problems:
            rigs, budget = [Rig(problem, seed, bool(seed % 2)) for seed in seeds], cycles * (len(problem.lower) + 1)
            for rig in rigs:
                if method == "xopt":
                    gaps.append(rig.gap(by_xopt(rig, budget)))
                else:
                    gaps.append(rig.gap(recommended(rig.study(method == "safe", budget=budget).run(rig.read))))
                broken += rig.broken
            counts = " ".join(f"{sum(rig.broken)}/{len(rig.broken)}" for rig in rigs)
            print(f"{method} {problem.name}: broken {counts}; gaps {np.round(gaps[-len(rigs) :], 4)}", flush=True)
        print(
            f"{method}: {sum(broken)} of {len(broken)} broken ({np.mean(broken):.1%}); median gap {np.median(gaps):.4f}"
        )


def _trials_to_optimum(rig: Rig, study: OfflineStudy) -> int:
    """Until one is near the optimum. The air changes, and has no effect."""
    airs = 20 + 16 * np.sin(np.cumsum(np.random.default_rng(rig.seed).uniform(0, 0.9, rig.problem.budget)))
    for air in airs.tolist():
        for trial in study.ask():
            study.tell(trial, rig.read(trial.parameters) | ({"air": air} if study.problem.conditions else {}))
            if rig.gap(trial.parameters) <= NEAR:
                return trial.number
    return rig.problem.budget


def _compare(problems: Sequence[Problem], seeds: range, noisy: bool, arms: dict[str, dict[str, Any]]) -> None:
    """Prints geometric means, and their ratios to the first arm's."""
    means = []
    for name, fields in arms.items():
        rigs = [Rig(problem, seed, noisy) for problem in problems for seed in seeds]
        counts = [_trials_to_optimum(rig, rig.study(budget=rig.problem.budget, **fields)) for rig in rigs]
        means.append(float(np.exp(np.mean(np.log(counts)))))
        print(
            f"{'noisy' if noisy else 'exact'}, {name}: {means[-1]:.1f} trials, {means[-1] / means[0]:.2f}", flush=True
        )


def steady(problems: Sequence[Problem], seeds: range) -> None:
    arms: dict[str, dict[str, Any]] = {"plain": {}, "drift": {"drift": True}, "a condition": {"conditions": AIR}}
    for noisy in (False, True):
        _compare(problems, seeds, noisy, {k: it | {"start": False, "noisy": noisy or None} for k, it in arms.items()})


def gentle(problems: Sequence[Problem], seeds: range) -> None:
    _compare(problems, seeds, False, {"plain": {}, "a fifth": {"stride": 0.2}, "a twentieth": {"stride": 0.05}})


def _disturbed_gap(rig: Rig, kind: str, declared: bool) -> float:
    """The air scales the objective, adds to it and moves its optimum. The drift is a random walk with a trend."""
    budget, rng = rig.problem.budget // 2, np.random.default_rng(rig.seed)
    airs = np.clip(20 + 10 * np.sin(np.arange(budget) / 4 + rig.seed) + 5 * rng.normal(size=budget), 0, 40)
    drifts = np.cumsum(rng.choice([-1, 1]) * 0.7 / budget + 0.1 * rng.normal(size=budget) / np.sqrt(budget))
    fields = {"conditions": AIR} if kind == "conditions" else {"drift": True}
    study, spans = (
        rig.study(start=False, budget=budget, **fields if declared else {}),
        np.subtract(rig.problem.upper, rig.problem.lower),
    )
    for air, drift in zip(airs.tolist(), drifts.tolist(), strict=True):
        [trial] = study.ask()
        warmth = (air - 20) / 20 * (kind == "conditions")
        moved = dict(zip(rig.names, rig.vector(trial.parameters) + 0.03 * warmth * spans, strict=True))
        excess = (rig.read(moved)["f"] - rig.problem.minimum) * (1 + 0.2 * warmth)
        study.tell(trial, {"f": excess + rig.stake * (0.5 * warmth + drift * (kind == "drift")), "air": air})
    return rig.gap(recommended(study))


def disturbed(problems: Sequence[Problem], seeds: range) -> None:
    """Geometric means, with no credit below 0.001."""
    for kind in ("conditions", "drift"):
        gaps = [
            [_disturbed_gap(Rig(it, seed, True), kind, declared) for it in problems for seed in seeds]
            for declared in (False, True)
        ]
        blind, aware = np.exp(np.log(np.maximum(gaps, 1e-3)).mean(axis=1))
        print(f"{kind}: gap {aware:.4f}, and {blind:.4f} undeclared: {aware / blind:.2f}", flush=True)


def _asks(rig: Rig, fields: dict[str, Any], ask: Callable[[OfflineStudy], Any]) -> Iterator[float]:
    """The processor time of each ask of a campaign, for each of its points."""
    study = rig.study(budget=60, **fields)
    while True:
        began = time.process_time()
        trials = ask(study)
        if not trials:
            return
        yield from [(time.process_time() - began) / len(trials)] * len(trials)
        for trial in trials:
            study.tell(trial, rig.read(trial.parameters) | {"air": 20 + 16 * np.sin(trial.number / 2)})


def cost(problems: Sequence[Problem], seeds: range) -> None:
    def held(study: OfflineStudy) -> Any:
        return study.ask(hold={"x0": study.problem.space.parameters["x0"].start} if study.trials[5:] else None)

    everything = {"safe": True, "stride": 0.1, "conditions": AIR, "drift": True}
    arms: dict[str, tuple[dict[str, Any], Callable[[OfflineStudy], Any]]] = {
        "plain": ({}, OfflineStudy.ask),
        "safe": ({"safe": True}, OfflineStudy.ask),
        "max_change": ({"stride": 0.1}, OfflineStudy.ask),
        "a condition": ({"conditions": AIR}, OfflineStudy.ask),
        "drift": ({"drift": True}, OfflineStudy.ask),
        "hold": ({}, held),
        "all of these": (everything, held),
        "plain, four": ({}, lambda study: study.ask(4)),
        "shared, four": ({}, lambda study: study.ask(4, shared=["x0"])),
    }
    for rig in (Rig(problem, seed, bool(seed % 2)) for problem in problems for seed in seeds):
        times = {name: np.mean(list(_asks(copy.deepcopy(rig), *arm))) for name, arm in arms.items()}
        ratios = [
            f"{k} {t / times['plain, four' if 'four' in k else 'plain']:.1f}"
            for k, t in times.items()
            if "plain" not in k
        ]
        print(f"{rig.problem.name}, {'noisy' if rig.noise else 'exact'}: {', '.join(ratios)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["safe", "disturbed", "steady", "gentle", "cost"])
    parser.add_argument("--problems", nargs="+")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=["safe", "plain"], choices=["safe", "plain", "xopt"])
    parser.add_argument("--cycles", type=int, default=20, help="the budget of `safe`, in n + 1 trials")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    known = {
        it.name: it
        for track in ("exact", "constrained", "simulated-limits", "jobs-limits")
        for it in problems_of(track)
    }
    names = args.problems or {"safe": LIMITED, "cost": ["closed-box", "vessel"]}.get(args.what, FREE)
    problems, seeds = [known[name] for name in names], range(args.first_seed, args.first_seed + args.seeds)
    if args.what == "safe":
        safe(problems, seeds, args.methods, args.cycles)
    else:
        {"disturbed": disturbed, "steady": steady, "gentle": gentle, "cost": cost}[args.what](problems, seeds)


if __name__ == "__main__":
    main()
