"""Describes what predicts each output of a study."""

from __future__ import annotations

import math

import numpy as np

from nextpoint_server.models.composite import Composite
from nextpoint_server.models.pass_fail import PassFail
from nextpoint_server.models.predictions.curve_model import CurveModel
from nextpoint_server.models.predictions.output_model import ConstantModel, LinkedModel, VerdictModel
from nextpoint_server.models.predictions.quantity import QuantityModel
from nextpoint_server.models.predictions.study_model import StudyModel, TooLittleData
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.residuals import ResidualModel, is_squares
from nextpoint_server.portable import records
from nextpoint_server.portable.formulas import Compiler, constant
from nextpoint_server.portable.inputs import describe_inputs
from nextpoint_server.portable.linked import describe_linked
from nextpoint_server.portable.processes import NOTHING, describe_kernel, describe_process, offered_levels
from nextpoint_server.portable.records import Description, Mean, Output, Symbol

# About 22 MB of source code, for which Python needs a gigabyte as it first reads it.
MOST_NUMBERS = 1_000_000


@np.errstate(all="ignore")
def describe(model: StudyModel, most: int = MOST_NUMBERS) -> tuple[Description, dict[str, str]]:
    """With the reason for each output that it leaves out. Raises `TooLittleData` if none has a model."""
    problem, left_out = model.problem, dict[str, str]()
    found: dict[str, Output] = {}
    for name in (*problem.quantities, *problem.lists.curves):
        try:
            found[name] = _output(model, name)
        except TooLittleData as refusal:
            left_out[name] = refusal.detail
    if not found:
        raise TooLittleData(next(iter(left_out.values())))
    tables, written = {name: _tables(output) for name, output in found.items()}, set[bytes]()
    for name in sorted(tables, key=lambda name: _size(tables[name])):
        if _size(written | tables[name]) <= most:
            written |= tables[name]
        else:
            size = _size(tables[name])
            left_out[name] = f"Its model has {size:,} numbers, and a file holds {most:,} in all. Use predict."
    outputs = [
        Output(name, problem.lists.curves.get(name, 1), Symbol("missing"), None, NOTHING, NOTHING)
        if name in left_out
        else found[name]
        for name in dict.fromkeys([*problem.definition.outputs, *problem.quantities])
    ]
    return Description(*describe_inputs(problem, model.inputs), model.inputs.categorical * 1.0, outputs), left_out


def _tables(output: Output) -> set[bytes]:
    """Equal ones are written once."""
    return {part.tobytes() for part in records.parts(output) if isinstance(part, np.ndarray)}


def _size(tables: set[bytes]) -> int:
    return sum(map(len, tables)) // NOTHING.itemsize


def _output(model: StudyModel, name: str) -> Output:
    behind, exact = model.behind(name)
    mean, rows = _mean(behind), np.array([np.frombuffer(row) for row in exact])
    kind = Symbol(type(mean).__name__.lower())
    return Output(name, model.problem.lists.curves.get(name, 1), kind, mean, rows, np.array([*exact.values()]))


def _mean(model: Model | CurveModel) -> Mean:
    match model:
        case QuantityModel():
            return _quantity(model)
        case ConstantModel():
            return records.Formula(constant(model.response.readings[0]), [])
        case VerdictModel():
            return records.Verdict([*map(_classifier, model.members, model.chances)])
        case LinkedModel():
            return describe_linked(model)
        case CurveModel(model=gp, unit=unit):
            kernel, level = describe_kernel(gp, model.transform), np.where(model.seen, gp.level * unit, np.nan)
            return records.Curve(kernel, gp.coefficients.T, gp.basis.T * unit, level, *model.ends)
        case Composite():
            steps = Compiler().steps(model.expression, [name for (name,) in model.parts])
            return records.Formula(steps, [*map(_pool, model.parts.values())])
    raise TypeError(f"{type(model).__name__} has no description")


def _quantity(model: QuantityModel) -> records.Quantity:
    response, is_warped = model.response, bool(model.model.warp.side)
    values, span = response.values, np.ptp(response.values) if model.levels_off else np.inf
    ends = np.clip([values.min() - span, values.max() + span], *response.clipping) * response.unit
    process, growth = describe_process(model.model, is_warped), _growth(model) if is_warped else None
    return records.Quantity(process, growth, response.unit, *np.clip(ends, *response.ends))


def _growth(model: QuantityModel) -> records.Growth:
    calibration, warp = model.calibration, model.model.warp
    space, rare = model.response.space, list[records.RareChoice]()
    for axis in np.flatnonzero(space.categorical).tolist():
        untried = np.setdiff1d(offered_levels(space, axis), model.response.inputs[:, axis])
        rare += [records.RareChoice(axis, level, NOTHING, 1.0) for level in untried]
    for axis, inputs, lacking in calibration.rare_choices:
        rare.append(records.RareChoice(axis, inputs[0, axis], inputs, lacking / math.sqrt(space.dimension / 12)))
    # Over all columns, of which the categorical ones do not count.
    (centre, whitening), ordered = calibration.ellipsoid, np.eye(space.dimension)[~space.categorical]
    edge = (warp.side * warp(model.response.values)).max()
    return records.Growth(
        edge, calibration.stretch, float(calibration.spread), centre @ ordered, whitening.T @ ordered, rare
    )


def _classifier(member: Model, chance: float) -> records.Classifier:
    assert isinstance(member, PassFail)
    return records.Classifier(describe_process(member.hidden, True), member.hidden.gp.noise, chance)


def _pool(model: Model) -> records.Pool:
    assert isinstance(model, ResidualModel) and model.family
    gp, family, unit = model.gp, model.family, model.sizes
    kernel = describe_kernel(gp, model.transform)
    terms = records.Curve(kernel, gp.coefficients.T, gp.basis.T * unit, gp.level * unit, -np.inf, np.inf)
    if family.pooling != "mean":
        return records.Pool(terms, family.power or 0.0, Symbol(family.pooling), 1.0)
    return records.Pool(terms, family.power or 0.0, Symbol("add"), model.count if is_squares(family) else len(gp.level))
