"""Parameters that exist only `when` a test holds. A test that rests on an absent parameter does not hold."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from nextpoint_server.problem.errors import invalid
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.operations import as_float
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.space.formulas import Formulas
from nextpoint_server.problem.space.parameters import Parameter


class Presence:
    """Raises `Invalid` for a test that cannot be read, or that depends on itself."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        texts = {name: parameter.when for name, parameter in parameters.items() if parameter.when is not None}
        formulas = Formulas(parameters if texts else {})
        tests = {name: formulas.test(f"parameters.{name}.when", text) for name, text in texts.items()}
        try:
            order = list(
                graphlib.TopologicalSorter({n: sorted(test.names) for n, test in tests.items()}).static_order()
            )
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            complaint = f"it depends on itself: {' needs '.join(circle)}; let one of them exist without the test"
            raise invalid(f"parameters.{circle[0]}.when", complaint) from None
        self.tests: dict[str, Expression] = {name: tests[name] for name in order if name in tests}
        """Each comes after those of the parameters that it names."""
        self.deciding = frozenset[str]().union(*(test.names for test in tests.values()))
        """The parameters that decide whether others exist."""

    def absent_in(self, setting: Mapping[str, Any]) -> set[str]:
        absent: set[str] = set()
        for name, test in self.tests.items():
            if not test.exactly({other: None if other in absent else setting.get(other) for other in test.names}) <= 0:
                absent.add(name)
        return absent

    def applied(self, setting: Setting) -> Setting:
        """With null for the absent parameters."""
        return setting | dict.fromkeys(self.absent_in(setting)) if self.tests else setting

    def absent(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Where each is absent, from arrays of the deciding parameters' values."""
        absent: dict[str, Any] = {}
        for name, test in self.tests.items():
            absent[name] = ~(np.asarray(test(self.masked({other: values[other] for other in test.names}, absent))) <= 0)
        return absent

    @staticmethod
    def masked(values: Mapping[str, Any], absent: Mapping[str, Any]) -> dict[str, Any]:
        """With NaN where a parameter is absent."""
        return {
            name: np.where(absent[name], np.nan, value if isinstance(value, np.ndarray) else as_float(value))
            if name in absent
            else value
            for name, value in values.items()
        }

    def behind(self, names: Collection[str]) -> set[str]:
        """These, and all that decide whether they exist."""
        found = set(names)
        for name, test in reversed(self.tests.items()):
            if name in found:
                found |= test.names
        return found
