"""Arithmetic and tests over named values: reading them, and evaluating them in floats, exactly, or on intervals."""

from __future__ import annotations

import ast
import functools
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from nextpoint_server.problem.errors import one_of, shown
from nextpoint_server.problem.expressions import operations as ops
from nextpoint_server.problem.expressions.list_steps import REDUCTIONS, Index, Reduce
from nextpoint_server.problem.expressions.operations import Exact, Interval, Operation, as_exact, as_float
from nextpoint_server.problem.expressions.tokens import MAX_LENGTH, Atom, Choice, ExpressionError, parse, spelled

__all__ = [
    "MAX_LENGTH",
    "RESERVED",
    "Expression",
    "ExpressionError",
    "Relation",
    "read_comparisons",
    "read_expression",
    "read_test",
]

RESERVED = frozenset({"abs", "min", "max", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "pi"})
"""Any later function is one only where it is called, since stored studies may have its name for a parameter."""

_OPERATORS: dict[type, Operation] = {
    ast.Add: ops.ADD,
    ast.Sub: ops.SUBTRACT,
    ast.Mult: ops.MULTIPLY,
    ast.Div: ops.DIVIDE,
    ast.Pow: ops.POWER,
}
# Each with whether it is negated.
_COMPARISONS: dict[type, tuple[Operation, bool]] = {
    ast.LtE: (ops.AT_MOST, False),
    ast.Gt: (ops.AT_MOST, True),
    ast.GtE: (ops.AT_LEAST, False),
    ast.Lt: (ops.AT_LEAST, True),
    ast.Eq: (ops.EQUAL, False),
    ast.NotEq: (ops.EQUAL, True),
}
Relation = Literal["<=", ">=", "=="]
_RELATIONS: dict[type, Relation] = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
_TRUTHS = {"true": True, "True": True, "false": False, "False": False}
# A chain repeats its middle, so nested chains double at each level.
_MOST_STEPS = 2 * MAX_LENGTH

# An atom, or an operation with its number of operands.
Step = Atom | tuple[Operation, int]
_T = TypeVar("_T")


