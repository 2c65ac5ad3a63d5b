"""How far each cheap level and each earlier study can be trusted."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.source_report import SourceReport, sources
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.plots import Figure

_MOST_PLOTS = 4
_COLOURS = (plots.BLUE, plots.ORANGE, plots.INK, plots.GOLD, plots.GREY)


def sources_panel(database: Database, name: str, best: tuple[int, ...]) -> Panel:
    with reading(database, name) as stored:
        problem = stored.problem
    found = sources(database, name).sources
    compared = dict.fromkeys(output for source in found for output, it in source.outputs.items() if it.pairs)
    figures = [_comparison(problem, found, output, i) for i, output in enumerate([*compared][:_MOST_PLOTS])]
    return Panel(
        "panels/sources.html", {"problem": problem, "sources": found, "figures": figures}, {"sources": figures}
    )


def _comparison(problem: Problem, found: list[SourceReport], output: str, index: int) -> Figure:
    traces, values, unit = [], list[float](), wording.unit_of(problem, output)
    for i, source in enumerate(found):
        if pairs := output in source.outputs and source.outputs[output].pairs:
            numbers, x, y = zip(*((it.trial, it.foretold, it.measured) for it in pairs), strict=True)
            labels = [plots.label(f"Trial {number}") for number in numbers]
            traces.append(plots.markers(source.name, x, y, labels, numbers, color=_COLOURS[i % len(_COLOURS)]))
            values += y
    ends = [np.min(values), np.max(values)]
    traces.insert(0, plots.line("The same", ends, ends, dash="dash", color=plots.GREY, width=1))
    axes = plots.axis(f"Foretold {output}", unit), plots.axis(f"Measured {output}", unit)
    return plots.figure(f"sources-{index}", f"Each true result of {output} beside what was foretold", traces, *axes)
