"""Checks the table of a study with operating points: by the definition, and against the other answers."""

from __future__ import annotations

import csv
import io
import itertools
from typing import Any

from benchmarks.service.campaigns.account import require
from benchmarks.service.campaigns.campaign import Campaign
from benchmarks.service.campaigns.study import Setting, Study, exactly


def check_table(campaign: Campaign, best: dict[str, Any]) -> None:
    study, calls = campaign.study, campaign.calls
    if not study.points:
        return
    require(not (best["trial"] or best["nearest_miss"]), "one trial is best for all operating points", best)
    if not (reply := calls.send("GET", "S/table", ["too_little_data"])):
        require(best["estimate"] is None, "best has an estimate without a table", best)
        return
    table = reply.json()
    rows, settings = table["rows"], [row["parameters"] for row in table["rows"]]
    require([{name: it[name] for name in study.points[0]} for it in settings] == study.points, "other rows", table)
    require((best["estimate"], best["notes"]) == (table["objective"], table["notes"]), "best is not the table", best)
    for name in settings[0].keys() - study.points[0].keys():
        is_common = "scheduled" not in study.parameters[name]
        require(
            not is_common or all(it[name] == best["common"][name] for it in settings), "a common value differs", table
        )
    _check_steps(study, settings)
    predictions = calls.post("/predict", {"points": settings})["predictions"]
    for row, predicted in zip(rows, predictions, strict=True):
        _check_row(campaign, row, predicted)
    _check_whole(study, table)
    sheet = calls.send("GET", "S/table.csv")
    assert sheet
    lines = list(csv.DictReader(io.StringIO(sheet.content.decode("utf-8-sig"))))[: len(rows)]
    require([float(it["x"]) for it in lines] == [it["x"] for it in settings], "the table's file differs", lines)


def _check_steps(study: Study, settings: list[Setting]) -> None:
    speeds = sorted(study.speeds)
    for one, other in itertools.combinations(settings, 2):
        if one["duty"] == other["duty"] and abs(speeds.index(one["speed"]) - speeds.index(other["speed"])) == 1:
            for name, item in study.parameters.items():
                if isinstance(schedule := item.get("scheduled"), dict):
                    step = abs(exactly(one[name]) - exactly(other[name]))
                    require(step <= exactly(schedule["max_step"]), "max_step was exceeded", one, other)


def _check_row(campaign: Campaign, row: dict[str, Any], predicted: dict[str, Any]) -> None:
    study, setting = campaign.study, row["parameters"]
    require(not (complaint := study.why_not(setting)), "a row is forbidden", complaint, row)
    is_hot = "safe" in study and study.heat(setting, 0) > study.most_heat + 0.5
    require(row["warning"] or not is_hot, "a row is unsafe, with no warning", row)
    for name, it in row["outputs"].items():
        # Rounding differs with the number of points that are asked for at once.
        room = 1e-6 * (abs(it["mean"]) + study.unit) + 1e-3 * it["error"]
        require(abs(it["mean"] - predicted[name]["mean"]) <= room, "the table and predict differ", row, predicted)
    if row["trial"]:
        ran = next(it for it in campaign.trials if it["id"] == row["trial"])["parameters"]
        are_alike = (it == ran[name] or abs(it - ran[name]) < 1e-9 for name, it in setting.items())
        require(all(are_alike), "a row names a trial that ran elsewhere", row, ran)


def _check_whole(study: Study, table: dict[str, Any]) -> None:
    rows = [row for row in table["rows"] if not row["warning"]] or table["rows"]
    values, whole = [row["objective"]["mean"] for row in rows], table["objective"]["mean"]
    expected = (min if "maximize" in study else max)(values)
    if study.definition["across"] != "worst":
        weights = [row["weight"] for row in rows] if any(row["weight"] for row in rows) else [1] * len(rows)
        expected = sum(weight * value for weight, value in zip(weights, values, strict=True)) / sum(weights)
    require(abs(whole - expected) <= 1e-9 * max(map(abs, values)), "the whole is not that of the rows", table)
    require(all(0 <= table["chance_feasible"] <= row["chance_feasible"] <= 1 for row in rows), "an odd chance", table)
