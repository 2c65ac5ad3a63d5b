"""`nextpoint work --dakota`. The files in `dakota` were written by Dakota 6.24."""

import json
import shutil
from pathlib import Path

import pytest

from nextpoint._running import dakota, worker
from tests.api.test_settings import COOLED
from tests.client.support import states

EXAMPLE = Path(__file__).parents[2] / "examples" / "dakota"
LONG = "a_rather_long_name_of_a_state"


@pytest.fixture
def work(nextpoint, monkeypatch):
    monkeypatch.setattr(worker, "_SIGNAL_LAG", 0)

    def run(study, code, *options, path="driver", exits=0):
        Path(path).write_text(f"#!/bin/sh\n{code}\n")
        Path(path).chmod(0o755)
        return nextpoint("work", study.name, "--dakota", "--trials", 1, *options, "--", "driver", exits=exits)

    return run


@pytest.mark.parametrize(("file", "options"), [("standard.in", []), ("aprepro.in", ["--aprepro"])])
def test_the_parameters_file_is_dakotas_own(create, work, file, options):
    parameters = {"x": {"min": -1, "max": 1}, "n": {"min": 0, "max": 9, "step": 1}, "s": {"choices": ["A", "B b"]}}
    parameters |= {"r": {"choices": [1.5, 2.5]}, LONG: {"min": 2.5, "max": 2.5}}
    study = create(parameters=parameters, outputs=["f", "g"])
    study.add({LONG: 2.5, "r": 2.5, "s": "B b", "n": 3, "x": -1.234567890123457e-05})
    work(study, 'cp "$1" "$NEXTPOINT_START_FOLDER/seen"; echo 1 2 >"$DAKOTA_RESULTS_FILE"', *options)
    assert Path("seen").read_text() == (Path(__file__).with_name("dakota") / file).read_text()
    assert study.trial(1).outputs == {"f": 1, "g": 2}


def test_a_curve_is_asked_for_and_read_as_a_field(create, work):
    study = create(outputs={"flow": {"length": 3}, "f": {}})
    work(study, """awk '/ASV_/ { print ++n, substr($2, 7) } /functions/ { print $1 >"count" }' $1 >$2""")
    assert study.trial(1).outputs == {"flow": [1, 2, 3], "f": 4}
    folder = Path("nextpoint-runs", study.name, "0001")
    assert (folder / "results.out").read_text().split()[1::2] == ["flow_1", "flow_2", "flow_3", "f"]
    assert (folder / "count").read_text() == "4\n"


def test_a_value_keeps_every_bit(create):
    text = dakota.Dakota(aprepro=False).parameters_file({"x": 0.1 + 0.2, "y": 0.3}, 1, create().info())
    assert [float(word) for word in text.split()[2:6:2]] == [0.1 + 0.2, 0.3]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"1.5\n2\n", [1.5, 2]),
        (b"\xef\xbb\xbf 1.5D+00 obj_fn\r\n2e0 nln_ineq_con_1\r\n", [1.5, 2]),
        ("1,5 f 2".encode("utf-16"), [1.5, 2]),
        (b"2 g\n7 seconds\n1.5 f\n", [1.5, 2]),
        (b"1.5 f\n2 g\n[ 1 2 ]\n[3 4]\n[[ 1 0\n0 1 ]]\n", [1.5, 2]),
        (b"1.5 mass[kg]\n2 sag[mm]\n", [1.5, 2]),
        (b"-inf\n2", [-float("inf"), 2]),
        (b"", "declares 2 values, and it has 0"),
        (b"1.5 2 3", "declares 2 values, and it has 3"),
        (b"1.5 ****** g", "'g' stands where a number should"),
        (b"f 1.5\ng 2", "'f' stands where a number should"),
        (b"2 g\n1.5 cost", "g stands in the place of f"),
        (None, "wrote no results.out"),
    ],
)
def test_results_are_read_or_the_cause_is_named(create, content, expected):
    if content is not None:
        Path("results.out").write_bytes(content)
    body = dakota.read_results(Path("results.out"), create(outputs=["f", "g"]).info()).body
    if isinstance(expected, str):
        assert body["outputs"] == {"f": None, "g": None} and expected in body["note"]
    else:
        assert body == {"outputs": dict(zip("fg", expected, strict=True))}


