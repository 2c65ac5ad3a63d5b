"""The plain description of a fitted model: numbers and tables, from which the file of each language is written.

Both templates read these fields by name, and the one in C declares each record again. A *row* is a setting in the
model's coordinates, as `InputSpace.rows` gives it.

The templates repeat the formulas and constants of the models' means. A change there must be made in both.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Value


class Symbol(str):
    """One of a fixed set of words, which C has as an enumeration."""


@dataclass(frozen=True)
class Step:
    """Of a formula in postfix order. A `number` or a `variable` is pushed; all else takes operands off the stack."""

    operation: Symbol
    argument: float = 0.0


@dataclass(frozen=True)
class Input:
    """A parameter or a condition."""

    name: str
    choices: tuple[Value, ...]
    numbers: Array
    """For each choice, what formulas see."""
    positions: Array
    """For each choice, its coordinate; NaN if the model is not of that choice."""
    takes_any_number: bool
    low: float
    high: float
    fallback: float
    """The value or the choice's index that stands if it is left out; NaN if it must be given."""
    column: int
    """In a row; -1 if the model knows it only at its fallback."""
    is_log: bool
    start: float
    extent: float
    """A number's coordinate is its distance from `start` in these, after any logarithm."""
    absent: float
    """The coordinate where it does not exist."""


@dataclass(frozen=True)
class Presence:
    input: int
    test: list[Step]
    """Of the inputs. It is at most zero where that one exists."""


@dataclass(frozen=True)
class Feature:
    """One number that a kernel sees of a row. Without a column, it is its `shift`."""

    column: int
    levels: Array
    """If there are any, it tells whether the coordinate is among them."""
    shift: float = 0.0
    centre: float = 0.0
    scale: float = 1.0
    span: float = 0.0
    """If it is seen on a log scale, the centre's distance from where the parameter would be zero."""


@dataclass(frozen=True)
class Kernel:
    """With the points that it compares a row with, as features."""

    features: list[Feature]
    points: Array
    length_scales: Array
    rough: float
    smooth: float
    linear: float
    bowl: float
    squares: float
    quadratic: float


@dataclass(frozen=True)
class Process:
    """A Gaussian process, and the warp of its values."""

    kernel: Kernel
    alpha: Array
    root: Array
    """The lower triangle of the inverse Cholesky factor, row by row; empty if no mean depends on the variance."""
    level: float
    scale: float
    pole: float
    side: float


@dataclass(frozen=True)
class RareChoice:
    column: int
    level: float
    points: Array
    """The rows of its readings, if it has any."""
    weight: float


@dataclass(frozen=True)
class Growth:
    """How far a logarithm is undone beyond the readings' `edge`. That goes by the calibrated error."""

    edge: float
    stretch: float
    spread: float
    centre: Array
    whitening: Array
    """With the centre, of the ellipsoid that holds the results."""
    rare: list[RareChoice]


@dataclass(frozen=True)
class Quantity:
    process: Process
    growth: Growth | None
    unit: float
    low: float
    high: float


@dataclass(frozen=True)
class Classifier:
    process: Process
    noise: float
    weight: float


@dataclass(frozen=True)
class Verdict:
    classifiers: list[Classifier]


@dataclass(frozen=True)
class Discrepancy:
    """What a stage of co-kriging takes from the mean of an earlier one: a multiple, and a δ that grows with it."""

    slope: float
    points: Array
    alpha: Array


@dataclass(frozen=True)
class Stage:
    """The mean of a `DiscrepancyModel`, multiplied out."""

    constant: float
    kernel: Kernel
    alpha: Array
    """With the kernel, the correction that the source's own doubt allows."""
    shift: Array
    """The direction in which the source's slope counts."""
    discrepancies: list[Discrepancy]
    """For the source, and then for each earlier stage."""


@dataclass(frozen=True)
class Linked:
    source: Process
    source_low: float
    source_high: float
    source_unit: float
    origin: float
    length_scales: Array
    stages: list[Stage]
    unit: float
    low: float
    high: float


@dataclass(frozen=True)
class Curve:
    kernel: Kernel
    alpha: Array
    """A row for each principal component."""
    basis: Array
    """A row for each sample."""
    level: Array
    """NaN for a sample that no result has."""
    low: float
    high: float


@dataclass(frozen=True)
class Pool:
    terms: Curve
    power: float
    """Of each term's size; 0 takes the terms as they are."""
    operation: Symbol
    divisor: float


@dataclass(frozen=True)
class Formula:
    steps: list[Step]
    """Its variables are the pools."""
    pools: list[Pool]


Mean = Quantity | Verdict | Linked | Curve | Formula


@dataclass(frozen=True)
class Output:
    name: str
    length: int
    kind: Symbol
    """The name of its mean's record, or `missing`."""
    mean: Mean | None
    exact_rows: Array
    exact_readings: Array


@dataclass(frozen=True)
class Description:
    inputs: list[Input]
    presences: list[Presence]
    """Each comes after those of the inputs that it tests."""
    categorical: Array
    """For each column of a row, 1 or 0."""
    outputs: list[Output]


def parts(value: Any) -> Iterator[Any]:
    """A record, and all that is in it."""
    yield value
    if isinstance(value, list) or dataclasses.is_dataclass(value):
        for item in value if isinstance(value, list) else vars(value).values():
            yield from parts(item)
