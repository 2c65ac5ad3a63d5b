"""Once a campaign has run: every route that reads, a copy, a snapshot and an export."""

from __future__ import annotations

import csv
import io
import itertools
from typing import Any
from urllib.parse import quote

from benchmarks.service.campaigns.account import require
from benchmarks.service.campaigns.calls import Calls
from benchmarks.service.campaigns.campaign import Campaign
from benchmarks.service.campaigns.statements import check_statements
from nextpoint_server.web.pages.named_plots import PLOTS
from tests.support import exported

_PANELS = ("best", "outlook", "progress", "rig", "sources", "parallel", "fit", "model", "profiler", "solver")
_PANELS += ("production", "model?window=1", "table", "runs")
_PAGES = ("", "/rig?station=a", "/events", "/amend", "/copy", "/add", "/import", "/candidates", "/what-if")
_NOTHING_YET = ("too_little_data", "nothing_to_plot", "no_calibration")
_PLOTS_EACH = 3
_EXPORTED = 0.3


def read_everything(campaign: Campaign) -> None:
    calls, study, rng = campaign.calls, campaign.study, campaign.rng
    before = calls.get("/events")
    paths = calls.http.get("/openapi.json").json()["paths"]
    routes = [path.replace("/v1/studies/{name}", "S") for path, methods in paths.items() if "get" in methods]
    number = str(rng.choice(campaign.trials)["id"]) if campaign.trials else ""
    routes = [route.replace("{id}", number) for route in routes if route.startswith("S")]
    routes = [route for route in routes if "{" not in route]
    # The panels draw every plot.
    routes += [f"S/plots/{name}" for name in rng.sample(sorted(PLOTS), _PLOTS_EACH)]
    pages = (*_PAGES, *(f"/panels/{name}" for name in _PANELS), *[f"/trials/{number}"] * bool(number))
    refusals = [
        *_NOTHING_YET,
        *["no_candidates"] * (not study.candidates),
        *["no_operating_points"] * (not study.points),
    ]
    for route in (*routes, *(f"/studies/{calls.name}{page}" for page in pages)):
        if (reply := calls.send("GET", route.rstrip("/"), refusals)) and route.endswith("report.html"):
            check_statements(campaign, reply.text)
    campaign.account.check_best(calls.get("/best"))
    points = [study.any_setting(rng) | ({"mesh": "fine"} if "levels" in study else {}) for _ in range(3)]
    if calls.post("/predict", {"points": points}, _NOTHING_YET) and rng.random() < _EXPORTED:
        gap = exported.disagreement(calls.http, calls.name, points, c_flags=())
        require(gap <= exported.TOLERANCE, "an exported model differs from predict", gap, points)
    for question in ({}, {"constraints": [], "hold": {"y": points[0]["y"]}, "margin": 2}):
        refusals = [*_NOTHING_YET, *["invalid_input"] * bool(question)]
        if answer := calls.post("/what-if", question | {"minimize": "f"}, refusals):
            setting = answer["parameters"]
            require(not (complaint := study.why_not(setting)), "what-if's answer is forbidden", complaint, answer)
            require(setting | question.get("hold", {}) == setting, "what-if broke a hold", question, answer)
            is_hot = "safe" in study and study.heat(setting, 0) > study.most_heat + 0.5
            require(answer.get("warning") or not is_hot, "what-if's answer is unsafe, with no warning", answer)
    require(calls.get("/events") == before, "reading changed the study")


def carry_over(campaign: Campaign) -> None:
    calls, entries = campaign.calls, campaign.account.entries
    snapshot, export = (calls.send("GET", f"S/{file}") for file in ("snapshot", "trials.csv"))
    assert snapshot and export
    rows = {int(row["id"]): row for row in csv.DictReader(io.StringIO(export.content.decode("utf-8-sig")))}
    for number, entry in entries.items():
        cells = {title.partition(" [")[0].removeprefix("outputs."): text for title, text in rows[number].items()}
        outputs = dict(entry.outputs or {})
        outputs |= {f"wave[{i}]": value for i, value in enumerate(outputs.get("wave") or ())}
        for name, value in (outputs | entry.dropped).items():
            is_kept = not isinstance(value, float) or (cells.get(name) and float(cells[name]) == value)
            require(is_kept, "the export lacks a reading", number, name, value, cells)
    calls.send("POST", "S/import", content=export.content)
    changed = [pair for pair in itertools.zip_longest(campaign.trials, calls.trials()) if pair[0] != pair[1]]
    require(not changed, "importing its own export changed the study", *changed[:1])

    # A safe study's results may be all that lets it walk its list.
    is_walked = "safe" in campaign.study and "candidates" in campaign.study
    if copy := calls.post("/copy", {"name": f"{calls.name}-copy"}, ["invalid_input"] * is_walked):
        shown = calls.get()
        same = all(copy[field] == shown[field] for field in campaign.study.definition)
        require(same and not any(copy["counts"].values()), "a copy differs", copy, shown)

    twin = Calls(calls.http, f"{calls.name}-twin")
    calls.send("POST", f"/v1/restore?name={twin.name}", content=snapshot.content)
    for path in ("", "/trials", "/best"):
        ours, theirs = calls.get(path), twin.get(path)
        changes = [(name, ours[name], theirs[name]) for name in ours if name != "name" and ours[name] != theirs[name]]
        require(not changes, f"a snapshot changed S{path}", *changes)
    for number, entry in entries.items():
        for name, content in entry.files.items():
            replies = (it.send("GET", f"S/trials/{number}/files/{quote(name)}") for it in (calls, twin))
            require(all(reply and reply.content == content for reply in replies), "a file has changed", number, name)
        if entry.progress is not None:
            ours, theirs = (it.get(f"/trials/{number}")["series"] for it in (calls, twin))
            require(ours and ours == theirs, "values so far are lost", ours, theirs)
    ours, theirs = (_next_points(it) for it in (calls, twin))
    require(ours == theirs, "a snapshot goes on with other points", ours, theirs)


def _next_points(calls: Calls) -> Any:
    reply = calls.post("/ask", {"count": 2, "worker": "a"}, ["no_safe_start"])
    return reply and (reply["status"], [(trial["parameters"], trial["why"]) for trial in reply["trials"]])
