"""Other tools' tables, their status columns, and saying which column is which.

The files in `tables` were written by Optuna 5.1, Ax 1.3, Xopt 3.2 and Dakota 6.24, for the study and the `fuel` below.
Runs that were given up have a fuel of 1.5 or 2.5, which would be best.
"""

from pathlib import Path

import pytest

from nextpoint_server.problem.errors import Refusal
from tests.sheets.files import as_xlsx, load, read, send
from tests.support.studies import expect, refusal

TABLES = Path(__file__).with_name("tables")
RANGES = {"pressure": {"min": 600, "max": 1600, "unit": "bar"}, "gain": {"min": 0, "max": 1}}
ENGINE = {"parameters": RANGES | {"nozzle": {"choices": ["A", "B"]}}, "outputs": ["fuel", "nox"], "minimize": "fuel"}
RAIL = b"Run,Rail pressure [bar],K,Tip,BSFC,fuel\n1,1000,0.5,A,201.5,diesel\n2,1200,0.25,B,198,diesel\n"
RAIL_COLUMNS = ["pressure=Rail pressure [bar]", "gain=k", "nozzle=#4", "fuel=BSFC"]


@pytest.fixture
def server(sqlite_server):
    """Only the reading differs from the imports that other tests try on both databases."""
    return sqlite_server


def fuel(setting):
    return 200 + ((setting["pressure"] - 1200) / 100) ** 2 + 30 * (setting["gain"] - 0.3) ** 2


@pytest.mark.parametrize(
    ("file", "completed", "failures", "skipped_rows"),
    [
        ("optuna.csv", 3, ["it was imported as failed"], [4, 7, 8]),
        ("optuna-cli.txt", 3, ["it was imported as failed"], [6, 9, 10]),
        ("optuna-named.csv", 2, ["it was imported as failed"], []),
        ("ax.csv", 3, ["stalled"], [4, 5, 8]),
        ("ax-service.csv", 3, ["it was imported as failed"], [4, 5, 8]),
        ("xopt.csv", 3, ["RuntimeError: stalled, at 3 bar"], []),
        ("dakota.dat", 4, [], []),
    ],
)
def test_only_finished_runs_count(new_study, file, completed, failures, skipped_rows):
    study = new_study(**ENGINE | ({"parameters": RANGES} if file == "xopt.csv" else {}))
    data = (TABLES / file).read_bytes()
    report = expect(send(study, data))
    assert ([it["row"] for it in report["skipped_rows"]], report["warnings"]) == (skipped_rows, [])
    results = [trial for trial in study.trials() if trial["state"] == "completed"]
    assert len(results) == completed
    assert all(trial["objective"] == pytest.approx(fuel(trial["parameters"])) for trial in results)
    assert all("nox" in trial["outputs"] for trial in results) == (file != "dakota.dat")
    assert [trial["failure"] for trial in study.trials() if trial["state"] == "failed"] == failures
    assert load(study, data)["unchanged"] == report["added"] == completed + len(failures)


def test_objectives_without_names_are_not_guessed(new_study):
    study, data = new_study(**ENGINE | {"minimize": ["nox", "fuel"]}), (TABLES / "optuna-two.csv").read_bytes()
    assert "column=fuel=" in refusal(send(study, data))["detail"]
    assert load(study, data, column=["fuel=values_0", "nox=values_1"]) == {"added": 3}
    assert study.trials()[0]["outputs"]["fuel"] == pytest.approx(fuel(study.trials()[0]["parameters"]))
    with pytest.raises(Refusal, match='"f": there is no such column'):
        read("value,params_x,params_y\n1,2,3\n", {"minimize": "abs(f - 3)"})


def test_optunas_own_columns_are_not_parameters_of_the_same_name():
    fields = {"parameters": {name: {"min": 0, "max": 9} for name in ("duration", "value", "state")}}
    sheet = read(
        "value,duration,params_duration,params_state,params_value,state\n1,2,3,4,5,COMPLETE\n0,2,3,4,5,PRUNED\n", fields
    )
    assert [(it.setting, it.outputs) for it in sheet.entries] == [({"duration": 3, "value": 5, "state": 4}, {"f": 1})]


