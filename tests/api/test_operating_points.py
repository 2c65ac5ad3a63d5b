"""Operating points through the API, on functions whose tables are known in closed form."""

import csv
import io
import itertools

import numpy as np
import openpyxl
import pytest

from tests.support.studies import HttpStudy, definition, expect, refusal

UNIT = {"min": 0, "max": 1}
SCHEDULED = UNIT | {"scheduled": True}
LOADS = [0, 0.25, 0.5, 1]
CASES = {"parameters": {"load": UNIT, "x": UNIT}, "operating_points": {"load": LOADS}, "solver": "maps"}
TABLE = CASES | {"parameters": {"load": UNIT, "x": SCHEDULED}}
LIMITED = {"outputs": ["f", "g"], "constraints": ["g <= 0.6"]}


def bowl(it):
    return {"f": (it["x"] - it["load"]) ** 2 + 0.1, "g": it["x"] * (0.5 + it["load"] / 2)}


def sampled(http, experiment=bowl, count=5, **fields):
    """With results on a grid over its parameters, of which none is at a row's optimum."""
    study = HttpStudy(http, noisy=False, **fields)
    names = list(fields["parameters"])
    for values in itertools.product(np.linspace(0.02, 0.98, count).tolist(), repeat=len(names)):
        found = experiment(setting := dict(zip(names, values, strict=True)))
        study.add(setting, {name: found[name] for name in study.created["outputs"]})
    return study


def column(table, name):
    return [row["parameters"][name] for row in table["rows"]]


@pytest.fixture
def http(sqlite_server):
    with sqlite_server.http() as client:
        yield client


@pytest.mark.parametrize(
    ("across", "x", "objective"),
    [(None, 0.4375, 0.23672), ("worst", 0.5, 0.35), ([3, 0, 0, 1], 0.25, 0.2875)],
)
def test_one_design_serves_all_cases(http, across, x, objective):
    study = sampled(http, across=across, **CASES)
    table, best = study.get("/table"), study.get("/best")
    assert column(table, "load") == LOADS and len(set(column(table, "x"))) == 1
    assert best["common"] == {"x": pytest.approx(x, abs=0.006)} and best["trial"] is None
    assert best["estimate"] == table["objective"] and best["estimate"]["mean"] == pytest.approx(objective, abs=0.003)
    assert (table["worst_row"] in (0, 3)) == (across == "worst") and table["trust"] == "good"


def test_a_limit_holds_at_a_case_without_weight(http):
    table = sampled(http, across=[0, 0, 1, 0], outputs=["f", "g"], constraints=["g <= 0.3"], **CASES).get("/table")
    assert 0.295 < table["rows"][0]["parameters"]["x"] <= 0.3 and table["chance_feasible"] > 0.9


def test_each_row_has_its_own_optimum_within_the_limit(http):
    study = sampled(http, **TABLE, **LIMITED)
    table = study.get("/table")
    assert column(table, "x") == pytest.approx([0, 0.25, 0.5, 0.6], abs=0.005) and column(table, "x")[-1] <= 0.6
    predictions = study.post("/predict", points=[row["parameters"] for row in table["rows"]])["predictions"]
    for row, predicted in zip(table["rows"], predictions, strict=True):
        assert row["outputs"]["g"]["mean"] == pytest.approx(predicted["g"]["mean"], abs=1e-9)
    number = study.add(setting := table["rows"][1]["parameters"], bowl(setting))["id"]
    assert not table["rows"][1]["trial"] and study.get("/table")["rows"][1]["trial"] == number


@pytest.mark.parametrize("steps", [{}, {"step": 0.01}])
def test_max_step_is_shared_out_among_the_rows(http, steps):
    parameters = {"load": UNIT, "x": UNIT | steps | {"scheduled": {"max_step": 0.2}}}
    # Written out of order, since neighbours go by size.
    table = sampled(http, **CASES | {"parameters": parameters, "operating_points": {"load": [1, 0, 0.5]}}).get("/table")
    high, low, middle = column(table, "x")
    assert [low, middle, high] == pytest.approx([0.3, 0.5, 0.7], abs=0.011)
    assert max(middle - low, high - middle) <= 0.2 + 1e-12


