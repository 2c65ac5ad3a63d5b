"""What a worker process has drawn of a study: for its page, for the report, and as plots by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from nextpoint_server.storage.database import Database
from nextpoint_server.studies.browsing.progress import MOST_POINTS, evenly
from nextpoint_server.studies.core.views import Best
from nextpoint_server.web.plots import Figure
from nextpoint_server.web.rendering import fragment


@dataclass(frozen=True)
class Panel:
    template: str
    context: dict[str, Any]
    plots: Mapping[str, Sequence[Figure]] = field(default_factory=dict)

    def html(self, standalone: bool = False) -> str:
        """If `standalone`, it has no link or control that needs the server."""
        return fragment(self.template, **self.context, standalone=standalone)


def panel_html(database: Database, name: str, draw: Callable[..., Panel], *arguments: Any) -> str:
    return draw(database, name, *arguments).html()


def best_numbers(best: Best) -> tuple[int, ...]:
    """The best trial's number, or those of the front."""
    return tuple(trial.id for trial in ([best.trial] if best.trial else evenly(best.pareto or [], MOST_POINTS)))
