"""Routes that put questions to a study's model."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Query

from nextpoint_server.api.bodies import JsonRoute
from nextpoint_server.api.context import Studies
from nextpoint_server.studies.insight import calibration, predicting, source_report, table, window
from nextpoint_server.studies.insight.calibration import Fit
from nextpoint_server.studies.insight.model_views import (
    ModelReport,
    Optimum,
    Predict,
    Predictions,
    Table,
    WhatIf,
    Window,
    WindowRequest,
)
from nextpoint_server.studies.insight.outlook import Outlook
from nextpoint_server.studies.insight.source_report import Sources

router = APIRouter(prefix="/v1/studies/{name}", tags=["models"], route_class=JsonRoute)


@router.post("/predict")
async def predict(name: str, request: Predict, studies: Studies) -> Predictions:
    """Estimate every output at these settings, without an experiment."""
    return await studies.compute(predicting.predict, name, request)


@router.post("/what-if")
async def what_if(name: str, request: WhatIf, studies: Studies) -> Optimum:
    """The model's optimum for another objective or other constraints. Nothing changes."""
    return await studies.compute(predicting.what_if, name, request)


@router.post("/window")
async def operating_window(name: str, request: WindowRequest, studies: Studies) -> Window:
    """The widest ranges of the parameters within all of which the constraints hold. Nothing changes."""
    return await studies.compute(window.window, name, request)


@router.get("/table")
async def lookup_table(name: str, studies: Studies) -> Table:
    """With operating points: the best setting for each, what the model predicts there, and the whole objective."""
    return await studies.compute_once(table.table, name)


@router.get("/model")
async def model(name: str, studies: Studies) -> ModelReport:
    """For each output, each parameter's effect and share of the variation, and how far to trust the model."""
    return await studies.compute_once(predicting.model_report, name)


@router.get("/sources")
async def sources(name: str, studies: Studies) -> Sources:
    """How far the results bear out each cheap level of fidelity, and each study in `learn_from`."""
    return await studies.compute_once(source_report.sources, name)


@router.get("/fit")
async def fit(
    name: str,
    studies: Studies,
    absolute: Annotated[bool, Query(description="The misfit's weights are true standard errors.")] = False,
) -> Fit:
    """For a calibration: each parameter's value and standard error, their correlations, and what is not fixed."""
    return await studies.compute_once(calibration.fit, name, absolute)


@router.get("/outlook")
async def outlook(name: str, studies: Studies) -> Outlook:
    """What further experiments are likely to gain, and whether to go on, confirm the best by a repeat, or stop."""
    return await studies.outlook(name)
