"""A user's question to the model, as a problem of its own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from nextpoint_server.problem.checks import check_presence
from nextpoint_server.problem.errors import Invalid, invalid, one_of, shown
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.terms import check_hold, read_terms
from nextpoint_server.studies.insight.model_views import WhatIf, WindowRequest

_NO_AIM: dict[str, Any] = dict.fromkeys(
    ("minimize", "maximize", "explore", "target", "worthwhile", "in_spec", "stop_early")
)


def what_if_question(problem: Problem, request: WhatIf) -> Problem:
    definition, fields = problem.definition, _NO_AIM | _constraints(request) | _varied(problem, request.variation or {})
    share = request.in_spec
    if problem.operating and not (request.hold or {}).keys().isdisjoint(problem.operating.names):
        for name in (name for name in problem.operating.names if name not in (request.hold or {})):
            remedy = "hold it too for one operating point, or hold none of them for the whole table"
            raise invalid("hold", f"{name} is left free, though it only says where the machine runs; {remedy}")
        fields |= _without_operating_points(fields.get("parameters", {}))
    if request.minimize is not None or request.maximize is not None:
        fields |= {"minimize": request.minimize, "maximize": request.maximize}
    elif share == "max" or (problem.is_spec_only and share is None):
        share = "max"
    elif not problem.objectives:
        aim = "explores" if definition.explore else "has only a specification"
        raise invalid("minimize", f"the study {aim}, and has no objective of its own; give minimize or maximize")
    else:
        fields |= {"minimize": definition.minimize, "maximize": definition.maximize}
    question = _changed(problem, fields | {"in_spec": share})
    if share is None and question.in_spec and problem.in_spec:
        question = _changed(problem, fields | {"in_spec": problem.in_spec})
    if len(question.objectives) > 1:
        texts = " + ".join(f"{item.sign:g}*({item.text})" for item in question.objectives[:2])
        raise invalid("minimize", f"several objectives have no one optimum; minimize a weighted sum, such as {texts}")
    return _held(problem, question, request.hold or {})


def window_question(problem: Problem, request: WindowRequest) -> Problem:
    fields = _without_operating_points(problem.definition.document()["parameters"])
    question = _changed(problem, _NO_AIM | fields | _constraints(request) | {"explore": "outputs"})
    if not question.measured:
        example = shown(f"{min(problem.definition.outputs)} <= 1")
        raise invalid("constraints", f"a window needs a constraint on an output; give one, such as {example}")
    return _held(problem, Problem(question.definition.changed({"explore": "boundary"})), request.hold or {})


def _without_operating_points(parameters: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    plain = {name: item | {"scheduled": None} for name, item in parameters.items()}
    return {"parameters": plain, "operating_points": None, "across": None}


def _constraints(request: WhatIf | WindowRequest) -> dict[str, Any]:
    return {"constraints": request.constraints} if "constraints" in request.model_fields_set else {}


def _varied(problem: Problem, amounts: Mapping[str, Any]) -> dict[str, Any]:
    document = problem.definition.document()
    fields = {kind: document.get(kind, {}) for kind in ("parameters", "conditions")}
    items = fields["parameters"] | fields["conditions"]
    for name, amount in amounts.items():
        if name not in items:
            raise invalid(f"variation.{name}", f"the study has no such parameter or condition; {one_of(name, items)}")
        items[name]["variation"] = amount
    return fields


def _changed(problem: Problem, fields: dict[str, Any]) -> Problem:
    try:
        question = Problem(problem.definition.changed(fields))
    except Invalid as refusal:
        kind, name, *_ = f"{refusal.field}.".split(".")
        if kind in ("parameters", "conditions"):
            raise invalid(f"variation.{name}", refusal.detail.partition(": ")[2]) from None
        raise
    check_presence(question)
    return question


def _held(problem: Problem, question: Problem, hold: Setting) -> Problem:
    terms = read_terms(problem, hold, (), None)
    check_hold(problem, terms)
    if (levels := problem.levels) and problem.is_cheap(problem.at_truth({}) | terms.hold):
        raise invalid(f"hold.{levels.name}", "predictions are of the last level; leave it out")
    question = question.holding(terms.pins(problem))
    asked = {(limit.text, limit.tolerance) for limit in question.known}
    # They keep the rig safe, and somebody will try this setting.
    question.known += [limit for limit in problem.known if (limit.text, limit.tolerance) not in asked]
    return question
