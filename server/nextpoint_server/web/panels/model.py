"""What the model says: its contour and slices, each parameter's share, and its cross-validation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.browsing.progress import evenly, progress
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.fitted import fitted
from nextpoint_server.studies.insight.model_report import output_report, tested_box
from nextpoint_server.studies.insight.model_views import CrossValidation, Effect, OutputReport
from nextpoint_server.studies.insight.window import usual_window
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.panels.production import is_for_production
from nextpoint_server.web.plots import Figure
from nextpoint_server.web.plots.mixtures import mixtures, triangle_for
from nextpoint_server.web.plots.model import Cut
from nextpoint_server.web.plots.study import ParameterAxis, Points

_MOST_POINTS = 250
_MOST_SLICES = 8
_MOST_SHARES = 12
_MOST_CHECKED = 3


@dataclass(frozen=True)
class Verdict:
    output: str
    report: OutputReport
    figure: Figure | None


@dataclass(frozen=True)
class Factors:
    """As in an output's report, for a formula too."""

    shares: dict[str, float]
    effects: dict[str, Effect]
    untested: list[str]


def model_panel(
    database: Database, name: str, best: tuple[int, ...], show: str, x: str, y: str, with_window: bool = False
) -> Panel:
    """`show` is an objective or an output, and `x` and `y` are parameters. Unknown ones give way to defaults."""
    with reading(database, name) as stored:
        problem, model, results = stored.problem, fitted(stored), progress(stored, best).results
        safe = safe_set(model.dataset)
        window = usual_window(stored) if with_window or is_for_production(problem) else None
    ranges = window.parameters if window else None
    space, responses = problem.space, responses_of(problem)
    show = show if show in responses else next(iter(responses), "")
    if not responses:
        lack = "Its outputs are all curves. Ask for a prediction to see them."
        return Panel("panels/model.html", {"responses": [], "reason": lack, "y": None, "names": []})
    context: dict[str, Any] = {"name": name, "problem": problem, "responses": list(responses), "show": show}
    reason = model.why_not(responses[show].names) if space.dimension else "Every parameter is pinned."
    if not len(model.measured):
        context["responses"] = []
    if reason or not len(model.measured):
        return Panel("panels/model.html", dict(context, reason=reason or "There is no result yet.", y=None, names=[]))

    outputs = [output for output in problem.quantities if output in responses[show].names]
    verdicts = [_verdict(model, output) for output in outputs[:_MOST_CHECKED]]
    parts = (factors := _factors(model, responses[show], verdicts)).shares
    ranked = sorted(space.names, key=lambda parameter: -parts.get(parameter, 0))
    # On a front, the middle is the most typical compromise.
    anchor = next((trial for trial in results if best and trial.number == best[len(best) // 2]), None)
    through = space.point(anchor.parameters) if anchor else space.snap(model.measured[0, : space.dimension])
    absent = space.presence.absent_in(space.setting(through))
    present = [parameter for parameter in ranked if parameter not in absent] or ranked
    x, y = _axes(problem, present, x, y)
    triangle = triangle_for(problem, [x, y])
    marked = set(evenly(best, _MOST_POINTS // 2))
    kept = marked | {trial.number for trial in evenly(results, _MOST_POINTS)}
    points = Points(problem, [trial for trial in results if trial.number in kept], marked)
    cut = Cut(model, show, responses[show], through, points, safe)
    sliced = [parameter for parameter in space.names if parameter in present[:_MOST_SLICES]]
    with np.errstate(all="ignore"):
        contours = cut.triangles(triangle) if triangle else []
        if y and not triangle and not any({x, y} == {*mixture.names} for mixture in mixtures(problem)):
            contours = cut.contours(ParameterAxis(problem, x), ParameterAxis(problem, y), ranges)
        slices = cut.slices([ParameterAxis(problem, parameter) for parameter in sliced])
        boundary = None
        if not problem.objectives and problem.measured and not triangle and not model.why_not(problem.needed):
            boundary = cut.boundary(ParameterAxis(problem, x), ParameterAxis(problem, y) if y else None)
    leading = [(parameter, parts[parameter]) for parameter in ranked[:_MOST_SHARES] if parameter in parts]
    context = dict(
        context,
        reason=None,
        x=x,
        y=y,
        names=[parameter for parameter in space.names if parameter in present],
        drawn=triangle.mixture.names if triangle else [x, y],
        following={name for item in problem.region.equalities for name in item.variables},
        through=wording.dialled(problem, space.setting(through)),
        anchor=anchor and anchor.number,
        contours=contours,
        slices=slices,
        boundary=boundary,
        with_window=with_window,
        factors=factors,
        unit=wording.unit_of(problem, responses[show]),
        verdicts=verdicts,
    )
    named = {
        "contour": contours[:1],
        "uncertainty": contours[1:],
        "slices": slices,
        "boundary": [boundary] if boundary else [],
        "importance": [_bars(show, leading)] if leading else [],
        "validation": [verdict.figure for verdict in verdicts if verdict.figure],
    }
    return Panel("panels/model.html", context, named)


def responses_of(problem: Problem) -> dict[str, Expression]:
    objectives = {" ".join(objective.text.split()): objective.expression for objective in problem.objectives}
    return objectives | {
        name: Expression((name,)) for name in (*problem.needed * (not objectives), *problem.quantities)
    }


def _axes(problem: Problem, ranked: list[str], x: str, y: str) -> tuple[str, str]:
    """By default a mixture of three, or the two ranges that matter most. With one parameter, `y` is empty."""
    space = problem.space
    of_three = {name for mixture in mixtures(problem) if len(mixture.names) == 3 for name in mixture.names}
    ranked = sorted(ranked, key=lambda name: (name not in of_three, not space.parameters[name].takes_any_number))
    defaults = sorted(ranked[:2], key=space.names.index)
    x = x if x in ranked else next((name for name in defaults if name != y), defaults[0])
    return x, y if y in ranked and y != x else next((name for name in defaults if name != x), "")


def _factors(model: StudyModel, response: Expression, verdicts: list[Verdict]) -> Factors:
    if response.bare_name and verdicts:
        report = verdicts[0].report
        return Factors(report.shares or {}, report.effects, report.untested)
    box = tested_box(model, (name for name in model.problem.quantities if name in response.names))
    with np.errstate(all="ignore"):
        shares = box.shares(lambda at: np.broadcast_to(response(model.means(response.names, at)), len(at)))
        effects = box.effects(model.of(response)) if shares else {}
    return Factors(shares, {name: Effect(**vars(it)) for name, it in effects.items()}, list(box.untested))


def _bars(show: str, parts: list[tuple[str, float]]) -> Figure:
    names, values = zip(*parts, strict=True)
    bars = {"type": "bar", "orientation": "h", "x": values, "marker": {"color": plots.BLUE}, "hoverinfo": "x"}
    across = plots.axis(f"Share of the variation in {show[:12]}", tickformat=".0%")
    up = plots.axis("", autorange="reversed", showgrid=False, **plots.named_ticks(names))
    return plots.figure("importance", f"Each parameter's share of the variation in {show}", [bars], across, up)


def _verdict(model: StudyModel, output: str) -> Verdict:
    report = output_report(model, output)
    checked = report.cross_validation
    return Verdict(output, report, _parity(model.problem, output, checked) if checked else None)


def _parity(problem: Problem, output: str, validation: CrossValidation) -> Figure:
    checks, unit = evenly(validation.checks, _MOST_POINTS), wording.unit_of(problem, output)
    measured, predicted, errors = np.array([(check.measured, check.predicted, check.error) for check in checks]).T
    labels = [
        plots.label(
            f"Trial {check.trial}",
            f"measured {wording.with_unit(wording.number(check.measured), unit)}",
            f"predicted {wording.with_unit(wording.number(check.predicted), unit)}",
        )
        for check in checks
    ]
    ends = [min(measured.min(), predicted.min()), max(measured.max(), predicted.max())]
    bars = {"array": 2 * errors, "color": "rgba(31, 95, 191, 0.35)", "thickness": 1, "width": 0}
    dots = plots.markers("Result, ± 2 errors", measured, predicted, labels, [check.trial for check in checks], size=6)
    traces = [plots.line("Perfect", ends, ends, color=plots.GREY, dash="dash", width=1.5), dots | {"error_y": bars}]
    axes = plots.axis(f"Measured {output}", unit), plots.axis(f"Predicted {output}", unit)
    return plots.figure(f"check-{output}", f"Predicted against measured {output}", traces, *axes)
