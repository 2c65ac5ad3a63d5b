"""Earlier results, over HTTP."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.sheets.files import INJECTOR, as_xlsx, load, resaved_by_german_excel, send
from tests.support.studies import expect, refusal

OLD = b"x,y,f\n1.123456789012,2,10.987654321098\n3,0.00001234567,20\n3,0.00001234567,20\n"


def test_rows_become_trials_and_can_be_best(new_study):
    study = new_study(**INJECTOR, budget=1)
    data = "Run,Pressure [bar],Pilot gain,nozzle,Fuel [g/kWh],fuel.error,Notes\n7,1000,0.5,WIDE,201.3,0.2,cold\n"
    report = expect(send(study, data + "8,2500,0.25,narrow,150,,\n"))
    assert (report["added"], report["ignored_columns"], report["dry_run"]) == (2, ["Run"], False)
    inside, outside = study.trials()
    assert repr(inside["parameters"]) == "{'pressure': 1000, 'pilot_gain': 0.5, 'nozzle': 'wide'}"
    assert (inside["outputs"], inside["errors"], inside["note"]) == ({"fuel": 201.3}, {"fuel": 0.2}, "cold")
    assert (outside["state"], outside["parameters"]["pressure"]) == ("completed", 2500)
    assert study.get("/best")["trial"]["id"] == 1
    assert study.get()["counts"]["completed"] == 2
    assert study.get("/events")["events"][-1]["data"]["last_trial"] == 2
    assert study.next()["id"] == 3


def test_an_imported_result_can_reach_the_target(new_study):
    study = new_study(target=15)
    load(study, OLD)
    assert study.get()["reason"] == "target"


def test_a_dry_run_counts_and_stores_nothing(new_study):
    study = new_study()
    before = study.stored()
    report = expect(send(study, OLD, dry_run=True, encoding="", decimal="", sheet=""))
    assert (report["added"], report["dry_run"]) == (3, True)
    assert study.stored() == before


@pytest.mark.parametrize(
    ("last_row", "column", "code"),
    [('1,2,"1,234"', "f", "ambiguous_number"), ("1,,3", "y", "empty_cell"), ("1,2,", "f", "empty_cell")],
)
def test_one_bad_row_stops_all(new_study, last_row, column, code):
    study = new_study()
    before = study.stored()
    problem = refusal(send(study, OLD + last_row.encode()))
    assert (problem["row"], problem["column"], problem["code"]) == (5, column, code)
    assert problem["detail"].startswith(f'Row 5, column "{column}": ')
    assert study.stored() == before


def test_the_same_results_in_any_form_are_added_once_and_replicates_stay(new_study):
    study = new_study()
    assert load(study, OLD) == {"added": 3}
    before = study.stored()
    reordered = as_xlsx([["f", "y", "x"], *[[20, 0.00001234567, 3]] * 2, [10.987654321098, 2, 1.123456789012]])
    for form in (OLD, OLD.decode().encode("utf-16"), resaved_by_german_excel(OLD), reordered):
        assert load(study, form) == {"unchanged": 3}
    assert study.stored() == before
    assert load(study, OLD + b"3,0.00001234567,20\n5,5,5\n") == {"unchanged": 3, "added": 2}


def test_close_values_that_no_spreadsheet_would_confuse_are_new(new_study):
    study = new_study()
    load(study, b"x,y,f\n1,2,201.34\n2,2,1234567\n3,2,1.00000011\n")
    assert load(study, b"x,y,f\n1,2,201.3\n2,2,1234570\n3,2,1.00000012\n") == {"added": 3}


def test_imports_of_one_file_at_once_add_it_once(new_study):
    study = new_study()
    with ThreadPoolExecutor(4) as pool:
        reports = list(pool.map(lambda _: load(study, OLD), range(4)))
    assert sorted(reports, key=str) == [{"added": 3}] + [{"unchanged": 3}] * 3


def test_an_old_file_does_not_undo_a_correction_or_a_void(new_study):
    study = new_study()
    load(study, OLD)
    study.act({"id": 1}, "correct", outputs={"f": 11})
    study.act({"id": 2}, "void")
    assert load(study, OLD) == {"unchanged": 3}
    assert load(study, OLD.replace(b"10.987654321098", b"11")) == {"unchanged": 3}
    assert [trial["outputs"] for trial in study.trials()] == [{"f": 11}, None, {"f": 20}]


def test_an_edited_reading_points_to_correct(new_study):
    study = new_study()
    load(study, OLD)
    problem = refusal(send(study, OLD.replace(b"10.987654321098", b"11")), 409)
    assert (problem["row"], problem["column"], problem["code"]) == (2, "f", "result_differs")
    assert "trial 1" in problem["detail"] and "correct" in problem["detail"]


def test_a_column_for_a_new_output_fills_in_the_old_results(new_study):
    study, data = new_study(), b"x,y,f,g\n1,1,5,9\n2,2,6,0\n"
    load(study, data)
    study.post("/amend", outputs=["f", "g"], constraints=["g <= 1"])
    assert load(study, data) == {"extended": 2}
    assert load(study, data) == {"unchanged": 2}
    assert study.get("/best")["trial"]["outputs"] == {"f": 6, "g": 0}


def test_lost_readings_and_failures(new_study):
    study = new_study(outputs=["f", "g"])
    data = b"x,y,f,g,failure\n1,1,#DIV/0!,7,\n2,2,,,it stalled\n3,3,4,n/a,no\n"
    assert load(study, data) == {"added": 3}
    assert [(trial["state"], trial["outputs"], trial["failure"]) for trial in study.trials()] == [
        ("failed", {"f": None, "g": 7}, "output f is null"),
        ("failed", None, "it stalled"),
        ("completed", {"f": 4, "g": None}, None),
    ]
    assert load(study, data) == {"unchanged": 3}
    assert refusal(send(study, b"x,y,f,failure\n1,1,1,perhaps\n"))["column"] == "failure"


def test_a_second_try_at_a_failed_setting_is_a_new_result(new_study):
    study = new_study(outputs=["f", "g"])
    load(study, b"x,y,f,g,failure\n1,1,,7,stalled\n2,2,NaN,7,\n")
    assert load(study, b"x,y,f,g\n1,1,3,7\n2,2,3,7\n") == {"added": 2}


def test_faults_of_the_request_are_named(new_study):
    study = new_study()
    assert refusal(send(study, OLD, decimal="x"))["field"] == "decimal"
    assert refusal(send(study, OLD, encoding="rot13"))["field"] == "encoding"
    assert "--data-binary" in refusal(study.http.post(f"{study.root}/import", files={"file": OLD}))["detail"]
    assert refusal(study.http.post("/v1/studies/none/import", content=OLD), 404)["code"] == "study_not_found"
    assert load(study, b'x,y,f\n1,2,"1,234"\n', decimal="comma") == {"added": 1}
    assert study.trials()[0]["outputs"] == {"f": 1.234}


def test_a_chunked_body_past_the_limit_is_refused(new_study):
    study = new_study()
    assert "20 MB" in refusal(send(study, (b" " * 2**20 for _ in range(21))), 413)["detail"]
    assert "100,000 rows" in refusal(send(study, iter([b"x,y,f\n", b"1,2,3\n" * 100_001])), 413)["detail"]
    assert study.trials() == []
