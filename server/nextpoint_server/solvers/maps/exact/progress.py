"""How fast a local search gains, read from the steps that led to its centre."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.solvers.maps.state import LOCAL_KINDS, Step


@dataclass(frozen=True)
class Progress:
    heights: list[float]
    """How far above today's centre the search stood before each of its steps, latest first, in stakes."""

    def gain(self, steps: int) -> float:
        """Over the last so many steps. Infinite while there are fewer."""
        return self.heights[steps - 1] if steps <= len(self.heights) else np.inf


def progress_to(dataset: Dataset, centre: int, steps: Sequence[Step]) -> Progress:
    values, heights = dataset.objective.values, []
    rows = {number: row for row, number in enumerate(dataset.numbers.tolist())}
    number, ticket = int(dataset.numbers[centre]), int(dataset.tickets[centre])
    for step in reversed(steps):
        if step.kind in LOCAL_KINDS and step.centre in rows and (step.centre == number or step.ticket == ticket):
            row = rows[step.centre]
            number, ticket = step.centre, int(dataset.tickets[row])
            if step.ticket not in dataset.pending_tickets:
                heights.append((values[row] - values[centre]) / dataset.stake if dataset.feasible[row] else np.inf)
    return Progress(heights)


def centre_from(dataset: Dataset, start: int, steps: Sequence[Step]) -> int | None:
    """The row of the best result of the search that began at the trial numbered `start`."""
    numbers = dict(zip(dataset.tickets.tolist(), dataset.numbers.tolist(), strict=True))
    members = {start}
    for step in steps:
        if step.centre in members and step.ticket in numbers:
            members.add(numbers[step.ticket])
    return next((row for row in dataset.order.tolist() if dataset.numbers[row] in members), None)
