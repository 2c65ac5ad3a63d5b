"""In Chromium, no button and no mishap loses what was typed, doubles it, or lets it undo somebody else's."""

import pytest
from playwright.sync_api import expect

from tests.support.studies import biquadratic
from tests.web.test_in_browser import grid
from tests.web.test_stations import choose, press

LINE = {"x": {"min": 0, "max": 10, "start": 5}}
AIR = {"air": {"min": 0, "max": 40}}
SAFE = {
    "parameters": {"x": LINE["x"] | {"max_change": 0.5}},
    "outputs": ["f", "heat"],
    "constraints": [{"expression": "heat <= 10", "safe": True}],
    "solver": "maps",
}


def at_rig(page, study):
    trial = study.next(worker="rig")
    page.goto(f"/studies/{study.name}/rig")
    return trial


def type_in(page, values):
    for name, text in values.items():
        field = page.locator(f'[name="{name}"]').first
        field.evaluate("field => field.closest('details')?.setAttribute('open', '')")
        field.fill(text)


def shown(page, *names):
    return [page.locator(f'[name="{name}"]').input_value() for name in names]


def refused(page, complaints, name, text):
    page.get_by_role("button", name=name).click()
    expect(page.locator("#result")).to_contain_text(text)
    assert "status of 4" in complaints.pop()


def lose_the_reply(page, complaints, button):
    def deliver(route):
        route.fetch()
        route.abort()

    page.route(lambda address: address.endswith(("/add", "/trials")), deliver, times=1)
    page.locator(button).click()
    expect(page.locator(".trouble")).to_contain_text("did not answer")
    assert "ERR_FAILED" in complaints.pop()


@pytest.mark.parametrize("path", ["/rig", "/trials/2"])
def test_a_bad_setting_keeps_all_that_was_typed(page, new_study, path):
    study = new_study(**SAFE, conditions=AIR)
    study.tell(study.next(worker="rig"), {"f": 1, "heat": 2}, conditions={"air": 20})
    study.next(worker="rig")
    page.goto(f"/studies/{study.name}{path}")
    typed = {"outputs.heat": "14", "errors.heat": "1", "parameters.x": "5,4", "conditions.air": "21", "note": "smoke"}
    type_in(page, typed)
    page.get_by_role("button", name="Bad setting").click()
    page.locator("#bad-setting-reason").fill("it knocks")
    press(page, "Record as failed")
    trial = study.get("/trials/2")
    assert (trial["state"], trial["failure"], trial["note"]) == ("failed", "it knocks", "smoke")
    assert (trial["outputs"], trial["errors"], trial["conditions"]) == ({"heat": 14}, {"heat": 1}, {"air": 21})
    following = study.next(worker="rig")
    assert trial["parameters"] == {"x": 5.4} and 4.9 <= following["parameters"]["x"] < 5.4
    assert "trial 2" in following["why"]


def test_a_bad_setting_is_checked_for_slips_and_stays_bad_through_a_correction(page, new_study, complaints):
    study = new_study(parameters=LINE)
    at_rig(page, study)
    type_in(page, {"outputs.f": "1,234", "parameters.x": "54"})
    page.get_by_role("button", name="Bad setting").click()
    page.locator("#bad-setting-reason").fill("it knocks")
    page.get_by_role("button", name="Record as failed").click()
    expect(page.locator("#result")).to_contain_text("write 1.234 or 1234")
    assert "422" in complaints.pop()
    type_in(page, {"outputs.f": "12"})
    page.get_by_role("button", name="Record as failed").click()
    expect(page.locator("#doubts")).to_contain_text("x = 54 is outside the bounds")
    press(page, "Yes, keep it as typed")

    page.get_by_role("link", name="Correct trial 1").click()
    type_in(page, {"outputs.f": "13", "note": "see the photo"})
    press(page, "Save the correction")
    [trial] = study.trials()
    assert (trial["failure"], trial["outputs"], trial["note"]) == ("it knocks", {"f": 13}, "see the photo")
    page.get_by_role("link", name="Correct trial 1").click()
    page.get_by_label("This trial is").select_option(label="a result that counts")
    press(page, "Save the correction")
    assert study.get("/trials/1")["objective"] == 13