@pytest.mark.parametrize(
    "text",
    [
        "%eval_id interface x y obj_fn \n       1 NO_ID  1.5  2  3 \n",
        "# x y f\n# after lunch\n1.5e+00 2 3\n",
        'x [mm]  y (s)  f  remark\n1,5  2  3  "cold start"\n',
        "x\xa0\xa0y\xa0f\xa0run\n1.5\xa02\xa0\xa03\xa01\xa0000\n",
        "| x | y | f |\n|---|---|---|\n| 1.5 | 2 | 3 |\n",
    ],
)
def test_tables_as_programs_print_them(text):
    assert [(it.setting, it.outputs) for it in read(text, {}).entries] == [({"x": 1.5, "y": 2}, {"f": 3})]


@pytest.mark.parametrize("row", ["7 1 2", "7 cold 1 2 3"])
def test_between_blanks_no_value_slips_into_another_column(row):
    with pytest.raises(Refusal, match=r"Row 3: the row has . cells and the header 4"):
        read(f"run x y f\n6 1 2 3\n{row}\n", {})


def with_status(header, first, second):
    return f"x,y,f,{header}\n1,1,5,{first}\n2,2,0,{second}\n"


@pytest.mark.parametrize(
    ("header", "good", "bad", "state"),
    [
        ("Status", "done", "given up", None),
        ("status", "", "Cancelled", None),
        ("Run status", "OK", "crashed", "failed"),
        ("trial_status", "TrialStatus.COMPLETED", "TrialStatus.STALE", None),
        ("outcome", "success", "timeout", None),
        ("state", "completed", "running", None),
        ("valid", "yes", "no", None),
        ("converged", "1", "0", None),
        ("aborted", "", "x", None),
        ("is_failed", "False", "True", "failed"),
        ("exit code", "0", "137", "failed"),
        ("State,ExitCode", "COMPLETED,0:0", "COMPLETED,1:0", "failed"),
    ],
)
def test_a_status_column_is_read_under_any_usual_name(header, good, bad, state):
    sheet = read(with_status(header, good, bad), {})
    assert [(it.row, it.failed) for it in sheet.entries] == [(2, False), *([(3, True)] if state else [])]
    assert (list(sheet.skipped), sheet.ignored_columns) == ([] if state else [3], [])


@pytest.mark.parametrize(
    ("header", "good", "bad", "row", "code"),
    [
        ("status", "done", "meh", 3, "bad_cell"),
        ("status", "0", "1", 2, "bad_cell"),
        ("Verdict", "fine", "ABANDONED", 3, "unread_status"),
        ("", "", "failed", 3, "unread_status"),
    ],
)
def test_a_status_in_doubt_is_refused_until_the_user_decides(header, good, bad, row, code):
    text = with_status(header, good, bad)
    with pytest.raises(Refusal, match=f"ignore={header or '#4'}") as caught:
        read(text, {})
    assert (caught.value.extra["row"], caught.value.code) == (row, code)
    assert len(read(text, {}, ignore=[header or "#4"]).entries) == 2


def test_any_column_can_be_named_as_the_state():
    assert list(read(with_status("Verdict", "ok", "abandoned"), {}, columns=[("state", "Verdict")]).skipped) == [3]


@pytest.mark.parametrize(
    ("header", "first", "second", "is_warned_of"),
    [
        ("state", "warm", "cold", True),
        ("pump status", "running", "idle", True),
        ("status", "A", "A", True),
        ("leak test", "pass", "fail", True),
        ("valid", "yes", "", True),
        ("error", "0", "1", False),
    ],
)
def test_what_may_be_about_the_rig_drops_no_row(header, first, second, is_warned_of):
    sheet = read(with_status(header, first, second), {})
    assert [it.failed for it in sheet.entries] == [False, False]
    assert [header in warning for warning in sheet.warnings] == [True] * is_warned_of


def test_a_running_rows_readings_count_only_for_the_open_trial_that_it_names(new_study):
    study = new_study()
    x, y = study.next()["parameters"].values()
    assert load(study, f"id,state,x,y,f\n1,running,{x},{y},5\n2,running,1,1,0\n") == {"completed": 1, "skipped": 1}


