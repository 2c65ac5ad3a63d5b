"""The objective as a formula of models of its terms.

For a sum of squares, minimizing it is a Gauss-Newton step (Cartis and Roberts 2019), on models that also learn how the
residuals curve.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.data.families import Family, Formula, filled
from nextpoint_server.data.input_transform import InputTransform
from nextpoint_server.data.readings import Readings
from nextpoint_server.models.descent import descend
from nextpoint_server.models.fitting import Fitter, Hyperparameters
from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.gp import multi_output
from nextpoint_server.surrogates.gp.multi_output import MultiOutputGP
from nextpoint_server.surrogates.gp.warping import Warp

_MOST_TERMS = 1000
_PEAKS = 250
# Of the neighbourhood's size.
_NUDGE = 1e-5


@dataclass(frozen=True)
class TermModel:
    """The model of one family's terms, or of the single quantities, in multiples of `unit`."""

    model: MultiOutputGP
    transform: InputTransform
    unit: Array
    family: Family | None
    count: int
    """How many terms the model's columns stand for."""

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The pooled value and its error, in one column; or a column for each single quantity."""
        components, variances = self.model.predict(self.transform(points))
        basis, family = self.model.basis, self.family
        if family and self._is_squares:
            shifted = components + self._offsets[0]
            errors = np.sqrt(((4 * shifted * shifted + 2 * variances) * variances).sum(axis=1))
            return self.pooled(components)[..., None], (errors * self.unit**2 / self.count)[:, None]
        terms = (self.model.level + components @ basis) * self.unit
        if family is None:
            return terms, np.sqrt(variances @ (basis * basis)) * self.unit
        sized = terms if family.power is None else np.abs(terms) ** family.power
        slopes = np.ones_like(terms) if family.power is None else family.power * sized / np.where(terms, terms, 1)
        if family.pooling == "mean":
            alpha = slopes @ basis.T / terms.shape[1]
        else:
            decisive = sized.argmax(axis=1) if family.pooling == "max" else sized.argmin(axis=1)
            alpha = basis.T[decisive] * slopes[np.arange(len(terms)), decisive, None]
        return family.pooled(terms)[:, None], (np.sqrt((alpha * alpha * variances).sum(axis=1)) * self.unit)[:, None]

    def draws(self, points: Array, normals: Array) -> Array:
        """Values that the models think possible: by draw, point and column."""
        components, variances = self.model.predict(self.transform(points))
        spreads = np.sqrt(variances)
        drawn = [self.pooled(components + spreads * row[: spreads.shape[1]]) for row in normals]
        return np.array(drawn).reshape(len(normals), len(points), -1)

    def pooled(self, components: Array) -> Array:
        if self._is_squares:
            along, across = self._offsets
            return np.asarray((((components + along) ** 2).sum(axis=1) + across) * self.unit**2 / self.count)
        terms = (self.model.level + components @ self.model.basis) * self.unit
        return np.asarray(self.family.pooled(terms) if self.family else terms)

    @property
    def _is_squares(self) -> bool:
        return bool(self.family and is_squares(self.family))

    @functools.cached_property
    def _offsets(self) -> tuple[Array, float]:
        """The level along the basis, and its square across it, which no setting changes."""
        along = self.model.basis @ self.model.level
        across = self.model.level - along @ self.model.basis
        return along, float(across @ across)


@dataclass(frozen=True)
class ResidualModel:
    """Predicts as a `WarpedGP` of the objective does, with no warp."""

    readings: Readings
    formula: Formula
    terms: Mapping[tuple[str, ...], TermModel]
    """By the names that their columns have in the outer expression."""
    nudges: Array
    warp: Warp = dataclasses.field(default_factory=Warp)

    def mean(self, points: Array) -> Array:
        return self.predict(points)[0]

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Each value in turn is moved by its error either way, and the larger effects add up."""
        means, errors = np.concatenate([terms.predict(points) for terms in self.terms.values()], axis=2)
        count = means.shape[1]
        moves = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        outcomes = self._outer(points, means + moves[:, None] * errors)
        effects = np.fmax(*np.split(np.abs(outcomes[1:] - outcomes[0]), 2))
        return self._defined(outcomes[0]), np.sqrt(np.where(np.isfinite(effects), effects**2, 0).sum(axis=0)) + 1e-300

    def with_slopes(self, point: Array) -> tuple[float, float, Array]:
        """The mean, the error, and a row with the gradient of each."""
        moves = np.diag(self.nudges)
        found = np.array(self.predict(np.vstack([point, point + moves, point - moves])))
        up, down = np.split(found[:, 1:], 2, axis=1)
        return found[0, 0], found[1, 0], (up - down) / np.where(self.nudges, 2 * self.nudges, 1)

    def draws(self, points: Array, count: int, rng: np.random.Generator) -> Array:
        """Values that the objective may have, a row for each draw."""
        drawn = []
        for terms in self.terms.values():
            normals = rng.normal(size=(count // 2, len(terms.model.basis)))
            drawn.append(terms.draws(points, np.vstack([normals, -normals])))
        return self._defined(self._outer(points, np.concatenate(drawn, axis=2)))

    def descended(self, start: Array, kappa: float) -> Array:
        """To the least of the mean less `kappa` errors."""
        size = float(self.predict(start[None])[1][0]) + self.readings.stake

        def goal(point: Array) -> tuple[Array, Array]:
            mean, error, (rise, widening) = self.with_slopes(point)
            return np.array([mean - kappa * error]) / size, (rise - kappa * widening)[None] / size

        return descend(self.readings.task, goal, start, np.zeros(len(start)), np.ones(len(start)), 15)

    def fantasize(self, points: Array) -> ResidualModel:
        if not len(points):
            return self
        terms = {
            names: dataclasses.replace(one, model=one.model.fantasize(one.transform(points)))
            for names, one in self.terms.items()
        }
        return dataclasses.replace(self, terms=terms)

    def _outer(self, points: Array, columns: Array) -> Array:
        task, outer, names = self.readings.task, self.formula.outer, [name for key in self.terms for name in key]
        values: dict[str, Any] = task.space.numbers(points) if len(outer.names) > len(names) else {}
        values |= {name: columns[..., i] for i, name in enumerate(names)}
        return np.asarray(task.problem.objectives[0].sign * outer(values) / self.readings.objective.unit)

    def _defined(self, values: Array) -> Array:
        """Where the formula is undefined, an experiment would give no result."""
        return np.where(np.isfinite(values), values, self.readings.objective.values.max())


def is_squares(family: Family) -> bool:
    return family.pooling == "mean" and family.power == 2


def fit_residuals(readings: Readings, formula: Formula, fitter: Fitter) -> ResidualModel:
    """The fitter's first row is the one that matters most. Raises `Unfit`."""
    dataset, problem = readings.dataset, readings.task.problem
    records = [dataset.results[number] for number in dataset.numbers[fitter.rows].tolist()]
    found: dict[tuple[str, ...], TermModel] = {}
    for name, family in formula.families.items():
        terms = filled(family.read(problem, records))
        found[name,] = fit_terms(fitter, name, _fewer(terms, family), family, terms.shape[1], readings)
    if formula.singles:
        values = np.column_stack([dataset.outputs[name][fitter.rows] for name in formula.singles])
        found[tuple(formula.singles)] = fit_terms(fitter, "singles", values, None, 1, readings)
    space, inputs = readings.task.space, fitter.inputs[fitter.rows]
    reach = np.maximum(np.ptp(inputs[:, : space.dimension], axis=0), 1e-8)
    return ResidualModel(readings, formula, found, _NUDGE * reach * ~space.categorical)


def fit_terms(
    fitter: Fitter, name: str, values: Array, family: Family | None, count: int, readings: Readings
) -> TermModel:
    """Raises `Unfit`."""
    offsets = np.abs(values / 2 - values[0] / 2)
    unit = (offsets.max() if family else offsets.max(axis=0)) * np.ones(())
    unit = np.where(unit > 0, unit, 1.0)
    values = values / unit
    # The results that differ most from the first may fit least well, so that one that blew up spoils nothing.
    sizes = np.linalg.norm(values - values[0], axis=1)
    last = fitter.recent(key := f"{fitter.label} {name}")
    model = multi_output.fit(
        fitter.transform(fitter.inputs[fitter.rows]),
        values,
        categorical=fitter.transform.inputs.categorical,
        noisy=not readings.objective.exact,
        scatter=sizes / (sizes.max() or 1.0),
        start=np.array(last.kriging) if last else None,
    )
    reviewed = last.reviewed if last else len(fitter.inputs)
    fitter.tunings[key] = Hyperparameters(
        model.tuning.round(2).tolist(), logarithmic=False, side=0.0, gap=0.0, reviewed=reviewed
    )
    return TermModel(model, fitter.transform, unit, family, count)


def _fewer(terms: Array, family: Family) -> Array:
    """Columns that pool to the same number, or nearly."""
    rows, count = terms.shape
    if is_squares(family) and count > 2 * rows:
        # Squares only need the rows' products. Differences at unit length keep the digits of the closest results.
        size = max(terms.max(), -terms.min()) or 1.0
        offsets = terms / size
        offsets[1:] -= offsets[0]
        products = offsets @ offsets.T
        lengths = np.sqrt(products.diagonal()) + 1e-150
        variances, vectors = np.linalg.eigh(products / lengths / lengths[:, None])
        turned = vectors * np.sqrt(np.where(variances > 1e-14 * rows, variances, 0)) * lengths[:, None] * size
        turned[1:] += turned[0]
        return np.asarray(turned)
    if is_squares(family) or count <= _MOST_TERMS:
        return terms
    if family.pooling == "mean":
        return terms[:, np.linspace(0, count - 1, _MOST_TERMS).round().astype(int)]
    sized = (terms if family.power is None else np.abs(terms)) * (1 if family.pooling == "max" else -1)
    peaks = [stretch[sized[0, stretch].argmax()] for stretch in np.array_split(np.arange(count), _PEAKS)]
    return terms[:, np.unique([*peaks, *sized.argmax(axis=1)])]