def test_a_rig_problem_keeps_what_was_typed_for_any_device_but_not_as_a_result(page, new_study):
    study = new_study(parameters=LINE)
    at_rig(page, study)
    type_in(page, {"outputs.f": "12,5", "parameters.x": "5.1", "note": "the hose burst"})
    choose(page, "Rig problem", "Give the trial back")
    assert "the hose burst" in str(study.get("/events"))
    assert (study.get("/trials/1")["state"], study.get("/trials/1")["outputs"]) == ("released", None)
    page.evaluate("localStorage.clear()")
    page.locator("#unsaved a").click()
    expect(page.locator("#events")).to_contain_text("f = 12,5")
    press(page, "Save the result")
    [trial] = study.trials()
    assert (trial["outputs"], trial["parameters"], trial["note"]) == ({"f": 12.5}, {"x": 5.1}, "the hose burst")


def test_a_reading_beyond_a_safe_limit_is_not_left_behind_without_a_question(page, new_study):
    study = new_study(**SAFE)
    at_rig(page, study)
    type_in(page, {"outputs.heat": "14"})
    page.get_by_role("button", name="Rig problem").click()
    page.get_by_role("button", name="Give the trial back").click()
    expect(page.locator("#doubts")).to_contain_text("breaks the safe limit heat <= 10")
    assert study.get("/trials/1")["state"] == "running"
    press(page, "Go on without saving them")
    assert study.get("/trials/1")["state"] == "released"


def test_a_fresh_setting_asks_before_it_voids_a_trial_with_readings(page, new_study):
    study = new_study(solver="hooke-jeeves")
    first = study.tell(study.next(), 1)
    at_rig(page, study)
    study.act(first, "correct", outputs={"f": 2})
    type_in(page, {"outputs.f": "7"})
    page.get_by_role("button", name="Get a fresh setting").click()
    expect(page.locator("#doubts")).to_contain_text("save them instead")
    press(page, "Go on without saving them")
    assert [trial["state"] for trial in study.trials()] == ["completed", "void", "running"]
    page.locator("#unsaved a").click()
    assert shown(page, "outputs.f") == ["7"]


@pytest.mark.parametrize("reloaded", [False, True])
def test_readings_that_an_amendment_drops_under_the_page_are_saved(page, new_study, reloaded):
    study = new_study(outputs={"f": {}, "g": {}, "flow": {"length": 2}}, conditions=AIR, solver="maps")
    at_rig(page, study)
    type_in(page, {"outputs.f": "1", "outputs.g": "2", "outputs.flow": "3\n4", "conditions.air": "21"})
    study.post("/amend", outputs=["f"], conditions=None)
    if reloaded:
        page.reload()
    press(page, "Save and stop")
    kept = {"g": 2, "flow": [3, 4], "air": 21}
    assert study.get("/trials/1")["outputs"] == {"f": 1} | kept
    page.get_by_role("link", name="Correct trial 1").click()
    type_in(page, {"outputs.f": "5"})
    press(page, "Save the correction")
    assert study.get("/trials/1")["outputs"] == {"f": 5} | kept


def test_the_rig_page_adds_its_half_to_one_that_came_in_meanwhile(page, new_study):
    study = new_study(outputs=["f", "g"], constraints=["g <= 9"])
    trial = at_rig(page, study)
    study.tell(trial, {"f": 1, "g": None}, errors={"f": 0.1}, note="from the logger")
    type_in(page, {"outputs.g": "2"})
    page.locator("#save-only").click()
    expect(page.locator("main")).to_contain_text("Trial 1 is saved")
    [trial] = study.trials()
    assert (trial["outputs"], trial["errors"], trial["note"]) == ({"f": 1, "g": 2}, {"f": 0.1}, "from the logger")


@pytest.mark.parametrize("reloaded", [False, True])
def test_a_correction_never_undoes_another_devices(page, new_study, complaints, reloaded):
    study = new_study(outputs=["f", "g"])
    trial = study.tell(study.next(), {"f": 1, "g": 2})
    page.goto(f"/studies/{study.name}/trials/1")
    type_in(page, {"note": "windy", "outputs.g": "3"})
    other = study.act(trial, "correct", outputs={"f": 10, "g": 20})
    if reloaded:
        page.reload()
    refused(page, complaints, "Save the correction", "Somebody else has made this 20")
    assert study.trials() == [other] and shown(page, "outputs.f", "outputs.g", "note") == ["10", "3", "windy"]
    press(page, "Save the correction")
    assert (study.trials()[0]["outputs"], study.trials()[0]["note"]) == ({"f": 10, "g": 3}, "windy")


