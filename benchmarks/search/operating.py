"""One design for seven load cases, a lookup table, and the example engine's map, beside the ways without them.

    python -m benchmarks.search.operating --only cases table engine

A gap is the true objective's excess over the best that is possible, where a lucky guess has 1. Odd seeds take the worst
load case in place of the mean, and read the table's outputs with noise.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import random
import runpy
import sys
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.problems.standard import Problem, Vector
from benchmarks.problems.tracks import problems_of
from benchmarks.search.comparison import one_thread, table
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import study_fields
from nextpoint_server.analysis.answer import study_answer
from nextpoint_server.analysis.what_if import model_optimum
from nextpoint_server.models.predictions.study_model import study_model
from nextpoint_server.problem.fields import Setting

_EXAMPLES = Path(__file__).parents[2] / "examples"
_CASES = [-1, -0.6, -0.3, 0, 0.4, 0.7, 1]
_GRID = {"speed": [0, 0.3, 0.6, 1], "load": [0, 0.4, 0.7, 1]}
_NOISE = 0.02
_FLOOR = 1e-3


def rows_of(study: OfflineStudy) -> list[Setting]:
    return study_answer(study.dataset).settings


def _unit(problem: Problem, setting: Setting) -> Vector:
    x = np.array([setting[f"x{i}"] for i in range(len(problem.lower))], dtype=float)
    return np.asarray((x - problem.lower) / np.subtract(problem.upper, problem.lower))


def _gap(problem: Problem, point: Vector) -> float:
    """At a point of the unit cube."""
    value = problem.objective(problem.lower + point * np.subtract(problem.upper, problem.lower))
    return float((value - problem.minimum) / (problem.typical - problem.minimum))


def _least(f: Callable[[Vector], float], starts: Sequence[Vector], g: Callable[[Vector], float] | None = None) -> float:
    keep, size = [{"type": "ineq", "fun": lambda point: -g(point)}] if g else [], len(starts[0])
    starts = [*starts, *np.random.default_rng(0).random((5, size))]
    ends = [minimize(f, it, bounds=[(0, 1)] * size, constraints=keep, method="SLSQP", tol=1e-9).x for it in starts]
    return min(f(end) for end in ends if not g or g(end) <= 1e-6)


def _minimizer(problem: Problem) -> Vector:
    return np.asarray(
        np.subtract(np.array(problem.minimizer), problem.lower) / np.subtract(problem.upper, problem.lower)
    )


def cases(problem: Problem, seed: int, plain: bool) -> tuple[float, float]:
    """The gap, and no broken rows. `plain` runs all cases in every trial, and so has a seventh as many."""
    across, combined = ("worst", max) if seed % 2 else ("mean", np.mean)
    fields, way = study_fields(problem) | {"noisy": False, "seed": seed}, np.cos(1 + 2 * np.arange(len(problem.lower)))

    def loaded(point: Vector, load: float) -> float:
        return _gap(problem, point + 0.07 * load * way) * (1 + 0.2 * load) + 0.25 * load**2

    def whole(point: Vector) -> float:
        return float(combined([loaded(point, load) for load in _CASES]))

    if plain:
        names = [f"f{i}" for i in range(len(_CASES))]
        formula = f"{'max' if seed % 2 else 'mean'}({', '.join(names)})"
        study = OfflineStudy(
            **fields | {"outputs": names, "minimize": formula, "budget": problem.budget // len(_CASES)}
        )
        study.run(lambda it: {name: loaded(_unit(problem, it), load) for name, load in zip(names, _CASES, strict=True)})
        setting = study.dataset.results.records[study.dataset.order[0]].parameters
    else:
        fields["parameters"]["load"] = {"min": -1, "max": 1}
        study = OfflineStudy(**fields, operating_points={"load": _CASES}, across=across)
        setting = rows_of(study.run(lambda it: loaded(_unit(problem, it), float(it["load"] or 0))))[0]
    return whole(_unit(problem, setting)) - _least(whole, [_minimizer(problem), _unit(problem, setting)]), 0.0


def lookup_table(problem: Problem, seed: int, plain: bool) -> tuple[float, float]:
    """The rows' mean gap, and the share that break the limit. `plain` holds each in turn, and then asks what-if."""
    rng, noise, turns = np.random.default_rng(seed), _NOISE * (seed % 2), np.arange(len(problem.lower))

    def truth(at: Setting, point: Vector) -> tuple[float, float]:
        speed, load = float(at["speed"] or 0), float(at["load"] or 0)
        moved = point + 0.1 * ((speed - 0.5) * np.sin(2 + turns) + np.cos(3 * load + 2 * turns) / 2)
        lead = (moved - _minimizer(problem))[-1] * np.sign(_minimizer(problem)[-1] - 0.5)
        return _gap(problem, moved) + speed**2 - load, lead + 0.08 * (load - speed) * load

    def measure(setting: Setting) -> Any:
        f, g = truth(setting, _unit(problem, setting))
        return {"f": f + noise * rng.normal(), "g": g + noise / 4 * rng.normal()}

    fields = study_fields(problem) | {
        "outputs": ["f", "g"],
        "constraints": ["g <= 0"],
        "noisy": bool(noise),
        "seed": seed,
    }
    fields["parameters"] = {name: item | {"scheduled": not plain} for name, item in fields["parameters"].items()}
    fields["parameters"] |= {name: {"min": 0, "max": 1} for name in _GRID}
    study = OfflineStudy(**fields | {"budget": 3 * problem.budget // 2}, operating_points=None if plain else _GRID)
    if plain:
        cells: list[Setting] = [dict(zip(_GRID, it, strict=True)) for it in itertools.product(*_GRID.values())]
        order = itertools.cycle(np.random.default_rng(0).permutation(len(cells)))
        while trials := study.ask(hold=cells[next(order)]):
            study.tell(trials[0], measure(trials[0].parameters))
        held, model = map(study.problem.holding, cells), study_model(study.dataset)
        rows = [it.space.setting(np.asarray(model_optimum(model, it))) for it in held]
    else:
        rows = rows_of(study.run(measure))
    found = []
    for row in rows:
        at = functools.partial(truth, row)
        least = _least(lambda it, at=at: at(it)[0], [_minimizer(problem)], lambda it, at=at: at(it)[1])
        f, g = at(_unit(problem, row))
        found.append((max(f - least, 0), g > 0))
    gap, broken = np.mean(found, axis=0)
    return gap, broken


def engine(seed: int) -> list[float]:
    """The shares of trials and of rows beyond the limit, the mean loss in fuel, and the most of a `max_step` used."""
    example, rng = runpy.run_path(str(_EXAMPLES / "engine_map.py")), random.Random(seed)
    fields, true = tomllib.loads((_EXAMPLES / "engine_map.toml").read_text()) | {"seed": seed}, example["true_outputs"]
    study = OfflineStudy(**fields).run(lambda setting: example["measure"](setting, rng))
    rows, losses, used = rows_of(study), [], []
    for row in rows:
        settings = (row | {"spark": a / 20, "mixture": b / 500} for a in range(901) for b in range(425, 576, 2))
        least = min(it["fuel"] for it in map(true, settings) if it["knock"] <= 1)
        losses.append(true(row)["fuel"] / least - 1)
    for name in ("spark", "mixture"):
        grid, most = (
            np.reshape([row[name] for row in rows], (5, 5)),
            fields["parameters"][name]["scheduled"]["max_step"],
        )
        used += [np.abs(np.diff(grid, axis=axis)).max() / most for axis in (0, 1)]
    broken = [
        np.mean([true(it)["knock"] > 1 for it in group]) for group in ([t.parameters for t in study.trials], rows)
    ]
    return [*broken, np.mean(losses), max(used)]


def _compared(name: str, run: Callable[..., tuple[float, float]], args: argparse.Namespace) -> list[list[str]]:
    known, rows = {it.name: it for it in problems_of("exact")}, []
    for plain in (False, True)[: 1 + (not args.alone)]:
        found = []
        for problem, seed in itertools.product(args.problems, args.seeds):
            found.append(run(known[problem].instance(seed), seed, plain))
            print(name, problem, seed, "plain" * plain, *(f"{value:.4f}" for value in found[-1]), flush=True)
        gaps, broken = np.transpose(found)
        logs = np.log(np.maximum(gaps, _FLOOR)).reshape(len(args.problems), -1)
        error = np.sqrt(logs.var(axis=1, ddof=1).sum() / logs.shape[1]) / len(logs)
        typical = f"{np.exp(logs.mean()):.4f} ± {np.exp(logs.mean()) * error:.4f}"
        rows.append([name, "without" if plain else "with", typical, f"{broken.mean():.1%}"])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=["cases", "table", "engine"], default=["cases", "table", "engine"])
    parser.add_argument("--problems", nargs="+", default=["branin", "kinked-3", "levy-4"])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10), help="tune on others than the default")
    parser.add_argument("--alone", action="store_true", help="leave out the runs without operating points")
    args = parser.parse_args()
    one_thread()
    runs = {"cases": cases, "table": lookup_table}
    if rows := [row for name in args.only if name in runs for row in _compared(name, runs[name], args)]:
        print(table(["Campaign", "Operating points", "Typical gap", "Rows beyond the limit"], rows))
    found = []
    for seed in args.seeds if "engine" in args.only else ():
        found.append(engine(seed))
        print("engine", seed, *(f"{value:.4f}" for value in found[-1]), file=sys.stderr)
    if found:
        (trials, broken, loss, _), error = (
            np.mean(found, axis=0),
            np.std(found, axis=0, ddof=1)[2] / np.sqrt(len(found)),
        )
        print(f"Knock in {trials:.2%} of trials and {broken:.1%} of rows. The mean loss is {loss:.2%} ± {error:.2%}.")
        print(f"Neighbours differ by at most {np.max(found, axis=0)[3]:.3f} of max_step.")


if __name__ == "__main__":
    main()
