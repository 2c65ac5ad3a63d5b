"""The round trip to a rig with no network."""

import time

import pytest

from tests.sheets.files import INJECTOR, as_csv, cells_of, download, load, records_of, resaved_by_german_excel, send
from tests.support.studies import refusal


@pytest.fixture
def server(sqlite_server):
    """A sheet's results go in as tells, which other tests try on both databases."""
    return sqlite_server


def sheet_of(study, **query):
    return records_of(download(study, "run-sheet.csv", **query))


def filled(rows, *readings):
    return as_csv(
        [row | (one if isinstance(one, dict) else {"f": one}) for row, one in zip(rows, readings, strict=True)]
    )


def test_a_sheet_has_units_and_the_running_or_chosen_trials(new_study):
    study = new_study(**INJECTOR)
    first, *_ = study.ask(count=3)["trials"]
    header, *rows = cells_of(download(study, "run-sheet.csv"))
    assert header == [
        "id",
        "pressure [bar]",
        "pilot_gain",
        "nozzle",
        "fuel [g/kWh]",
        "soot",
        "note",
        "failure",
        "study",
    ]
    pressure, gain, nozzle = first["parameters"].values()
    assert rows[0][:8] == ["1", str(pressure), str(round(gain, 4)), nozzle, "", "", "", ""]
    assert [row["id"] for row in sheet_of(study, trials="3,1")] == ["3", "1"]
    study.act(first, "fail")
    assert [row["id"] for row in sheet_of(study)] == ["2", "3"]
    for trials, status in (("1", 409), ("9", 404), ("1;2", 422)):
        refusal(study.http.get(f"{study.root}/run-sheet.csv", params={"trials": trials}), status)


def test_no_unsafe_point_goes_on_a_sheet(new_study):
    study = new_study()
    study.next()
    study.post("/amend", parameters={"x": {"min": 20, "max": 30}, "y": {"min": 0, "max": 10}})
    assert sheet_of(study) == []
    assert refusal(study.http.get(f"{study.root}/run-sheet.csv?trials=1"), 409)["code"] == "trial_unsafe"


def test_a_sheet_is_filled_in_over_days_and_saved_by_excel(new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 10}, "y": {"min": 1e-7, "max": 1e-5}}, budget=3)
    asked = study.ask(count=3)["trials"]
    rows = sheet_of(study)
    assert load(study, as_csv(rows)) == {"skipped": 3}
    assert load(study, resaved_by_german_excel(filled(rows, 1.5, "", ""))) == {"completed": 1, "skipped": 2}
    whole = filled(rows, 1.5, {"f": 2.5, "x": 4.9, "note": "drifted"}, {"failure": "knock", "note": "loud"})
    assert load(study, resaved_by_german_excel(whole), dry_run=True) == {"unchanged": 1, "completed": 2}
    assert load(study, resaved_by_german_excel(whole)) == {"unchanged": 1, "completed": 2}
    assert load(study, whole) == {"unchanged": 3}
    exact, off_target, failed = study.trials()
    assert (exact["parameters"], exact["suggested"], exact["outputs"]) == (asked[0]["parameters"], None, {"f": 1.5})
    assert off_target["parameters"] == asked[1]["parameters"] | {"x": 4.9}
    assert (off_target["suggested"], off_target["note"]) == (asked[1]["parameters"], "drifted")
    assert (failed["state"], failed["failure"], failed["note"]) == ("failed", "knock", "loud")
    assert study.get()["status"] == "finished"


def test_sheets_lead_an_iterating_solver_along_the_same_path_as_tells(new_study):
    by_sheet, by_tell = (new_study(solver="nelder-mead", budget=8) for _ in range(2))
    while trials := by_sheet.ask(count=3)["trials"]:
        readings = [round(trial["parameters"]["x"] + trial["parameters"]["y"] ** 2, 4) for trial in trials]
        load(by_sheet, resaved_by_german_excel(filled(sheet_of(by_sheet), *readings)), decimal="comma")
        for trial, reading in zip(by_tell.ask(count=3)["trials"], readings, strict=True):
            by_tell.tell(trial, reading)
    paths = [[(trial["parameters"], trial["outputs"]) for trial in study.trials()] for study in (by_sheet, by_tell)]
    assert len(paths[0]) == 8 and paths[0] == paths[1]


def test_a_late_sheet_is_taken_and_withdraws_the_offer(new_study):
    study = new_study()
    trial = study.next(lease_seconds=0.01)
    rows = sheet_of(study, trials="1")
    time.sleep(0.02)
    assert study.trials()[0]["state"] == "expired"
    assert load(study, filled(rows, 3)) == {"completed": 1}
    assert study.next()["parameters"] != trial["parameters"]


@pytest.mark.parametrize("change", [{"f": 7}, {"x": 0.5}])
def test_a_changed_result_points_to_correct(new_study, change):
    study = new_study()
    study.ask(count=2)
    rows, result = sheet_of(study), {"f": 1, "note": "one"}
    load(study, filled(rows, result, ""))
    before = study.stored()
    problem = refusal(send(study, filled(rows, result | change, 2)), 409)
    assert (problem["row"], [problem["column"]], problem["code"]) == (2, list(change), "result_differs")
    assert "correct" in problem["detail"]
    assert study.stored() == before


