"""Runs a study's model.py and model.c away from the server, and compares them with its predict."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.studies import expect

TOLERANCE = 1e-6
GCC = ["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]

_PYTHON_MAIN = """
import importlib.util, json, sys
sys.path.insert(0, ".")
assert not any(map(importlib.util.find_spec, ["scipy", "nextpoint", "nextpoint_server"]))
from model import predict

def answer(setting, extrapolate):
    try:
        return predict(setting, extrapolate=True) if extrapolate else predict(setting)
    except ValueError as error:
        return str(error)

json.dump([answer(*call) for call in json.load(sys.stdin)], sys.stdout)
"""
_C_MAIN = """
#include <stdio.h>
int nextpoint_predict(const double *setting, double *outputs);
int main(void) {
    static double setting[INPUTS], reply[1 + OUTPUTS];
    while (fread(setting, sizeof setting, 1, stdin)) {
        reply[0] = nextpoint_predict(setting, reply + 1);
        fwrite(reply, sizeof reply, 1, stdout);
    }
    return 0;
}
"""


def download(http, name, language):
    reply = http.get(f"/v1/studies/{name}/model.{language}")
    assert reply.status_code == 200, reply.text
    return reply.content


def run_python(source, calls):
    """For each setting and whether to extrapolate: the means, or the ValueError's text. Only numpy can be imported."""
    with tempfile.TemporaryDirectory() as folder:
        for package in Path(np.__file__).parent.parent.glob("numpy*"):
            Path(folder, package.name).symlink_to(package)
        Path(folder, "model.py").write_bytes(source)
        command = [sys.executable, "-I", "-S", "-W", "error", "-c", _PYTHON_MAIN]
        return json.loads(_run(command, folder, json.dumps(calls).encode()))


def run_c(source, settings, count, flags=()):
    """For each list of numbers: the status, and the `count` outputs."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.c").write_bytes(source)
        Path(folder, "main.c").write_text(_C_MAIN)
        _run([*GCC, *flags, f"-DINPUTS={len(settings[0])}", f"-DOUTPUTS={count}", "model.c", "main.c", "-lm"], folder)
        replies = np.frombuffer(_run(["./a.out"], folder, np.array(settings, dtype=float).tobytes()))
    return [(int(reply[0]), reply[1:]) for reply in replies.reshape(len(settings), 1 + count)]


def disagreement(http, name, points, conditions=None, extrapolate=False, c_flags=None):
    """The largest gap between predict and model.py, as a share of an output's largest mean at these points.

    With `c_flags`, which may be empty, model.c counts too. Its choices must then be among those of the definition.
    """
    root, conditions = f"/v1/studies/{name}", conditions or {}
    reply = expect(http.post(f"{root}/predict", json={"points": points, "conditions": conditions}))
    stated = [{output: it["mean"] for output, it in row.items()} for row in reply["predictions"]]
    settings = [point | conditions for point in points]
    found = run_python(download(http, name, "py"), [(setting, extrapolate) for setting in settings])
    assert [row if isinstance(row, str) else set(row) for row in found] == [set(row) for row in stated], found[0]
    gaps = [_gap([row[output] for row in found], [row[output] for row in stated]) for output in stated[0]]
    if c_flags is not None:
        definition = expect(http.get(root))
        order = dict.fromkeys([*definition["outputs"], *expect(http.get(f"{root}/model"))["outputs"]])
        lengths = [definition["outputs"].get(output, {}).get("length") or 1 for output in order]
        replies = run_c(download(http, name, "c"), [in_order(definition, it) for it in settings], sum(lengths), c_flags)
        assert extrapolate or not any(status for status, _ in replies)
        columns = np.split(np.array([outputs for _, outputs in replies]), np.cumsum(lengths)[:-1], axis=1)
        for output, column in zip(order, columns, strict=True):
            gaps.append(_gap(column, [row.get(output, [None] * column.shape[1]) for row in stated]))
    return max(gaps)


def in_order(definition, setting):
    """As model.c takes it: a choice as its index, and NaN for what is left out."""
    numbers = []
    for name, item in (definition["parameters"] | definition.get("conditions", {})).items():
        value, choices = setting.get(name), [(isinstance(it, bool), it) for it in item.get("choices") or ()]
        numbers.append(
            math.nan if value is None else choices.index((isinstance(value, bool), value)) if choices else value
        )
    return numbers


def _gap(found, stated):
    found, stated = np.array(found, dtype=float).ravel(), np.array(stated, dtype=float).ravel()
    assert np.array_equal(np.isnan(found), np.isnan(stated)), (found, stated)
    found, stated = np.nan_to_num(found), np.nan_to_num(stated)
    return float(np.abs(found - stated).max() / (np.abs(stated).max() or 1.0))


def _run(command, folder, given=b""):
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-4000:]
    return done.stdout
