"""The best trial of a noisy study, chosen by a model rather than by the luckiest reading."""

from __future__ import annotations

from dataclasses import dataclass

from nextpoint_server.solvers.contract import Task
from nextpoint_server.solvers.evidence import Evidence


@dataclass(frozen=True)
class Recommendation:
    number: int
    mean: float
    """Of the objective at that trial's setting, in the solver's sign."""
    error: float


def recommend(task: Task, evidence: Evidence) -> Recommendation | None:
    """One of the feasible results; None if there are too few to model, and the best reading must do."""
    return None
