"""Questions whose holds and pins leave no parameter free."""

import itertools

import pytest

from tests.support.studies import HttpStudy, refusal

GRID = [{"x": x, "y": y} for x, y in itertools.product([0, 0.25, 0.5, 0.75, 1], repeat=2)]
UNIT = {"min": 0, "max": 1}
KINDS = {
    "plain": {},
    "known constraint": {"constraints": ["g <= 1.8", "x + y <= 1.9"]},
    "safe": {"constraints": [{"expression": "g <= 1.8", "safe": True}]},
    "variation": {"parameters": dict.fromkeys("xy", UNIT | {"variation": 0.02})},
    "specification": {"minimize": None, "in_spec": "max"},
}


def measured(http, **fields):
    usual = {"parameters": dict.fromkeys("xy", UNIT), "outputs": ["f", "g"], "constraints": ["g <= 1.8"]}
    study = HttpStudy(http, **usual | fields, noisy=False, solver="maps")
    for it in GRID:
        study.add(it, {"f": (it["x"] - 0.4) ** 2 + it["y"], "g": it["x"] + it["y"]})
    return study


@pytest.mark.parametrize("listed", [{}, {"candidates": GRID}], ids=["ranges", "candidates"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_is_the_held_setting(sqlite_server, kind, listed):
    with sqlite_server.http() as http:
        study, hold = measured(http, **KINDS[kind], **listed), {"x": 0.25, "y": 0.5}
        answer, window = study.post("/what-if", hold=hold), study.post("/window", hold=hold)
    assert answer["parameters"] == hold and answer["outputs"]["g"]["mean"] == pytest.approx(0.75, abs=0.01)
    assert window["parameters"] == {name: {"min": it, "max": it} for name, it in hold.items()}


def test_a_held_setting_that_is_no_candidate_is_refused(sqlite_server):
    with sqlite_server.http() as http:
        study = measured(http, candidates=GRID)
        reply = http.post(f"{study.root}/what-if", json={"hold": {"x": 0.3, "y": 0.5}})
    assert "candidate" in refusal(reply)["detail"]
