"""What a campaign has sent and been given, and the guarantees of docs/reference/api.md that the server owes it."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from benchmarks.service.campaigns.features import AIMS
from benchmarks.service.campaigns.study import AIR, START, Setting, Study, exactly

Trial = dict[str, Any]
OPEN = ("queued", "running", "released", "expired")
TOLD = ("completed", "waiting")
# A safe limit is no guarantee, but it must not miss by this much on a rig whose heat is a plane.
_TOO_HOT = 0.5


class Finding(Exception):
    """Its first argument is the kind."""


def require(holds: object, kind: str, *evidence: object) -> None:
    if not holds:
        raise Finding(kind, *evidence)


@dataclass
class Entry:
    setting: Setting
    """As really run."""
    handed_out: Setting | None = None
    worker: str | None = None
    state: str | None = None
    """Once the campaign has settled it. Until then the server may release or expire the trial."""
    outputs: dict[str, Any] | None = None
    air: float | None = None
    was_run: bool = False
    later: dict[str, Any] = field(default_factory=dict)
    """The readings that have been kept back."""
    dropped: Setting = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    progress: float | None = None


@dataclass
class Account:
    study: Study
    entries: dict[int, Entry] = field(default_factory=dict)
    finished: list[int] = field(default_factory=list)
    """The trials, in the order in which their workers were done with them."""

    def amend(self, study: Study, backfill: Setting) -> None:
        self.study, new = study, {name: value for name, value in backfill.items() if name != "air"}
        for entry in self.entries.values():
            entry.setting |= new
            entry.handed_out = entry.handed_out and entry.handed_out | new
            entry.later = {name: it for name, it in entry.later.items() if name in study.outputs}
            if entry.state == "waiting" and not entry.later:
                entry.state = "answered"

    def drop(self, study: Study) -> None:
        self.study = study
        for entry in self.entries.values():
            value = entry.setting.pop("idle")
            entry.dropped = {"idle": value} if entry.was_run else {}
            entry.handed_out = entry.handed_out and {n: it for n, it in entry.handed_out.items() if n != "idle"}

    def given(self, ask: dict[str, Any], trials: list[Trial]) -> None:
        """Checks an ask's reply, and enters its trials."""
        require(len(trials) <= ask["count"], "more trials than were asked for", ask, trials)
        self._check_variety(ask, [it for it in trials if it["id"] not in self.entries])
        for trial in trials:
            setting, why = trial["parameters"], trial["why"]
            require(trial["state"] == "running" and not trial["unsafe"], "an ask gave an unfit trial", trial)
            require("fall-back" not in why, "a model failed", trial)
            require(not (complaint := self.study.why_not(setting)), "a forbidden point went out", complaint, trial)
            require(setting | ask.get("hold", {}) == setting, "a hold was broken", ask, trial)
            self._check_heat(trial)
            for other in (self.position(ask.get("worker")), *(it["parameters"] for it in trials)):
                self._check_change(other, trial)
            if (known := self.entries.get(trial["id"])) is None or known.handed_out is None:
                self._check_operating_point(ask, trial, is_new=known is None and "retry" not in why)
                twins = [n for n, it in self.entries.items() if it.handed_out == setting and it.state != "void"]
                require(not twins or "retry" in why or "replicate" in why, "a point went out twice", twins, trial)
                self.entries[trial["id"]] = Entry(dict(setting), dict(setting), ask.get("worker"))
                self.entries[trial["id"]].files = known.files if known else {}
        for name in ask.get("shared", ()):
            require(len({it["parameters"][name] for it in trials}) <= 1, "a shared value differs", ask, trials)

    def position(self, worker: str | None) -> Setting:
        """Each parameter's last value."""
        found = {name: item["start"] for name, item in self.study.parameters.items() if "start" in item}
        for entry in map(self.entries.__getitem__, self.finished):
            if entry.worker == worker and entry.was_run:
                found |= {name: value for name, value in entry.setting.items() if value is not None}
        return found

    def compare(self, shown: dict[str, Any], trials: list[Trial]) -> None:
        """With the study and all its trials, as the server has them."""
        require(shown["status"] != "error", "the study stopped", shown["reason"])
        require(self.entries.keys() <= {it["id"] for it in trials}, "a trial is gone", trials)
        counts = {state: count for state, count in shown["counts"].items() if count}
        require(counts == Counter(it["state"] for it in trials), "the counts are wrong", shown)
        spent = [it for it in trials if it["asked_at"] and it["state"] in ("running", *TOLD, "failed", "stopped")]
        cost = sum(0.25 if it["parameters"].get("mesh") == "coarse" else 1 for it in spent)
        require(shown["spent"] == cost, "the budget is miscounted", shown, cost)
        for trial in trials:
            if entry := self.entries.get(trial["id"]):
                self._compare(entry, trial)
            if trial["state"] == "running":
                is_forbidden = self.study.why_not(trial["parameters"])
                require(trial["unsafe"] or not is_forbidden, "a forbidden trial is not marked", is_forbidden, trial)
                self._check_heat(trial)
            elif trial["asked_at"] and trial["id"] not in self.finished and entry:
                self.finished.append(trial["id"])

    def check_best(self, best: dict[str, Any]) -> None:
        study = self.study
        for trial in filter(None, (best["trial"], *(best["pareto"] or ()))):
            entry = self.entries[trial["id"]]
            require(entry.state in TOLD and self._is_inside(entry), "best is no result inside the bounds", trial)
        others = {"measured equality", "pass or fail", "curve", "conditions", "drift", "recipe", "count"}
        if (
            "exact" in study
            and study.definition["minimize"] == "f"
            and not study.features & {*others, "front", "variation", "operating points"}
        ):
            values = [it.outputs["f"] for it in self.entries.values() if it.outputs and self._is_feasible(it)]
            found = best["trial"] and best["trial"]["objective"]
            require(found == min(values, default=None), "best is not the least feasible reading", best, values)

    def check_stop(self, trial: Trial, outputs: dict[str, Any]) -> None:
        """Of a run that the server has stopped, and that would have given these outputs."""
        study = self.study
        require("stop_early" in study and "replicate" not in trial["why"], "a run was stopped unasked", trial)
        # Other features change the results after their runs, and with that what those runs teach.
        misleading = {"corrections", "wild readings", "off target", "amendments"}
        if "exact" in study and not study.features & {
            *AIMS,
            *misleading,
            "variation",
            "measured equality",
            "pass or fail",
        }:
            values = [it.outputs["f"] for it in self.entries.values() if it.outputs and self._is_feasible(it)]
            is_feasible = self._is_feasible(Entry(trial["parameters"], state="completed", outputs=outputs))
            require(not is_feasible or outputs["f"] >= min(values, default=math.inf), "the best run was stopped", trial)

    def _compare(self, entry: Entry, trial: Trial) -> None:
        if entry.state in ("failed", "answered") and trial["state"] in ("completed", "failed"):
            # An amendment may have ended the need for what it lacks, or the wait for it.
            entry.state = trial["state"]
        awaited = [name for name in self.study.outputs if name in entry.later]
        require((trial["later"] or []) == awaited, "a trial waits for other outputs", entry, trial)
        require(entry.dropped.items() <= (trial["dropped"] or {}).items(), "a dropped value is lost", entry, trial)
        sizes = {file["name"]: file["size"] for file in trial["files"]}
        require(sizes == {name: len(it) for name, it in entry.files.items()}, "a file is lost", entry, trial)
        require(trial["progress"] == entry.progress, "its progress is lost", entry, trial)
        is_told_to_stop = trial["state"] == "stopped" or trial["unsafe"]
        require(bool(trial["stop"]) == bool(is_told_to_stop), "stop is wrong", trial)
        require(trial["state"] != "stopped" or trial["outputs"] is None, "values so far became a result", trial)
        states = (entry.state,) if entry.state else (*OPEN, "failed", "void")
        require(trial["state"] in states, "a trial is in the wrong state", entry, trial)
        if entry.state is None and trial["state"] == "failed":
            require("expired" in trial["failure"], "a trial failed by itself", trial)
            entry.was_run = True
        require(trial["parameters"] == entry.setting, "a setting changed", entry, trial)
        is_elsewhere = entry.handed_out not in (None, entry.setting)
        require(not is_elsewhere or trial["suggested"] == entry.handed_out, "the suggestion is lost", entry, trial)
        if entry.outputs is not None:
            stored = (trial["outputs"] or {}) | (trial["conditions"] or {})
            told = entry.outputs | ({} if entry.air is None else {"air": entry.air})
            require({name: stored.get(name) for name in told} == told, "a reading is lost or changed", entry, trial)

    def _check_variety(self, ask: dict[str, Any], trials: list[Trial]) -> None:
        """Of an ask's new trials, if its terms leave other settings."""
        batch, fixed = [it["parameters"] for it in trials], {*ask.get("hold", ()), *ask.get("shared", ())}
        fixed |= {name for name, it in self.study.parameters.items() if "min" in it and it["min"] == it["max"]}
        if len(batch) < 4 or {"x", "y"} <= fixed:
            return
        if listed := self.study.candidates:
            settings = [batch[0] | it for it in listed if all(it.get(n, batch[0][n]) == batch[0][n] for n in fixed)]
            if sum(not self.study.why_not(it) for it in settings) < 3:
                return
        # Its designs have three runs at their centre, in random order.
        most = max(len(batch) / 2, 3 * (self.study.definition["solver"] == "rsm"))
        require(max(map(batch.count, batch)) <= most, "a batch is mostly one setting", ask, trials)

    def _check_operating_point(self, ask: dict[str, Any], trial: Trial, is_new: bool) -> None:
        study, setting = self.study, trial["parameters"]
        is_free = study.features & {"safe", "max_change"} or {"speed", "duty"} & ask.get("hold", {}).keys()
        if study.points and is_new and not is_free:
            require(any(setting | it == setting for it in study.points), "a trial is at no operating point", trial)

    def _check_heat(self, trial: Trial) -> None:
        study, setting = self.study, trial["parameters"]
        is_start = all(setting[name] == START[name] for name in "xy" if "start" in study.parameters[name])
        if "safe" in study and not (trial["unsafe"] or trial["warning"] or is_start):
            heat = study.heat(setting, AIR[0])
            require(heat <= study.most_heat + _TOO_HOT, "a trial beyond the safe limit is out", heat, trial)

    def _check_change(self, before: Setting, trial: Trial) -> None:
        for name, item in self.study.parameters.items():
            if "max_change" in item and None not in (ends := (before.get(name), trial["parameters"][name])):
                change = abs(exactly(ends[0]) - exactly(ends[1]))
                require(change <= exactly(item["max_change"]), "max_change was exceeded", before, trial)

    def _is_inside(self, entry: Entry) -> bool:
        low, high = self.study.x
        is_offered = entry.setting.get("part", self.study.parts[0]) in self.study.parts
        is_true = entry.setting.get("mesh") != "coarse"
        return (
            low <= entry.setting["x"] <= high
            and entry.setting["y"] >= self.study.parameters["y"]["min"]
            and is_offered
            and is_true
        )

    def _is_feasible(self, entry: Entry) -> bool:
        study, outputs = self.study, entry.outputs or {}
        limits = {"measured limit": ("g", 9), "safe": ("heat", study.most_heat)}
        held = (
            outputs.get(name) is not None and outputs[name] <= most * study.unit
            for key, (name, most) in limits.items()
            if key in study
        )
        is_known = "known limit" not in study or exactly(entry.setting["x"]) + exactly(entry.setting["y"]) <= 14
        return (
            entry.state in TOLD and outputs.get("f") is not None and self._is_inside(entry) and is_known and all(held)
        )
