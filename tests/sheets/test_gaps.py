"""A file that is imported again fills the gaps of its results, whatever has happened to them since."""

import pytest

from tests.sheets.files import as_csv, download, load, records_of, send
from tests.support.studies import refusal


def results(study):
    return [(trial["state"], trial["outputs"]) for trial in study.trials()]


@pytest.mark.parametrize("others", ["", "2,2,8\n"])
def test_a_lost_reading_that_is_filled_in_completes_its_trial(new_study, others):
    study, file = new_study(), "x,y,f\n1,1,{}\n" + others
    load(study, file.format("n/a"))
    assert load(study, file.format(5))["extended"] == 1
    assert results(study)[0] == ("completed", {"f": 5}) and study.get("/best")["trial"]["id"] == 1
    assert study.get()["counts"]["failed"] == 0 and study.trials()[0]["failure"] is None
    for reading in (5, "n/a"):
        assert list(load(study, file.format(reading))) == ["unchanged"]
    assert load(study, file.format(5) + "1,1,6\n")["added"] == 1


def test_a_lost_reading_beside_its_second_try_stays_lost(new_study):
    study = new_study()
    load(study, "x,y,f\n1,1,n/a\n")
    assert load(study, "x,y,f\n1,1,5\n1,1,n/a\n") == {"added": 1, "unchanged": 1}
    assert results(study) == [("failed", {"f": None}), ("completed", {"f": 5})]


def test_a_lost_sample_of_a_curve_is_filled_in(new_study):
    study = new_study(outputs={"flow": {"length": 3}}, minimize="mean(flow)")
    load(study, "x,y,flow[0],flow[1],flow[2]\n1,1,1,n/a,2\n")
    for expected in ("extended", "unchanged"):
        assert load(study, "x,y,flow[0],flow[1],flow[2]\n1,1,1,6,2\n") == {expected: 1}
    assert [trial["objective"] for trial in study.trials()] == [3]


def test_a_new_output_reaches_corrected_and_failed_trials_and_no_voided_one(new_study):
    study, file = new_study(), "x,y,f,g\n1,1,5,{}\n2,2,6,20\n3,3,n/a,30\n4,4,8,40\n"
    load(study, file.format(10))
    study.act({"id": 1}, "correct", outputs={"f": 50})
    study.act({"id": 2}, "correct", outputs={"f": 6}, parameters={"x": 2.5})
    study.act({"id": 4}, "void")
    study.post("/amend", outputs=["f", "g"])
    assert load(study, file.format(10)) == {"extended": 3, "unchanged": 1}
    filled = [("completed", {"f": 50, "g": 10}), ("completed", {"f": 6, "g": 20}), ("failed", {"f": None, "g": 30})]
    assert results(study) == [*filled, ("void", None)] and study.trials()[1]["parameters"]["x"] == 2.5
    assert refusal(send(study, file.format(11)), 409)["code"] == "result_differs"
    study.act({"id": 1}, "correct", outputs={"f": 50, "g": None})
    assert load(study, file.format(10)) == {"unchanged": 4}


def test_an_old_export_takes_a_new_column_after_a_correction(new_study):
    study = new_study()
    study.tell(study.next(), 5.0), study.tell(study.next(), {"f": None})
    rows = records_of(download(study))
    study.act({"id": 1}, "correct", outputs={"f": 50})
    study.post("/amend", outputs=["f", "g"])
    assert load(study, as_csv([rows[0] | {"g": 1}, rows[1] | {"f": 6, "g": 2}])) == {"extended": 2}
    assert results(study) == [("completed", {"f": 50, "g": 1}), ("completed", {"f": 6, "g": 2})]
