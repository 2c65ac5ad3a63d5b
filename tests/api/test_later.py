"""Outputs that come days after their experiment."""

import csv
import io

import pytest

from tests.support.studies import HttpStudy, expect, refusal

LAB = {"outputs": ["f", "purity"], "constraints": ["purity >= 90"]}


def rows_of(study, file):
    return list(csv.DictReader(io.StringIO(study.http.get(f"{study.root}/{file}").content.decode("utf-8-sig"))))


def upload(study, rows):
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return study.http.post(f"{study.root}/import", content=text.getvalue())


def waiting(study, value=1.23456789012345, **ask):
    return study.tell(study.next(**ask), value, later=["purity"])


def test_a_waiting_trial_frees_its_worker_and_is_completed_by_the_rest(new_study):
    study = new_study(**LAB, budget=2, lease_seconds=100)
    first = waiting(study, worker="rig")
    assert (first["state"], first["later"], first["lease_expires_at"]) == ("waiting", ["purity"], None)
    assert study.tell(first, first["outputs"], later=["purity"]) == first
    assert waiting(study, worker="rig")["id"] == 2
    shown = study.get()
    assert (shown["spent"], shown["counts"]["waiting"], shown["reason"]) == (2, 2, "budget")
    assert study.get("/best")["reason"] == "outputs are still to come for trials 1 and 2"
    done = study.tell(first, {"purity": 95})
    assert (done["state"], done["later"], done["told_at"]) == ("completed", None, first["told_at"])
    assert done["outputs"] == first["outputs"] | {"purity": 95} and study.get("/best")["trial"] == done
    assert study.tell(first, first["outputs"], later=["purity"]) == done


def test_outputs_come_one_by_one_and_a_lost_one_ends_the_wait(once):
    study = once(**LAB | {"outputs": ["f", "purity", "colour"]})
    trial = study.act(study.next(), "tell", outputs={}, later=["f", "purity", "colour"])
    assert study.tell(trial, 2)["later"] == ["purity", "colour"]
    assert study.tell(trial, {"colour": None})["later"] == ["purity"]
    assert refusal(study.send("/trials/1/tell", outputs={"f": 3}), 409)["code"] == "result_differs"
    assert study.act(trial, "correct", outputs={"f": 3, "colour": 1})["later"] == ["purity"]
    lost = study.tell(trial, {"purity": None})
    assert (lost["state"], lost["outputs"]) == ("failed", {"f": 3, "colour": 1, "purity": None})
    assert study.tell(trial, {"purity": 91})["state"] == "completed"


@pytest.mark.parametrize(
    ("body", "remedy"),
    [
        ({"outputs": {"f": 1, "purity": 2}, "later": ["purty"]}, "amend the study to declare it"),
        ({"outputs": {"f": 1, "purity": 2}, "later": ["purity"]}, "leave it out of one"),
    ],
)
def test_a_wrong_later_is_refused_with_the_remedy(once, body, remedy):
    study = once(**LAB)
    trial, before = study.next(), study.stored()
    for path, more in (("/trials/1/tell", {}), ("/trials", {"parameters": trial["parameters"]})):
        problem = refusal(study.send(path, **body, **more))
        assert problem["field"] == "later" and remedy in problem["detail"]
    assert study.stored() == before


def test_a_trial_that_has_all_that_is_needed_can_be_best_while_it_waits(once):
    study = once(outputs=["f", "purity"], solver="nelder-mead")
    trials = [waiting(study, 10 - number) for number in range(6)]
    best = study.get("/best")
    assert best["trial"] == trials[-1] and best["notes"] == ["Trial 6 still waits for purity."]


def test_an_iterating_solver_waits_for_what_it_needs(once):
    study = once(**LAB, solver="nelder-mead")
    trials = [study.tell(it, it["id"], later=["purity"]) for it in study.ask(count=9)["trials"]]
    reply = study.ask()
    assert (reply["status"], reply["waiting_for"]) == ("wait", [it["id"] for it in trials])
    for trial in trials:
        study.tell(trial, {"purity": 95})
    assert study.next()["parameters"] not in [it["parameters"] for it in trials]


def test_what_has_come_informs_the_models_and_no_setting_goes_out_again(once):
    study, queue = once(**LAB, noisy=False), []
    for _ in range(22):
        setting = (trial := study.next())["parameters"]
        queue.append(study.tell(trial, (setting["x"] - 2) ** 2 + (setting["y"] - 5) ** 2, later=["purity"]))
        if len(queue) > 4:
            study.tell(late := queue.pop(0), {"purity": 87 + late["parameters"]["x"]})
    assert len({tuple(it["parameters"].values()) for it in study.trials()}) == 22
    reports = study.get("/model")["outputs"]
    assert (reports["f"]["results"], reports["purity"]["results"]) == (22, 18)
    assert study.get("/best")["trial"]["objective"] < 1.5
    assert "trials 19, 20, 21 and 22, still waiting for purity" in study.get("/outlook")["reason"]


