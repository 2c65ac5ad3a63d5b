"""Lab campaigns on published measurements. The data are not ours: clone these repositories into one folder.

    github.com/aspuru-guzik-group/olympus   github.com/PV-Lab/Benchmarking
    github.com/sustainable-processes/summit github.com/b-shields/edbo

A lab is a full table of results, or else an emulator of its measurements that is no Gaussian process.
"""

from __future__ import annotations

import csv
import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Setting = dict[str, Any]
# Of a table's readings, as a share of the way from its best to its median. The tables have no repeats to tell it.
_TABLE_NOISE = 0.03


@dataclass(frozen=True)
class DataSet:
    credit: str
    path: str
    kinds: str
    """A letter for each column: r a range, c a choice, o an ordered choice, + to maximize, - to minimize, . unused."""
    header: int = 0
    noise: float = _TABLE_NOISE
    """For an emulator, from the repeats or the paper."""
    is_mixture: bool = False


def _olympus(name: str) -> str:
    return f"olympus/src/olympus/datasets/dataset_{name}/data.csv"


_BARRELS = "Benchmarking/datasets/Crossed barrel_dataset.csv"
_FLOW = "summit/summit/benchmarks/data/reizman_suzuki_case_3.csv"
_ARYLATION = "edbo/experiments/data/direct_arylation/experiment_index.csv"
DATA_SETS = {
    "fullerenes": DataSet("Walker and others 2017", _olympus("fullerenes"), "rrr+", noise=0.115),
    "snar": DataSet("Schweidtmann and others 2018", _olympus("snar"), "rrrr-", noise=0.05),
    "crossed-barrel": DataSet("Gongora and others 2020", _BARRELS, "rrrr+", 1, 0.2),
    "hplc": DataSet("Roch and others 2018", _olympus("hplc"), "rrrrrr+", noise=0.05),
    "solar-cell": DataSet("Langner and others 2020", _olympus("photo_pce10"), "rrrr-", noise=0.13, is_mixture=True),
    "flow-suzuki": DataSet("Reizman and others 2016", _FLOW, ".crrr.+", 2, 0.05),
    "arylation": DataSet("Shields and others 2021", _ARYLATION, ".cccoo+", 1),
    "buchwald": DataSet("Ahneman and others 2018", _olympus("buchwald_b"), "cccc+"),
    "nanoparticles": DataSet("Olympus", _olympus("lnp3"), "ocooo.+."),
    "perovskites": DataSet("Olympus", _olympus("perovskites"), "ccc-", noise=0.0),
    "suzuki": DataSet("Perera and others 2018", _olympus("suzuki_edbo"), "ccccc+"),
    "redoxmers": DataSet("Olympus", _olympus("redoxmers"), "cccc..-"),
}


@dataclass(frozen=True)
class Lab:
    """To be minimized. A regret of 0 is the best setting, and 1 a typical one."""

    parameters: dict[str, dict[str, Any]]
    regret: Callable[[Setting], float]
    noise: float

    def dealt(self, seed: int) -> Lab:
        """With the names of unordered choices dealt anew, so that no tool gains by breaking ties in their order."""
        rng = np.random.default_rng([seed, 1])
        named = {
            name: it["choices"] for name, it in self.parameters.items() if "choices" in it and not it.get("ordered")
        }
        meanings = {name: dict(zip(it, rng.permutation(it).tolist(), strict=True)) for name, it in named.items()}
        return Lab(self.parameters, lambda p: self.regret(p | {n: it[p[n]] for n, it in meanings.items()}), self.noise)


@functools.cache
def read_lab(folder: Path, name: str) -> Lab:
    data = DATA_SETS[name]
    with (folder / data.path).open(newline="") as file:
        columns = list(zip(*list(csv.reader(file))[data.header :], strict=True))
    parameters, inputs = dict[str, dict[str, Any]](), dict[str, list[Any]]()
    for j, (kind, column) in enumerate(zip(data.kinds, columns, strict=True)):
        if kind in "+-":
            costs = np.array(column, dtype=float) * (-1 if kind == "+" else 1)
        elif kind != ".":
            labels = {label: f"choice{i}" for i, label in enumerate(sorted(set(column)))}
            values = inputs[f"x{j}"] = [labels[it] if kind == "c" else float(it) for it in column]
            choices = {"choices": sorted(set(values))} | ({"ordered": True} if kind == "o" else {})
            parameters[f"x{j}"] = {"min": min(values), "max": max(values)} if kind == "r" else choices
    settings = [dict(zip(inputs, row, strict=True)) for row in zip(*inputs.values(), strict=True)]
    if "r" in data.kinds:
        truths = _emulator(parameters, settings, costs, data.is_mixture)
        spread = truths(_drawn(parameters, 20_000))
        best, typical = min(spread.min(), truths(settings).min()), np.median(spread)
        return Lab(parameters, lambda p: float((truths([p])[0] - best) / (typical - best)), data.noise)
    regrets = (costs - costs.min()) / (np.median(costs) - costs.min())
    table = dict(zip((tuple(it.values()) for it in settings), regrets.tolist(), strict=True))
    return Lab(parameters, lambda p: table[tuple(p[name] for name in parameters)], data.noise)


def _drawn(parameters: dict[str, dict[str, Any]], count: int) -> list[Setting]:
    """A fifth of the numbers lie on a bound, where an optimum often does."""
    rng = np.random.default_rng(0)
    columns = [
        rng.choice(it["choices"], count)
        if "choices" in it
        else np.interp(rng.random(count), [0.1, 0.9], [*it.values()])
        for it in parameters.values()
    ]
    return [dict(zip(parameters, row, strict=True)) for row in zip(*columns, strict=True)]


def _emulator(
    parameters: dict[str, dict[str, Any]], settings: list[Setting], costs: np.ndarray, is_mixture: bool
) -> Callable[[list[Setting]], np.ndarray]:
    """Half of it is a forest of extra trees, and half a few small neural nets."""
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.neural_network import MLPRegressor

    def encoded(some: list[Setting]) -> np.ndarray:
        columns = []
        for name, it in parameters.items():
            values = np.array([setting[name] for setting in some])
            columns += (
                [values == c for c in it["choices"]]
                if "choices" in it
                else [(values - it["min"]) / (it["max"] - it["min"])]
            )
        rows = np.column_stack(columns) + 1e-9
        return 4 * (rows / rows.sum(axis=1, keepdims=True) if is_mixture else rows) - 2

    points, values = encoded(settings), (costs - costs.mean()) / costs.std()
    trees = ExtraTreesRegressor(40, min_samples_leaf=2, random_state=0).fit(points, values)
    with warnings.catch_warnings(action="ignore"):
        nets = [
            MLPRegressor(hidden_layer_sizes=(24, 24), solver="lbfgs", alpha=1, random_state=i).fit(points, values)
            for i in range(5)
        ]

    def truths(some: list[Setting]) -> np.ndarray:
        rows = encoded(some)
        mean = (trees.predict(rows) + np.mean([net.predict(rows) for net in nets], axis=0)) / 2
        return np.asarray(np.clip(mean, values.min(), values.max()))

    return truths
