from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from types import SimpleNamespace as Record
from typing import Any

import numpy as np

__all__ = ["predict"]

MODEL = Record()  # The end of the file replaces it with the fitted model.


def predict(setting: Mapping[str, Any], extrapolate: bool = False) -> dict[str, Any]:
    """The mean of each output at this setting, by name. A curve is a list, with nan where no result has the sample.

    Raises ValueError for a setting outside the bounds, unless `extrapolate` is true.
    """
    with np.errstate(all="ignore"):
        row = _row(dict(setting), extrapolate)
        return {output.name: _output(output, row) for output in MODEL.outputs if output.mean}


def _row(setting: dict[str, Any], extrapolate: bool) -> Any:
    """The setting in the model's coordinates."""
    names = [item.name for item in MODEL.inputs]
    for name in setting:
        if name not in names:
            raise ValueError(f"{name!r} is no parameter or condition; use {names}")
    read = [_read(item, setting.get(item.name)) for item in MODEL.inputs]
    values, absent = [value for value, _ in read], set()
    for presence in MODEL.presences:
        if not _evaluate(presence.test, values) <= 0:
            values[presence.input] = math.nan
            absent.add(presence.input)
    row = np.zeros(len(MODEL.categorical))
    for i, item in enumerate(MODEL.inputs):
        value, position = read[i]
        if i in absent:
            position = item.absent
        elif math.isnan(value):
            raise ValueError(f"{item.name} is missing; give its value")
        elif not math.isfinite(position):
            raise ValueError(f"the model knows nothing of {item.name} = {setting[item.name]!r}; see this file's head")
        elif not extrapolate and (value < item.low or value > item.high):
            raise ValueError(f"{item.name} = {value} is outside {item.low} to {item.high}; pass extrapolate=True")
        if item.column >= 0:
            row[item.column] = position
    return row


def _read(item: Record, given: Any) -> tuple[float, float]:
    """The number that formulas see, and its coordinate."""
    if given is None and math.isnan(item.fallback):
        return math.nan, math.nan
    if given is None:
        given = item.choices[int(item.fallback)] if item.choices else item.fallback
    is_truth = isinstance(given, (bool, np.bool_))
    for i, choice in enumerate(item.choices):
        if choice == given and isinstance(choice, bool) == is_truth:
            return item.numbers[i], item.positions[i]
    if not item.takes_any_number:
        raise ValueError(f"{item.name} = {given!r} is not a choice; use one of {list(item.choices)}")
    if is_truth or not isinstance(given, numbers.Real) or not math.isfinite(given):
        raise ValueError(f"{item.name} = {given!r} is not a finite number")
    value = float(given)
    if math.isnan(item.extent) or (item.is_log and value <= 0):
        return value, 0.0 if value == item.low else math.nan
    return value, ((math.log(value) if item.is_log else value) - item.start) / item.extent


def _add(a: Any, b: Any) -> Any:
    """So that 0.1 + 0.2 - 0.3 is zero, as it is in decimals."""
    return 0.0 if abs(a + b) < 1e-12 * abs(a) else a + b


