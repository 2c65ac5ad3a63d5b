"""Model-assisted pattern search as Siefert (1999) tested it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import Request
from nextpoint_server.solvers.model_based.kriging_models import KrigingModels
from nextpoint_server.solvers.model_based.lattice import Lattice
from nextpoint_server.solvers.model_based.mags import GridSearch, GridSearchOptions, GridSearchState
from nextpoint_server.solvers.shared.candidate_list import CandidateList

# The points of a larger batch share these searches.
_MOST_SEARCHES = 16
_MOST_PENDING = 200


class MapsClassicOptions(GridSearchOptions):
    mesh: float = Field(0.1, ge=1e-4, le=1, description="The first grid's spacing, as a share of each range.")
    weight: float = Field(
        2.0, ge=0, le=100, description="w₀: how many of the model's errors count in favour of a point. 0 is greedy."
    )
    decay: float = Field(
        0.8, ge=0, le=1, description="The share of the weight that is left after each point. 1 keeps it constant."
    )


class MapsClassic(GridSearch[MapsClassicOptions]):
    """Grid search on kriging, which minimizes f̂ − w·√MSE: it explores while w is large, then homes in.

    The report does not say how it minimizes the criterion; here, over the whole grid. Points that are still out count
    as known in the error, which spreads a batch. Measured constraints get models of their own.
    """

    options_type = MapsClassicOptions

    def start(self) -> GridSearchState:
        return GridSearchState(mesh=self.options.mesh)

    def search(self, state: GridSearchState, models: KrigingModels, chosen: CandidateList, request: Request) -> None:
        lattice, searched, wanted = Lattice(self.task, state.mesh), state.searched, chosen.room
        while chosen.room:
            out = np.vstack([request.dataset().pending, *(candidate.point for candidate in chosen.candidates)])
            criterion = _criterion(models, self._weight(searched), out[-_MOST_PENDING:])
            points = lattice.ranked(criterion, models.seen.incumbent, request.rng)
            # Refinement waits for the core pattern, so neither sampling nor a constraint may keep it out for good.
            core = self.core(lattice, models.seen.incumbent)
            pardoned = criterion(core) - models.merit(core) + models.objective.mean(core)
            points = np.vstack([points, core])[np.argsort(np.append(criterion(points), pardoned), kind="stable")]
            if not (taken := chosen.offer_until(-(-wanted // _MOST_SEARCHES), points, "search criterion")):
                return
            searched += taken

    def _weight(self, searched: int) -> float:
        return float(self.options.weight * self.options.decay**searched)

    def describe(self, state: GridSearchState, dataset: Dataset) -> dict[str, Any]:
        return super().describe(state, dataset) | {"weight": self._weight(state.searched)}


def _criterion(models: KrigingModels, weight: float, out: Array) -> Callable[[Array], Array]:
    error = models.objective.error(also_known=out)
    return lambda points: models.merit(points) - weight * error(points)
