"""One campaign, run as untidily as its features say."""

from __future__ import annotations

import csv
import io
import random
import time
import uuid
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

import httpx

from benchmarks.service.campaigns import amendments, features
from benchmarks.service.campaigns.account import OPEN, Account, Entry, Trial, require
from benchmarks.service.campaigns.calls import Calls
from benchmarks.service.campaigns.study import AIR, Setting, Study

_WORKERS = ("a", "b")


class Campaign:
    """Its methods raise `Finding`. The same seed sends the same requests, as long as it gets the same replies."""

    def __init__(self, http: httpx.Client, restart: Callable[[], None], seed: int, unit: float = 1.0) -> None:
        self.rng = rng = random.Random(seed)
        self.calls, self._restart = Calls(http, f"c{seed}-{uuid.uuid4().hex[:8]}"), restart
        study = Study(seed, frozenset(features.draw(rng)), unit, f"{self.calls.name}-earlier", rng.randrange(30))
        self.account = Account(study.but(idle="drops" in study, across=seed % 6))
        self.occurred: set[str] = set()
        """Of the features of the run, those that had their turn."""
        self.pairs: set[frozenset[str]] = set()
        self.amended: set[str] = set()
        self.points: list[Setting] = []
        self.trials: list[Trial] = []
        self.status, self._air, self._has_earlier = "active", 20.0, False

    @property
    def study(self) -> Study:
        return self.account.study

    def run(self) -> None:
        self._create()
        actions = {
            "releases": self._release,
            "expiries": self._expire,
            "pauses": self._pause,
            "corrections": self._correct,
            "voids": self._void,
            "own results": self._add_result,
            "queued points": self._queue,
            "run sheets": self._fill_sheet,
            "amendments": self._amend,
            "restarts": self._kill,
            "drops": self._drop,
            "stops": self._stop,
            "retries": self._time_out,
            "files": self._attach,
        }
        chances = {"amendments": 0.22, "restarts": 0.06}
        for _ in range(min(2 * len(self.study.parameters) + self.rng.randrange(6, 14), 22)):
            self._ask()
            for name, action in actions.items():
                if self._now(name, chances.get(name, 0.12), counts=False) and action():
                    self.occurred.add(name)
                    self._compare()
            late = [it for it in self._in("released", "expired", "stopped") if self.rng.random() < 0.1]
            for trial in (*self._in("running"), *late):
                if self.rng.random() < 0.8:
                    self._measure(trial)
            for trial in (it for it in self._in("waiting") if self.rng.random() < 0.35):
                self._tell_the_rest(trial)
            self._compare()
            self.note_pairs()

    def note_pairs(self) -> None:
        present = self.study.features.difference(features.OF_RUN) | (self.occurred & self.study.features)
        self.pairs |= {frozenset((one, other)) for one in present for other in present if one < other}

    def _now(self, feature: str, chance: float, counts: bool = True) -> bool:
        is_due = feature in self.study and self.rng.random() < chance
        self.occurred |= {feature} if is_due and counts else set()
        return is_due

    def _in(self, *states: str) -> list[Trial]:
        return [it for it in self.trials if it["state"] in states and it["id"] in self.account.entries]

    def _any(self, *states: str) -> Trial | None:
        return self.rng.choice(self._in(*states) or [None])

    def _compare(self) -> None:
        self.trials, shown = self.calls.trials(), self.calls.get()
        self.status = shown["status"]
        self.account.compare(shown, self.trials)

    def _create(self) -> None:
        self._run_earlier(self.study)
        # Not every published method takes measured constraints, or so many parameters.
        for _ in range(15):
            body = self.study.definition | {"name": self.calls.name}
            refusals = ["unsuitable_solver"] if self.study.features.intersection(features.SOLVERS) else []
            if self.calls.send("POST", "/v1/studies", refusals, json=body):
                return
            self.account.study = self.study.but(solver=self.study.solver + 1)
        require(False, "no solver takes the study")

    def _run_earlier(self, study: Study) -> None:
        if "learn_from" not in study or self._has_earlier:
            return
        kept = study.features & {*features.WITH_PARAMETERS, "log", "curve", "calibration", "noisy", "bad region"}
        earlier = Study(study.seed, frozenset(kept - {"levels"} | {"sampling solver"}), study.unit)
        calls, self._has_earlier = Calls(self.calls.http, study.earlier), True
        calls.send("POST", "/v1/studies", json=earlier.definition | {"name": calls.name})
        for trial in calls.post("/ask", {"count": 15})["trials"]:
            setting = trial["parameters"]
            outputs = earlier.readings(setting | {"x": setting["x"] + 0.3}, 20, 0, self.rng)
            action, body = ("fail", {}) if earlier.is_bad(setting) else ("tell", {"outputs": outputs})
            calls.post(f"/trials/{trial['id']}/{action}", body)

    def _ask(self, **more: Any) -> list[Trial]:
        rng, study = self.rng, self.study
        self._air = round(min(max(self._air + rng.gauss(0, 3), AIR[0]), AIR[1]), 1)
        ask: dict[str, Any] = {"count": rng.randint(2, 5) if self._now("batches", 0.5) else 1, **more}
        if not self._now("anonymous", 0.3):
            ask["worker"] = rng.choice(_WORKERS)
        if self._now("keys", 0.4):
            ask["key"] = f"key {rng.random()}"
        if "conditions" in study and rng.random() < 0.7:
            ask["conditions"] = {"air": self._air}
        if self._now("holds", 0.35, counts=False):
            name, setting = rng.choice(list(study.parameters)), study.any_setting(rng)
            setting = rng.choice([setting, *(it["parameters"] for it in self.trials[-2:])])
            ask["hold"] = {} if setting[name] is None else {name: setting[name]}
        if ask["count"] > 1 and self._now("shared", 0.5):
            ask["shared"] = [rng.choice(list(study.parameters))]
        refusals = ["invalid_input"] * bool(ask.get("hold")) + ["no_safe_start"] * ("safe" in study)
        before, spent = self.trials, self.calls.get()["spent"]
        if (reply := self.calls.post("/ask", ask, refusals)) is None:
            require("safe" in study or self.calls.trials() == before, "a refused ask changed something", ask)
            self._compare()
            return []
        trials = reply["trials"]
        self.occurred |= {"holds"} if ask.get("hold") and trials else set()
        require((reply["status"] == "ready") == bool(trials), "an ask's status is wrong", reply)
        self.account.given(ask, trials)
        self.points += [trial["parameters"] for trial in trials]
        shown = self.calls.get()
        require(shown["spent"] <= max(shown["budget"] or 1e9, spent), "the budget was exceeded", shown)
        require(reply["status"] != "wait" or reply["waiting_for"], "an ask waits for nothing", ask, reply)
        if trials and not more and ("key" in ask or ("worker" in ask and shown["status"] != "finished")):
            again = self.calls.post("/ask", ask if "key" in ask else ask | {"count": len(trials)})["trials"]
            require({it["id"] for it in again} == {it["id"] for it in trials}, "a repeated ask differs", ask, again)
        self._compare()
        return list(trials)

    def _act(self, trial: Trial, action: str, body: dict[str, Any] | None = None, repeats: bool = True) -> Any:
        path, body = f"/trials/{trial['id']}/{action}", (body or {}) | {"asked_at": trial["asked_at"]}
        reply = self.calls.post(path, body)
        if repeats and self.rng.random() < 0.2:
            require(self.calls.post(path, body) == reply, f"a repeated {action} changed something", reply)
        return reply

    def _report(self, setting: Setting) -> dict[str, Any]:
        outputs = self.study.readings(setting, self._air, len(self.account.finished), self.rng)
        if self._now("wild readings", 0.1):
            outputs["f"] = self.rng.choice([1e30, 999, -50]) * self.study.unit
        report: dict[str, Any] = {"outputs": outputs}
        report |= {"errors": {"f": 0.03 * self.study.unit}} if "told errors" in self.study else {}
        return report | ({"conditions": {"air": self._air}} if "conditions" in self.study else {})

    def _enter(self, number: int, setting: Setting, report: dict[str, Any], state: str) -> None:
        entry = self.account.entries.setdefault(number, Entry(setting))
        entry.setting, entry.outputs, entry.state, entry.was_run = setting, report.get("outputs"), state, True
        entry.air, entry.later = report.get("conditions", {}).get("air"), {}
        if entry.handed_out and number not in self.account.finished:
            self.account.finished.append(number)

    def _measure(self, trial: Trial) -> None:
        setting, off = dict(self.account.entries[trial["id"]].setting), {}
        if self._now("off target", 0.25):
            off = {"parameters": {"x": round(setting["x"] + self.rng.choice([-2, -0.1, 0.013, 0.1]), 3)}}
            setting |= off["parameters"]
        report = self._report(setting) | off
        if self.study.is_bad(setting):
            self.occurred |= self.study.features & {"bad region", "bad choice"}
            report = report if off else {}
            self._act(trial, "fail", report | {"reason": "it stalled"})
            self._enter(trial["id"], setting, report, "failed")
            return
        outputs = report["outputs"]
        if trial["state"] == "running" and self._now("values so far", 0.9) and self._is_stopped(trial, outputs):
            return
        if self._now("later", 0.5):
            later = {name: outputs.pop(name) for name in self.rng.sample(sorted(outputs), self.rng.randint(1, 2))}
            report |= {"later": list(later)} | ({"errors": None} if "f" in later else {})
            self._act(trial, "tell", report)
            self._enter(trial["id"], setting, report, "waiting")
            self.account.entries[trial["id"]].later = later
            return
        if self._now("halves", 0.25):
            self._act(trial, "tell", report | {"outputs": outputs | {"f": None}})
            state = self._act(trial, "tell", report | {"outputs": dict.fromkeys(outputs) | {"f": outputs["f"]}})[
                "state"
            ]
        else:
            if self._now("dropouts", 0.15):
                outputs[self.rng.choice(list(outputs))] = None
            state = self._act(trial, "tell", report)["state"]
        is_whole, is_needed = None not in outputs.values(), self.study.definition["minimize"] == "f"
        require(state == "completed" or not is_whole, "a whole result failed", trial, report)
        require(state == "failed" or not (is_needed and outputs["f"] is None), "a null counts as a result", trial)
        self._enter(trial["id"], setting, report, state)
        if is_whole and self.rng.random() < 0.1:
            other = report | {"outputs": outputs | {"g": -1.0}}
            reply = self.calls.post(f"/trials/{trial['id']}/tell", other, ["result_differs"])
            require(reply is None, "a different tell was taken", reply)

    def _is_stopped(self, trial: Trial, outputs: dict[str, Any]) -> bool:
        """Reports its way to these outputs. One of them is known only at the end."""
        entry, swing = self.account.entries[trial["id"]], self.study.unit * self.rng.uniform(-2, 2)
        numbers = {name: it for name, it in outputs.items() if isinstance(it, float) and name != "heat"}
        for entry.progress in (0.1, 0.2, 0.3, 0.6):
            so_far = {name: it + swing * (1 - entry.progress) for name, it in numbers.items()} | {"residual": 1.0}
            reply = self._act(trial, "heartbeat", {"progress": entry.progress, "outputs": so_far}, repeats=False)
            if reply["state"] == "stopped":
                self.account.check_stop(trial, outputs)
                self._enter(trial["id"], entry.setting, {}, "stopped")
                return True
        return False

    def _stop(self) -> bool:
        if trial := self._any("running", "expired"):
            entry = self.account.entries[trial["id"]]
            if trial["state"] == "running" and "values so far" in self.study:
                entry.progress = 0.3
                self._act(trial, "heartbeat", {"progress": 0.3, "outputs": {"f": 40 * self.study.unit}}, repeats=False)
            self._act(trial, "stop", {"reason": "it swings"})
            self._enter(trial["id"], entry.setting, {}, "stopped")
        return bool(trial)

    def _time_out(self) -> bool:
        if trial := self._any("running"):
            reply = self._act(trial, "fail", {"reason": "timed out", "retries": 1})
            if reply["state"] == "failed":
                require("retry of" in trial["why"], "a first time-out condemned a setting", trial)
                self._enter(trial["id"], self.account.entries[trial["id"]].setting, {}, "failed")
        return bool(trial)

    def _attach(self) -> bool:
        if trial := self.rng.choice([it for it in self.trials if it["id"] in self.account.entries] or [None]):
            files, name = self.account.entries[trial["id"]].files, self.rng.choice(["run.log", "ask", "ü #1?.png"])
            content = files.setdefault(name, self.rng.randbytes(self.rng.choice([0, 100, 300_000])))
            self.calls.send("POST", f"S/trials/{trial['id']}/files/{quote(name)}", content=content)
        return bool(trial)

    def _tell_the_rest(self, trial: Trial) -> None:
        entry = self.account.entries[trial["id"]]
        name = self.rng.choice(list(entry.later))
        entry.outputs = (entry.outputs or {}) | (part := {name: entry.later.pop(name)})
        if self.rng.random() < 0.3 and name != "wave":
            self.calls.send("POST", "S/import?decimal=point", content=f"id,{name}\n{trial['id']},{part[name]!r}\n")
        else:
            self._act(trial, "tell", {"outputs": part})
        entry.state = "waiting" if entry.later else "completed"

    def _drop(self) -> bool:
        if not self.study.idle:
            return False
        before, after = self.calls.get("/best")["trial"], self.study.but(idle=False)
        if (reply := self._amended({"drop": ["idle"]})) is None:
            return False
        require(not reply["loses_results"], "a drop lost results", reply)
        # With a parameter fewer, the results may first suffice to judge best in production, where it can fall short.
        best, is_foretold = self.calls.get("/best"), any("in production" in it for it in reply["effects"])
        require(before is None or best["trial"] or (is_foretold and best["in_spec"]), "a drop lost the best", before)
        self.account.drop(after)
        return True

    def _release(self) -> bool:
        return bool((trial := self._any("running")) and self._act(trial, "release"))

    def _expire(self) -> bool:
        """The lease ends only once its trials have been compared, so that the clock decides nothing."""
        if not (trial := self._any("running")) or not trial["worker"] or self.status not in ("active", "paused"):
            return False
        own = [it for it in self._in("running") if it["worker"] == trial["worker"]]
        ask = {"worker": trial["worker"], "count": len(own), "lease_seconds": 1e-6}
        if (reply := self.calls.post("/ask", ask, ["no_safe_start"])) is not None:
            self.account.given(ask, reply["trials"])
        time.sleep(0.002)
        return True

    def _pause(self) -> bool:
        self.calls.post(self.rng.choice(["/pause", "/finish", "/archive"]))
        self._compare()
        known = {it["id"] for it in self._in("running")}
        require({it["id"] for it in self._ask()} <= known, "a new point went out while the study was paused")
        for trial in self._in("running")[:1]:
            self._measure(trial)
        return bool(self.calls.post("/resume"))

    def _correct(self) -> bool:
        if trial := self._any("completed", "failed", "void", "waiting"):
            entry = self.account.entries[trial["id"]]
            report = self._report(entry.setting)
            is_changed = report["outputs"] != entry.outputs
            self._enter(trial["id"], entry.setting, report, self._act(trial, "correct", report)["state"])
            require(entry.state == "completed" or not is_changed, "a whole result failed", trial, report)
        return bool(trial)

    def _void(self) -> bool:
        if trial := self._any("completed", "failed", "waiting", "stopped", *OPEN):
            self._act(trial, "void")
            entry = self.account.entries[trial["id"]]
            entry.state, entry.outputs, entry.later = "void", None, {}
        return bool(trial)

    def _add_result(self) -> bool:
        setting = self.study.any_setting(self.rng) | self.rng.choice([{}, {}, {"x": 11.5}])
        report = self._report(setting)
        self._enter(self.calls.post("/trials", report | {"parameters": setting})["id"], setting, report, "completed")
        return True

    def _queue(self) -> bool:
        study = self.study
        setting = study.any_setting(self.rng) | (self.rng.choice(study.candidates) if study.candidates else {})
        trial = self.calls.post("/trials", {"parameters": setting}, ["invalid_input"] if study.why_not(setting) else [])
        if trial:
            require(not study.why_not(setting), "a forbidden point was queued", trial)
            self.account.entries[trial["id"]] = Entry(setting)
        return bool(trial)

    def _fill_sheet(self) -> bool:
        sheet = self.calls.send("GET", "S/run-sheet.csv")
        assert sheet
        header, *rows = csv.reader(io.StringIO(sheet.content.decode("utf-8-sig")))
        listed, fit = {int(row[0]) for row in rows}, {it["id"] for it in self._in("running") if not it["unsafe"]}
        require(
            listed == fit | {it["id"] for it in self._in("waiting")},
            "the run sheet has other trials than may be run",
            listed,
            fit,
        )
        if not fit:
            return False
        number, row = int(rows[0][0]), dict(zip(header, rows[0], strict=True))
        report = self._report(setting := self.account.entries[number].setting)
        report.pop("errors", None)
        values = report["outputs"] | report.get("conditions", {})
        values |= {f"wave[{i}]": value for i, value in enumerate(values.get("wave", ()))}
        row |= {title: repr(values[name]) for title in header if (name := title.partition(" [")[0]) in values}
        csv.writer(file := io.StringIO()).writerows([header, row.values()])
        self.calls.send("POST", "S/import?decimal=point", content=file.getvalue())
        self._enter(number, setting, report, "completed")
        return True

    def _amend(self) -> bool:
        before = self.study
        after = amendments.amended(before, [it["parameters"] for it in self._in("running")], self.rng)
        self._run_earlier(after)
        if self._amended(body := amendments.request(before, after)) is None:
            return False
        self.amended |= body.keys()
        self.account.amend(after, body.get("backfill", {}))
        return True

    def _amended(self, body: dict[str, Any]) -> Any:
        """The reply, which a dry run may have foretold; None if it is refused."""
        shown, refusals = self.calls.get(), ["invalid_input", "unsuitable_solver"]
        is_foretold = self.rng.random() < 0.5
        foretold = self.calls.post("/amend?dry_run=true", body, refusals) if is_foretold else None
        require((self.calls.get(), self.calls.trials()) == (shown, self.trials), "a dry run changed something", body)
        if (reply := self.calls.post("/amend", body, refusals)) is None:
            require(
                (self.calls.get(), self.calls.trials()) == (shown, self.trials), "a refusal changed something", body
            )
        require(
            not is_foretold or foretold == (reply and reply | {"dry_run": True}), "a dry run differs", foretold, reply
        )
        return reply

    def _kill(self) -> bool:
        self._restart()
        require(self.calls.trials() == self.trials, "a restart changed a trial")
        return True
