"""One design's fitted surface: what response surface methodology decides from, and what it reports."""

from __future__ import annotations

from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Evaluation, State
from nextpoint_server.solvers.shared.report import lengths, number, unrounded
from nextpoint_server.surrogates.classical.least_squares import (
    Estimate,
    Regression,
    Term,
    canonical,
    first_order_terms,
    interactions,
    pure_error,
    second_order_terms,
)
from nextpoint_server.surrogates.outliers import size_of, wild

# Curvature below this share of the greatest makes a ridge, as the 0.15 beside 5.12 does in the source's example.
_RIDGE = 0.05
_ROUNDING = 1e-12


class Design(State):
    centre: list[float]
    half_widths: list[float]
    """One coded unit."""
    runs: list[Evaluation]
    second_order: bool = False

    def point(self, coded: Array) -> Array:
        return np.asarray(self.centre + coded * self.half_widths)

    def with_runs(self, runs: list[Evaluation]) -> Design:
        """A result that answers two points is no replicate, and counts once."""
        return self.model_copy(update={"runs": list({run.ticket: run for run in self.runs + runs}.values())})


class Surface:
    """Fitted without failed or wild runs, in units of `unit`: where they were handed out, or else at `points`."""

    def __init__(
        self, design: Design, values: Array, noise: float | None, sign: float = 1.0, points: Array | None = None
    ) -> None:
        self.design = design
        kept = ~wild(values)
        self.runs = [run for run, keep in zip(design.runs, kept, strict=True) if keep]
        planned = np.array([run.point for run in self.runs])
        coded = ((planned if points is None else points[kept]) - design.centre) / design.half_widths
        self.unit = size_of(values[kept])
        values = sign * values[kept] / self.unit
        self._dimension = len(design.centre)
        terms = second_order_terms if design.second_order else first_order_terms
        self.fit = Regression(coded, values, terms(self._dimension))
        self.pure_error, self._freedom = pure_error(planned, values)
        self._declared = noise is not None
        self.noise = self.pure_error if noise is None else noise / self.unit
        """Of one reading; None with neither a declared noise nor replicates."""

    def stands_out(self, estimate: Estimate, errors: float) -> bool:
        return abs(estimate.value) > max(errors * (self.noise or 0) * estimate.spread, _ROUNDING)

    def slopes(self) -> list[Estimate]:
        return [estimate for term, estimate in self.fit.coefficients.items() if len(term) == 1]

    def checks(self) -> dict[Term, Estimate]:
        """Terms of the next order, which are zero if the model is adequate. The overall curvature goes by ()."""
        if self.design.second_order:
            return self.fit.checks([(i, i, i) for i in range(self._dimension)])
        curvature = self.fit.curvature()
        return self.fit.checks(interactions(self._dimension)) | ({(): curvature} if curvature else {})

    def report(self, task: Task, errors: float) -> dict[str, Any]:
        """Lists of flat rows, for tables. Coefficients are in the objective's units for each coded unit."""
        space, design = task.space, self.design
        centre = np.array(design.centre)
        middles, units = unrounded(space, centre), lengths(space, centre, np.array(design.half_widths))

        def named(term: Term) -> str:
            powers = {space.names[i]: term.count(i) for i in term}
            return "*".join(name if power == 1 else f"{name}^{power}" for name, power in powers.items())

        def figures(estimate: Estimate) -> dict[str, Any]:
            error = None if self.noise is None else self.noise * estimate.spread
            significant = None if error is None else self.stands_out(estimate, errors)
            return {"estimate": self._real(estimate.value), "error": self._real(error), "significant": significant}

        def natural(term: Term, estimate: Estimate) -> float | None:
            return self._real(estimate.value / np.prod([units[space.names[i]] or np.nan for i in term]))

        kind = "cubic" if design.second_order else "interaction"
        report = {
            "model": "second order" if design.second_order else "first order",
            "runs": len(self.runs),
            "runs_left_out": len(design.runs) - len(self.runs),
            "noise": self._real(self.noise),
            "noise_from": "declared" if self._declared else "replicates" if self._freedom else None,
            "pure_error": self._real(self.pure_error),
            "pure_error_freedom": self._freedom,
            "coding": [{"parameter": name, "centre": middles[name], "coded_unit": units[name]} for name in space.names],
            "coefficients": [
                {"term": named(term) or "constant", **figures(estimate), "per_natural_unit": natural(term, estimate)}
                for term, estimate in self.fit.coefficients.items()
            ],
            "checks": [
                {"check": kind if term else "curvature", "term": named(term) or "sum of squares", **figures(estimate)}
                for term, estimate in self.checks().items()
            ],
        }
        return report | (self._canonical(task) if design.second_order else {})

    def _canonical(self, task: Task) -> dict[str, Any]:
        model = self.fit.quadratic()
        form = canonical(model, max(_RIDGE * np.abs(np.linalg.eigvalsh(model.hessian / 2)).max(), _ROUNDING))
        curved, names = form.coefficients[~form.flat], task.space.names
        if len(curved) and curved.min() < 0 < curved.max():
            shape = "saddle"
        elif not len(curved):
            shape = "plane"
        elif form.flat.any():
            shape = "ridge" if curved[0] < 0 else "valley"
        else:
            shape = "maximum" if curved[0] < 0 else "minimum"
        place = unrounded(task.space, self.design.point(form.origin))
        axes = zip(form.coefficients, form.slopes, form.axes, strict=True)
        return {
            "shape": shape,
            "objective_at_origin": self._real(form.value),
            "fitted_range": self._real(float(np.ptp(self.fit.fitted))),
            "fitted_error": self._real(
                self.noise and self.noise * (len(self.fit.coefficients) / len(self.runs)) ** 0.5
            ),
            "canonical_origin": [
                {"parameter": name, "value": place[name], "coded": number(coded)}
                for name, coded in zip(names, form.origin, strict=True)
            ],
            "canonical_axes": [
                {"axis": f"X{i}", "coefficient": self._real(coefficient), "slope": self._real(slope)}
                | {f"along {name}": number(share) for name, share in zip(names, direction, strict=True)}
                for i, (coefficient, slope, direction) in enumerate(axes, 1)
            ],
        }

    def _real(self, value: float | None) -> float | None:
        return None if value is None else number(value * self.unit)
