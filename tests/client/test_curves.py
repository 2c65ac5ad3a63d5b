"""Curves from Python, from files and from programs."""

from pathlib import Path

import numpy as np
import pandas
import pytest

from nextpoint import InvalidError
from nextpoint._running import dakota, worker
from tests.client.support import PYTHON
from tests.sheets.files import as_xlsx

OUTPUTS = {"flow": {"length": 4, "along": "t", "unit": "l/s"}}
DATA = {"t": [0, 1, 2, 3], "measured": [1, 2, 3, 4]}
FIT = {"outputs": OUTPUTS, "data": DATA, "minimize": "rms(flow - measured)"}
CURVE = [1.5, -2, 0.25, 40]


def test_an_infinite_value_is_not_passed_off_as_a_gap(client):
    with pytest.raises(InvalidError, match='"q" has an infinite value'):
        client.columns(b"t,q\n0,1.5\n1,-inf\n")


def test_arrays_and_pandas_columns_are_curves(create):
    table = pandas.DataFrame(DATA, index=list("abcd"))
    study = create(**FIT | {"data": table}, budget=3)
    assert study.info().data == DATA
    for curve in (np.array(CURVE), np.array(CURVE)[:, None], pandas.Series(CURVE, table.index)):
        assert study.add({"x": 1, "y": 1}, {"flow": curve}).outputs == {"flow": CURVE}
    with pytest.raises(InvalidError, match="got 3 samples, and the curve has 4"):
        study.add({"x": 1, "y": 1}, {"flow": np.zeros(3)})
    returned = iter([pandas.Series([1, pandas.NA, 3, 4]), np.ones(4), np.ones(5)])
    assert study.optimize(lambda _: next(returned)).trial.outputs == {"flow": [1, None, 3, 4]}
    assert study.trials()[-1].note == "flow: got 5 samples, and the curve has 4"
    assert study.records()[0]["flow"] == CURVE and study.trials(curves=False)[0].outputs["flow"]["length"] == 4


@pytest.mark.parametrize(
    ("code", "options"),
    [
        ("open('flow.csv', 'w').write('1.5\\n-2\\n0.25\\n40')", []),
        ("open('out.dat', 'w').write('0 1.5\\n1 -2\\n2 0.25\\n3 40')", ["--result", "out.dat"]),
        ("open('o.csv', 'w').write('a,Q,b\\n0,1.5,0\\n0,-2,0\\n0,.25,0\\n0,40,0')", ["--curve", "flow=o.csv:Q"]),
        ("print('flow = 1.5 -2 0.25 40')", []),
        ("open('result.json', 'w').write('{\"flow\": [1.5, -2, 0.25, 40]}')", []),
    ],
)
def test_work_finds_a_program_s_curve(create, nextpoint, monkeypatch, code, options):
    monkeypatch.setattr(worker, "_SIGNAL_LAG", 0)
    study = create(**FIT, budget=1)
    assert "flow=(4 samples)" in nextpoint("work", study.name, *options, "--", *PYTHON, "-c", code)
    assert (study.trial(1).outputs, study.trial(1).note) == ({"flow": CURVE}, None)


def test_work_never_takes_an_input_file_for_the_curve(create, nextpoint, monkeypatch):
    monkeypatch.setattr(worker, "_SIGNAL_LAG", 0)
    Path("flow.csv").write_text("1\n2\n3\n4\n")
    study = create(**FIT, budget=1)
    nextpoint("work", study.name, "--copy", "flow.csv", "--", *PYTHON, "-c", "pass")
    assert study.trial(1).state == "failed"


def test_a_dakota_driver_s_field_is_a_curve(create):
    Path("results.out").write_text("9 f\n1.5\n-2\n0.25\n40\n")
    outcome = dakota.read_results(Path("results.out"), create(**FIT | {"outputs": {"f": {}} | OUTPUTS}).info())
    assert outcome.body == {"outputs": {"f": 9, "flow": CURVE}}


def test_commands_take_data_and_curves_from_files(client, nextpoint):
    Path("job").mkdir()
    rows = [["Gauge 7"], ["Date", "t [d]", "Measured flow [l/s]"], *(["May", t, t + 1.5] for t in range(4))]
    Path("job/gauge.xlsx").write_bytes(as_xlsx(rows))
    lines = ['name = "gauge"', 'minimize = "rms(flow - Measured_flow)"', 'data = "gauge.xlsx"']
    lines += ["parameters.x = {min = 0, max = 1}", 'outputs.flow = {length = 4, along = "t"}']
    Path("job/study.toml").write_text("\n".join(lines))
    nextpoint("create", "job/study.toml")
    Path("run.csv").write_text("flow\n1.5\n2.5\n3.5\n4.5\n")
    assert "(4 samples)" in nextpoint("add", "gauge", "x=0.5", "flow=run.csv")
    assert client.study("gauge").trial(1).objective == 0
    nextpoint("amend", "gauge", "data.Measured_flow=job/gauge.xlsx:t [d]")
    assert client.study("gauge").trial(1).objective == 1.5
    assert "got 2 samples, and the curve has 4" in nextpoint("add", "gauge", "x=0.5", "flow=[1, 2]", exits=2)
