"""Numbers, names and states as people read them."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import _nextpoint_digits as _digits
from _nextpoint_digits import chance as chance
from _nextpoint_digits import counted as counted
from _nextpoint_digits import percent as percent
from _nextpoint_digits import rough as rough
from _nextpoint_digits import standard_error as standard_error
from nextpoint_server.problem.curves import length_of
from nextpoint_server.problem.digits import to_dial
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.fields import Setting, is_number
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns
from nextpoint_server.problem.space.parameters import Parameter, Schedule
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.views import Estimate, LimitCheck, Share, Study, Trial
from nextpoint_server.studies.insight.calibration import Fit
from nextpoint_server.studies.insight.model_views import Effect
from nextpoint_server.web.abbreviations import abbreviated

_REASONS = {
    "budget": "the budget is spent",
    "target": "the target is reached",
    "converged": "the solver has converged",
    "exhausted": "every setting has been tried",
    "none_found": "no new setting within the constraints was found",
    "no_safe_step": "no new setting is sure to keep the safe limits",
    "no_worthwhile_gain": "a worthwhile gain has become unlikely",
    "user": "it was ended by hand",
}


def exact(value: Any) -> str:
    """With every digit, for a field that will be read back."""
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")


def number(value: Any, digits: int = _digits.DIGITS, broken: Sequence[str] = ()) -> str:
    if isinstance(value, list | dict):
        return count(length_of(value), "sample")
    return "–" if value is None else _digits.number(value, digits, broken) if is_number(value) else exact(value)


def estimate(found: Estimate) -> str:
    return _digits.with_error(found.mean, found.error)


def to_its_error(value: Any, error: float | None) -> str:
    """For a table that has the error in a column of its own."""
    return _digits.with_error(value, error).partition(" ")[0] if error else number(value)


def signed(effect: Effect) -> str:
    return _digits.signed(effect.mean, effect.error)


def share(found: Share) -> str:
    return counted(found.mean, found.error)


def variation(problem: Problem, name: str) -> str:
    amount = problem.variations[name]
    return amount if isinstance(amount, str) else with_unit(exact(amount), unit_of(problem, name))


def dialled(problem: Problem, setting: Setting) -> dict[str, str]:
    """Without the absent parameters."""
    return {name: exact(value) for name, value in to_dial(problem, setting).items() if value is not None}


def listed_setting(problem: Problem, setting: Setting) -> str:
    texts = dialled(problem, setting)
    return shortened(", ".join(f"{name} = {with_unit(it, unit_of(problem, name))}" for name, it in texts.items()), 600)


def listed_result(problem: Problem, trial: Trial) -> str:
    """What was stored, for a notice to repeat."""
    texts = {name: readings(problem, [trial], name)[0] for name in trial.outputs or ()}
    texts |= each(number, trial.conditions or {})
    read = ", ".join(f"{name} = {with_unit(it, unit_of(problem, name))}" for name, it in texts.items())
    return f"{shortened(read, 600) or 'no readings'} at {listed_setting(problem, trial.parameters)}"


def common(problem: Problem, values: Setting) -> dict[str, str]:
    """The same for the part of a setting that all operating points share."""
    whole = dialled(problem, problem.space.setting(problem.space.start()) | values)
    return {name: text for name, text in whole.items() if name in values}


def fitted(setting: Mapping[str, str], fit: Fit | None) -> dict[str, str]:
    """A `dialled` setting, with a calibration's errors."""
    found = dict(setting)
    for name, it in fit.parameters.items() if fit else ():
        if fit and name in fit.not_fixed:
            found[name] += " (not fixed)"
        elif it.cautious_error and isinstance(it.value, int | float):
            found[name] = estimate(Estimate(mean=it.value, error=it.cautious_error))
    return found


def is_cautious(fit: Fit) -> bool:
    return any(it.error != it.cautious_error for it in fit.parameters.values())


def readings(problem: Problem, trials: Sequence[Trial | TrialRow], name: str) -> list[str]:
    """An output's column in a table."""
    values = [(trial.outputs or {}).get(name) for trial in trials]
    digits, limits = _digits.digits_apart(values), [it.text for it in problem.measured if name in it.residual.names]
    return [
        "later" if name in (trial.later or ()) else number(value, digits, limits * (trial.feasible is False))
        for trial, value in zip(trials, values, strict=True)
    ]


def objectives(trials: Sequence[Trial | TrialRow], index: int) -> list[str]:
    """An objective's column in a table."""
    values = [trial.objectives[index] if trial.objectives else None for trial in trials]
    digits = _digits.digits_apart(values)
    return [number(value, digits) for value in values]


