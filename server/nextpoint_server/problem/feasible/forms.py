"""What the form of an expression tells: whether it is linear, where it jumps, and what it counts."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions import operations as ops
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.operations import Operation
from nextpoint_server.problem.space.axes import Continuous
from nextpoint_server.problem.space.cube import Space

_SUMS = (
    ops.ADD,
    ops.SUBTRACT,
    ops.DECIMAL_ADD,
    ops.DECIMAL_SUBTRACT,
    ops.NEGATE,
    ops.FUNCTIONS["sum"],
    ops.FUNCTIONS["mean"],
)
_JUMPS = frozenset({ops.IF, ops.COUNT, ops.MARGIN})
_CURVED = 2
# Each value is nudged by the first share of its size, and taken to be off by the second: nine roundings of a double.
_NUDGE, _OFF = 1e-9, 1e-15


def is_linear(expression: Expression, variables: Collection[str]) -> bool:
    """In these names, whatever values the others have."""

    def degree(operation: Operation, degrees: list[int]) -> int:
        if operation in _SUMS or (operation is ops.IF and not degrees[0]):
            return max(degrees)
        if operation is ops.MULTIPLY or (operation is ops.DIVIDE and not degrees[1]):
            return min(sum(degrees), _CURVED)
        return _CURVED * any(degrees)

    return expression.fold(lambda atom: int(atom in variables), degree) < _CURVED


def jumps(expression: Expression) -> bool:
    """Whether it has a test or a count, which no slope leads across."""
    return bool(expression.operations & _JUMPS)


def sloping(expression: Expression, space: Space) -> list[str]:
    """The free parameters with a range that enter it otherwise than as counted, or as tested by an `if`."""

    def names(operation: Operation, operands: list[frozenset[str]]) -> frozenset[str]:
        return frozenset[str]().union(*([] if operation is ops.COUNT else operands[operation is ops.IF :]))

    found = expression.fold(lambda atom: frozenset([atom] if isinstance(atom, str) else []), names)
    return [name for name in space.names if name in found and space.parameters[name].choices is None]


def continuous(names: Sequence[str], space: Space) -> list[str]:
    return [name for name in names if not space.discrete[space.index[name]]]


def can_be_exact(residual: Expression, space: Space) -> bool:
    """Whether decimals that make it zero can be found, so that as an equality it needs no tolerance."""
    names = sloping(residual, space)
    return is_linear(residual, names) or not continuous(names, space)


def coefficients(residual: Expression, variables: Sequence[str], space: Space) -> tuple[Array, float]:
    """And the constant, of a linear expression whose other names are pinned."""
    values = space.values(np.zeros(space.dimension), residual.names) | dict.fromkeys(variables, 0.0)
    sizes = np.array([max(map(abs, space.parameters[name].ends)) for name in variables])
    probes = np.vstack([np.zeros(len(variables)), np.diag(sizes)])
    at_probes = np.broadcast_to(residual(values | dict(zip(variables, probes.T, strict=True))), len(probes))
    return (at_probes[1:] - at_probes[0]) / sizes, float(at_probes[0])


def rounding(expression: Expression, values: Mapping[str, Any]) -> float:
    """How far floats may be off around these values, by a running error bound. It grows where large terms cancel."""

    def nudged(value: Any) -> tuple[Any, Any]:
        return value, _NUDGE * np.nan_to_num(np.abs(value))

    def apply(operation: Operation, operands: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        plain = [value for value, _ in operands]
        result, error = nudged(operation.on_floats(*plain))
        for i, (value, nudge) in enumerate(operands):
            moved = operation.on_floats(*plain[:i], value + nudge, *plain[i + 1 :])
            error = error + np.nan_to_num(np.abs(moved - result), posinf=0)
        return result, error

    errors = expression.fold(lambda atom: nudged(Expression((atom,))(values)), apply)[1]
    # Not the largest, since a nudge may cross a test's edge.
    return float(np.nan_to_num(np.median(errors), posinf=0)) * _OFF / _NUDGE


def counted(residual: Expression) -> tuple[list[str], float] | None:
    """The names and the number, if it is the residual of `count(a, b, ...) <= number`."""
    if ops.COUNT not in residual.operations:
        return None
    operation, operands = list(residual.applications())[-1]
    if operation not in (ops.SUBTRACT, ops.DECIMAL_SUBTRACT) or operands[1].names:
        return None
    *atoms, last = operands[0].steps
    names = [atom for atom in atoms if isinstance(atom, str)]
    return (names, float(operands[1]({}))) if last == (ops.COUNT, len(names)) and len(names) == len(atoms) else None


def ranged(space: Space, name: str) -> Continuous:
    axis = space.axes[space.index[name]]
    assert isinstance(axis, Continuous)
    return axis
