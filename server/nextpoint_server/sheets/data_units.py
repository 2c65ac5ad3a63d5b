"""Whether the units that a sheet gives a study's data go with what the formulas compare them to."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import invalid, one_of, shown
from nextpoint_server.problem.expressions import operations as ops
from nextpoint_server.problem.expressions.expression import read_comparisons, read_expression
from nextpoint_server.problem.expressions.list_steps import Index, Reduce
from nextpoint_server.problem.expressions.operations import Operation
from nextpoint_server.sheets.units import same_unit

_OF_LIKE_THINGS = (ops.ADD, ops.SUBTRACT, ops.AT_MOST, ops.AT_LEAST, ops.FUNCTIONS["min"], ops.FUNCTIONS["max"])
_KEEPING = (ops.NEGATE, ops.FUNCTIONS["abs"])
_RESCALING = ("log", "log10", "sqrt")


class _Quantity(NamedTuple):
    name: str
    unit: str
    through: tuple[str, ...] = ()
    """The functions that it has gone through."""


def check_data_units(definition: Definition) -> None:
    """A list that is multiplied or divided first may have been converted, and passes."""
    lists = definition.data_units or {}
    for name in lists.keys() - definition.data.keys():
        raise invalid("data_units", f"the data have no list {shown(name)}; {one_of(name, definition.data)}")
    if not lists:
        return
    declared: dict[str, Any] = {**definition.parameters, **definition.outputs, **definition.conditions}
    units = {name: item.unit for name, item in declared.items() if item.unit} | lists
    names = [*declared, *definition.data]
    wordy = [name for name, item in definition.parameters.items() if not item.numeric]
    formulas = [read_expression(text, names, lists=True) for text in definition.minimize + definition.maximize]
    for constraint in definition.constraints:
        formulas += [left - right for left, _, right in read_comparisons(constraint.expression, names, wordy, True)]
    for formula in formulas:
        formula.fold(functools.partial(_of_atom, units), functools.partial(_of_operation, lists))


def _of_atom(units: Mapping[str, str], atom: Any) -> _Quantity | None:
    return _Quantity(atom, units[atom]) if isinstance(atom, str) and units.get(atom) else None


def _of_operation(lists: Mapping[str, str], operation: Operation, operands: list[_Quantity | None]) -> _Quantity | None:
    known = [operand for operand in operands if operand]
    if not known:
        return None
    if operation.name in _RESCALING:
        return known[0]._replace(through=(*known[0].through, operation.name))
    if operation in _OF_LIKE_THINGS:
        for one in (one for one in known if one.name in lists):
            for other in (it for it in known if it.through == one.through and not same_unit(it.unit, one.unit)):
                complaint = f"it is in {shown(one.unit)}, but is compared with {other.name} in {shown(other.unit)}"
                raise invalid(f"data.{one.name}", f"{complaint}; convert its values, or write both units alike")
    keeps_unit = operation in _OF_LIKE_THINGS + _KEEPING or isinstance(operation.on_floats, Index | Reduce)
    return known[0] if keeps_unit else None