# A test is a margin: at most zero where it holds, and nan where it rests on an absent parameter.
_OPERATIONS: dict[str, tuple[int, Any]] = {
    **{name: (1, getattr(np, name)) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
    **{name: (2, getattr(np, name)) for name in ("multiply", "divide", "power")},
    "nonzero": (1, lambda a: float(abs(a) > 0)),
    "not": (1, lambda a: np.finfo(float).tiny - a),
    "add": (2, _add),
    "subtract": (2, lambda a, b: _add(a, -b)),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "and": (2, lambda a, b: np.fmax(a, b) if a > 0 or b > 0 else np.maximum(a, b)),
    "or": (2, lambda a, b: np.fmin(a, b) if a <= 0 or b <= 0 else np.minimum(a, b)),
    "if": (3, lambda test, a, b: a if test <= 0 else b if test > 0 else math.nan),
}


def _evaluate(steps: list[Record], variables: list[Any]) -> Any:
    stack: list[Any] = []
    for step in steps:
        if step.operation in _OPERATIONS:
            count, operation = _OPERATIONS[step.operation]
            stack[-count:] = [operation(*stack[-count:])]
        else:
            stack.append(step.argument if step.operation == "number" else variables[int(step.argument)])
    return stack[0]


def _output(output: Record, row: Any) -> Any:
    if len(output.exact_readings):
        # An exact reading stands as it is. The tolerance allows for another platform's logarithm.
        gaps = np.abs(output.exact_rows - row).max(axis=1)
        if gaps.min() <= 1e-14:
            return float(output.exact_readings[gaps.argmin()])
    means = {"quantity": _quantity, "verdict": _verdict, "linked": _linked, "curve": _curve, "formula": _formula}
    return np.asarray(means[output.kind](output.mean, row)).tolist()


def _feature(feature: Record, row: Any) -> Any:
    if feature.column < 0:
        return feature.shift
    if len(feature.levels):
        return math.sqrt(0.5) * (row[feature.column] in feature.levels)
    offset = row[feature.column] - feature.centre
    if feature.span:
        offset = feature.span * math.log(max(1 + offset / feature.span, 1e-9))
    return offset / feature.scale + feature.shift


def _features(kernel: Record, row: Any) -> Any:
    return np.array([_feature(feature, row) for feature in kernel.features])


def _matern(squares: Any) -> Any:
    distances = np.sqrt(5 * squares)
    return (1 + distances + 5 / 3 * squares) * np.exp(-distances)


def _covariances(kernel: Record, x: Any, points: Any) -> Any:
    """A constant, Matern-5/2, a Gaussian and four polynomial trends."""
    squares, products = (((x - points) / kernel.length_scales) ** 2).sum(axis=1), points @ x
    trends = points**2 @ (kernel.squares * x**2 + kernel.bowl * (x @ x))
    trends += (kernel.quadratic * products + kernel.linear) * products
    return trends + kernel.rough * _matern(squares) + kernel.smooth * np.exp(-squares / 2) + 1


def _posterior(process: Record, row: Any) -> tuple[Any, Any]:
    """The mean of a Gaussian process and, where that is needed, its standard error."""
    kernel, x = process.kernel, _features(process.kernel, row)
    shared = _covariances(kernel, x, kernel.points)
    mean = process.level + process.scale * (shared @ process.alpha)
    if not len(process.root):
        return mean, math.nan
    root = np.zeros((len(shared), len(shared)))
    root[np.tri(len(shared), dtype=bool)] = process.root
    [prior], explained = _covariances(kernel, x, x[None]), root @ shared
    return mean, process.scale * np.sqrt(max(prior - explained @ explained, 0) + 1e-15 * prior)


def _unwarp(process: Record, warped: Any) -> Any:
    return process.pole + process.side * np.exp(min(process.side * warped, 300)) if process.side else warped


def _stretch(process: Record, value: Any) -> Any:
    """The slope of `_unwarp` where it gives this value."""
    return max(process.side * (value - process.pole), 1e-100) if process.side else 1.0


def _calibrated(growth: Record, row: Any, error: Any) -> Any:
    """An error is wider beyond the results, and in a choice that has few."""
    outside, rarity = np.clip(np.linalg.norm(growth.whitening @ (row - growth.centre)) - 1, 0, 2), 0.0
    for rare in growth.rare:
        if row[rare.column] == rare.level:
            nearest = 1.0
            if len(rare.points):
                gaps = np.where(MODEL.categorical, 0.5 * (rare.points != row), rare.points - row)
                nearest = np.linalg.norm(gaps, axis=1).min()
            rarity = max(rarity, rare.weight * nearest)
    untested = np.hypot(0.15 * max(outside - 0.5, 0), rarity)
    return np.hypot(growth.stretch * (1 + 0.15 * outside) * error, growth.spread * untested)


def _quantity(model: Record, row: Any) -> Any:
    process = model.process
    value, error = _posterior(process, row)
    if model.growth:
        # Undoing a logarithm explodes beyond the readings. So it goes only as far as is sure, and then straight.
        error, beyond = _calibrated(model.growth, row, error), max(process.side * value - model.growth.edge, 0)
        sure = max(beyond - error**2 / max(error, 1), 0)
        value = _unwarp(process, value - process.side * (beyond - min(sure, 1)))
        value += process.side * max(sure - 1, 0) * _stretch(process, value)
    return np.clip(value * model.unit, model.low, model.high)


def _verdict(model: Record, row: Any) -> Any:
    """The chance of passing, as the weighted mean of several classifiers."""
    chance = 0.0
    for classifier in model.classifiers:
        hidden, error = _posterior(classifier.process, row)
        chance += classifier.weight * math.erfc(-hidden / math.hypot(error, classifier.noise) / math.sqrt(2)) / 2
    return min(chance, 1.0)


def _slope(process: Record, x: Any, direction: Any) -> Any:
    """The derivative of a standardized mean along a direction."""
    kernel, points = process.kernel, process.kernel.points
    offsets = (x - points) / kernel.length_scales
    squares = (offsets**2).sum(axis=1)
    distances = np.sqrt(5 * squares)
    decays = 5 / 3 * kernel.rough * (1 + distances) * np.exp(-distances) + kernel.smooth * np.exp(-squares / 2)
    slopes = (kernel.linear + 2 * kernel.quadratic * (points @ x)) * (points @ direction)
    slopes += 2 * points**2 @ (kernel.squares * x * direction + kernel.bowl * (x @ direction))
    return (slopes - decays * (offsets @ (direction / kernel.length_scales))) @ process.alpha


def _linked(model: Record, row: Any) -> Any:
    """Co-kriging (Kennedy and O'Hagan 2000): each stage corrects a cheaper level, or an earlier study."""
    source, x = model.source, _features(model.source.kernel, row)
    value = _unwarp(source, np.clip(_posterior(source, row)[0], model.source_low, model.source_high))
    gain = model.source_unit * source.scale * _stretch(source, value)
    means = [value * model.source_unit - model.origin]
    for stage in model.stages:
        correction = _covariances(stage.kernel, x, stage.kernel.points) @ stage.alpha + _slope(source, x, stage.shift)
        mean = stage.constant + gain * correction
        for i, part in enumerate(stage.discrepancies):
            gaps = np.where(MODEL.categorical, part.points != row, part.points - row) / model.length_scales
            mean += part.slope * means[i] + (1 + abs(means[i]) / 2) * (_matern((gaps**2).sum(axis=1)) @ part.alpha)
        means.append(mean)
    return np.clip((model.origin + means[-1]) * model.unit, model.low, model.high)


def _curve(model: Record, row: Any) -> Any:
    components = model.alpha @ _covariances(model.kernel, _features(model.kernel, row), model.kernel.points)
    return np.clip(model.level + model.basis @ components, model.low, model.high)


def _formula(model: Record, row: Any) -> Any:
    pooled = []
    for pool in model.pools:
        terms = np.abs(_curve(pool.terms, row)) ** pool.power if pool.power else _curve(pool.terms, row)
        pooled.append(getattr(np, "sum" if pool.operation == "add" else pool.operation)(terms) / pool.divisor)
    return _evaluate(model.steps, pooled)
