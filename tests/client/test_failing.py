"""A bad setting, with what was read before the run had to stop."""

import pytest

from nextpoint import ConflictError

RIG = {"outputs": ["f", "heat"], "conditions": {"air": {"min": 0, "max": 40}}, "solver": "maps"}


def seen(trial):
    return trial.state, trial.failure, trial.outputs, trial.errors, trial.parameters["x"], trial.conditions, trial.note


KEPT = ("failed", "knock", {"heat": 930}, {"heat": 5}, 4.9, {"air": 21}, "loud")


def test_the_client_fails_a_trial_with_its_readings(create):
    first, second = create(**RIG).ask(2).trials
    readings = {"outputs": {"heat": 930}, "errors": {"heat": 5}, "conditions": {"air": 21}}
    assert seen(first.fail("knock", parameters={"x": 4.9}, note="loud", **readings)) == KEPT
    with pytest.raises(ConflictError) as refused:
        second.void().fail(**readings)
    assert "930" in refused.value.__notes__[0]


def test_the_command_fails_one_trial_with_its_readings(create, nextpoint):
    study = create(**RIG)
    study.ask(2)
    assert "one trial" in nextpoint("fail", study.name, 1, 2, "heat=930", exits=2)
    assert "did you mean heat" in nextpoint("fail", study.name, 1, "haet=930", exits=2)
    assert [trial.state for trial in study.trials()] == ["running"] * 2
    nextpoint("fail", study.name, 1, "heat", "=", "930+-5", "x=4.9", "air=21", "--reason", "knock", "--note", "loud")
    assert seen(study.trial(1)) == KEPT
