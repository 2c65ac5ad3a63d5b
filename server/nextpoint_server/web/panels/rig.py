"""How the safe search stands, and what was taken out of the readings for conditions and drift."""

from __future__ import annotations

from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.browsing.progress import evenly
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.fitted import dataset_of
from nextpoint_server.surrogates.gp.disturbances import Disturbances
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.panels.progress import trial_axis
from nextpoint_server.web.plots import Figure

_MOST_OUTPUTS = 4
_MOST_POINTS = 500


def rig_panel(database: Database, name: str, best: tuple[int, ...]) -> Panel:
    with reading(database, name) as stored:
        problem, dataset = stored.problem, dataset_of(stored)
    outputs, safe = (
        [output for output in problem.required if output in problem.quantities][:_MOST_OUTPUTS],
        safe_set(dataset),
    )
    figures = {it: _taken_out(problem, it, *effects) for it in outputs if (effects := dataset.detrending.effects(it))}
    context = {"problem": problem, "safe": safe, "figures": figures}
    return Panel("panels/rig.html", context, {"taken-out": list(figures.values())})


def _taken_out(problem: Problem, output: str, numbers: Array, effects: Disturbances) -> Figure:
    rows, unit, traces = evenly(range(len(numbers)), _MOST_POINTS), wording.unit_of(problem, output), []
    for cause, is_declared, amounts, colour in (
        ("Conditions", problem.conditions, effects.by_conditions, plots.ORANGE),
        ("Drift", problem.definition.drift, effects.by_drift, plots.BLUE),
    ):
        if is_declared:
            x, y = numbers[rows].tolist(), amounts[rows].tolist()
            labels = [
                plots.label(f"Trial {number}", f"{cause.lower()}: {wording.with_unit(wording.rough(amount), unit)}")
                for number, amount in zip(x, y, strict=True)
            ]
            traces += [
                plots.line("", x, y, color=colour, width=1),
                plots.markers(cause, x, y, labels, x, color=colour, size=5),
            ]
    axes = trial_axis(numbers.max()), plots.axis(f"Effect on {output}", unit, zeroline=True)
    return plots.figure(f"taken-out-{output}", f"What was taken out of {output} in each trial", traces, *axes)