@dataclass(frozen=True)
class Expression:
    """Kept in postfix order, so that evaluation never recurses."""

    steps: tuple[Step, ...]

    @functools.cached_property
    def names(self) -> frozenset[str]:
        return frozenset(step for step in self.steps if isinstance(step, str))

    @functools.cached_property
    def operations(self) -> frozenset[Operation]:
        return frozenset(step[0] for step in self.steps if isinstance(step, tuple))

    @property
    def bare_name(self) -> str | None:
        """If it is one name and nothing else."""
        return next(iter(self.names), None) if len(self.steps) == 1 else None

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Evaluate on numbers, choices or arrays. Undefined results are NaN or infinite, never exceptions."""

        def operand(atom: Atom) -> Any:
            if isinstance(atom, float):
                return atom
            value = values[atom] if isinstance(atom, str) else atom.value
            return np.asarray(as_float(value) if isinstance(value, str) else value, dtype=float)

        return self.fold(operand, lambda operation, operands: operation.on_floats(*operands))

    def exactly(self, values: Mapping[str, Any]) -> Exact:
        """Evaluate on single values, in the decimals that they are written with."""
        return self.fold(
            lambda atom: as_exact(values[atom] if isinstance(atom, str) else _constant(atom)),
            lambda operation, operands: operation.exactly(*operands),
        )

    def enclosure(self, intervals: Mapping[str, Interval]) -> Interval:
        """Bounds on its values while each name stays within its interval; NaN where none is known."""
        return self.fold(
            lambda atom: intervals[atom] if isinstance(atom, str) else (np.float64(as_float(_constant(atom))),) * 2,
            lambda operation, operands: operation.enclosure(*operands),
        )

    def fold(self, operand: Callable[[Atom], _T], apply: Callable[[Operation, list[_T]], _T]) -> _T:
        """Works it out from the leaves up, in whatever terms these two functions give."""
        stack: list[_T] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    operation, count = step
                    stack[-count:] = [apply(operation, stack[-count:])]
                else:
                    stack.append(operand(step))
        return stack[0]

    def applications(self) -> Iterator[tuple[Operation, list[Expression]]]:
        """Each operation in it with its operands, the outermost last."""
        starts: list[int] = []
        for at, step in enumerate(self.steps):
            if isinstance(step, tuple):
                cuts = [*starts[-step[1] :], at]
                yield step[0], [Expression(self.steps[cuts[i] : cuts[i + 1]]) for i in range(step[1])]
                starts[-step[1] :] = [cuts[0]]
            else:
                starts.append(at)

    def in_decimals(self) -> Expression:
        """The same, with sums that are zero in decimals zero in floats too."""
        swapped = {ops.ADD: ops.DECIMAL_ADD, ops.SUBTRACT: ops.DECIMAL_SUBTRACT}
        return Expression(tuple((swapped.get(s[0], s[0]), s[1]) if isinstance(s, tuple) else s for s in self.steps))

    def __sub__(self, other: Expression) -> Expression:
        return Expression((*self.steps, *other.steps, (ops.SUBTRACT, 2)))


def read_expression(text: str, declared: Collection[str] = (), lists: bool = False) -> Expression:
    """A formula that gives a number. `true` and `false` are choices unless they are among the `declared` names.

    With `lists` it may work on curves and data, and must then be bound to them (see `reductions`).
    """
    reader = _Reader(text, declared, lists)
    return reader.compile(reader.tree, "number")


def read_test(text: str, declared: Collection[str] = ()) -> Expression:
    """A test, as its margin: at most zero where it holds."""
    reader = _Reader(text, declared)
    return reader.compile(reader.tree, "test").in_decimals()


def read_comparisons(
    text: str, declared: Collection[str] = (), wordy: Collection[str] = (), lists: bool = False
) -> list[tuple[Expression, Relation, Expression]]:
    """A constraint link by link: a chain such as `1 <= x <= 2` has two, and so has `x <= 1 and y <= 2`.

    Any other test is one link, its margin <= 0. The `wordy` names have choices that are not numbers.
    """
    reader = _Reader(text, declared, lists)
    if not _is_test(reader.tree):
        reader.compile(reader.tree, "number")  # A more telling fault, such as a decimal comma, comes first.
        raise ExpressionError("it compares nothing; write it with <= or >=, as in x + y <= 10")
    links: list[tuple[Expression, Relation, Expression]] = []
    todo = [reader.tree]
    while todo:
        match node := todo.pop():
            case ast.BoolOp(op=ast.And()):
                todo += reversed(node.values)
            case ast.Compare(ops=[_, _, *_]):
                todo += reversed(_links(node))
            case ast.Compare(ops=[ast.Lt() | ast.Gt() as sign]):
                strict = "<" if isinstance(sign, ast.Lt) else ">"
                raise ExpressionError(f"a limit includes its edge, so {shown(strict)} is not allowed; use {strict}=")
            case ast.Compare(ops=[sign]) if type(sign) in _RELATIONS and not reader.compares_choices(node, wordy):
                left, right = (reader.compile(side, "number") for side in (node.left, *node.comparators))
                links.append((left, _RELATIONS[type(sign)], right))
            case _:
                margin = Expression((*reader.compile(node, "test").steps, (ops.MARGIN, 1)))
                links.append((margin, "<=", Expression((0.0,))))
    return links


_Kind = Literal["number", "test", "side"]
"""What a place in an expression takes. A side of == or != is a number or a choice."""
_Parts = tuple[list[Step], list[tuple[ast.expr, _Kind]]]
"""A node's own steps, outermost first, and its operands."""


