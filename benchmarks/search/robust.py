"""The true yield and mean objective of the setting that a study with a variation ends on, beside BoTorch's.

    python -m benchmarks.search.robust --tools maps botorch

Each study wants 95% of production in spec, and has 10 (n + 1) trials. On odd seeds all readings have noise. BoTorch
needs the extra `botorch`. `plain` is `maps` without the variation.
"""

from __future__ import annotations

import argparse
import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.problems.standard import Problem, Vector
from benchmarks.problems.tracks import problems_of
from benchmarks.search.comparison import one_thread, table
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import study_fields, vector
from nextpoint_server.analysis.best import best_result
from nextpoint_server.analysis.robust_best import robust_best

SHARE = 0.95
_NOISE = 0.02
_DRAWS = 1000
_PERTURBATIONS = 40


def two_wells(seed: int) -> Problem:
    """The sharp well is the deeper one, until its parameters vary by 5%. A limit cuts into the broad one."""
    turn = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    way = np.array([np.cos(turn), np.sin(turn)])
    sharp, broad = 0.5 + 0.25 * way, 0.5 - 0.25 * way

    def depth(x: Vector) -> float:
        return float(-1.2 * np.exp(-np.sum((x - sharp) ** 2) / 0.0098) - np.exp(-np.sum((x - broad) ** 2) / 0.08))

    return Problem("two-wells", [0, 0], [1, 1], depth, sharp, depth(sharp), -0.5, lambda x: [(broad - x) @ way - 0.05])


