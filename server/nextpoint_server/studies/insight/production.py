"""What production would give at a setting, in numbers and in words."""

from __future__ import annotations

import numpy as np

from _nextpoint_digits import percent
from nextpoint_server.analysis.question import Question
from nextpoint_server.data.variation import Variation
from nextpoint_server.models.predictions.production import (
    DRAWS,
    MOST_COUNTED,
    limited,
    production_rows,
    production_yield,
    spread,
)
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import in_words, shown
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.problem import Problem
from nextpoint_server.studies.core.views import Share, Spread

_MOST_DRAWS, _FEWEST_DRAWS = 32 * DRAWS, 128
_MOST_SPREADS = 12
_MOSTLY = 0.5
_NOTABLE = 0.01


def shares_in_spec(model: StudyModel, question: Problem, rows: Array) -> list[Share] | None:
    """None if nothing varies, or a constraint has no model yet. Many rows get fewer draws each."""
    if not question.variations or model.why_not(limited(question)):
        return None
    count = min(max(2 ** ((_MOST_DRAWS // max(len(rows), 1)).bit_length() - 1), _FEWEST_DRAWS), DRAWS)
    variation = Variation(model.inputs, question.variations)
    found = (production_yield(model, question, variation, row, count) for row in rows)
    return [Share(mean=it.mean, error=it.error) for it in found]


def share_in_spec(model: StudyModel, question: Problem, row: Array) -> Share | None:
    return next(iter(shares_in_spec(model, question, row[None]) or ()), None)


def spreads(model: StudyModel, row: Array) -> dict[str, Spread]:
    """Best is polled, so beyond the outputs that the study goes by, only so many get one."""
    problem, variation = model.problem, Variation(model.inputs, model.problem.variations)
    names = {*problem.needed, *[*problem.needed, *problem.quantities][:_MOST_SPREADS]}
    modelled = (name for name in problem.quantities if name in names and not model.why_not([name]))
    found = {name: spread(model, Expression((name,)), variation, row) for name in modelled}
    return {name: Spread(sd=sd, shares=shares) for name, (sd, shares) in found.items()}


def caveats(model: StudyModel, question: Problem, row: Array, share: Share | None) -> list[str]:
    variation = Variation(model.inputs, question.variations)
    found = _uncounted_losses(model, question, variation, row) if variation.names else []
    if unknown := [name for name in question.variations if name not in variation.names]:
        found.append(f"The variation of {in_words(unknown)} is left out, since no result shows what it does.")
    if share and question.measured and max(share.mean, question.in_spec or 0) > MOST_COUNTED:
        found.append(f"A share beyond {MOST_COUNTED:.1%} is extrapolation: it rests on the variation being normal.")
    return found


@np.errstate(all="ignore")
def _uncounted_losses(model: StudyModel, question: Problem, variation: Variation, row: Array) -> list[str]:
    """The share is of the measured constraints. An optimum on another kind of edge loses half of production to it."""
    rows, found = production_rows(variation, row), []
    values = model.problem.space.numbers(rows)
    for limit in question.known:
        if not limit.equality and (lost := float(np.mean(limit.excess(limit.residual(values)) > 0))) > _NOTABLE:
            remedy = "The share in spec does not count that: if it matters, move that constraint inward."
            found.append(f"About {percent(lost)} of production would break {shown(limit.text)}. {remedy}")
    for edge in Question(model, question).failures:
        if (lost := float(np.mean(edge.excess(edge.model.mean(rows)) > 0))) > _NOTABLE:
            remedy = "The share in spec does not count that: if it matters, keep away by a bound or a constraint."
            found.append(f"Trials have failed nearby, and about {percent(lost)} of production may too. {remedy}")
    return found


def obstacle(model: StudyModel, question: Problem, row: Array) -> str:
    """Why production at this row falls short: the constraint that most of the rest breaks, and the cause."""
    variation = Variation(model.inputs, question.variations)
    losses = production_yield(model, question, variation, row).losses
    text = (limit := max(losses, key=losses.__getitem__)).text
    size, shares = spread(model, limit.residual, variation, row)
    [rows] = variation.moved(row[None], variation.few)
    if not size > float(model.of(limit.residual).predict(rows)[1].mean()):
        return f"Most of the rest may break {shown(text)}, which the model is still unsure of."
    name = max(shares, key=shares.__getitem__)
    cause = f"most of its spread comes from {name}" if shares[name] > _MOSTLY else f"{name} adds most to its spread"
    return f"Most of the rest breaks {shown(text)}, and {cause}: tighten that variation, or loosen the limit."
