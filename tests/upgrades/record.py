"""Records what this release stores and promises, for later releases to be tested against.

Run `python -m tests.upgrades.record` once for each release that changes a stored format or adds to the API. Never
record a released version again.
"""

import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from nextpoint_server.solvers.registry import SOLVERS
from tests.support.server import Server
from tests.support.studies import SQUARE, HttpStudy, biquadratic, expect
from tests.upgrades.surface import python_surface

RELEASES = Path(__file__).parent / "releases"
BUDGET = 12
LONGEST_LEASE = 1e9
FILE = "residual = 0.4 µm\r\n".encode()

DAYS = [1, 2, 3, 4]
# Studies of `maps` that store more than a plain one does.
FEATURES = {
    "curves": {
        "outputs": {"flow": {"length": len(DAYS), "along": "day"}},
        "data": {"day": DAYS, "measured": [7.1, 8.9, 11.2, 12.9]},
        "minimize": "rms(flow - measured)",
    },
    "candidates": {"candidates": [{"x": x, "y": y} for x in range(0, 10, 2) for y in range(0, 10, 2)]},
    "recipe": {
        "parameters": SQUARE
        | {
            "z": {"min": 0, "max": 10},
            "size": {"choices": [1.0, 1.5, 2.2], "ordered": True},
            "cooling": {"choices": ["air", "liquid"]},
            "pump": {"min": 1, "max": 9, "when": "cooling == 'liquid'"},
        },
        "constraints": ["x + y + z == 10", "count(x, y, z) <= 2"],
    },
    "rig": {
        "parameters": {name: {"min": 0, "max": 10, "start": 2, "max_change": 3} for name in "xy"},
        "constraints": [{"expression": "g <= 8", "safe": True}],
        "conditions": {"air": {"min": 0, "max": 40, "reference": 20}},
        "drift": True,
    },
    "levels": {"parameters": SQUARE | {"mesh": {"choices": ["coarse", "fine"], "costs": [1, 2]}}},
    "learning": {"learn_from": ["maps"], "worthwhile": 1e-9, "description": "Like the last one"},
    "exploring": {"explore": "boundary", "constraints": ["g <= 3"]},
    "front": {"minimize": ["f", "g"]},
    "table": {
        "parameters": {"x": SQUARE["x"], "y": SQUARE["y"] | {"scheduled": {"max_step": 4}}},
        "operating_points": {"x": [2, 5, 8]},
        "across": [1, 2, 1],
    },
    "tolerances": {
        "parameters": {"x": SQUARE["x"] | {"variation": 0.05}, "y": SQUARE["y"] | {"variation": "2%"}},
        "constraints": ["g <= 3"],
        "in_spec": 0.95,
    },
}
FEATURES["curves-again"] = FEATURES["curves"] | {"learn_from": ["curves"]}
SNAPSHOTS = ("untidy", "curves", "candidates", "levels", "learning", "curves-again", "station", "changed", "long-runs")


def experiment(p, definition):
    """The body of a tell."""
    readings = {"f": biquadratic(p), "g": p["y"] - p["x"] / 2, "flow": [p["x"] * day + p["y"] for day in DAYS]}
    conditions = dict.fromkeys(definition.get("conditions") or (), 18 + p["y"])
    outputs = {name: readings[name] for name in definition["outputs"]}
    return {"outputs": outputs} | ({"conditions": conditions} if conditions else {})


def half_finished(http, name, results=4, **fields):
    """With results, a failure, a point on offer and a trial that is still out."""
    study = HttpStudy(http, name=name, budget=BUDGET, **{"outputs": ["f", "g"]} | fields)
    for _ in range(results):
        trial = study.next()
        study.act(trial, "tell", **experiment(trial["parameters"], study.definition))
    study.act(study.next(), "fail", reason="knock")
    study.act(study.next(), "release")
    study.next(key="the last ask", worker="rig")
    return study


def untidy(http):
    """With what else a campaign leaves behind."""
    parameters = {
        "x": {"min": 0, "max": 10, "step": 0.1, "unit": "µm", "start": 1},
        "y": {"min": 0.01, "max": 10, "scale": "log"},
        "kind": {"choices": ["A", 2, True]},
    }
    study = half_finished(http, "untidy", solver="maps", parameters=parameters, constraints=["g <= 3", "x + y <= 15"])
    study.post("/trials/1/correct", outputs={"f": 1e23, "g": -0.0}, parameters={"x": 1.03}, errors={"f": 0.5})
    study.post("/trials/2/void", reason="loose cable")
    study.add({"x": 12, "y": 1, "kind": "A"}, {"f": 0.1, "g": None, "log": "run 7"}, note="Prüfstand", key="own")
    study.add({"x": 3, "y": 3, "kind": 2})
    expect(http.post(f"{study.root}/import", content="x;y;kind;f;g\n2,5;4;A;4,25;2,75\n"))
    study.post("/amend", parameters=parameters | {"z": {"min": 0, "max": 1}}, backfill={"z": 0.5})
    study.tell(*study.ask(worker="other rig")["trials"], {"f": 9, "g": 0})
    return study


