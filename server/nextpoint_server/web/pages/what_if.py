"""The what-if form: the model's optimum for another objective or other constraints."""

from __future__ import annotations

import re
from typing import Any

from fastapi import APIRouter, Request, Response

from nextpoint_server.api.context import Studies
from nextpoint_server.problem.definition import Constraint
from nextpoint_server.problem.errors import Refusal
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.problem import Objective, Problem
from nextpoint_server.studies.insight import predicting
from nextpoint_server.studies.insight.model_views import Optimum, WhatIf
from nextpoint_server.web.context import Seen
from nextpoint_server.web.forms.form import Form, Posted, new_key
from nextpoint_server.web.forms.numbers import read_number
from nextpoint_server.web.forms.production_fields import read_share, read_variation
from nextpoint_server.web.forms.terms_form import read_hold
from nextpoint_server.web.rendering import page
from nextpoint_server.web.wording import estimate, exact, shortened

router = APIRouter(prefix="/studies/{name}/what-if")

_TOLERANCE = re.compile(r"±|\+/-")
_SPARE = "spare"
_FIELDS = {"minimize": "expression", "maximize": "expression", "constraints": "constraints"}


def filled_in(problem: Problem) -> Form:
    """With the study's own question, or the plain sum of its objectives."""
    output = next(iter(problem.quantities), "")
    first, *others = problem.objectives or [Objective(output, Expression((output,)), 1.0)]
    terms = [first.text] + [f"{'+' if item.sign == first.sign else '-'} {_term(item.text)}" for item in others]
    measured = {limit.text for limit in problem.measured}
    lines = [_line(item) for item in problem.definition.constraints if item.expression in measured]
    sense = "minimize" if first.sign > 0 else "maximize"
    aim = (
        {"sense": _SPARE, "expression": ""} if problem.is_spec_only else {"sense": sense, "expression": " ".join(terms)}
    )
    return Form(aim | {"constraints": "\n".join(lines)})


@router.get("")
async def what_if_page(request: Request, seen: Seen) -> Response:
    return page(request, "what_if.html", seen=seen, form=filled_in(seen.problem), optimum=None)


@router.post("")
async def what_if(name: str, request: Request, studies: Studies, seen: Seen, form: Posted) -> Response:
    sense = "maximize" if form.text("sense") == "maximize" else "minimize"
    constraints = [_constraint(form, line) for line in form.text("constraints").splitlines() if line.strip()]
    aim: dict[str, Any] = {"in_spec": "max"}
    if form.text("sense") != _SPARE:
        aim = {sense: form.text("expression"), "in_spec": read_share(form, "in_spec")}
        if not form.text("expression"):
            form.reject("expression", f"Say what to {sense}")
    typed = (key for key in form.values if key.startswith("variation.") and form.text(key))
    aim["variation"] = {key.partition(".")[2]: read_variation(form, key) for key in typed}
    conditions, optimum = {name: form.number(f"conditions.{name}") for name in seen.problem.conditions}, None
    terms = {"constraints": constraints, "conditions": conditions, "margin": form.number("margin")}
    try:
        hold = {name: value for name, value in read_hold(form, seen.problem).items() if value is not None}
        if not form.errors:
            question = WhatIf.read(aim | {"hold": hold} | terms)
            optimum = await studies.compute(predicting.what_if, name, question)
    except Refusal as refusal:
        if found := re.fullmatch(r"constraints\.(\d+): .*needs a tolerance in its own units.*", refusal.detail):
            text = constraints[int(found[1])]["expression"]
            form.reject("constraints", f"An equality needs a tolerance, as in {text} +/- 0.1")
        form.refuse(refusal, lambda path, _: _FIELDS.get(path.partition(".")[0]))
    answer = {"optimum": optimum, "key": new_key(), "note": optimum and _note(form, optimum)}
    return page(request, "what_if.html", form.status, seen=seen, form=form, **answer)


def _note(form: Form, optimum: Optimum) -> str:
    """For a trial that is queued from it, so that its result can be held against the prediction."""
    aim = "most to spare" if form.text("sense") == _SPARE else f"{form.text('sense')} {form.text('expression')}"
    question = " with ".join(filter(None, [aim, " and ".join(filter(None, form.text("constraints").splitlines()))]))
    predicted = ", ".join(f"{name} = {estimate(it)}" for name, it in optimum.outputs.items())
    return f"what if: {shortened(question, 1000)}; predicted {shortened(predicted, 1000)}"


def _term(text: str) -> str:
    return text if text.isidentifier() else f"({text})"


def _line(constraint: Constraint) -> str:
    text = " ".join(constraint.expression.split())
    return text if constraint.tolerance is None else f"{text} +/- {exact(constraint.tolerance)}"


def _constraint(form: Form, line: str) -> dict[str, Any]:
    expression, *tolerance = _TOLERANCE.split(line, maxsplit=1)
    try:
        return {"expression": expression.strip(), "tolerance": read_number(tolerance[0]) if tolerance else None}
    except ValueError as error:
        form.reject("constraints", str(error))
        return {}
