"""The library against a real server."""

import math
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import httpx
import numpy as np
import pandas as pd
import pytest

import nextpoint
from nextpoint import _study
from tests.client.support import intercepted, states
from tests.support.studies import biquadratic, definition


def test_the_loop_ends_with_the_study(create):
    study, values = create(budget=5), []
    for trial in study:
        values.append(biquadratic(trial.parameters))
        trial.tell({"f": values[-1]})
        assert trial.state == "completed" and abs(trial.told_at - datetime.now(UTC)) < timedelta(minutes=5)
    assert len(values) == 5 and study.best().trial.objective == min(values)
    assert (study.info().status, study.info().reason) == ("finished", "budget")


def test_the_loop_waits_for_others_and_says_so(create, monkeypatch, caplog):
    monkeypatch.setattr(_study, "_LONGEST_WAIT", 0.02)
    study = create(budget=1)
    [held], asks = study.ask().trials, []

    def release_at_the_fourth_ask(request, send):
        asks.append(request)
        if len(asks) == 5:
            held.release()
        return send(request)

    told = [trial.tell({"f": 1}) for trial in intercepted(release_at_the_fourth_ask).study(study.name)]
    assert [trial.parameters for trial in told] == [held.parameters]
    assert caplog.text.count("waiting for the results of trials 1") == 1


def test_a_loop_that_breaks_off_gives_its_point_back(create):
    study = create()
    with pytest.raises(ZeroDivisionError):
        for trial in study:
            trial.tell({"f": 1 / (2 - trial.id)})
    assert states(study) == ["completed", "released"]


def test_a_named_loop_gets_its_trial_back(create):
    study = create()
    assert next(study.iterate(worker="rig")).id == next(study.iterate(worker="rig")).id == 1


def test_values_from_numpy_and_pandas(create):
    study = create(parameters={"x": {"min": np.float32(0), "max": np.int64(3)}, "n": {"choices": np.arange(3)}})
    first, second = study.ask(np.int64(2)).trials
    sent = {"f": np.float32(0.1), "a": np.array(2.5), "b": np.bool_(True), "c": Decimal("0.5"), "d": np.longdouble(2)}
    kept = {"f": float(np.float32(0.1)), "a": 2.5, "b": True, "c": 0.5, "d": 2, "e": None}
    assert first.tell(sent | {"e": pd.NA}).outputs == kept
    assert second.tell(pd.Series({"f": 0.1 + 0.2})).objective == 0.1 + 0.2


@pytest.mark.parametrize("value", [math.nan, -math.inf, np.float32("nan"), None])
def test_a_value_that_is_not_finite_fails_the_trial_and_keeps_the_rest(create, value):
    trial = create(outputs=["f", "g"]).ask().trials[0].tell({"f": value, "g": 2})
    assert (trial.state, trial.outputs) == ("failed", {"f": None, "g": 2})


def test_a_quantity_is_refused_rather_than_stripped_of_its_unit(create):
    class Quantity(np.ndarray):
        units = "kg"

    [trial] = create().ask().trials
    with pytest.raises(nextpoint.InvalidError, match="is a Quantity; use a plain number"):
        trial.tell({"f": np.array(1.0).view(Quantity)})
    assert trial.refresh().state == "running"


def test_refusals_are_typed(client, create):
    with pytest.raises(nextpoint.InvalidError, match="swap them") as caught:
        create(parameters={"x": {"min": 2, "max": 1}})
    assert (caught.value.status, caught.value.field) == (422, "parameters.x")
    with pytest.raises(nextpoint.NotFoundError):
        client.study("absent")
    for name in ("", "..", f"{create().name}/best", "a?b"):
        with pytest.raises(nextpoint.InvalidError, match="not a study's name"):
            client.study(name)


def test_fields_of_a_later_server_are_kept(create):
    def add_fields(request, send):
        reply = send(request).json(object_hook=lambda item: item | {"later": 1} if "id" in item else item)
        return httpx.Response(200, json=reply | {"later": 2})

    study = intercepted(add_fields).create_study(**definition())
    batch = study.ask()
    assert (batch.raw["later"], batch.trials[0].raw["later"], study.info().raw["later"]) == (2, 1, 2)


def test_lists_follow_the_pages(create, monkeypatch):
    monkeypatch.setattr(_study, "_PAGE", 2)
    study = create()
    study.ask(5).trials[2].fail()
    assert [trial.id for trial in study.trials("running")] == [1, 2, 4, 5]
    assert [event.kind for event in study.events(after=1)] == ["asked"] * 5 + ["failed"]


def test_steering(client, create):
    study = create(budget=1)
    assert study.pause().status == study.ask().status == "paused"
    assert study.resume().status == "active"
    assert study.amend(budget=None).budget is None
    assert study.finish().status == "finished" and study.archive().status == "archived"
    assert study.name in [info.name for info in client.studies()]
    assert study.solver()["name"] == "random" and "maps" in [solver["name"] for solver in client.solvers()]


def test_best_with_nothing_feasible_and_with_two_objectives(create):
    study = create(constraints=["f <= 0"])
    study.add({"x": 1, "y": 1}, {"f": 2})
    assert study.best().trial is None and study.best().nearest_miss.id == 1
    study.amend(constraints=None, maximize="x")
    assert [trial.objectives for trial in study.best().pareto] == [[2, 1]]


def test_records_keep_users_names_apart_from_the_trials_own(create):
    study = create(parameters={"id": {"min": 0, "max": 9}}, outputs=["state"], minimize="state")
    assert study.dataframe().empty
    study.add({"id": 7}, {"state": 2, "extra": "a"}, errors={"state": 0.5})
    study.add({"id": 8})
    first, second = study.records()
    expected = {"trial.id": 1, "trial.state": "completed", "id": 7, "state": 2, "state.error": 0.5, "extra": "a"}
    assert first.items() >= expected.items() and list(second) == list(first)
    assert study.dataframe()["id"].to_dict() == {1: 7, 2: 8}


def test_importing_the_library_loads_nothing_heavy():
    code = "import sys, nextpoint; print(sorted({'numpy', 'pandas', 'pydantic', 'typer'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
