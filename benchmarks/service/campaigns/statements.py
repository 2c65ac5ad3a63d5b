"""Checks what a study says: no number is impossible, and no two answers contradict each other."""

from __future__ import annotations

import html
import math
import re
from typing import Any

from benchmarks.service.campaigns.account import TOLD, require
from benchmarks.service.campaigns.campaign import Campaign
from benchmarks.service.campaigns.study import Study
from benchmarks.service.campaigns.tables import check_table

_NOTHING_YET = ["too_little_data"]


def check_statements(campaign: Campaign, report: str) -> None:
    calls, study = campaign.calls, campaign.study
    best, outlook, models = calls.get("/best"), calls.get("/outlook"), calls.get("/model")["outputs"]
    _check_best(campaign, best, outlook)
    if study.definition["minimize"] and "front" not in study and (answer := calls.post("/what-if", {}, _NOTHING_YET)):
        _check_range(study, answer["outputs"], answer["objective"])
    _check_production(campaign, best)
    _check_window(campaign, best)
    check_table(campaign, best)
    for name, model in models.items():
        _check_factors(campaign, name, model)
    is_poor = any(
        models[name]["trust"] == "poor" for name in models if re.search(rf"\b{re.escape(name)}(?!\w)", _aim(study))
    )
    require(not (is_poor and "model gives" in outlook["reason"]), "the outlook quotes a poor model", outlook, models)
    _check_choices(campaign, outlook)
    page = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", report[: report.index('id="question"')])).split())
    require(" ".join(outlook["reason"].split()) in page, "the report has another outlook", outlook, page[-1500:])
    require(
        not best["trial"] or f"in trial {best['trial']['id']} " in page, "the report has another best", page[-1500:]
    )
    require(not ("as exact" in page and "may be noisy" in page), "the report contradicts itself", page[-1500:])


def _aim(study: Study) -> str:
    return str(study.definition["minimize"] or study.definition["maximize"])


def _least(study: Study) -> float:
    """Of the objective, by its formula and the ranges."""
    return 0.0 if "calibration" in study or ("range" in study and "maximize" not in study) else -math.inf


def _check_range(study: Study, outputs: dict[str, Any], objective: dict[str, Any] | None) -> None:
    ends = {name: (it.get("min", -math.inf), it.get("max", math.inf)) for name, it in study.outputs.items()}
    for name, (low, high) in (ends | {"ok": (0, 1)}).items():
        require(name not in outputs or low <= outputs[name]["mean"] <= high, "an estimate is impossible", name, outputs)
    require(objective is None or objective["mean"] >= _least(study), "an objective is impossible", objective)


def _check_best(campaign: Campaign, best: dict[str, Any], outlook: dict[str, Any]) -> None:
    study, trial = campaign.study, best["trial"]
    require(outlook["confirm"] in (None, trial and trial["id"]), "the outlook confirms another than the best", outlook)
    if not trial:
        return
    _check_range(study, best["outputs"], best["estimate"])
    if "specification" in study:
        return
    stated = best["estimate"]["mean"] if best["estimate"] else trial["objective"]
    room = max(stated - _least(study), 0) * (1 + 1e-9)
    require(0 <= (outlook["expected_gain"] or 0) <= room, "a gain is impossible", outlook, stated)
    is_out_of_reach = (outlook["worthwhile"] or 0) > room
    require(not (is_out_of_reach and outlook["chance"]), "an impossible gain has a chance", outlook, stated)
    is_noisy = best["estimate"] and ("variation" not in study or "noisy" in study)
    modelled = {name: it for name, it in best["outputs"].items() if is_noisy or it["error"]}
    predicted = modelled and campaign.calls.post("/predict", {"points": trial["parameters"]}, _NOTHING_YET)
    for name, found in predicted["predictions"][0].items() if predicted else ():
        require(modelled.get(name, found) == found, "best and predict differ", name, best, found)


def _check_production(campaign: Campaign, best: dict[str, Any]) -> None:
    study, calls, share = campaign.study, campaign.calls, best["in_spec"]
    require("variation" in study or not (share or best["spread"]), "a share is stated though nothing varies", best)
    if "specification" in study and (answer := calls.post("/what-if", {"variation": {"y": "1%"}}, _NOTHING_YET)):
        require(0 <= answer["in_spec"]["mean"] <= 1 and not study.why_not(answer["parameters"]), "no answer", answer)
    if not share:
        return
    is_limited = bool(best["limits"] or best["nearest_miss"]) and "specification" not in study
    wanted = (study.definition["in_spec"] or 0.99) if is_limited else 0
    require(0 <= share["mean"] <= 1 and 0 <= share["error"] <= 0.51, "a share is impossible", best)
    require((share["mean"] >= wanted) == bool(best["trial"]), "best and its share disagree", best, wanted)
    [predicted] = calls.post("/predict", {"points": (best["trial"] or best["nearest_miss"])["parameters"]})["in_spec"]
    require(predicted == share, "best and predict give other shares", best, predicted)
    for spread in best["spread"].values():
        total = sum(spread["shares"].values())
        require(spread["sd"] >= 0 and (abs(total - 1) < 1e-9 or not total), "a spread is impossible", best)


def _check_window(campaign: Campaign, best: dict[str, Any]) -> None:
    """By the model's own predictions at two corners, and by the definition."""
    study, calls = campaign.study, campaign.calls
    if "measured limit" not in study or not (window := calls.post("/window", {}, _NOTHING_YET)):
        return
    if not (ranges := window["parameters"]):
        require(window["reason"] and window["limited_by"], "nothing is in a window's way", window)
        return
    corners = [{name: it[end] for name, it in ranges.items()} for end in ("min", "max")]
    anywhere = study.but(features=study.features - {"candidates"})
    require(not any(map(anywhere.why_not, corners)), "a window breaks the definition", window)
    for found in calls.post("/predict", {"points": corners})["predictions"]:
        require(found["g"]["mean"] + 1.6 * found["g"]["error"] <= 9 * study.unit, "a window is unsure", window, found)
    if window["contains_best"]:
        setting = best["trial"]["parameters"]
        inside = (it == ranges[n]["min"] or ranges[n]["min"] <= it <= ranges[n]["max"] for n, it in setting.items())
        require(all(inside), "a window leaves out the best", window, best)


def _check_factors(campaign: Campaign, name: str, model: dict[str, Any]) -> None:
    judged = {*(model["shares"] or ()), *model["effects"]}
    require(judged.isdisjoint(model["untested"]), "an untested parameter is rated", model)
    trials = [it for it in campaign.trials if it["outputs"] and it["state"] != "void"]
    for parameter in judged:
        require(len({repr(it["parameters"][parameter]) for it in trials}) > 1, "a constant parameter is rated", model)
    span = 1 if name == "ok" else campaign.study.outputs.get(name, {}).get("max", math.inf)
    require(all(abs(it["mean"]) <= span for it in model["effects"].values()), "an effect is impossible", model)


def _check_choices(campaign: Campaign, outlook: dict[str, Any]) -> None:
    study, shown = campaign.study, campaign.calls.get()
    if "choice" in study and not study.features & {"safe", "candidates"} and shown["reason"] != "target":
        tried = {it["parameters"]["part"] for it in campaign.trials if it["state"] in (*TOLD, "failed", "stopped")}
        require(outlook["advice"] == "continue" or tried >= {*study.parts}, "a choice is untried at a stop", outlook)