class _Reader:
    def __init__(self, text: str, declared: Collection[str], lists: bool = False) -> None:
        self.tree, self._atoms, self._source = parse(text)
        self._declared, self._lists = declared, lists

    def compile(self, tree: ast.expr, kind: _Kind) -> Expression:
        backwards: list[Step] = []
        todo = [(tree, kind)]
        while todo:
            node, kind = todo.pop()
            steps, operands = self._test(node) if kind == "test" else self._number(node, kind)
            backwards += steps
            todo += operands
            if len(backwards) > _MOST_STEPS:
                raise ExpressionError("it nests too deeply; write its chains of comparisons out with and")
        return Expression(tuple(reversed(backwards)))

    def compares_choices(self, node: ast.Compare, wordy: Collection[str]) -> bool:
        sides = [self._side(side) for side in (node.left, *node.comparators) if isinstance(side, ast.Name)]
        return isinstance(node.ops[0], ast.Eq) and any(isinstance(side, Choice) or side in wordy for side in sides)

    def _test(self, node: ast.expr) -> _Parts:
        match node:
            case ast.BoolOp(values=[*rest, last]):
                first = rest[0] if len(rest) == 1 else ast.BoolOp(node.op, rest)
                return [(ops.AND if isinstance(node.op, ast.And) else ops.OR, 2)], [(first, "test"), (last, "test")]
            case ast.UnaryOp(op=ast.Not()):
                return [(ops.NOT, 1)], [(node.operand, "test")]
            case ast.Compare(ops=[_, _, *_]):
                return [], [(ast.BoolOp(ast.And(), _links(node)), "test")]
            case ast.Compare(ops=[sign], comparators=[right]):
                operation, negated = _COMPARISONS[type(sign)]
                kind: _Kind = "side" if operation is ops.EQUAL else "number"
                return [*[(ops.NOT, 1)] * negated, (operation, 2)], [(node.left, kind), (right, kind)]
            case ast.Name() if isinstance(self._side(node), str):
                return [(ops.EQUAL, 2), Choice(True)], [(node, "side")]
        self._number(node, "number")
        raise ExpressionError("a number stands where a test belongs; compare it, as in x > 0 or nozzle == 'A'")

    def _number(self, node: ast.expr, kind: _Kind) -> _Parts:
        match node:
            case ast.Name():
                return [_operand(self._side(node) if kind == "side" else self._atom(node), kind)], []
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return [(_OPERATORS[type(node.op)], 2)], [(node.left, "number"), (node.right, "number")]
            case ast.UnaryOp(op=ast.USub()):
                return [(ops.NEGATE, 1)], [(node.operand, "number")]
            case ast.UnaryOp(op=ast.UAdd()):
                return [], [(node.operand, "number")]
            case ast.Call(func=ast.Name() as name, args=[one]) if self._lists and self._atom(name) in REDUCTIONS:
                return self._on_list(Reduce(self._spelled(node), str(self._atom(name))), one)
            case ast.Subscript() if not self._lists:
                raise ExpressionError("[ is not allowed here, since it picks samples of a curve; group with ( and )")
            case ast.Subscript(slice=ast.Slice(lower=start, upper=stop, step=None)):
                return self._on_list(
                    Index(self._spelled(node), self._whole(start), self._whole(stop), True), node.value
                )
            case ast.Subscript():
                return self._on_list(Index(self._spelled(node), self._whole(node.slice), None, False), node.value)
            case ast.Call(func=ast.Name() as name, keywords=[]):
                return self._call(self._atom(name), node.args)
            case ast.Tuple():
                raise ExpressionError("it has a comma outside a function; write decimals with a point, as in 0.5")
        if _is_test(node):
            raise ExpressionError("a comparison cannot be used as a number; write if(test, 1, 0), or a constraint")
        raise ExpressionError("it is not arithmetic; use numbers, names, functions and + - * / ^")

    def _call(self, name: Atom, arguments: list[ast.expr]) -> _Parts:
        if not isinstance(name, str) or name not in ops.FUNCTIONS:
            text = _constant(name)
            remedy = f"{one_of(str(text), ops.FUNCTIONS)} (products need *)"
            raise ExpressionError(f"calling {shown(text)} is not allowed: it is not a function; {remedy}")
        least, most, wanted = _ARGUMENTS.get(name, (1, 1, "one"))
        if not least <= len(arguments) <= most:
            raise ExpressionError(f"{name} got {len(arguments)} values; give it {wanted}")
        operands: list[tuple[ast.expr, _Kind]] = [(argument, "number") for argument in arguments]
        if name == "if":
            operands[0] = arguments[0], "test"
        return [(ops.FUNCTIONS[name], len(arguments))], operands

    def _on_list(self, step: Reduce | Index, operand: ast.expr) -> _Parts:
        return [(Operation(step.text, step), 1)], [(operand, "number")]

    def _whole(self, node: ast.expr | None) -> int | None:
        if node is not None and not re.fullmatch("-?[0-9]+", self._spelled(node)):
            raise ExpressionError("samples are picked by whole numbers, as in flow[0], flow[-1] or flow[30:200]")
        return None if node is None else int(self._spelled(node))

    def _spelled(self, node: ast.expr) -> str:
        return spelled(self._source[node.col_offset : node.end_col_offset], self._atoms)

    def _atom(self, node: ast.Name) -> Atom:
        return self._atoms[int(node.id[1:])]

    def _side(self, node: ast.Name) -> Atom:
        atom = self._atom(node)
        is_truth = isinstance(atom, str) and atom in _TRUTHS and atom not in self._declared
        return Choice(_TRUTHS[str(atom)]) if is_truth else atom


_ARGUMENTS = {
    **dict.fromkeys(REDUCTIONS, (2, math.inf, "two or more, or a curve")),
    "count": (1, math.inf, "one or more"),
    "if": (3, 3, "a test and two values, as in if(x > 0, 1, 2)"),
}


def _is_test(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare | ast.BoolOp) or (isinstance(node, ast.UnaryOp) and type(node.op) is ast.Not)


def _links(chain: ast.Compare) -> list[ast.expr]:
    sides = [chain.left, *chain.comparators]
    return [ast.Compare(sides[i], [sign], [sides[i + 1]]) for i, sign in enumerate(chain.ops)]


def _operand(atom: Atom, kind: _Kind) -> Atom:
    if isinstance(atom, Choice) and kind != "side":
        raise ExpressionError(f"{shown(atom.value)} is no number; test a choice with == or !=, as in nozzle == 'A'")
    if atom != "pi" and atom in RESERVED:
        raise ExpressionError(f"{atom} is a function; write {atom}(...)")
    return math.pi if atom == "pi" else atom


def _constant(atom: Atom) -> float | str | bool:
    return atom.value if isinstance(atom, Choice) else atom
