"""How often the truth lies within two errors of a prediction: all over the box, and at what-if's own answers.

python -m benchmarks.search.predictions [--seeds 10 11 12] [--resume] [--box-only]
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems import pareto
from benchmarks.problems.rigs import BEAM, REACTION, Rig
from benchmarks.problems.standard import CONSTRAINED, EXACT, Problem
from benchmarks.problems.tracks import problems_of
from benchmarks.search.comparison import one_thread, table
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import measure, study_fields, vector
from nextpoint_server.analysis.what_if import model_optimum
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem import problem as problems
from nextpoint_server.problem.definition import Definition

_TRACES = Path(__file__).parents[1] / ".traces"
_POINTS = 300
_CONSTRAINED = ("g24", "closed-box", "spring")
_WITH_CHOICES = ("reactor", "mixed-hartmann")
_TRADE_OFFS = ("branin-currin", "zdt1-5", "fonseca-3", "four-bar-truss", "binh-korn")


@dataclass(frozen=True)
class Source:
    """Where the results come from."""

    solver: str
    each: int
    """Results a parameter."""
    noise: float = 0.0
    """Undeclared, as a share of each output's spread."""

    def __str__(self) -> str:
        return f"{self.each} a parameter, `{self.solver}`" + (", undeclared noise" if self.noise else "")

    def takes(self, rig: Rig) -> bool:
        choices = any("choices" in parameter for parameter in rig.fields["parameters"].values())
        return self.solver != "nelder-mead" or not (choices or isinstance(rig.fields["minimize"], list))


SOURCES = [
    Source("random", 5),
    Source("random", 15),
    Source("random", 15, 0.1),
    Source("maps", 10),
    Source("nelder-mead", 15),
]


@dataclass(frozen=True)
class Verdict:
    covered: float
    error: float
    miss: float
    """Both are medians, as shares of the output's spread."""
    answers: list[bool]
    """For each output of each what-if, whether it was covered."""


def rigs(seed: int) -> Iterator[Rig]:
    singles = [*EXACT, *(p for p in (*CONSTRAINED, *problems_of("mixed")) if p.name in _CONSTRAINED + _WITH_CHOICES)]
    yield from (_single(problem.instance(seed)) for problem in singles)
    yield from (_several(problem) for problem in pareto.STANDARD + pareto.FURTHER if problem.name in _TRADE_OFFS)
    yield from (BEAM, REACTION)


def _single(problem: Problem) -> Rig:
    def outputs(setting: Any) -> Any:
        return measure(problem, vector(setting), np.random.default_rng(0))

    return Rig(problem.name, study_fields(problem) | {"budget": None}, outputs)


def _several(problem: pareto.TradeOff) -> Rig:
    return Rig(problem.name, problem.fields(), lambda setting: problem.outputs(vector(setting)))


class Case:
    """One rig's results from one source, and the truth at points all over its box."""

    def __init__(self, rig: Rig, source: Source, seed: int, resume: bool) -> None:
        self.rig, self.study = rig, OfflineStudy(solver=source.solver, seed=seed, **rig.fields)
        space, rng = self.study.problem.space, np.random.default_rng([seed, 1])
        self.points = space.spread(rng.random((_POINTS, space.dimension)))
        readings = [rig.outputs(space.setting(point)) for point in self.points]
        self.truth = {name: np.array([reading[name] for reading in readings]) for name in readings[0]}

        def experiment(setting: Any) -> Any:
            true = rig.outputs(setting)
            return {name: true[name] + source.noise * self.truth[name].std() * rng.normal() for name in true}

        path = _TRACES / "predictions" / f"{rig.name}-{source.solver}-{source.each}-{source.noise}-{seed}.json"
        if resume and path.exists():
            for setting, outputs in json.loads(path.read_text()):
                self.study.add(setting, outputs)
        else:
            self.study.run(experiment, source.each * space.dimension)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps([(trial.parameters, trial.outputs) for trial in self.study.trials]))

    def question(self, seed: int) -> problems.Problem:
        """One objective within a limit on the other; or the study's own question, on odd seeds far from its best."""
        fields, results = self.study.problem.definition.document(), self.study.trials
        if isinstance(fields["minimize"], list):
            goal, limited = np.roll(fields["minimize"], seed).tolist()
            limit = np.quantile([(trial.outputs or {})[limited] for trial in results], 0.3)
            fields |= {"minimize": goal, "constraints": [*fields["constraints"], f"{limited} <= {limit}"]}
        elif seed % 2 and (best := self.study.best()):
            low, high = (fields["parameters"]["x0"][end] for end in ("min", "max"))
            is_low = float(best.parameters["x0"]) < (low + high) / 2
            fields["constraints"] += [f"x0 >= {(low + 2 * high) / 3}" if is_low else f"x0 <= {(2 * low + high) / 3}"]
        return problems.Problem(Definition.read(fields))

    def verdict(self, model: StudyModel, answer: Any) -> Verdict:
        shares, answers = [], []
        for name, truth in self.truth.items():
            mean, error = model.output(name, self.points)
            misses = np.abs(mean - truth)
            shares.append([np.mean(misses <= 2 * error), *(np.median(x) / truth.std() for x in (error, misses))])
            if answer is not None:
                [mean], [error] = model.output(name, answer[None])
                true = self.rig.outputs(self.study.problem.space.setting(answer))[name]
                answers.append(bool(abs(mean - true) <= 2 * error))
        covered, error, miss = np.mean(shares, axis=0).tolist()
        return Verdict(covered, error, miss, answers)


def summary(title: str, verdicts: dict[str, list[Verdict]]) -> list[str]:
    """A row of the table, from the verdicts on each problem."""
    covered = {name: float(np.mean([verdict.covered for verdict in found])) for name, found in verdicts.items()}
    worst, every = min(covered, key=covered.__getitem__), [item for found in verdicts.values() for item in found]
    answers = [answer for verdict in every for answer in verdict.answers]
    return [
        title,
        str(len(verdicts)),
        f"{np.mean(list(covered.values())):.0%}",
        f"{covered[worst]:.0%} ({worst})",
        f"{np.mean(answers):.0%}" if answers else "",
        f"{np.median([verdict.error for verdict in every]):.3f}",
        f"{np.median([verdict.miss for verdict in every]):.3f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11, 12], help="tune on others than the default")
    parser.add_argument("--resume", action="store_true", help="reuse the saved results, and repeat only the fits")
    parser.add_argument("--box-only", action="store_true", help="ask no what-if, which takes most of the time")
    args = parser.parse_args()
    one_thread()
    rows = []
    for source in SOURCES:
        verdicts: dict[str, list[Verdict]] = {}
        for seed in args.seeds:
            for rig in filter(source.takes, rigs(seed)):
                case = Case(rig, source, seed, args.resume)
                model = StudyModel(case.study.dataset)
                answer = None if args.box_only else model_optimum(model, case.question(seed))
                verdicts.setdefault(rig.name, []).append(case.verdict(model, answer))
        rows.append(summary(str(source), verdicts))
    header = ["Results", "Problems", "Covered", "On the worst problem", "At what-if's answers", "Error", "Miss"]
    print(table(header, rows))


if __name__ == "__main__":
    main()