def test_a_correction_does_not_revive_a_trial_that_was_voided_meanwhile(page, new_study, complaints):
    study = new_study()
    trial = study.tell(study.next(), 1)
    page.goto(f"/studies/{study.name}/trials/1")
    type_in(page, {"note": "windy"})
    study.act(trial, "void")
    refused(page, complaints, "Save the correction", "it is now void")
    assert study.trials()[0]["state"] == "void"


@pytest.mark.parametrize(("button", "reading"), [("#save", "3"), ("#queue", "")])
def test_an_own_trial_is_added_once_though_its_reply_is_lost(page, new_study, complaints, button, reading):
    study = new_study(parameters=LINE)
    for count in (1, 2):
        page.goto(f"/studies/{study.name}/add")
        type_in(page, {"parameters.x": "2", "outputs.f": reading})
        lose_the_reply(page, complaints, button)
        page.reload()
        with page.expect_navigation():
            page.locator(button).click()
        assert len(study.trials()) == count


@pytest.mark.parametrize("change", [{"outputs.f": "4"}, {"note": "windy"}])
def test_a_form_that_was_taken_unseen_and_then_changed_says_so(page, new_study, complaints, change):
    study = new_study(parameters=LINE)
    page.goto(f"/studies/{study.name}/add")
    type_in(page, {"parameters.x": "2", "outputs.f": "3"})
    lose_the_reply(page, complaints, "#save")
    page.reload()
    type_in(page, change)
    refused(page, complaints, "Save the result", "saved before, as trial 1")
    assert len(study.trials()) == 1 and shown(page, *change) == list(change.values())
    press(page, "Save the result")
    assert len(study.trials()) == 2


def test_the_models_optimum_is_queued_once_though_the_reply_is_lost(page, new_study, complaints):
    def ask():
        page.goto(f"/studies/{study.name}/what-if")
        page.locator("#ask-model").click()

    study = grid(new_study(), biquadratic)
    ask()
    lose_the_reply(page, complaints, "#queue-optimum")
    for count in (1, 2):
        ask()
        page.locator("#queue-optimum").click()
        expect(page.locator("#receipt")).to_contain_text("is queued")
        assert study.get()["counts"]["queued"] == count


@pytest.mark.parametrize("path", ["/rig", "/trials/1", "/add"])
def test_a_verdict_for_an_output_of_numbers_is_asked_about(page, new_study, path):
    study = new_study(parameters=LINE)
    for value in (0.5, 1.5):
        study.tell(study.next(), value)
    study.next(worker="rig")
    page.goto(f"/studies/{study.name}{path}")
    type_in(page, {"outputs.f": "true"} | ({"parameters.x": "1"} if path == "/add" else {}))
    page.locator("#save").click()
    expect(page.locator("#doubts")).to_contain_text("f = true counts as 1, and f otherwise has numbers")
    press(page, "Yes, keep it as typed")
    assert [trial["outputs"]["f"] is True for trial in study.trials() if trial["outputs"]].count(True) == 1


def test_a_number_for_an_output_of_verdicts_is_asked_about(page, new_study):
    study = new_study()
    study.tell(study.next(), {"f": True})
    at_rig(page, study)
    type_in(page, {"outputs.f": "7"})
    page.locator("#save-only").click()
    expect(page.locator("#doubts")).to_contain_text("f = 7 is a number, and f is otherwise true or false")
    type_in(page, {"outputs.f": "false"})
    press(page, "Save and stop")
    assert study.get("/trials/2")["outputs"]["f"] is False


def test_a_verdict_that_was_told_among_numbers_is_asked_about_until_it_is_corrected(page, new_study):
    study = new_study(outputs=["f", "ok"])
    for f, ok in ((20, 1), (True, True), (30, 0)):
        study.tell(study.next(), {"f": f, "ok": ok})
    assert study.get("/best")["trial"]["id"] == 2
    page.goto(f"/studies/{study.name}")
    expect(page.locator("#misfits li")).to_have_text(["Trial 2: f = true counts as 1, and f otherwise has numbers."])
    study.act({"id": 2}, "correct", outputs={"f": 1, "ok": True})
    expect(page.locator("#misfits")).to_have_count(0)
