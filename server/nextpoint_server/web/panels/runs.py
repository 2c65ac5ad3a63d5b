"""The values so far of the runs that are going on, over those of the latest runs that have ended."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.series import SeriesPoint, has_progress
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TOLD_STATES
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.panels.progress import Card
from nextpoint_server.web.plots import Scale, Spec

Runs = Mapping[int, Sequence[SeriesPoint]]

_MOST_RUNS = 25
_MOST_OUTPUTS = 4
_STYLES: dict[str, Spec] = {
    "Finished": {"color": "rgba(135, 147, 163, 0.55)", "width": 1},
    "Stopped": {"color": plots.ORANGE, "width": 1, "dash": "dot"},
    "Best": {"color": plots.GOLD, "width": 2.5},
    "Running": {"color": plots.BLUE, "width": 2},
}


def runs_panel(database: Database, name: str, best: tuple[int, ...] = ()) -> Panel:
    with reading(database, name) as stored:
        states = {"Finished": TOLD_STATES, "Stopped": ["stopped"], "Running": ["running"]}
        groups = {label: stored.runs.latest_series(some, _MOST_RUNS) for label, some in states.items()}
        groups["Best"] = {number: stored.runs.series(number) for number in best if len(best) == 1}
        cards = _cards(stored.problem, {label: groups[label] for label in _STYLES})
    return Panel("panels/runs.html", {"cards": cards}, {"runs": [card.figure for card in cards]})


def run_panel(database: Database, name: str, number: int) -> Panel:
    with reading(database, name) as stored:
        runs: dict[str, Runs] = {stored.trial(number).state: {number: stored.runs.series(number)}}
        return Panel("panels/run.html", {"cards": _cards(stored.problem, runs)})


def _cards(problem: Problem, groups: Mapping[str, Runs]) -> list[Card]:
    """One for each output, first those that the study goes by. The groups are drawn in their order."""
    everything = [series for runs in groups.values() for series in runs.values()]
    reported = dict.fromkeys(name for series in everything for point in series for name in point.outputs)
    names = sorted(reported, key=lambda name: name not in problem.needed)[:_MOST_OUTPUTS]
    by_progress = all(map(has_progress, everything))
    return [_card(problem, groups, name, index, by_progress) for index, name in enumerate(names)]


def _card(problem: Problem, groups: Mapping[str, Runs], name: str, index: int, by_progress: bool) -> Card:
    curves = [
        (label, number, np.array(points, dtype=float).T)
        for label, runs in groups.items()
        for number, series in runs.items()
        if (points := [(_place(it, by_progress), it.outputs[name]) for it in series if name in it.outputs])
    ]
    scale, traces, listed = Scale(np.concatenate([values for _, _, (_, values) in curves])), [], set[str]()
    for label, number, (places, values) in curves:
        style, heights = _STYLES.get(label, _STYLES["Running"]), scale.place(values)
        line = plots.line("" if label in listed or len(curves) == 1 else label, places, heights, **style)
        traces.append(line | {"legendgroup": label})
        text = plots.label(f"Trial {number}, {label.lower()}", f"{name} = {wording.number(float(values[-1]))}")
        end = plots.markers("", places[-1:], heights[-1:], [text], [number], color=style["color"], size=6)
        traces.append(end | {"legendgroup": label})
        listed.add(label)
    across = plots.axis("Progress", "%", range=[0, 102]) if by_progress else plots.axis("Time", "min")
    up = scale.axis(name, wording.unit_of(problem, name))
    figure = plots.figure(f"runs-{index}", f"{name} so far in each run", traces, across, up)
    return Card(f"{name} so far", figure, "Values so far are no results. A dot opens its trial.")


def _place(point: SeriesPoint, by_progress: bool) -> float:
    return 100 * (point.progress or 0) if by_progress else point.seconds / 60