def test_a_safe_search_goes_on_while_another_output_is_out_and_heeds_a_late_break(once):
    parameters = {"x": {"min": 0, "max": 10, "start": 1}}
    limits = ["purity >= 90", {"expression": "heat <= 60", "safe": True}]
    study = once(parameters=parameters, outputs=["f", "purity", "heat"], constraints=limits, noisy=False)
    for _ in range(4):
        x = (trial := study.next())["parameters"]["x"]
        study.tell(trial, {"f": -x, "heat": 10 * x}, later=["purity"])
    hot, other = study.ask(count=2, worker="rig")["trials"]
    study.tell(hot, {"f": 0, "purity": 95}, later=["heat"])
    assert not study.act(other, "heartbeat")["unsafe"]
    study.tell(hot, {"heat": 500})
    assert study.act(other, "heartbeat")["unsafe"]


def test_an_amendment_that_drops_the_output_ends_the_wait(once):
    study = once(outputs=["f", "purity"])
    trial, out = waiting(study), study.next()
    study.post("/amend", outputs=["f"])
    assert study.get("/trials/1")["state"] == study.tell(out, 1, later=["purity"])["state"] == "completed"
    assert study.tell(trial, {"purity": 95})["outputs"]["purity"] == 95


def test_an_output_that_is_dropped_and_declared_again_is_not_awaited_again(once):
    study = once(outputs=["f", "purity"])
    trial = study.tell(study.next(), {}, later=["f", "purity"])
    study.post("/amend", outputs=["f"])
    study.post("/amend", outputs=["f", "purity"])
    assert study.get("/trials/1")["later"] == ["f"]
    assert study.tell(trial, 1)["state"] == "completed"
    assert study.tell(trial, {"purity": 95})["outputs"] == {"f": 1, "purity": 95}


def test_a_run_sheet_says_later_and_brings_the_rest(new_study):
    study = new_study(**LAB)
    told, _ = waiting(study), study.ask(count=2)
    first, second, old = rows_of(study, "run-sheet.csv")
    assert (old["id"], old["purity"]) == ("1", "later")
    monday = [first | {"f": 7, "purity": "Later"}, second, old]
    assert expect(upload(study, monday))["completed"] == 1
    assert [it["state"] for it in study.trials()] == ["waiting", "waiting", "running"]
    # A spreadsheet has rounded the reading that was there.
    friday = [monday[0] | {"purity": "NaN"}, old | {"f": "1.234567890", "purity": 93}]
    assert "already waiting" in refusal(upload(study, [old | {"f": 2, "purity": 93}]), 409)["detail"]
    assert expect(upload(study, friday))["completed"] == 2
    assert study.get("/trials/1")["outputs"] == told["outputs"] | {"purity": 93}
    assert study.get("/trials/2")["state"] == "failed"
    assert [expect(upload(study, rows))["unchanged"] for rows in (monday, friday)] == [2, 2]


def test_a_labs_file_needs_only_ids_and_its_output(once):
    study = once(**LAB)
    waiting(study), waiting(study), study.next()
    rows = [{"id": 1, "purity": "later", "analyst": "A"}, {"id": 2, "purity": 95, "analyst": "B"}]
    assert "trial 3 waits for no output" in refusal(upload(study, [rows[1] | {"id": 3}]))["detail"]
    assert [expect(upload(study, rows))["completed"] for _ in range(2)] == [1, 0]
    assert [it["state"] for it in study.trials()] == ["waiting", "completed", "running"]
    assert refusal(upload(study, [rows[1] | {"purity": 96}]))
    # A word in the first row is no unit.
    assert expect(upload(study, [{"id": 1, "purity": True}]))["completed"] == 1


def test_a_growing_sheet_of_ones_own_fills_its_earlier_rows(once):
    study, rows = once(**LAB), [{"x": x, "y": 1, "f": x, "purity": "later"} for x in (1, 2)]
    assert expect(upload(study, rows))["added"] == study.get()["counts"]["waiting"] == 2
    report = expect(upload(study, [rows[0] | {"purity": 95}, rows[1]]))
    assert (report["added"], report["completed"], report["unchanged"]) == (0, 1, 1)


def test_an_export_and_a_snapshot_keep_the_wait(new_study):
    study = new_study(**LAB)
    trial = waiting(study)
    [row] = rows_of(study, "trials.csv")
    assert (row["state"], row["purity"]) == ("waiting", "") and expect(upload(study, [row]))["unchanged"] == 1
    other = HttpStudy(study.http, **LAB)
    assert expect(upload(other, [row]))["added"] == 1 and other.get("/trials/1")["later"] == ["purity"]
    snapshot = study.http.get(f"{study.root}/snapshot").content
    expect(study.http.post(f"/v1/restore?name={study.name}-twin", content=snapshot), 201)
    assert expect(study.http.get(f"{study.root}-twin/trials/1")) == trial
    assert expect(upload(study, [row | {"purity": 95}]))["completed"] == 1


def test_best_states_the_prediction_while_few_results_are_whole(once):
    study = once(**LAB, noisy=True)
    for x in range(6):
        study.add({"x": x, "y": x * x % 7}, x + x % 2, later=["purity"])
    best = study.tell({"id": 2}, {"purity": 95})
    [predicted] = study.post("/predict", points=best["parameters"])["predictions"]
    assert study.get("/best")["estimate"] == predicted["f"]
