"""What a study's model says of one output, and how far to trust it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import get_args

import numpy as np

from nextpoint_server.analysis.sensitivity import shares
from nextpoint_server.models.predictions.output_model import LinkedModel, OutputModel
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.models.predictions.validation import Validation
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.studies.insight.model_views import Check, CrossValidation, OutputReport, Trust
from nextpoint_server.surrogates.outliers import size_of

_GOOD = 0.9
_FAIR = 0.5
_HONEST = 0.8
# A handful of readings can agree with a model by luck.
_FEWEST_PLACES = 8


@np.errstate(all="ignore")
def output_report(model: StudyModel, name: str) -> OutputReport:
    response, space = model.response(name), model.problem.space
    if reason := model.why_not([name]):
        return OutputReport(results=len(response), trust="unknown", summary=reason)
    output, validation, ignored = model.model(name), model.validation(name), model.ignored[name]
    parts = shares(output.mean, model.problem) if output.response.varies else np.zeros(0)
    trust, summary = _grade(model, name)
    if isinstance(output, LinkedModel) and output.link.below.source:
        summary += f" It leans on {output.link.below.source.name}."
    if ignored:
        summary += f" Left out as wild, and worth checking: {_trials(ignored)}."
    low, high = response.ends
    if outside := sorted(
        set(response.numbers[(response.readings < low) | (response.readings > high)].tolist()) - set(ignored)
    ):
        summary += f" Outside the declared range, and taken as at its end: {_trials(outside)}."
    return OutputReport(
        results=len(response),
        trust=trust,
        summary=summary,
        shares=dict(zip(space.names, parts.tolist(), strict=True)) if parts.any() else None,
        cross_validation=_cross_validation(output, validation) if validation else None,
        noise=float(np.quantile(output.reading_noise, 0.5, method="lower")),
        ignored=ignored,
        pass_fail=response.binary,
    )


@np.errstate(all="ignore")
def worst_trust(model: StudyModel, names: Iterable[str]) -> Trust:
    """Of outputs that have a model."""
    grades: tuple[Trust, ...] = get_args(Trust)
    return grades[max((grades.index(_grade(model, name)[0]) for name in names), default=0)]


def _grade(model: StudyModel, name: str) -> tuple[Trust, str]:
    output, validation = model.model(name), model.validation(name)
    if not output.response.varies:
        return "unknown", f"Every reading is {output.response.readings[0]:g}, so no parameter shows an effect."
    return _verdict(validation, validation is not None and _spans_the_box(output, model.problem.space))


def _trials(numbers: list[int]) -> str:
    return f"trial{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{', ...' * (len(numbers) > 10)}"


def _spans_the_box(output: OutputModel, space: Space) -> bool:
    """Whether the errors are small beside the variation all over the box, and not just where a search has been."""
    means, errors = output.predict(space.spread(np.random.default_rng(0).random((500, space.dimension))))
    unit = size_of(output.response.readings)
    return bool(np.quantile(errors / unit, 0.75) <= 0.5 * np.std(means / unit))


def _verdict(validation: Validation | None, spans_the_box: bool) -> tuple[Trust, str]:
    if validation is None or validation.places < _FEWEST_PLACES:
        return "unknown", f"There is too little data to judge the model: it needs {_FEWEST_PLACES} settings well apart."
    found = (
        f"On results that it had not seen, the model predicts {np.clip(validation.explained, 0, 0.99):.0%} of the "
        f"variation{' or more' * (validation.explained > 0.99)} and typically misses by {validation.typical_miss:.2g}."
    )
    if validation.explained < _FAIR:
        return "poor", f"{found} Do not rely on it, or on the shares: measure more, over the whole range."
    if validation.coverage < _HONEST:
        return "fair", f"{found} It often misses by more than two errors, so allow for more than it states."
    if validation.explained < _GOOD:
        return "fair", f"{found} Trust its trends, and confirm a setting by measuring it."
    if not spans_the_box:
        return "fair", f"{found} Trust it near the settings measured; elsewhere it is unsure, and so are the shares."
    return "good", f"{found} It can be trusted, within its errors."


def _cross_validation(output: OutputModel, validation: Validation) -> CrossValidation:
    columns = output.response.numbers, output.response.readings, validation.predicted, np.nan_to_num(validation.errors)
    rows = sorted(zip(*(column.tolist() for column in columns), strict=True))
    return CrossValidation(
        r2=validation.explained,
        rmse=validation.typical_miss,
        coverage=validation.coverage,
        checks=[Check(trial=trial, measured=value, predicted=mean, error=error) for trial, value, mean, error in rows],
    )
