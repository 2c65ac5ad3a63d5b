"""How good the map of a study that explores is by now, in numbers and in words."""

from __future__ import annotations

from pydantic import Field

from _nextpoint_digits import rough
from nextpoint_server.analysis.map_quality import map_quality
from nextpoint_server.models.predictions.study_model import TooLittleData
from nextpoint_server.studies.core.stored_study import StoredStudy
from nextpoint_server.studies.core.views import View
from nextpoint_server.studies.insight.fitted import fitted

# A map is good enough at these shares: of the smaller side of a boundary, and of an output's variation.
_SHARP = 0.05
_PRECISE = 0.05
# An early model may be sure of itself for no reason, so it takes this many results for each parameter.
_FEWEST = 5


class MapError(View):
    error: float = Field(description="The typical standard error of a prediction, in the output's unit.")
    relative: float = Field(description="As a share of how much the output varies.")


class Map(View):
    """Shares are of the settings that the bounds and the known constraints allow."""

    feasible: float | None = Field(description="The share on which the measured constraints are expected to hold.")
    misjudged: float | None = Field(description="The share that the model expects to have on the wrong side.")
    outputs: dict[str, MapError] = Field(description="Where the constraints hold.")


def judged_map(stored: StoredStudy) -> tuple[bool, str, Map | None]:
    """Whether it is good enough, why, and its numbers."""
    problem, model = stored.problem, fitted(stored)
    try:
        quality = map_quality(model)
    except TooLittleData as lack:
        return False, lack.detail, None
    if quality is None:
        return False, "No setting within the known constraints was found.", None
    errors = {name: MapError(error=error, relative=share) for name, (error, share) in quality.errors.items()}
    found = Map(feasible=quality.feasible, misjudged=quality.misjudged, outputs=errors)
    if problem.definition.explore != "outputs":
        feasible, misjudged = quality.feasible or 0.0, quality.misjudged or 0.0
        is_good = misjudged < _SHARP * min(feasible, 1 - feasible)
        reason = (
            f"The constraints hold on about {_percent(feasible)} of the settings, and the model expects to have "
            f"{_percent(misjudged)} of them on the wrong side."
        )
    else:
        worst = max(errors, key=lambda name: errors[name].relative)
        is_good = errors[worst].relative < _PRECISE
        size = f"{rough(errors[worst].error, 2)} {problem.definition.outputs[worst].unit or ''}".strip()
        reason = (
            f"A prediction of {worst} has a typical error of {size}, which is {_percent(errors[worst].relative)} of "
            f"how much it varies.{' The other outputs are known better.' * (len(errors) > 1)}"
        )
    if len(model.measured) < (fewest := _FEWEST * (problem.space.dimension + 1)):
        return False, f"{reason} That rests on {len(model.measured)} results, and takes {fewest} to be believed.", found
    return is_good, reason + " It cannot see a narrow feature that no trial has come near." * is_good, found


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}" if share < 0.1 else f"{share:.0%}"
