"""The pages' plots by name, each as one Plotly figure."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence

from nextpoint_server.problem.errors import Conflict, NotFound, invalid, one_of, shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.web.panels.fit import fit_panel
from nextpoint_server.web.panels.model import model_panel, responses_of
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.panels.parallel import parallel_panel
from nextpoint_server.web.panels.production import production_panel
from nextpoint_server.web.panels.progress import progress_panel
from nextpoint_server.web.panels.rig import rig_panel
from nextpoint_server.web.panels.runs import runs_panel
from nextpoint_server.web.panels.solver import solver_panel
from nextpoint_server.web.panels.sources import sources_panel
from nextpoint_server.web.panels.table import table_panel
from nextpoint_server.web.plots import Figure, Spec

# The panel that draws each, and what it needs.
PLOTS: dict[str, tuple[Callable[..., Panel], str]] = {
    "progress": (progress_panel, "a result"),
    "limits": (progress_panel, "a measured constraint, and a result"),
    "front": (progress_panel, "several objectives, and a result"),
    "runs": (runs_panel, "a run that has reported values so far"),
    "taken-out": (rig_panel, "conditions or drift, and five results"),
    "sources": (sources_panel, "costs or learn_from, and three true results"),
    "parallel": (parallel_panel, "a result"),
    "contour": (model_panel, "two free parameters"),
    "uncertainty": (model_panel, "two free parameters"),
    "slices": (model_panel, "a free parameter"),
    "boundary": (model_panel, "a measured constraint, and no objective"),
    "production": (production_panel, "a variation, and results enough for a model"),
    "table": (table_panel, "operating points, and results enough for a model"),
    "importance": (model_panel, "an output that varies"),
    "validation": (model_panel, "results at more settings"),
    "curves": (fit_panel, "an output that is a curve, and a best trial"),
    "residuals": (fit_panel, "a calibration"),
    "solver": (solver_panel, "a solver that has begun, and keeps a picture of its own"),
}
_GAP_ACROSS = 0.1
_ROW_PIXELS = 280
_GAP_PIXELS = 70


def check_request(problem: Problem, plot: str, show: str, x: str, y: str) -> None:
    """A page falls back on a default. A program is told."""
    if plot not in PLOTS:
        raise NotFound(f"There is no plot {shown(plot)}. Use one of {', '.join(PLOTS)}.", code="plot_not_found")
    choices = {
        "show": (show, list(responses_of(problem))),
        "x": (x, problem.space.names),
        "y": (y, problem.space.names),
    }
    for field, (given, known) in choices.items():
        if given and given not in known:
            kind = "objective or output" if field == "show" else "free parameter"
            raise invalid(field, f"the study has no {kind} {shown(given)}; {one_of(given, known)}")


def named_plot(database: Database, name: str, plot: str, best: tuple[int, ...], show: str, x: str, y: str) -> str:
    """As JSON. Run it in a worker process."""
    draw, needs = PLOTS[plot]
    arguments = (best, show, x, y) if draw is model_panel else (x, y) if draw is solver_panel else (best,)
    panel = draw(database, name, *arguments)
    if not (figures := panel.plots.get(plot)):
        raise Conflict(panel.context.get("reason") or f"The plot {plot} needs {needs}.", code="nothing_to_plot")
    return figures[0].json if len(figures) == 1 else json.dumps(_in_a_grid(figures))


def _in_a_grid(figures: Sequence[Figure]) -> Spec:
    specs = [json.loads(figure.json) for figure in figures]
    columns = 2 if len(specs) in (2, 4) else 3
    rows = math.ceil(len(specs) / columns)
    layout = {key: value for key, value in specs[0]["layout"].items() if "axis" not in key}
    layout["height"] = rows * _ROW_PIXELS + _GAP_PIXELS
    data, listed = [], set[str]()
    for index, spec in enumerate(specs):
        # Each figure gets two numbers for its axes, since it may have a second y axis over its first.
        first, second = str(2 * index + 1) if index else "", str(2 * index + 2)
        across = _domain(index % columns, columns, _GAP_ACROSS)
        up = _domain(rows - 1 - index // columns, rows, _GAP_PIXELS / (rows * _ROW_PIXELS))
        layout[f"xaxis{first}"] = spec["layout"]["xaxis"] | {"domain": across, "anchor": f"y{first}"}
        layout[f"yaxis{first}"] = spec["layout"]["yaxis"] | {"domain": up, "anchor": f"x{first}"}
        if overlay := spec["layout"].get("yaxis2"):
            layout[f"yaxis{second}"] = overlay | {"overlaying": f"y{first}", "anchor": f"x{first}"}
        for trace in spec["data"]:
            name, shows = trace.get("name", ""), trace.get("showlegend", False)
            axes = {"xaxis": f"x{first}", "yaxis": f"y{second if 'yaxis' in trace else first}"}
            data.append(trace | axes | {"legendgroup": name, "showlegend": shows and name not in listed})
            listed |= {name} if shows else set()
    return {"data": data, "layout": layout}


def _domain(place: int, count: int, gap: float) -> list[float]:
    size = (1 - gap * (count - 1)) / count
    return [round(place * (size + gap), 4), round(place * (size + gap) + size, 4)]