@np.errstate(all="ignore")
def breaches(problem: Problem, trial: Trial) -> dict[str, str]:
    """By how much a result misses each constraint that it breaks, which its rounded numbers may not show."""
    if trial.feasible is not False:
        return {}
    values = columns(problem.space.parameters, [trial.parameters]) | columns(problem.needed, [trial.outputs or {}])
    excesses = ((it.text, np.max(it.excess(it.residual(values)))) for it in (*problem.known, *problem.measured))
    return {text: rough(excess, 2) for text, excess in excesses if excess > 0}


def tabled(problem: Problem, setting: Setting) -> dict[str, str]:
    """A setting as a row of a table."""
    texts = dialled(problem, setting)
    return {name: abbreviated(texts.get(name, "–"), problem, 30) for name in setting}


def each(show: Callable[[Any], str], values: Mapping[str, Any]) -> dict[str, str]:
    return {name: show(value) for name, value in values.items()}


def unit_of(problem: Problem, what: str | Expression) -> str:
    """Only a bare name has one: the unit of `fuel + 20*soot` is anybody's guess."""
    name = what if isinstance(what, str) else what.bare_name
    name, definition = name or "", problem.definition
    declared = definition.parameters.get(name) or definition.outputs.get(name) or definition.conditions.get(name)
    return (declared and declared.unit) or ""


def reference(problem: Problem) -> str:
    """Where best is judged, in a study with conditions or drift."""
    values = [f"{name} = {with_unit(exact(it.reference), it.unit or '')}" for name, it in problem.conditions.items()]
    return " ".join(
        [f"at {', '.join(values)}"] * bool(values) + ["on the rig as it now is"] * bool(problem.definition.drift)
    )


def across(problem: Problem) -> str:
    """How the objective counts, in a study with operating points."""
    how = problem.definition.across
    words = "the worst of" if how == "worst" else "the weighted mean over" if isinstance(how, list) else "the mean over"
    return f"{words} {count(len(problem.operating or ()), 'operating point')}"


def operating_point(problem: Problem, setting: Setting) -> str:
    names = problem.operating.names if problem.operating else ()
    return ", ".join(
        f"{name} = {with_unit(abbreviated(exact(setting[name]), problem, 40), unit_of(problem, name))}"
        for name in names
    )


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def results(study: Study) -> int:
    return study.counts["completed"] + study.counts["waiting"]


def reason(code: str | None) -> str:
    return _REASONS.get(code or "", code or "")


def misfit(name: str, value: float | bool) -> str:
    """Of a verdict among numbers, or a number among verdicts."""
    if isinstance(value, bool):
        return f"{name} = {exact(value)} counts as {int(value)}, and {name} otherwise has numbers."
    return f"{name} = {number(value)} is a number, and {name} is otherwise true or false."


def spent(amount: float) -> str:
    """Of a budget. Only levels of fidelity leave fractions."""
    return f"{amount:,.2f}".rstrip("0").rstrip(".")


def is_spent(study: Study) -> bool:
    """Less than one true experiment buys nothing."""
    return bool(study.budget and study.spent > study.budget - 1)


def true_trials(problem: Problem) -> str:
    levels = problem.levels
    return f"trials with {levels.name} = {abbreviated(exact(levels.choices[-1]), problem, 30)}" if levels else "trials"


def hindrance(study: Study) -> str:
    """Why a point that is queued now would not go out, if so."""
    if study.status in ("paused", "archived") or study.reason in ("user", "target"):
        return f"The study is {study.status}"
    if study.status == "error":
        return "The solver has failed"
    return "The study's budget is spent" if is_spent(study) else ""


def extent(parameter: Parameter) -> str:
    if parameter.choices:
        text = shortened(", ".join(map(exact, parameter.choices)), 300)
        text += f"; costs {', '.join(map(exact, parameter.costs))}" if parameter.costs else ""
    elif parameter.min == parameter.max:
        text = f"pinned at {exact(parameter.min)}"
    else:
        text = f"{exact(parameter.min)} to {exact(parameter.max)}"
        text += f" in steps of {exact(parameter.step)}" * bool(parameter.step) + ", log" * (parameter.scale == "log")
    text += f"; varies by {exact(parameter.variation)}" * bool(parameter.variation)
    if parameter.scheduled:
        most = parameter.scheduled.max_step if isinstance(parameter.scheduled, Schedule) else None
        text += "; by operating point" + f", within {exact(most)} of its neighbours" * bool(most)
    return f"{text}; when {parameter.when}" if parameter.when else text


def apart(values: Sequence[float]) -> list[str]:
    """With as many digits as show the difference between the first and the last."""
    digits = _digits.digits_apart(list(map(float, values)), 3)
    return [rough(value, digits) for value in values]


def least_sure(checks: Sequence[LimitCheck], most: int) -> list[LimitCheck]:
    """In the study's order."""
    kept = sorted(checks, key=lambda check: check.chance or 0)[:most]
    return [check for check in checks if check in kept]


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"