@pytest.mark.parametrize(
    ("code", "state", "remark"),
    [
        ('printf "\\n Failed to mesh\\n1\\n" >$2', "failed", "results.out says: Failed to mesh"),
        ("echo 1 >$2; echo no such log >&2; exit 1", "completed", "exit code 1: no such log"),
        ("touch $2; exit 1", "failed", "exit code 1"),
        ("echo 1 >$2; exit 139", "failed", "exit code 139"),
        ("echo 1 >$2; exit 75", "released", None),
    ],
)
def test_what_becomes_of_a_run(create, work, code, state, remark):
    study = create()
    work(study, code)
    trial = study.trial(1)
    assert trial.state == state
    assert remark is None or (trial.failure or trial.note) == remark


def test_a_driver_finds_its_files_and_helpers(create, work):
    study = create()
    Path("case/system").mkdir(parents=True)
    Path("case/system/deck").write_text("{unknown}")
    Path("mesh").write_text("4")
    shutil.copy(shutil.which("cat"), "helper")
    code = 'grep -q unknown system/deck && test -L mesh && helper mesh >"$2"; echo used >"$(dirname "$0")/system/deck"'
    work(study, code, "--copy", "case/*", "--link", "*", "--result", "out.json", path="case/driver")
    assert study.trial(1).outputs == {"f": 4}
    assert Path("case/system/deck").read_text() == "{unknown}"


@pytest.mark.parametrize(
    ("choice", "options", "complaint"),
    [
        ('a" }{ b', ["--aprepro"], "rename that choice of c"),
        ("a", ["--copy", "cse/*"], "matches no file"),
        ("a", ["--copy", "."], "holds the trials' own folders"),
        ("a", ["--copy", "results.out"], "would be named results.out"),
    ],
)
def test_a_faulty_set_up_costs_no_trial(create, work, choice, options, complaint):
    study = create(parameters={"c": {"choices": ["first", choice]}})
    Path("results.out").write_text("0")
    assert complaint in " ".join(work(study, "true", *options, exits=2).split())
    assert states(study) == []


def test_the_example_gives_what_it_gave_under_dakota(nextpoint, client):
    name = nextpoint("create", EXAMPLE / "cantilever.toml", "--name", "as-in-dakota", "--json")["name"]
    header, *rows = map(str.split, (Path(__file__).with_name("dakota") / "cantilever.dat").read_text().splitlines())
    study, runs = client.study(name), [dict(zip(header, row, strict=True)) for row in rows]
    for run in runs:
        study.add({"width": json.loads(run["width"]), "height": json.loads(run["height"]), "metal": run["metal"]})
    nextpoint("work", name, "--dakota", "--parallel", 2, "--trials", len(runs), "--", EXAMPLE / "driver.sh")
    assert "failed" in states(study)
    for run, trial in zip(runs, study.trials(), strict=True):
        expected = {output: pytest.approx(float(run[output])) for output in ("mass", "deflection")}
        assert trial.failure.endswith("it buckles") if run["mass"] == "nan" else trial.outputs == expected


def test_an_absent_parameter_has_a_valid_stand_in(create, work):
    study = create(parameters=COOLED | {"fans": {"min": 1, "max": 4, "step": 1, "start": 2, "when": "flow > 1"}})
    study.add({"cooling": "air"})
    work(study, """awk 'NR >= 2 && NR <= 5 { print $1 }' $1 >"$NEXTPOINT_START_FOLDER/seen"; echo 1 >$2""")
    assert Path("seen").read_text().split() == ["air", "1.000000000000000e+00", "gear", "2"]
    assert study.best().trial.parameters == {"cooling": "air", "flow": None, "pump": None, "fans": None}


def test_a_driver_may_name_its_files_anywhere(create, nextpoint):
    study = create()
    Path("driver").write_text('#!/bin/sh\ntest $# = 3 -a -s "$3" && echo 4 >"${1#--to=}"\n')
    Path("driver").chmod(0o755)
    nextpoint("work", study.name, "--dakota", "--trials", 1, "--", "driver", "--to={RESULTS}", "-i", "{PARAMETERS}")
    assert study.trial(1).outputs == {"f": 4}


def test_a_driver_may_leave_its_work_in_the_background(create, work):
    study = create()
    work(study, '(sleep 1.5; echo 4) >"$2" &')
    work(study, "sleep 60 &", "--timeout", 0.5)
    assert (study.trial(1).outputs, study.trial(2).failure) == ({"f": 4}, "timed out after 0.5 s")
