"""The operating window, in the user's units. It takes a fit: run it in a worker process."""

from __future__ import annotations

import decimal
import math

from nextpoint_server.analysis.question import Question
from nextpoint_server.analysis.window import Box, WindowSearch
from nextpoint_server.models.predictions.production import limited
from nextpoint_server.models.predictions.study_model import TooLittleData
from nextpoint_server.problem.conditions import expected_conditions
from nextpoint_server.problem.errors import in_words, invalid, shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.axes import Continuous
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.insight.best import best_in
from nextpoint_server.studies.insight.fitted import dataset_of, fitted
from nextpoint_server.studies.insight.model_report import worst_trust
from nextpoint_server.studies.insight.model_views import Range, Window, WindowRequest
from nextpoint_server.studies.insight.questions import window_question

# The ends are rounded inward, to this many digits of the width.
_DIGITS = 3


def window(database: Database, name: str, request: WindowRequest) -> Window:
    with reading(database, name) as stored:
        return window_in(stored, request)


def usual_window(stored: StoredStudy) -> Window | None:
    """For the pages, several of whose parts show it. None if there is none to be had yet."""
    if stored.problem.operating or not stored.problem.measured or fitted(stored).why_not(limited(stored.problem)):
        return None
    return dataset_of(stored).fitted(Window, lambda: window_in(stored, WindowRequest.read({})))


def window_in(stored: StoredStudy, request: WindowRequest) -> Window:
    conditions = expected_conditions(stored.problem, request.conditions)
    model, problem = fitted(stored), window_question(stored.problem, request)
    model.take_on(problem)
    if reason := model.why_not(problem.needed):
        raise TooLittleData(reason)
    space, search = problem.space, WindowSearch(Question(model, problem, conditions), request.chance)
    trial = None if stored.problem.operating else best_in(stored).trial
    best = trial.parameters if trial else None
    # Under a hold, the best setting with those values is still the place to start from.
    is_allowed = best and not problem.why_forbidden(space.setting(space.point(best)))
    box = search.widest(start := space.snap(space.point(best)) if best and is_allowed else None)
    fields = {"chance": request.chance, "trust": worst_trust(model, problem.needed)}
    if box is None:
        texts, reason = _in_the_way(search, request.chance)
        return Window.model_validate(fields | {"parameters": None, "limited_by": texts, "reason": reason})
    ranges = _ranges(problem, box, keeps_anchor=box.anchor is start)
    contains_best = best is not None and all(_contains(ranges[name], best[name]) for name in ranges)
    notes = []
    if held := [name for name, free in zip(space.names, search.free(box.anchor), strict=True) if not free]:
        why = "a choice, a parameter that a when tests and one in an equality get no range"
        notes += [f"It holds {in_words(held)} as shown, since {why}."] * any(ranges[it].min is not None for it in held)
    if operating := stored.problem.operating:
        notes.append(
            f"It need not serve every operating point: it treats {in_words(operating.names)} like any parameter."
        )
    if trial and not (contains_best or request.hold):
        notes.append(f"It leaves out the best, trial {trial.id}, around which these constraints leave no room.")
    found = {"parameters": ranges, "limited_by": box.limited_by, "contains_best": contains_best, "notes": notes}
    return Window.model_validate(fields | found)


def _in_the_way(search: WindowSearch, chance: float) -> tuple[list[str], str]:
    if search.centre is None:
        raise invalid("constraints", "no setting was found that meets those on the parameters; loosen them")
    broken, doubtful = search.obstacles(search.centre)
    named = in_words(map(shown, broken or doubtful))
    if broken:
        return (
            broken,
            f"The model finds no setting that meets all constraints: the nearest breaks {named}. Loosen that.",
        )
    remedy = "Measure more, ask for a lower chance, or loosen that."
    return doubtful, f"The model is nowhere {100 * chance:g}% sure of {named} over a range. {remedy}"


def _ranges(problem: Problem, box: Box, keeps_anchor: bool) -> dict[str, Range]:
    space, anchor = problem.space, problem.space.setting(box.anchor)
    ranges = {name: Range(min=value, max=value) for name, value in anchor.items()}
    for name, axis, low, high in zip(space.names, space.axes, box.low.tolist(), box.high.tolist(), strict=True):
        if low == high or not isinstance(axis, Continuous):
            continue
        least, most, own = axis.value(low), axis.value(high), float(anchor[name] or 0)
        if axis.levels:
            least = axis.value(axis.beside(low)[1]) if axis.position(least) < low - 1e-9 else least
            most = axis.value(axis.beside(high)[0]) if axis.position(most) > high + 1e-9 else most
        elif least != most:
            size = float(most) - float(least)
            if low > 1e-9:
                least = _rounded(float(least), min(size, float(least)) if axis.log else size, decimal.ROUND_CEILING)
            if high < 1 - 1e-9:
                most = _rounded(float(most), size, decimal.ROUND_FLOOR)
            if keeps_anchor:
                least, most = min(float(least), own), max(float(most), own)
        ranges[name] = Range(min=least, max=most)
    return ranges


def _rounded(value: float, size: float, way: str) -> float:
    unit = decimal.Decimal(1).scaleb(math.floor(math.log10(size)) + 1 - _DIGITS)
    return float(decimal.Decimal(repr(value)).quantize(unit, way, decimal.Context(prec=700))) + 0.0


def _contains(span: Range, value: object) -> bool:
    if isinstance(value, int | float) and isinstance(span.min, int | float) and isinstance(span.max, int | float):
        return span.min <= value <= span.max
    return value == span.min
