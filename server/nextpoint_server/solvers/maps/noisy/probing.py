"""The local step under noise: the reading that best tells the optimum from its rivals.

That is seldom at the optimum itself, where the function is flat. It is on the slopes around it.
"""

from __future__ import annotations

import numpy as np

from nextpoint_server.data.readings import Readings
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.models.warped_gp import log_chance_of_all
from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.gp.regression import Shortlist
from nextpoint_server.surrogates.quantiles import median

_RIVALS = 40
_CLOUD = 400
_MOST_PENDING = 200
# In deviations of the noise.
_HIGHEST = 8.0


def probes(readings: Readings, local: LocalModel, optimum: Array, pending: Array, rng: np.random.Generator) -> Array:
    """Allowed points, the most telling first."""
    task, noise = readings.task, local.plain.noise
    surface = local.plain.fantasize(local.nearby(pending, _MOST_PENDING))
    reach = median(readings.distances(optimum[None], readings.points[local.rows])[0])
    cloud = _cloud(readings, optimum, 3 * reach, rng)
    cloud = np.vstack([optimum, task.region.within(cloud)])
    shortlist = Shortlist(surface.model, surface.transform(cloud))
    means, errors, [with_optimum] = shortlist.mean, shortlist.error, shortlist.covariance(np.array([0]))
    # How uncertain each point's lead over the optimum is, and by how much a drop in that would lower the regret.
    doubts = np.sqrt(np.maximum(errors**2 + errors[0] ** 2 - 2 * with_optimum, 0)) + 1e-9 * errors[0]
    chances = np.exp(log_chance_of_all(local.constraint_models, cloud))
    regrets = chances * doubts * np.exp(-0.5 * (np.maximum(means - means[0], 0) / doubts) ** 2)
    rivals = np.argsort(-regrets, kind="stable")[:_RIVALS]
    shifts = (shortlist.covariance(rivals) - with_optimum) / doubts[rivals, None]
    worth = regrets[rivals] @ shifts**2 / (errors**2 + noise**2)
    # High up the slopes, a reading tells of the optimum only if the model's form is right.
    worth /= 1 + (np.maximum(means - means[0], 0) / (_HIGHEST * noise + 1e-300)) ** 2
    worth *= np.exp(log_chance_of_all([edge for edge in local.constraint_models if edge.is_edge], cloud))
    return np.asarray(cloud[np.argsort(-worth, kind="stable")])


def _cloud(readings: Readings, centre: Array, reach: float, rng: np.random.Generator) -> Array:
    """Points at many distances, some on the lines to results, which follow valleys and known constraints."""
    space = readings.task.space
    moves = rng.normal(size=(_CLOUD, len(centre)))
    moves *= reach * 10 ** rng.uniform(-1.5, 0, (_CLOUD, 1)) / np.linalg.norm(moves, axis=1, keepdims=True)
    chords = readings.points[rng.integers(len(readings), size=_CLOUD // 4)] - centre
    moves[: len(chords)] = chords * rng.uniform(-1, 1.2, (len(chords), 1))
    choices = np.where(rng.random(moves.shape) < 0.2 / max(space.categorical.sum(), 1), rng.random(moves.shape), centre)
    return space.snap(np.where(space.categorical, choices, centre + moves))
