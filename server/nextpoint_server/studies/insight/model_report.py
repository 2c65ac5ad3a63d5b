"""What a study's model says of one output, and how far to trust it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from typing import get_args

import numpy as np

from _nextpoint_digits import number, rough
from nextpoint_server.analysis.map_quality import map_quality
from nextpoint_server.analysis.sensitivity import Box, untested
from nextpoint_server.models.predictions.output_model import LinkedModel, OutputModel
from nextpoint_server.models.predictions.study_model import StudyModel, TooLittleData
from nextpoint_server.models.predictions.validation import Validation
from nextpoint_server.problem.errors import in_words, trials_named
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.studies.insight.model_views import Check, CrossValidation, Effect, OutputReport, Trust
from nextpoint_server.surrogates.outliers import size_of

_GOOD = 0.9
_FAIR = 0.5
_HONEST = 0.8
# A handful of readings can agree with a model by luck.
_FEWEST_PLACES = 8


@np.errstate(all="ignore")
def output_report(model: StudyModel, name: str) -> OutputReport:
    response = model.response(name)
    if reason := model.why_not([name]):
        return OutputReport(results=len(response), trust="unknown", summary=reason)
    output, validation, ignored = model.model(name), model.validation(name), model.ignored[name]
    box, (trust, summary) = tested_box(model, [name]), _grade(model, name)
    shares, effects = (box.shares(output.mean), box.effects(output)) if output.response.varies else ({}, {})
    if box.untested:
        summary += f" The results vary {in_words(box.untested)} too little, or only with others, to judge the effect."
    if isinstance(output, LinkedModel) and output.link.below.source:
        summary += f" It leans on {output.link.below.source.name}."
    if ignored:
        summary += f" Left out as wild, and worth checking: {trials_named(ignored)}."
    low, high = response.ends
    if outside := sorted(
        set(response.numbers[(response.readings < low) | (response.readings > high)].tolist()) - set(ignored)
    ):
        summary += f" Outside the declared range, and taken as at its end: {trials_named(outside)}."
    return OutputReport(
        results=len(response),
        trust=trust,
        summary=summary,
        shares=shares or None,
        effects={parameter: Effect(**vars(effect)) for parameter, effect in effects.items()},
        untested=list(box.untested),
        cross_validation=_cross_validation(output, validation) if validation else None,
        noise=float(np.quantile(output.reading_noise, 0.5, method="lower")),
        ignored=ignored,
        pass_fail=response.binary,
    )


def tested_box(model: StudyModel, names: Iterable[str]) -> Box:
    """For whatever rests on these outputs, which have models."""
    inputs = [model.model(name).response.inputs for name in names] or [model.measured]
    unknown = {name for rows in inputs for name in untested(model.problem, rows)}
    return Box(model.problem, inputs[0], [name for name in model.problem.space.names if name in unknown])


@np.errstate(all="ignore")
def worst_trust(model: StudyModel, names: Iterable[str]) -> Trust:
    """Of outputs that have a model."""
    grades: tuple[Trust, ...] = get_args(Trust)
    return grades[max((grades.index(_grade(model, name)[0]) for name in names), default=0)]


def _grade(model: StudyModel, name: str) -> tuple[Trust, str]:
    output, validation = model.model(name), model.validation(name)
    if not output.response.varies:
        return "unknown", f"Every reading is {number(output.response.readings[0])}, so no parameter shows an effect."
    if validation is None or validation.places < _FEWEST_PLACES:
        return "unknown", f"There is too little data to judge the model: it needs {_FEWEST_PLACES} settings well apart."
    trust, advice = _verdict(validation, lambda: _spans_the_box(output, model.problem.space))
    explained = f"{np.clip(validation.explained, 0, 0.99):.0%} of the variation" + " or more" * (
        validation.explained > 0.99
    )
    found = f"On results that it had not seen, the model predicts {explained}"
    return trust, f"{found}{_miss(model, name, validation)}. {advice}"


def _miss(model: StudyModel, name: str, validation: Validation) -> str:
    """Where the study explores, the outlook has a figure for this, and there must not be two."""
    if not model.problem.definition.explore:
        return f" and typically misses a reading by {rough(validation.typical_miss, 2)}"
    with contextlib.suppress(TooLittleData):
        if (quality := map_quality(model)) and name in quality.errors:
            return f". A prediction has a typical error of {rough(quality.errors[name][0], 2)}"
    return ""


def _spans_the_box(output: OutputModel, space: Space) -> bool:
    """Whether the errors are small beside the variation all over the box, and not just where a search has been."""
    means, errors = output.predict(space.spread(np.random.default_rng(0).random((500, space.dimension))))
    unit = size_of(output.response.readings)
    return bool(np.quantile(errors / unit, 0.75) <= 0.5 * np.std(means / unit))


def _verdict(validation: Validation, spans_the_box: Callable[[], bool]) -> tuple[Trust, str]:
    if validation.explained < _FAIR:
        return "poor", "Do not rely on it, or on its shares and effects: measure more, over the whole range."
    if validation.coverage < _HONEST:
        return "fair", "It often misses by more than two errors, so allow for more than it states."
    if validation.explained < _GOOD:
        return "fair", "Trust its trends, and confirm a setting by measuring it."
    if not spans_the_box():
        return "fair", "Trust it near the settings measured; elsewhere it is unsure, and so are the shares."
    return "good", "It can be trusted, within its errors."


def _cross_validation(output: OutputModel, validation: Validation) -> CrossValidation:
    columns = output.response.numbers, output.response.readings, validation.predicted, np.nan_to_num(validation.errors)
    rows = sorted(zip(*(column.tolist() for column in columns), strict=True))
    return CrossValidation(
        r2=validation.explained,
        rmse=validation.typical_miss,
        coverage=validation.coverage,
        checks=[Check(trial=trial, measured=value, predicted=mean, error=error) for trial, value, mean, error in rows],
    )
