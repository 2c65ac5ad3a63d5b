"""What a reading should come to, so that a slip of the finger can be caught before it steers the search."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.fields import Value
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.fitted import fitted

_ERRORS = 4
# A model of exact results can be very sure of itself. A miss that is small beside the readings is still no slip.
_SHARE_OF_SPREAD = 0.1
_SHARE_OF_SIZE = 0.5
# Without a model, only a reading that is far outside all earlier ones stands out.
_FEWEST_READINGS = 3
_SPREADS = 10
_MOST_MODELLED = 12


@dataclass(frozen=True)
class Expectation:
    mean: float
    error: float | None
    """Of one reading, so with its noise. None if there is no model, and `mean` is the median so far."""
    tolerance: float

    def is_surprised_by(self, value: float, own_error: float) -> bool:
        return abs(value - self.mean) > math.hypot(self.tolerance, _ERRORS * own_error)


def expectations(database: Database, name: str, setting: tuple[tuple[str, Value], ...]) -> dict[str, Expectation]:
    """For each output of which something is known. `setting` may name conditions too. Run it in a worker process."""
    with reading(database, name) as stored:
        problem, model = stored.problem, fitted(stored)
    if dict(setting).keys() - problem.conditions.keys() != problem.space.parameters.keys():
        # An amendment came between.
        return {}
    if problem.is_cheap(dict(setting)):
        return {}
    inputs, reached = model.inputs.rows([dict(setting)]), not model.out_of_reach(dict(setting))
    found = {}
    for rank, output in enumerate(dict.fromkeys([*problem.needed, *problem.quantities])):
        if reached and rank < _MOST_MODELLED and not model.why_not([output]):
            [mean], [error] = (values.tolist() for values in model.output(output, inputs))
            fit = model.model(output)
            error = math.hypot(error, float(np.median(fit.reading_noise)))
            least = min(_SHARE_OF_SPREAD * float(np.ptp(fit.response.readings)), _SHARE_OF_SIZE * abs(mean))
            # Either verdict is believable, and no other reading is.
            tolerance = max(mean, 1 - mean) if fit.response.binary else max(_ERRORS * error, least)
            found[output] = Expectation(mean, error, tolerance)
        elif len(values := model.response(output).readings) >= _FEWEST_READINGS:
            found[output] = Expectation(float(np.median(values)), None, _SPREADS * float(np.ptp(values)))
    return found
