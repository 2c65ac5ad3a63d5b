"""How far the results bear out each cheap level of fidelity and each earlier study. Run it in a worker process."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from nextpoint_server.data.sources import Source
from nextpoint_server.models.cokriging import FEWEST, TRUSTED
from nextpoint_server.models.predictions.output_model import LinkedModel
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.models.predictions.validation import Validation
from nextpoint_server.problem.errors import in_words
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.views import View
from nextpoint_server.studies.insight.fitted import fitted
from nextpoint_server.studies.insight.model_views import Trust

_MOST_OUTPUTS = 8
_SURE = 0.9
# The correlation between what was foretold and what was measured.
_CLOSE = 0.9
_VERDICTS: dict[Trust, str] = {
    "good": "foretells {} well",
    "fair": "is a rough guide to {}",
    "poor": "is no guide to {}",
    "unknown": "cannot be judged yet on {}",
}


class Pair(View):
    trial: int
    measured: float
    foretold: float = Field(description="What the source's own model gives at that setting, uncorrected.")


class Likeness(View):
    trust: Trust
    chance: float | None = Field(default=None, description="That the truth follows the source at all.")
    typical_miss: float | None = Field(default=None, description="Of the source once corrected, in the output's unit.")
    pairs: list[Pair] = []


class SourceReport(View):
    name: str
    kind: Literal["level", "study"]
    cost: float | None = Field(description="Of one of a level's trials, as a share of one of the last level.")
    results: int = Field(description="How many of its results count.")
    summary: str
    outputs: dict[str, Likeness] = Field(description="Those that the objectives and the limits use.")


class Sources(View):
    sources: list[SourceReport]


def sources(database: Database, name: str) -> Sources:
    with reading(database, name) as stored:
        model = fitted(stored)
    return Sources(sources=[_report(model, source) for source in model.dataset.sources])


@np.errstate(all="ignore")
def _report(model: StudyModel, source: Source) -> SourceReport:
    names, levels = model.problem.needed[:_MOST_OUTPUTS], model.problem.levels
    outputs = {name: Likeness(trust="unknown") for name in names if name in source.values}
    for name in outputs if source.count >= FEWEST else ():
        for linked, checked in model.links(name):
            if linked.link.below.source is source:
                outputs[name] = _likeness(linked, checked)
    graded = {grade: [name for name, it in outputs.items() if it.trust == grade] for grade in _VERDICTS}
    verdicts = [_VERDICTS[grade].format(in_words(some)) for grade, some in graded.items() if some]
    verdicts += [f"lacks {in_words(lacking)}"] if (lacking := [name for name in names if name not in outputs]) else []
    return SourceReport(
        name=source.name,
        kind="study" if source.level is None else "level",
        cost=float(levels.costs[source.level]) if levels and source.level is not None else None,
        results=source.count,
        summary=f"{source.name} {'; it '.join(verdicts) or 'has no output to tell of'}.",
        outputs=outputs,
    )


def _likeness(model: LinkedModel, checked: Validation | None) -> Likeness:
    response, source, chance = model.response, model.link.below, model.link.trust
    foretold = np.nan_to_num(source.unit * source.mean(response.inputs[:, : len(source.length_scales)]))
    rows = sorted(zip(response.numbers.tolist(), response.readings.tolist(), foretold.tolist(), strict=True))
    is_close = chance > _SURE and abs(np.corrcoef(foretold, response.readings)[0, 1]) > _CLOSE
    return Likeness(
        trust="good" if is_close else "fair" if chance > TRUSTED else "poor",
        chance=chance,
        typical_miss=checked.typical_miss if checked and chance > TRUSTED else None,
        pairs=[Pair(trial=trial, measured=value, foretold=said) for trial, value, said in rows],
    )