def test_columns_are_listed_mapped_and_previewed(new_study):
    study = new_study(**ENGINE)
    problem = refusal(send(study, RAIL))
    assert "column=pressure=Rail pressure [bar]" in problem["detail"]
    assert problem["columns"][1] == {"header": "Rail pressure [bar]", "read_as": None, "values": ["1000", "1200"]}
    report = expect(send(study, RAIL, dry_run=True, column=RAIL_COLUMNS))
    assert [it["read_as"] for it in report["columns"]] == [None, "pressure", "gain", "nozzle", "fuel", None]
    assert (report["ignored_columns"], study.trials()) == (["Run", "fuel"], [])
    assert load(study, RAIL, column=RAIL_COLUMNS) == {"added": 2}
    stored = [(trial["parameters"], trial["outputs"]) for trial in study.trials()]
    assert stored == [(it["parameters"], it["outputs"]) for it in report["preview"]]
    assert stored[0] == ({"pressure": 1000, "gain": 0.5, "nozzle": "A"}, {"fuel": 201.5})


@pytest.mark.parametrize(
    "data", ["Monday\nA;B;A\n1;2;3\n", as_xlsx([["Monday"], ["A", "B", "A"], [1, 2, 3]])], ids=type
)
def test_a_file_with_none_of_the_studys_names_shows_its_columns(data):
    with pytest.raises(Refusal) as caught:
        read(data, {})
    assert [it["header"] for it in caught.value.extra["columns"]] == ["#1", "B", "#3"]
    [entry] = read(data, {}, columns=[("x", "#3"), ("y", "B"), ("f", "#1")]).entries
    assert (entry.setting, entry.outputs) == ({"x": 3, "y": 2}, {"f": 1})


@pytest.mark.parametrize(
    ("data", "change", "complaint"),
    [
        (RAIL.replace(b"[bar]", b"[MPa]"), {0: "pressure=Rail pressure"}, 'its unit is "MPa"'),
        (RAIL, {3: "fule=BSFC"}, 'did you mean "fuel"'),
        (RAIL, {3: "fuel=BSCF"}, 'did you mean "BSFC"'),
        (RAIL, {3: "BSFC"}, "then ="),
        (RAIL, {3: "fuel=K"}, "two meanings"),
        (RAIL, {4: "fuel=Run"}, "and so does the earlier column"),
        (RAIL.replace(b"Run", b"BSFC"), {}, "column=fuel=#1"),
        (RAIL.partition(b"\n")[2], {0: "pressure=#2", 1: "gain=#3", 3: "fuel=#5"}, "a row of names"),
    ],
)
def test_a_wrong_mapping_is_named(new_study, data, change, complaint):
    column = list((dict(enumerate(RAIL_COLUMNS)) | change).values())
    assert complaint in refusal(send(new_study(**ENGINE), data, column=column))["detail"]


def test_a_surrogate_s_predictions_are_passed_over_and_listed(new_study):
    study = new_study()
    rows = ["%eval_id interface x y obj_fn", "1 TRUTH 1 1 9", "1 APPROX_INTERFACE_1 2 2 0.5", "2 TRUTH 2 2 7"]
    report = expect(send(study, "\n".join(rows)))
    assert [trial["objective"] for trial in study.trials()] == [9, 7] and report["warnings"] == []
    reason = 'interface is "APPROX_INTERFACE_1", so it is a surrogate\'s prediction'
    assert report["skipped_rows"] == [{"row": 3, "reason": reason}]
    [warning] = expect(send(study, "\n".join([*rows, "1 COARSE 3 3 1"]), dry_run=True))["warnings"]
    assert '["COARSE", "TRUTH"]' in warning


def test_a_row_of_libensemble_s_history_that_never_ran_is_passed_over(new_study):
    assert load(new_study(), b"sim_id,x,y,f,sim_ended\n0,1,1,9,True\n1,2,2,0.0,False\n") == {"added": 1, "skipped": 1}


def test_optunas_named_constraint_and_windows_nan_are_read(new_study):
    study = new_study(outputs=["f", "g"])
    load(study, b"number,value,params_x,params_y,system_attrs_constraints:g,state\n0,3,1,2,-1,COMPLETE\n")
    load(study, b"x,y,f,g\n2,2,4,-nan(ind)\n")
    assert [trial["outputs"] for trial in study.trials()] == [{"f": 3, "g": -1}, {"f": 4, "g": None}]