def station(http):
    """With a hold, a failure that has readings, and a running trial that a broken limit has recalled."""
    study = half_finished(http, "station", 6, solver="maps", **FEATURES["rig"])
    held = {"version": "", "hold.x": "2", "count": "1", "key": "held"}
    assert http.post(f"/studies/{study.name}/rig/ask", params={"station": "cell 2"}, data=held).status_code == 303
    *_, last, other = study.trials()
    study.act(other, "fail", reason="knock", outputs={"f": 30}, conditions={"air": 21})
    study.add(last["parameters"], {"f": 20, "g": 9}, conditions={"air": 20})
    assert study.get(f"/trials/{last['id']}")["unsafe"]
    return study


def changed(http):
    """Paused, with a dropped parameter, an untested choice, and a trial that waits for an output."""
    parameters = SQUARE | {"kind": {"choices": ["A", "B"]}}
    study = half_finished(http, "changed", solver="maps", parameters=parameters | {"z": {"min": 0, "max": 1}})
    study.act(study.next(), "tell", outputs={"f": 12}, later=["g"])
    study.post("/amend", drop=["z"])
    study.post("/amend", parameters=parameters | {"kind": {"choices": ["A", "B", "C"]}})
    study.post("/pause")
    return study


def reached(http):
    """Finished by its target."""
    study = half_finished(http, "reached", target=0)
    study.add({"x": 1, "y": 1}, {"f": -1, "g": 0})
    return study


def long_runs(http):
    """With values so far, a stop rule, a stopped trial, a retried one and a file."""
    study = HttpStudy(http, name="long-runs", budget=BUDGET, outputs=["f", "g"], solver="maps", stop_early=True)

    def report(trial, final):
        for done in (0.2, 0.4, 0.6):
            reply = study.act(trial, "heartbeat", progress=done, outputs={"f": final + 40 * (1 - done), "g": 0})
        return reply

    for final in (30, 25, 24, 20, 17, 15, 11, 10):
        report(trial := study.next(), final)
        study.tell(trial, {"f": final, "g": 0})
    study.act(trial := study.next(), "heartbeat", progress=0.4, outputs={"f": 52, "g": 0})
    assert study.act(trial, "stop")["estimates"]
    expect(http.post(f"{study.root}/trials/{trial['id']}/files/stdout.log", content=FILE), 201)
    study.act(study.next(worker="hung"), "fail", reason="timed out", retries=2)
    report(study.next(key="the last ask", worker="rig", lease_seconds=LONGEST_LEASE), 9)
    return study


def replies(http, name):
    root = f"/v1/studies/{name}"
    found = {path: expect(http.get(root + path)) for path in ("", "/trials", "/events")}
    # A list leaves out the values so far.
    paths = (f"/trials/{trial['id']}" for trial in found["/trials"]["trials"] if trial["progress"] is not None)
    return found | {path: expect(http.get(root + path)) for path in paths}


def access(database):
    """The headers that open this database, and no other."""

    def token(*words):
        command = [sys.executable, "-m", "nextpoint_server", "token", *words, "--database", database]
        return subprocess.check_output(command, text=True).strip()

    token("revoke", token("create", "--role", "read", "--study", "maps", "--label", "a visitor"))
    return {"Authorization": f"Bearer {token('create', '--role', 'admin')}"}


def main():
    folder = RELEASES / version("nextpoint")
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        with Server(scratch) as server, server.http() as http:
            studies = [half_finished(http, name, solver=name) for name in SOLVERS]
            studies += [half_finished(http, "wrapped", solver="nelder-mead", constraints=["g <= 3"]), untidy(http)]
            studies += [half_finished(http, name, 7, solver="maps", **fields) for name, fields in FEATURES.items()]
            studies += [station(http), changed(http), long_runs(http), reached(http)]
            stored = {study.name: replies(http, study.name) for study in studies}
            views = {study.name: sorted(study.get("/solver")) for study in studies}
            for name in SNAPSHOTS:
                (folder / f"{name}.nextpoint").write_bytes(http.get(f"/v1/studies/{name}/snapshot").content)
            documents = {"replies": stored, "views": views, "openapi": expect(http.get("/openapi.json"))}
        path = Path(scratch) / "nextpoint.db"
        documents["access"] = access(f"sqlite:///{path}")
        with closing(sqlite3.connect(path)) as database:
            (folder / "database.sql").write_text("\n".join(database.iterdump()) + "\n", encoding="utf-8")
    for name, document in (documents | {"python": python_surface()}).items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
