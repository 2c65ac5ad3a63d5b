"""The answer over the operating points: its rows, and each scheduled parameter and each output drawn over them."""

from __future__ import annotations

from typing import Any

import numpy as np

from nextpoint_server.problem.fields import is_number
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.views import study_view
from nextpoint_server.studies.insight.limit_checks import bounded
from nextpoint_server.studies.insight.model_views import Table
from nextpoint_server.studies.insight.table import table_if_any
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.panels.progress import Card
from nextpoint_server.web.plots import Spec

_MOST_PLOTS = 8
"""Of parameters, and as many of outputs."""
_MOST_WRITTEN = 64
_SHADES = [[0, "#f3f7fd"], [1, "#6f9fe3"]]


def table_panel(database: Database, name: str, best: tuple[int, ...], may_queue: bool = False) -> Panel:
    with reading(database, name) as stored:
        problem, study, table, last = stored.problem, study_view(stored), table_if_any(stored), stored.study.last_event
    cards: list[Card] = []
    if table and problem.operating:
        outputs = [it for it in dict.fromkeys([*problem.needed, *problem.quantities]) if it in table.rows[0].outputs]
        scheduled = [it for it in problem.operating.scheduled if it in problem.space.index]
        names = [*scheduled[:_MOST_PLOTS], *outputs[:_MOST_PLOTS]]
        settings = [wording.tabled(problem, row.parameters) for row in table.rows]
        cards = [_card(problem, table, settings, index, it) for index, it in enumerate(names)]
    context = {"problem": problem, "study": study, "table": table, "cards": cards, "may_queue": may_queue}
    return Panel("panels/table.html", context | {"key": f"row-{last}"}, {"table": [card.figure for card in cards]})


def _card(problem: Problem, table: Table, settings: list[dict[str, str]], index: int, name: str) -> Card:
    """A row with a warning is left out."""
    operating, parameter, unit = problem.operating, problem.space.parameters.get(name), wording.unit_of(problem, name)
    assert operating
    found: list[Any] = [row.parameters[name] if parameter else row.outputs[name].mean for row in table.rows]
    texts = [it[name] for it in settings] if parameter else [wording.estimate(row.outputs[name]) for row in table.rows]
    choices = list(map(wording.exact, parameter.choices or ())) if parameter and not parameter.numeric else []
    found = [it if it is None or not choices else choices.index(wording.exact(it)) for it in found]
    values = np.array(
        [np.nan if row.warning or it is None else it for row, it in zip(table.rows, found, strict=True)], dtype=float
    )
    places = (wording.operating_point(problem, row.parameters) for row in table.rows)
    labels = [
        plots.label(at, f"{name} = {wording.with_unit(text, unit)}") for at, text in zip(places, texts, strict=True)
    ]
    if len(operating.grid or ()) == 2:
        cells = [text if choices else wording.rough(value) for text, value in zip(texts, values.tolist(), strict=True)]
        traces, axes = _over_grid(problem, table, values, labels, cells)
    else:
        traces, x_axis = _over_list(problem, table, name, values, labels)
        axes = x_axis, plots.axis(name, unit, **(plots.named_ticks(choices) if choices else {}))
    figure = plots.figure(f"table-{index}", f"{name} at each operating point", traces, *axes)
    return Card(name, figure, unit)


def _over_grid(
    problem: Problem, table: Table, values: Any, labels: list[str], cells: list[str]
) -> tuple[list[Spec], tuple[Spec, Spec]]:
    grid = (problem.operating and problem.operating.grid) or {}
    # In order of size, however they were written.
    orders = [np.argsort(it, kind="stable") if all(map(is_number, it)) else np.arange(len(it)) for it in grid.values()]
    places = np.arange(len(values)).reshape([*map(len, orders)])[np.ix_(*orders)].T
    texts = np.array(
        [cell if np.isfinite(it) else "" for cell, it in zip(plots.plain_names(cells, 12), values, strict=True)]
    )
    trace = {"type": "heatmap", "z": values[places], "colorscale": _SHADES, "xgap": 1, "ygap": 1, "hoverongaps": False}
    trace |= {"hovertext": np.array(labels)[places], "hoverinfo": "text", "showscale": len(values) > _MOST_WRITTEN}
    traces = [trace | ({"text": texts[places], "texttemplate": "%{text}"} if len(values) <= _MOST_WRITTEN else {})]
    if table.worst_row is not None:
        [[up, along]] = np.argwhere(places == table.worst_row)
        traces.append(plots.star("The worst case", [along + 0.33], [up + 0.25], [labels[table.worst_row]]))
    x, y = (
        plots.axis(
            name,
            wording.unit_of(problem, name),
            showgrid=False,
            **plots.named_ticks([wording.exact(it[i]) for i in order]),
        )
        for (name, it), order in zip(grid.items(), orders, strict=True)
    )
    return traces, (x, y)


def _over_list(problem: Problem, table: Table, name: str, values: Any, labels: list[str]) -> tuple[list[Spec], Spec]:
    operating = problem.operating
    assert operating
    first, x = operating.names[0], np.arange(len(values), dtype=float)
    if len(operating.names) == 1 and problem.space.parameters[first].numeric:
        x, axis = (
            np.array([it[first] for it in operating.settings], dtype=float),
            plots.axis(first, wording.unit_of(problem, first)),
        )
    else:
        ticks = plots.named_ticks([", ".join(map(wording.exact, it.values())) for it in operating.settings])
        axis = plots.axis(", ".join(operating.names), range=[-0.5, len(x) - 0.5], showgrid=False, **ticks)
    traces = [plots.markers("", x, values, labels)]
    if name in table.rows[0].outputs:
        errors = [2 * (row.outputs[name].error or 0) for row in table.rows]
        traces[0]["error_y"] = {"type": "data", "array": errors, "color": plots.GREY, "thickness": 1, "width": 3}
    forms = filter(None, (bounded(problem, text) for text in dict.fromkeys(limit.text for limit in problem.measured)))
    for k, bound in enumerate(bound for quantity, bounds in forms if quantity.bare_name == name for bound in bounds):
        traces.append(plots.line("" if k else "Limit", [x.min(), x.max()], [bound] * 2, dash="dash", color=plots.RED))
    if (worst := table.worst_row) is not None:
        traces.append(plots.star("The worst case", [x[worst]], [values[worst]], [labels[worst]]))
    return traces, axis