def test_common_and_scheduled_parameters_are_solved_together(http):
    def coupled(it):
        return {"f": (it["x"] - 1) ** 2 + (it["y"] - 1) ** 2, "g": it["x"] + it["y"] + it["load"] / 2 - 0.6}

    parameters = {"load": UNIT, "x": SCHEDULED, "y": UNIT}
    fields = CASES | LIMITED | {"parameters": parameters, "operating_points": {"load": [0, 1]}}
    table = sampled(http, coupled, 4, **fields).get("/table")
    # Neither could move alone: the limit binds in both rows.
    assert column(table, "y") == pytest.approx([0.475] * 2, abs=0.01)
    assert column(table, "x") == pytest.approx([0.725, 0.225], abs=0.01)


def test_a_recipe_adds_up_in_every_row(http):
    parameters = {"load": UNIT, "x": SCHEDULED, "y": SCHEDULED, "z": UNIT}
    study = HttpStudy(http, **CASES | {"parameters": parameters}, constraints="x + y + z == 1", budget=30, noisy=False)
    study.run(lambda it: (it["x"] - it["load"] / 2) ** 2 + (it["z"] - 0.3) ** 2)
    table = study.get("/table")
    assert column(table, "x") == pytest.approx(np.divide(LOADS, 2), abs=0.02) and len(set(column(table, "z"))) == 1
    for row in table["rows"]:
        assert study.add(row["parameters"])["state"] == "queued" and not row["warning"]


def test_a_limit_that_no_setting_meets_is_named(http):
    study = sampled(http, outputs=["f", "g"], constraints=["g + load <= 0.8"], **TABLE)
    table = study.get("/table")
    assert "no answer" in table["notes"][0] and "load = 1" in table["notes"][0] and table["chance_feasible"] == 0
    assert column(table, "x")[:2] == pytest.approx([0, 0.25], abs=0.005)
    assert not study.post("/what-if")["feasible"] and study.get("/best")["notes"] == table["notes"]


def test_what_if_answers_for_the_whole_or_for_one_point(http):
    study = sampled(http, **TABLE, **LIMITED)
    whole = study.post("/what-if", constraints="g <= 0.3")
    assert column(whole["table"], "x") == pytest.approx([0, 0.25, 0.4, 0.3], abs=0.005)
    assert whole["objective"] == whole["table"]["objective"] and whole["feasible"]
    one = study.post("/what-if", hold={"load": 0.4})
    assert one["table"] is None and one["parameters"]["x"] == pytest.approx(0.4, abs=0.005)


def test_a_variation_moves_each_row_inside_its_limit(http):
    fields = TABLE | LIMITED | {"parameters": {"load": UNIT, "x": SCHEDULED | {"variation": 0.02}}, "in_spec": 0.95}
    *_, row = sampled(http, **fields).get("/table")["rows"]
    assert row["parameters"]["x"] == pytest.approx(0.6 - 1.645 * 0.02, abs=0.003)
    assert 0.95 <= row["in_spec"]["mean"] < 0.965


def test_the_table_is_for_the_reference_conditions(http):
    study = HttpStudy(http, conditions={"air": UNIT | {"reference": 0.2}}, **TABLE)
    for load, x, air in np.random.default_rng(0).random((40, 3)).tolist():
        study.add({"load": load, "x": x}, (x - load / 2 - air / 2) ** 2, conditions={"air": air})
    assert column(study.get("/table"), "x") == pytest.approx(np.divide(LOADS, 2) + 0.1, abs=0.01)


def test_trials_run_at_operating_points_and_the_last_ones_are_rows(server):
    with server.http() as http:
        study = HttpStudy(http, budget=30, **TABLE, **LIMITED)
        assert refusal(http.get(f"{study.root}/table"), 409)["code"] == "too_little_data"
        assert study.get("/best")["estimate"] is None
        held = study.next(hold={"load": 0.8})
        study.tell(held, bowl(held["parameters"]))
        trials = study.run(bowl)
        assert {it["parameters"]["load"] for it in trials} == set(LOADS) and held["parameters"]["load"] == 0.8
        table = study.get("/table")
        assert column(table, "x") == pytest.approx([0, 0.25, 0.5, 0.6], abs=0.005)
        assert {row["trial"] for row in table["rows"]} & {it["id"] for it in trials[-3:] if "confirming" in it["why"]}