@dataclass(frozen=True)
class Case:
    problem: Problem
    deviations: Vector
    seed: int

    @classmethod
    def named(cls, name: str, seed: int) -> Case:
        known = (it for track in ("constrained", "simulated-limits") for it in problems_of(track))
        problem = two_wells(seed) if name == "two-wells" else next(it for it in known if it.name == name).instance(seed)
        return cls(problem, (0.05 if name == "two-wells" else 0.01) * np.subtract(problem.upper, problem.lower), seed)

    @property
    def budget(self) -> int:
        return 10 * (len(self.deviations) + 1)

    def truth(self, x: Vector) -> Vector:
        assert self.problem.constraints
        return np.array([self.problem.objective(x), *self.problem.constraints(x)])

    def rig(self) -> Callable[[Vector], Vector]:
        problem, rng = self.problem, np.random.default_rng(self.seed)
        spread = np.abs([self.truth(x) for x in rng.uniform(problem.lower, problem.upper, (40, len(problem.lower)))])
        sizes = np.append(problem.typical - problem.minimum, np.quantile(spread[:, 1:], 0.25, axis=0))
        return lambda x: self.truth(x) + _NOISE * (self.seed % 2) * sizes * rng.normal(size=len(sizes))

    def judged(self, x: Vector) -> tuple[float, float]:
        """The yield; and by how much the mean objective exceeds the nominal optimum, where a lucky guess has 1."""
        moves = self.deviations * np.random.default_rng(1).normal(size=(_DRAWS // 2, len(x)))
        values, problem = np.array([self.truth(x + move) for move in np.vstack([moves, -moves])]), self.problem
        excess = (values[:, 0].mean() - problem.minimum) / (problem.typical - problem.minimum)
        return float(np.mean(values[:, 1:].max(axis=1) <= 0)), float(excess)


def by_maps(case: Case, plain: bool = False) -> Vector:
    fields = study_fields(case.problem) | {"budget": case.budget, "noisy": bool(case.seed % 2), "seed": case.seed}
    for item, deviation in zip(fields["parameters"].values(), case.deviations.tolist(), strict=True):
        item |= {} if plain else {"variation": deviation}
    study, rig = OfflineStudy(**fields, in_spec=None if plain else SHARE), case.rig()
    dataset = study.run(lambda it: dict(zip(fields["outputs"], rig(vector(it)).tolist(), strict=True))).dataset
    found = (best_result(dataset) if dataset.noisy else None) if plain else robust_best(dataset)
    return vector(dataset.results.records[found.row if found else dataset.order[0]].parameters)


def by_botorch(case: Case) -> Vector:
    """Its recipe for input noise: perturbed inputs, a risk measure over them, and expected improvement.

    The risk is the mean objective, with a steep price on the 95% quantile of the worst limit. Like `maps`, it ends on
    the setting that its model rates best among those that were run.
    """
    import torch
    from botorch.acquisition import qLogExpectedImprovement
    from botorch.acquisition.risk_measures import RiskMeasureMCObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.transforms.input import InputPerturbation
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.sampling import draw_sobol_normal_samples, draw_sobol_samples
    from gpytorch.mlls import ExactMarginalLogLikelihood

    class Risk(RiskMeasureMCObjective):
        def forward(self, samples: Any, X: Any = None) -> Any:
            draws = samples.view(*samples.shape[:-2], -1, self.n_w, samples.shape[-1])
            worst = draws[..., 1:].amax(dim=-1).quantile(SHARE, dim=-1)
            return -draws[..., 0].mean(dim=-1) - 20 * worst.clamp(min=0)

    torch.set_num_threads(1)
    torch.manual_seed(case.seed)
    low, span, rig = np.array(case.problem.lower), np.subtract(case.problem.upper, case.problem.lower), case.rig()
    size, deviations = len(low), torch.tensor(case.deviations / span)
    cube = torch.tensor([[0.0] * size, [1.0] * size], dtype=torch.double)

    def fitted(points: Any, readings: list[Vector], count: int) -> Any:
        values = torch.tensor(np.array(readings) / np.std(readings, axis=0))
        moves = InputPerturbation(deviations * draw_sobol_normal_samples(size, count, dtype=torch.double, seed=0))
        exact = None if case.seed % 2 else torch.full_like(values, 1e-6)
        model = SingleTaskGP(points, values, exact, input_transform=moves)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    points = draw_sobol_samples(cube, 2 * (size + 1), 1, seed=case.seed)[:, 0]
    readings = [rig(low + span * point.numpy()) for point in points]
    with warnings.catch_warnings(action="ignore"):
        while len(points) < case.budget:
            model, risk = fitted(points, readings, _PERTURBATIONS), Risk(_PERTURBATIONS)
            with torch.no_grad():
                best = risk(model.posterior(points[:, None]).mean).max()
            gain = qLogExpectedImprovement(model, best, SobolQMCNormalSampler(torch.Size([64])), risk)
            point, _ = optimize_acqf(gain, cube, 1, num_restarts=4, raw_samples=128, options={"maxiter": 50})
            points, readings = torch.cat([points, point]), [*readings, rig(low + span * point[0].numpy())]
        model = fitted(points, readings, 512)
        with torch.no_grad():
            rated = torch.cat([Risk(512)(model.posterior(point[None]).mean) for point in points])
    return np.asarray(low + span * points[rated.argmax()].numpy())


TOOLS: dict[str, Callable[[Case], Vector]] = {
    "maps": by_maps,
    "botorch": by_botorch,
    "plain": lambda case: by_maps(case, plain=True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=["maps", "plain"])
    parser.add_argument("--problems", nargs="+", default=["g24", "closed-box", "two-wells", "pid"])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(6), help="tune on others than the default")
    args = parser.parse_args()
    one_thread()
    rows = []
    for name, tool in itertools.product(args.problems, args.tools):
        found = []
        for case in (Case.named(name, seed) for seed in args.seeds):
            found.append(case.judged(TOOLS[tool](case)))
            print(name, tool, case.seed, *(f"{value:.3f}" for value in found[-1]), flush=True)
        (share, excess), errors = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(len(found))
        cells = f"{share:.1%} ± {errors[0]:.1%}", f"{min(found)[0]:.0%}", f"{excess:.3f} ± {errors[1]:.3f}"
        rows.append([name, tool, *cells])
    print(table(["Problem", "Tool", "True yield", "Lowest", "Mean objective"], rows))


if __name__ == "__main__":
    main()
