"""The models that a search goes by: of the objectives, of the limits, and of where experiments fail."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from nextpoint_server.data.aims import LUMPED
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.families import Formula, filled
from nextpoint_server.data.response import Response
from nextpoint_server.data.table import Table
from nextpoint_server.models.composite import Composite, Parts
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.fitting import Fitter, fit_failures
from nextpoint_server.models.pass_fail import PassFail
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.residuals import fit_residuals
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array


class ModelSet:
    """Each model is fitted when first used, which raises `Unfit`."""

    def __init__(self, dataset: Dataset, fitter: Fitter) -> None:
        self.dataset, self.fitter, self.rows = dataset, fitter, fitter.rows
        self._direct: dict[str, WarpedGP] = {}

    @functools.cached_property
    def objectives(self) -> list[Model]:
        return list(map(self.model, self.dataset.aims))

    @property
    def objective(self) -> Model:
        return self.objectives[0]

    @property
    def plain(self) -> WarpedGP:
        """The model of the objective's own values, even if it is a formula."""
        return self.direct(self.dataset.objective)

    @property
    def near_normal(self) -> Model:
        """The objective's model for criteria that take it as normal, which a pool of many terms is far from."""
        return self.plain if self.dataset.formula else self.objective

    @functools.cached_property
    def limits(self) -> list[Constraint]:
        return [Constraint.on(self.model(limit), limit, limit.binary) for limit in self._limits()]

    @functools.cached_property
    def failures(self) -> list[Constraint]:
        return fit_failures(self.fitter.transform, self.dataset.inputs[self.rows], *self._failures())

    @property
    def constraints(self) -> list[Constraint]:
        return [*self.limits, *self.failures]

    def model(self, response: Response) -> Model:
        """The one place that chooses a response's wrappers, so every criterion gets the same."""
        dataset, rows = self.dataset, self.rows
        if (formula := formula_of(dataset, response)) is None:
            return self._wrapped(response)
        parts, noisy = Parts(), not response.exact
        for name, family in formula.families.items() if formula.is_worthwhile else ():
            terms = filled(family.read(dataset.problem, [dataset.results.records[row] for row in rows]))
            parts[name,] = fit_residuals(self.fitter, f"{response.name} {name}", terms, family, noisy)
        expression = formula.outer if formula.is_worthwhile else response.expression
        names = [name for name in dataset.problem.needed if name in expression.names and (name,) not in parts]
        if formula.has_many_singles:
            terms = np.column_stack([dataset.results.values[name][rows] for name in names])
            parts[tuple(names)] = fit_residuals(self.fitter, response.name, terms, None, noisy)
        else:
            parts |= {(name,): self.model(dataset.output(name)) for name in names}
        is_sought = response.role == "objective" or not dataset.aims
        noise = self.direct(response).unwarped_noise if noisy and is_sought else 0.0
        # Where the formula is undefined, an experiment would give no result.
        worst = response.values.max()
        return Composite(expression, dataset.problem.space, parts, response.sign, response.unit, worst, noise)

    def _wrapped(self, response: Response) -> Model:
        """Of one that is modelled as it is."""
        direct = self.direct(response)
        return PassFail(direct) if response.binary and response.role == "output" else direct

    def direct(self, response: Response) -> WarpedGP:
        if response.name not in self._direct:
            self._direct[response.name] = self._fit(response)
        return self._direct[response.name]

    def _fit(self, response: Response) -> WarpedGP:
        """On the fitter's rows, and on the trials that have this response though they lack another."""
        fitter = self.fitter
        if response.label == LUMPED or (more := self._partial().joined(response)) is response:
            return fitter.fit(response)
        added = np.arange(len(response), len(more))
        scatter = None if fitter.scatter is None else np.append(fitter.scatter, np.ones(len(added)))
        rows = np.append(self.rows, added)
        return dataclasses.replace(fitter, inputs=more.inputs, rows=rows, scatter=scatter).fit(more)

    def _partial(self) -> Table:
        return self.dataset.partial

    def _limits(self) -> list[Response]:
        return self.dataset.limits

    def _failures(self) -> tuple[Array, Array]:
        return self.dataset.failed_inputs, self.dataset.dropout_inputs


def formula_of(dataset: Dataset, response: Response) -> Formula | None:
    """None if the response is best modelled as it is: an output, or one that is only scaled and shifted."""
    if response.role == "output" or response.binary or response.label == LUMPED:
        return None
    formula = dataset.fitted(("formula", response.name), lambda: Formula(dataset.problem, response.expression))
    name = formula.scaled_quantity
    is_plain = name is not None and (response.role == "limit" or not dataset.output(name).binary)
    return None if is_plain and not formula.is_worthwhile else formula
