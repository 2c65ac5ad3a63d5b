"""Reads a study's formulas, and checks them against its parameters and outputs."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from nextpoint_server.problem.errors import invalid, one_of, shown
from nextpoint_server.problem.expressions import operations as ops
from nextpoint_server.problem.expressions.expression import (
    Expression,
    ExpressionError,
    Relation,
    read_comparisons,
    read_expression,
    read_test,
)
from nextpoint_server.problem.expressions.reductions import Lists
from nextpoint_server.problem.expressions.tokens import Choice
from nextpoint_server.problem.fields import Value
from nextpoint_server.problem.space.parameters import Parameter, identity


class Formulas:
    """Each method raises `Invalid` for the `field` that holds the text."""

    def __init__(
        self, parameters: Mapping[str, Parameter], outputs: Collection[str] = (), lists: Lists | None = None
    ) -> None:
        self._parameters, self._lists = parameters, lists or Lists({}, {})
        self._names = dict.fromkeys([*outputs, *parameters, *self._lists.data])
        self._wordy = {name for name, parameter in parameters.items() if not parameter.numeric}
        self._kinds = "parameter or output" if outputs else "parameter"

    def number(self, field: str, text: str) -> Expression:
        with _reading(field, text):
            return self._lists.bind(
                self._checked(field, text, read_expression(text, self._names, bool(self._lists.lengths)))
            )

    def test(self, field: str, text: str) -> Expression:
        with _reading(field, text):
            return self._checked(field, text, read_test(text, self._names))

    def residuals(self, field: str, text: str) -> list[tuple[Expression, Relation]]:
        """For each link of a constraint, what must be zero or at most zero."""
        with _reading(field, text):
            links = read_comparisons(text, self._names, self._wordy, bool(self._lists.lengths))
            residuals = [(right - left if sign == ">=" else left - right, sign) for left, sign, right in links]
            return [(self._lists.bind(self._checked(field, text, residual)), sign) for residual, sign in residuals]

    def _checked(self, field: str, text: str, expression: Expression) -> Expression:
        if not expression.names - self._lists.data.keys():
            raise invalid(field, f"{shown(text)} is constant; use a {self._kinds.replace(' or ', ' or an ')} in it")
        for name in sorted(expression.names - self._names.keys()):
            owner = next((key for key in self._wordy if name in (self._parameters[key].choices or [])), None)
            remedy = f"put a choice in quotes, as in {owner} == '{name}'" if owner else one_of(name, self._names)
            raise invalid(field, f"{shown(name)} in {shown(text)} is no {self._kinds}; {remedy}")
        computed = {expression.bare_name}
        for operation, operands in expression.applications() if self._needs_care(expression) else ():
            if operation is not ops.EQUAL:
                computed.update(operand.bare_name for operand in operands)
            elif complaint := self._never_equal(*operands) or self._never_equal(*operands[::-1]):
                raise invalid(field, f"in {shown(text)}, {complaint}")
        for name in sorted(self._wordy & computed):
            example = f"if({name} == {_written((self._parameters[name].choices or [])[0])}, 1, 0)"
            complaint = f"has choices that are not numbers; in {shown(text)}, test it instead, as in {example}"
            raise invalid(field, f"{shown(name)} {complaint}")
        return expression

    def _needs_care(self, expression: Expression) -> bool:
        return ops.EQUAL in expression.operations or bool(expression.names & self._wordy)

    def _never_equal(self, side: Expression, other: Expression) -> str | None:
        """A test that can never hold is a slip, such as a misspelt choice."""
        if side.names:
            return None
        step = side.steps[0]
        value: Value = step.value if isinstance(step, Choice) else float(side({}))
        parameter = self._parameters.get(other.bare_name or "")
        if parameter and parameter.choices is not None:
            if identity(value) in map(identity, parameter.choices):
                return None
            remedy = f"use one of {', '.join(map(_written, parameter.choices[:20]))}"
            return f"{_written(value)} is not a choice of {other.bare_name}; {remedy}"
        is_output = other.bare_name and not parameter
        if isinstance(value, str) or (isinstance(value, bool) and not is_output):
            return f"{_written(value)} is held against a number; compare numbers, as in x > 0"
        return None


def _written(choice: Value) -> str:
    return f"'{choice[:80]}'" if isinstance(choice, str) else shown(choice)


@contextmanager
def _reading(field: str, text: str) -> Iterator[None]:
    try:
        yield
    except ExpressionError as error:
        raise invalid(field, f"cannot read {shown(text)}: {error}") from None