def test_a_target_is_for_the_whole_objective(http):
    study = HttpStudy(http, target=0.2, budget=16, noisy=False, **CASES)
    assert min(it["objective"] for it in study.run(lambda it: bowl(it)["f"])) < 0.2
    assert study.get()["reason"] == "budget"
    study.post("/amend", target=0.25, budget=40)
    assert study.ask()["reason"] == "target"


def test_it_stops_once_the_whole_has_nothing_to_gain(http):
    study = HttpStudy(http, worthwhile=0.002, budget=60, noisy=False, **TABLE)
    study.run(lambda it: bowl(it)["f"], 8)
    assert study.get("/outlook")["advice"] == "continue"
    study.run(lambda it: bowl(it)["f"])
    assert study.get()["reason"] == "no_worthwhile_gain" and study.get("/outlook")["advice"] == "stop"
    assert study.get("/best")["estimate"]["mean"] == pytest.approx(0.1, abs=0.002)


def test_a_point_that_no_safe_step_reaches_is_named(http):
    parameters = {"load": UNIT | {"start": 0.1}, "x": SCHEDULED | {"start": 0.1}}
    safe = {"expression": "g <= 0.8", "safe": True}
    study = HttpStudy(http, **TABLE | {"parameters": parameters}, outputs=["f", "g"], constraints=safe, budget=45)
    trials = study.run(lambda it: bowl(it) | {"g": it["load"] + it["x"] / 4})
    assert all(it["feasible"] for it in trials)
    table = study.get("/table")
    assert table["unreached"] == [{"load": 1}] and "load = 1" in table["notes"][0]
    assert [bool(row["warning"]) for row in table["rows"]] == [False, False, False, True]
    assert column(table, "x")[:3] == pytest.approx(LOADS[:3], abs=0.02)
    assert table["objective"]["mean"] == pytest.approx(0.1, abs=0.002)
    assert http.get(f"{study.root}/table.csv").text.splitlines()[-1] == "1.0,"


def test_the_files_have_the_rows_and_a_grid(http):
    gear = {"choices": ["=low", "high"]}
    fields = {
        "parameters": {"gear": gear, "load": UNIT | {"unit": "%"}, "x": SCHEDULED, "y": SCHEDULED},
        "solver": "maps",
    }
    study = HttpStudy(http, **fields, operating_points={"gear": gear["choices"], "load": [0.25, 0.5, 1]}, budget=24)
    study.run(lambda it: (it["x"] - it["load"] / (1 + (it["gear"] == "high"))) ** 2 + it["y"])
    x = column(study.get("/table"), "x")
    rows = list(csv.reader(io.StringIO(http.get(f"{study.root}/table.csv").text)))
    assert (
        rows[0][:4] == ["gear", "load [%]", "x", "y"]
        and rows[0][4] == "predicted f"
        and [float(it[2]) for it in rows[1:7]] == x
    )
    assert rows[7] == [] and rows[8][1:] == ["0.25", "0.5", "1.0"] and rows[9][0] == "'=low"
    assert [float(cell) for row in rows[9:11] for cell in row[1:]] == x != column(study.get("/table"), "y")
    book = openpyxl.load_workbook(io.BytesIO(http.get(f"{study.root}/table.xlsx").content))
    assert [list(row) for row in book["x"].values][1:] == [["=low", *x[:3]], ["high", *x[3:]]]
    assert book["x"]["A2"].data_type == "s" and book["Rows"].max_row == 7
    assert refusal(http.post(f"{study.root}/import", content=http.get(f"{study.root}/table.csv").content))


