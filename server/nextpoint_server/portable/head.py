"""What a model's file says of itself: how to call it, and how far to trust it."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping

from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.portable.records import Description, Output
from nextpoint_server.portable.writing import Language
from nextpoint_server.problem.problem import Problem

_USE = {
    "py": """It needs only numpy.

    from model import predict
    means = predict({"name": value, ...})

The answer has each output's mean by name. Outside the bounds it raises ValueError, unless extrapolate=True.
An input that has a default, or that does not exist in this setting, may be left out.""",
    "c": """It is C99, and needs only libm. Do not compile it with -ffast-math, since it relies on NaN.

    int nextpoint_predict(const double *setting, double *outputs);

It writes each output's mean and returns 0. It keeps no state, so threads may share it.
Outside the bounds it returns 1, and writes an extrapolation or, where there is none, NaN.
Give a choice as its index. NaN stands for an input's default. One that does not exist in this setting is ignored.""",
}


def head(model: StudyModel, described: Description, trust: Mapping[str, list[str]], language: Language) -> list[str]:
    """`trust` has the lines that judge each output, or say why it is left out."""
    problem, is_c = model.problem, language == "c"
    # Python reads an encoding from the first two lines, so they have no free text.
    lines = [f"The fitted model of the study {_quoted(problem.definition.name)}, from Nextpoint.", ""]
    if problem.definition.description:
        lines += [*(f"    {line}" for line in problem.definition.description.splitlines()), ""]
    lines += [*_USE[language].splitlines(), "", "Inputs" + f", in setting[{len(described.inputs)}]" * is_c]
    for i, item in enumerate(described.inputs):
        lines.append(f"  {f'[{i}] ' * is_c}{item.name}: {'; '.join(_about_input(model, item.name, is_c))}")
    if problem.known:
        lines += ["", "The study keeps these constraints. This file does not check them, and few results lie beyond:"]
        lines += [f"  {text}" for text in dict.fromkeys(limit.text for limit in problem.known)]
    lines += ["", "Outputs" + f", in outputs[{sum(it.length for it in described.outputs)}]" * is_c]
    first = 0
    for output in described.outputs:
        place = f"[{first}] " if output.length == 1 else f"[{first} to {first + output.length - 1}] "
        lines.append(f"  {place * is_c}{output.name}: {'; '.join(_about_output(problem, output, is_c))}")
        lines += [f"      {line}" for line in trust[output.name]]
        first += output.length
    return [*lines, "", "These are means without their errors, which the server's predict gives."]


def _about_input(model: StudyModel, name: str, is_c: bool) -> Iterator[str]:
    problem = model.problem
    if condition := problem.conditions.get(name):
        yield f"a condition from {condition.min} to {condition.max}{_in(condition.unit)}"
        yield f"by default {condition.reference}"
        return
    item = problem.space.parameters[name]
    if item.choices:
        listed = ", ".join(f"{i} for " * is_c + _quoted(choice) for i, choice in enumerate(item.choices))
        between = ", or a number between" * (item.takes_any_number and not is_c)
        yield f"{'an index,' if is_c else 'one of'} {listed}{between}{_in(item.unit)}"
    else:
        yield f"{item.min} to {item.max}{_in(item.unit)}" + f", run in steps of {item.step}" * bool(item.step)
    if name in problem.space.pinned:
        yield f"by default {_quoted(problem.space.pinned[name])}"
    if item.costs:
        yield "only the last level is predicted"
    if item.when:
        yield f"exists when {item.when}"
    if past := model.past_choices(name):
        yield f"left out, since the study has withdrawn them: {', '.join(map(_quoted, past))}"


def _about_output(problem: Problem, output: Output, is_c: bool) -> Iterator[str]:
    item = problem.definition.outputs.get(output.name)
    if item is None:
        yield "a reduction of curves"
    elif item.length:
        yield f"a curve of {item.length} samples{_in(item.unit)}" + f", along {item.along}" * bool(item.along)
    else:
        yield "the chance of passing" if output.kind == "verdict" else f"a number{_in(item.unit)}"
    if item and item.min is not None:
        yield f"at least {item.min}"
    if item and item.max is not None:
        yield f"at most {item.max}"
    if output.mean is None:
        yield "LEFT OUT" + ", so always NaN" * is_c


def _in(unit: str | None) -> str:
    return f", in {_quoted(unit)}" if unit else ""


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)
