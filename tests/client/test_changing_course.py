"""Outputs that come later, drops and dry runs, from Python and from the command."""

import sys

from nextpoint._cli import studies
from tests.api.test_changing_course import CUBE, bowl
from tests.api.test_later import LAB

PIN = "parameters.swirl.min=1"


def test_python_and_the_command_tell_an_output_later(create, nextpoint):
    study = create(**LAB)
    first, second = study.ask(2).trials
    assert first.tell({"f": 1}, later="purity").later == ["purity"]
    assert "Trial 2 waiting for purity" in nextpoint("tell", study.name, second.id, "f=2", "--later", "purity")
    assert "Trial 3 waiting for f" in nextpoint("add", study.name, "x=1", "y=1", "purity=99", "--later", "f")
    assert nextpoint("export", study.name, "--run-sheet").count("later") == 3
    assert "Trial 2 completed" in nextpoint("tell", study.name, 2, "purity=95")
    assert first.tell({"purity": 91}).state == "completed" and study.best().trial == first


def test_a_program_says_that_an_output_comes_later(create, nextpoint):
    study = create(**LAB, budget=6)
    program = """open('result.json', 'w').write('{"outputs": {"f": 1}, "later": ["purity"]}')"""
    nextpoint("work", study.name, "--max-failures", 1, "--", sys.executable, "-c", program)
    assert [(it.state, it.note) for it in study.trials()] == [("waiting", None)] * 6


def test_an_amendment_tells_its_effects_and_asks_a_person(create, nextpoint, monkeypatch):
    study = create(parameters=CUBE)
    study.optimize(bowl, trials=6)
    before, records = study.info(), study.records()
    assert study.amend(dry_run=True, drop="swirl").effects
    assert "now lies outside the bounds" in nextpoint("amend", study.name, PIN, "--dry-run")
    with monkeypatch.context() as patch:
        patch.setattr(studies, "_is_attended", lambda session: True)
        assert "all the same?" in nextpoint("amend", study.name, PIN, input="n\n", exits=1)
    assert study.info() == before
    assert "a drop keeps every result" in nextpoint("amend", study.name, PIN)
    assert "could not be best before" in nextpoint("amend", study.name, "--drop", "swirl")
    assert study.records() == records and study.amend(budget=9) == study.info()