def test_an_amendment_adds_them_to_a_study_and_takes_them_away(http):
    study = sampled(http, parameters=CASES["parameters"], solver="maps")
    assert refusal(http.get(f"{study.root}/table"), 409)["code"] == "no_operating_points"
    assert "table for 4 operating points" in study.post("/amend", operating_points={"load": LOADS})["effects"][0]
    assert study.post("/amend", across="worst")["effects"] and study.get("/best")["common"]
    assert "operating points name it" in refusal(study.send("/amend", drop=["load"]))["detail"]
    study.post("/amend", operating_points=None, across=None)
    assert study.get("/best")["trial"]


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"operating_points": {"load": [0, 1.5]}}, "operating_points.load", "1.5 is outside the bounds"),
        ({"operating_points": [{"load": 0}, {"load": -2}]}, "operating_points.1.load", "-2 is outside the bounds"),
        ({"operating_points": {"lode": [0]}}, "operating_points.lode", 'did you mean "load"'),
        ({"operating_points": {"load": [0, 0.0]}}, "operating_points.load", "a repeat"),
        ({"operating_points": {"load": []}}, "operating_points", "has no values"),
        ({"operating_points": {"load": [None]}}, "operating_points", "null"),
        ({"operating_points": [{"load": 0}, {"x": 1}]}, "operating_points.1", "name the same"),
        ({"operating_points": {"load": [0], "x": [1]}}, "operating_points", "none is left"),
        ({"operating_points": {"load": list(range(3000))}}, "operating_points", "at most 2,500"),
        ({"across": [1, 2, 3]}, "across", "3 weights for 4 operating points"),
        ({"across": [1, -1, 1, 1]}, "across", "weight 2 is -1"),
        ({"across": [0, 0, 0, 0]}, "across", "no weight"),
        ({"across": "max"}, "across", '"worst"'),
        ({"across": "worst", "operating_points": None}, "across", "needs operating_points"),
        (TABLE | {"operating_points": None}, "parameters.x.scheduled", "needs operating_points"),
        ({"parameters": {"load": SCHEDULED, "x": UNIT}}, "parameters.load.scheduled", "set by the operating points"),
        ({"parameters": {"load": UNIT, "x": UNIT | {"scheduled": 4}}}, "parameters.x.scheduled", "max_step"),
        ({"parameters": {"load": UNIT, "x": UNIT | {"when": "load > 0"}}}, "parameters.x.when", '"scheduled": true'),
        (
            {
                "parameters": {"load": UNIT, "x": UNIT | {"scheduled": {"max_step": 1}}},
                "operating_points": [{"load": 0}],
            },
            "parameters.x.scheduled",
            "in a grid",
        ),
        ({"constraints": "load <= 0.7"}, "operating_points", "load = 1.0 cannot be served"),
        ({"constraints": "x + load <= 0.7"}, "operating_points", "load = 1.0 cannot be served"),
        ({"minimize": ["f", "x"]}, "operating_points", "single objective"),
        ({"solver": "nelder-mead"}, "solver", "operating points"),
    ],
)
def test_refusals_name_the_cause(http, fields, field, words):
    problem = refusal(http.post("/v1/studies", json=definition(**CASES | fields)))
    assert problem["field"].startswith(field) and words in problem["detail"]


def test_a_duty_cycle_comes_from_a_file(http):
    parameters = {"speed": {"min": 0, "max": 5000, "unit": "rpm"}, "load": UNIT, "x": UNIT}
    study = HttpStudy(http, parameters=parameters, solver="maps")

    def send(text, **query):
        return http.post(f"{study.root}/operating-points", content=text, params=query)

    cycle = (
        "Speed [rpm];Load;Mode;Time share\n1000;0,5;idle;12,5 %\n3000;1;full;50 %\n1000;0,5;idle;37,5 %\nTotal;;;100 %"
    )
    report = expect(send(cycle, dry_run=True))
    assert report["ignored_columns"] == ["Mode"] and study.get()["operating_points"] is None
    expect(send(cycle))
    assert study.get()["operating_points"] == [{"speed": 1000, "load": 0.5}, {"speed": 3000, "load": 1}]
    assert study.get()["across"] == [50, 50]
    expect(send("load,speed,minutes\n0,10,1\n0,20,2\n1,20,4\n1,10,3", column="weight=minutes"))
    assert (study.get()["operating_points"], study.get()["across"]) == (
        {"load": [0, 1], "speed": [10, 20]},
        [1, 2, 3, 4],
    )
    before = study.stored()
    for text, words in (("speed\n6000", "outside the bounds"), ("load,weight\n1,-1", "no weight"), ("a\n1", "names")):
        assert words in refusal(send(text))["detail"]
    assert study.stored() == before
