"""An expression as steps of at most three operands, on plain numbers."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from nextpoint_server.portable.records import Step, Symbol
from nextpoint_server.problem.expressions import operations as ops
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.tokens import Atom, Choice
from nextpoint_server.problem.fields import Value

_RENAMED = {
    ops.ADD: "add",
    ops.SUBTRACT: "subtract",
    ops.DECIMAL_ADD: "add",
    ops.DECIMAL_SUBTRACT: "subtract",
    ops.MULTIPLY: "multiply",
    ops.DIVIDE: "divide",
    ops.POWER: "power",
}
# Texts are only ever tested for equality, so each is a number of its own that no range reaches.
_FIRST_TEXT, _NEXT_TEXT = 1e305, 1e299


class Compiler:
    """One for all formulas that compare the same choices."""

    def __init__(self) -> None:
        self._texts: dict[str, int] = {}

    def number(self, choice: Value) -> float:
        if isinstance(choice, str):
            return _FIRST_TEXT + _NEXT_TEXT * self._texts.setdefault(choice, len(self._texts))
        return float(choice)

    def steps(self, expression: Expression, variables: Sequence[str]) -> list[Step]:
        def operand(atom: Atom) -> list[Step]:
            if isinstance(atom, str):
                return [Step(Symbol("variable"), float(variables.index(atom)))]
            return constant(self.number(atom.value if isinstance(atom, Choice) else atom))

        return expression.fold(operand, lambda operation, it: _applied(_RENAMED.get(operation, operation.name), it))


def constant(number: float) -> list[Step]:
    return [Step(Symbol("number"), number)]


def _applied(name: str, operands: list[list[Step]]) -> list[Step]:
    match name:
        case "-":
            return _applied("multiply", [*operands, constant(-1.0)])
        case "<=" | ">=":
            return _applied("subtract", operands if name == "<=" else operands[::-1])
        case "==":
            return _applied("abs", [_applied("subtract", operands)])
        case "sum":
            return _applied("add", operands)
        case "mean":
            return _applied("divide", [_applied("add", operands), constant(float(len(operands)))])
        case "rms":
            return _applied("sqrt", [_applied("mean", [_applied("power", [it, constant(2.0)]) for it in operands])])
        case "count":
            return _applied("add", [_applied("nonzero", [it]) for it in operands])
        case "add" | "min" | "max":
            return functools.reduce(lambda one, other: [*one, *other, Step(Symbol(name))], operands)
    return [*(step for operand in operands for step in operand), Step(Symbol(name))]
