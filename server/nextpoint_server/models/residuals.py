"""One model of many like terms, such as a curve's residuals, and what they pool to.

For a sum of squares, minimizing it is a Gauss-Newton step (Cartis and Roberts 2019), on models that also learn how the
residuals curve.
"""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.families import Family
from nextpoint_server.data.input_transform import InputTransform
from nextpoint_server.models.fitting import Fitter, Hyperparameters
from nextpoint_server.models.protocol import Model, normal_draws
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp import multi_output
from nextpoint_server.surrogates.gp.multi_output import MultiOutputGP

_MOST_TERMS = 1000
_PEAKS = 250


@dataclass(frozen=True)
class ResidualModel(Model):
    """It predicts in the user's unit: a family's pooled value or, without a family, a column for each term."""

    gp: MultiOutputGP
    transform: InputTransform
    sizes: Array
    """The units in which the process has the terms."""
    family: Family | None
    count: int
    """How many terms the model's columns stand for."""

    def predict(self, points: Array) -> tuple[Array, Array]:
        components, variances = self.gp.predict(self.transform(points))
        basis, family = self.gp.basis, self.family
        if family and self._is_squares:
            shifted = components + self._offsets[0]
            errors = np.sqrt(((4 * shifted * shifted + 2 * variances) * variances).sum(axis=1))
            return self._pooled(components), errors * self.sizes**2 / self.count
        terms = (self.gp.level + components @ basis) * self.sizes
        if family is None:
            return terms, np.sqrt(variances @ (basis * basis)) * self.sizes
        sized = terms if family.power is None else np.abs(terms) ** family.power
        slopes = np.ones_like(terms) if family.power is None else family.power * sized / np.where(terms, terms, 1)
        if family.pooling == "mean":
            weights = slopes @ basis.T / terms.shape[1]
        else:
            decisive = sized.argmax(axis=1) if family.pooling == "max" else sized.argmin(axis=1)
            weights = basis.T[decisive] * slopes[np.arange(len(terms)), decisive, None]
        return family.pooled(terms), np.sqrt((weights * weights * variances).sum(axis=1)) * self.sizes

    def terms(self, points: Array) -> Array:
        """The mean of each column."""
        return np.asarray((self.gp.level + self.gp.predict(self.transform(points))[0] @ self.gp.basis) * self.sizes)

    def sample(self, points: Array, count: int, rng: np.random.Generator, joint: bool = True) -> Array:
        """All components are taken to be correlated between the points as the first is."""
        seen = self.transform(points)
        components, variances = self.gp.predict(seen)
        luck = normal_draws(self.gp.leading_covariance(seen) if joint else None, count * len(self.gp.basis), rng)
        return np.array([self._pooled(components + np.sqrt(variances) * it.T) for it in np.split(luck, count)])

    def fantasize(self, points: Array) -> ResidualModel:
        return dataclasses.replace(self, gp=self.gp.fantasize(self.transform(points)))

    def _pooled(self, components: Array) -> Array:
        if self._is_squares:
            along, across = self._offsets
            return np.asarray((((components + along) ** 2).sum(axis=1) + across) * self.sizes**2 / self.count)
        terms = (self.gp.level + components @ self.gp.basis) * self.sizes
        return np.asarray(self.family.pooled(terms) if self.family else terms)

    @property
    def _is_squares(self) -> bool:
        return bool(self.family and is_squares(self.family))

    @functools.cached_property
    def _offsets(self) -> tuple[Array, float]:
        """The level along the basis, and its square across it, which no setting changes."""
        along = self.gp.basis @ self.gp.level
        across = self.gp.level - along @ self.gp.basis
        return along, float(across @ across)


def is_squares(family: Family) -> bool:
    return family.pooling == "mean" and family.power == 2


def fit_residuals(
    fitter: Fitter,
    name: str,
    terms: Array,
    family: Family | None,
    noisy: bool,
    whole: bool = False,
    scatter: Array | None = None,
) -> ResidualModel:
    """`terms` has the fitter's rows, of which the first matters most. Unless `whole`, fewer columns stand for them."""
    values = _fewer(terms, family) if family and not whole else terms
    offsets = np.abs(values / 2 - values[0] / 2)
    unit = (offsets.max() if family else offsets.max(axis=0)) * np.ones(())
    unit = np.where(unit > 0, unit, 1.0)
    values = values / unit
    # The results that differ most from the first may fit least well, so that one that blew up spoils nothing.
    sizes = np.linalg.norm(values - values[0], axis=1)
    last = fitter.recent(key := f"{fitter.label} {name}")
    points, categorical = fitter.transform(fitter.inputs[fitter.rows]), fitter.transform.inputs.categorical
    scatter = sizes / (sizes.max() or 1.0) if scatter is None else scatter
    start = np.array(last.logs) if last else None
    model = multi_output.fit(points, values, categorical=categorical, noisy=noisy, scatter=scatter, start=start)
    reviewed = last.reviewed if last else len(fitter.inputs)
    fitter.hyperparameters[key] = Hyperparameters(model.theta.round(2).tolist(), reviewed)
    return ResidualModel(model, fitter.transform, unit, family, terms.shape[1])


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