def test_a_reworded_note_does_not_stop_the_rest(new_study):
    study = new_study()
    study.ask(count=2)
    rows = sheet_of(study)
    load(study, filled(rows, {"f": 1, "note": "one"}, ""))
    report = send(study, filled(rows, {"f": 1, "note": "another"}, 2)).json()
    assert (report["completed"], report["unchanged"], study.trials()[0]["note"]) == (1, 1, "one")
    assert report["warnings"] == ["Row 2 has another note than trial 1, which keeps its own."]


def test_a_row_that_was_corrected_since_does_not_stop_the_rest(new_study):
    study = new_study()
    study.ask(count=3)
    rows = sheet_of(study)
    load(study, filled(rows, 1, "NaN", ""))
    study.act({"id": 1}, "correct", outputs={"f": 10})
    assert load(study, filled(rows, 1, 2, 3)) == {"unchanged": 1, "completed": 2}
    assert [trial["objective"] for trial in study.trials()] == [10, 2, 3]


def test_a_dropout_can_be_condemned_later(new_study):
    study = new_study()
    study.next()
    rows = sheet_of(study)
    load(study, filled(rows, "NaN"))
    assert load(study, filled(rows, {"f": "NaN", "failure": "knock"})) == {"completed": 1}
    assert load(study, filled(rows, {"f": "NaN", "failure": "knock"})) == {"unchanged": 1}
    assert records_of(download(study))[0]["bad_setting"] == "true"


def test_a_setting_whose_point_was_taken_for_a_thousands_mark(new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 10}})
    study.add({"x": 4.123456})
    study.next()
    for saved, printed in (("4.123.456", "4.123456"), ("41235", "4.1235")):
        data = as_csv([row | {"x": saved, "f": "1,5"} for row in sheet_of(study)], ";")
        assert f"{printed} without its decimal point" in refusal(send(study, data))["detail"]


@pytest.mark.parametrize("lost", [(), ("study",), ("study", "id")])
def test_a_sheet_has_the_rig_pages_digits_and_they_stand_for_the_trial(new_study, lost):
    study = new_study(parameters={"x": {"min": 0, "max": 10}}, outputs=["f", "g"])
    study.add({"x": 4.09585416317})
    study.next()
    [row] = sheet_of(study)
    assert row["x"] == "4.0959"
    assert ">4.0959<" in study.http.get(f"/studies/{study.name}/rig?trial=1").text
    bare = {name: cell for name, cell in row.items() if name not in lost}
    assert load(study, filled([bare if "id" in bare else row], 1)) == {"completed": 1}
    study.post("/amend", parameters={"x": {"min": 4, "max": 4.1}})
    assert load(study, filled([bare], 1)) == {"unchanged": 1}
    assert load(study, filled([bare], {"f": 1, "g": 2})) == {"extended": 1}
    [trial] = study.trials()
    assert (trial["parameters"], trial["suggested"]) == ({"x": 4.09585416317}, None)


def test_a_sheet_never_rounds_past_a_limit(new_study):
    study = new_study(constraints=["x <= 4.09586"])
    study.add({"x": 4.09585416317, "y": 1})
    study.next()
    assert sheet_of(study)[0]["x"] == "4.09585416317"


def test_needed_readings_come_together_and_others_may_follow(new_study):
    study = new_study(outputs=["f", "g", "soot"], constraints=["g <= 1"])
    study.next()
    rows = sheet_of(study)
    assert refusal(send(study, filled(rows, {"f": 1})))["column"] == "g"
    assert load(study, filled(rows, {"f": 1, "g": 0})) == {"completed": 1}
    assert load(study, filled(rows, {"f": 1, "g": 0, "soot": 4})) == {"extended": 1}
    assert study.trials()[0]["outputs"] == {"f": 1, "g": 0, "soot": 4}


def test_a_twin_study_does_not_take_the_sheet(new_study):
    study, twin = new_study(), new_study()
    assert study.next()["parameters"] == twin.next()["parameters"]
    data = filled(sheet_of(study), 1)
    for sheet in (data, data.replace(study.name.encode(), twin.name.encode())):
        assert refusal(send(twin, sheet))["code"] == "other_study"
    assert twin.trials()[0]["state"] == "running"


def test_ids_must_name_one_trial_each(new_study):
    study = new_study()
    study.next()
    [row] = sheet_of(study)
    assert refusal(send(study, filled([row, row], 1, 2)))["code"] == "repeated_trial"
    assert refusal(send(study, filled([row | {"id": 5}], 1)))["code"] == "unknown_trial"
    assert load(study, filled([row, row | {"id": "", "study": ""}], 1, 1)) == {"completed": 1, "added": 1}


def test_without_the_mark_an_id_counts_only_with_its_setting(new_study):
    study = new_study()
    first, _ = study.ask(count=2)["trials"]
    data = as_csv([{"id": 1, **first["parameters"], "f": 1}, {"id": 2, "x": 1, "y": 1, "f": 2}])
    assert load(study, data) == {"completed": 1, "added": 1}
    assert load(study, data) == {"unchanged": 2}
    assert [trial["state"] for trial in study.trials()] == ["completed", "running", "completed"]
