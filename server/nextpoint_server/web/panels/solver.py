"""The solver's own view. It goes by the fields of `describe`, not by the solver's name."""

from __future__ import annotations

from typing import Any

from nextpoint_server.problem.digits import rounded
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.trials.planning import solver_view
from nextpoint_server.web.panels.outline import Outliner
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.plots.solver import CENTRES, REACHES, Sketch, level_surfaces

_RECENT = 150
_NEGLIGIBLE = 1e-5
_SURFACE_FIELDS = ("coefficients", "checks")


def solver_panel(database: Database, name: str, x: str, y: str) -> Panel:
    view = solver_view(database, name)
    solver = view.pop("name")
    with reading(database, name) as stored:
        problem = stored.problem
        latest = stored.latest_results(_RECENT)
        incumbent = view.get("incumbent")
        if isinstance(incumbent, dict) and "trial" in incumbent and "parameters" not in incumbent:
            incumbent["parameters"] = stored.trial(incumbent["trial"]).parameters
    drawing = Sketch(problem, view, [trial for trial in latest if trial.standing is not None], x, y).draw()
    surface = {key: view.pop(key) for key in _SURFACE_FIELDS} if view.keys() >= set(_SURFACE_FIELDS) else None
    if levels := level_surfaces(view):
        view["levels"] = [_level_row(level) for level in levels]
    if "simplex" in view:
        view["vertices"] = [{"rank": rank} | vertex for rank, vertex in enumerate(view.pop("simplex"), 1)]
    outline = Outliner(problem).outline(_in_plain_words(problem, view))
    context = {"name": name, "solver": solver, "drawing": drawing, "surface": surface, "outline": outline}
    return Panel("panels/solver.html", context, {"solver": [drawing.figure] if drawing else []})


def _in_plain_words(problem: Problem, view: dict[str, Any]) -> dict[str, Any]:
    """Without the methods' own terms, and without digits that nobody could set."""
    parameters, found = problem.space.parameters, dict[str, Any]()
    for key, value in view.items():
        if key in REACHES and isinstance(value, dict):
            sizes = {name: _length(parameters[name], size) for name, size in value.items() if name in parameters}
            found[REACHES[key]] = {name: size for name, size in sizes.items() if size} or "next to nothing"
        elif key in CENTRES and isinstance(value, dict):
            setting = value.get("parameters")
            shown = {name: rounded(parameters[name], it) for name, it in (setting or {}).items() if name in parameters}
            found["Searching around"] = value | {"parameters": shown} if setting else value
        else:
            found[key] = value
    return found


def _length(parameter: Parameter, size: float | None) -> float:
    """Zero if it is too small to show."""
    low, high = parameter.ends if parameter.takes_any_number else (0, 0)
    least = _NEGLIGIBLE * (low if parameter.scale == "log" else high - low)
    return float(f"{size:.3g}") if size and abs(size) >= least else 0.0


def _level_row(level: dict[str, Any]) -> dict[str, Any]:
    model = level["model"] or {}
    return {
        "level": level["number"],
        "objective": level["level"],
        "samples": len(level["samples"]),
        "evaluations": level["evaluations"],
        "model_centres": len(model.get("centres", [])) or None,
        "model_error": model.get("rms_error"),
    }
