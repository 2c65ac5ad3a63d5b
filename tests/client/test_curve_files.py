"""Every way in which a curve's file comes in leads to the server's one reader."""

import json
import math
import shutil
import threading
from pathlib import Path

import httpx
import pytest

from nextpoint import Client, InvalidError
from nextpoint._cli import app
from nextpoint._running import worker
from tests.client.support import PYTHON, intercepted
from tests.sheets.files import as_xlsx
from tests.support.studies import definition, expect, refusal

OUTPUTS = {"flow": {"length": 4, "along": "t", "unit": "l/s"}, "level": {"length": 4}, "f": {}}
FIT = {"outputs": OUTPUTS, "data": {"t": [0, 1, 2, 3]}}
CURVE = [1.5, -2, 0.25, 40]
DAYS = (0, 1, 2, 3)


def table(header, row, days=DAYS):
    return header + "".join(f"\n{row.format(t=t, q=q, i=i)}" for i, (t, q) in enumerate(zip(days, CURVE, strict=True)))


READ = [
    ("1.5\n-2\n0.25\n40", CURVE),
    ("1,5\r\n-2\r\n0,25\r\n40\r\n\r\n", CURVE),
    ("4,5\n2,5\n0,25\n1,5\n", [4.5, 2.5, 0.25, 1.5]),
    ("0,7\n1,8\n2,5\n3,6\n", [7, 8, 5, 6]),
    ("t,q\n0,7\n1,8\n2,5\n3,6\n", [7, 8, 5, 6]),
    ("1.5, -2, 0.25, 40\n", CURVE),
    ("Flow [l/s]\n1.5\n\n0.25\nNaN\n", [1.5, None, 0.25, None]),
    ("1.5\r\r\n-2\r\r\n0.25\r\r\n40\r\r\n", CURVE),
    ("# run 7 of 12\n# t q\n  0.0  1.5E+00\n  1.0 -2.0D+00\n  2.0  2.5E-01\n  3.0  4.0E+01\n", CURVE),
    ("Zeit;Q (l/s)\n0;1,5\n1;-2\n2;0,25\n3;40\n", CURVE),
    ("0\t1,5\n1\t-2\n2\t0,25\n3\t40\n", CURVE),
    ('"t","flow","p"\n"[s]","[l/s]","[bar]"\n0,1.5,9\n1,-2,9\n2,,9\n3,inf,9\n', [1.5, -2, None, math.inf]),
    ("1,5E+0\n-2,0E+0\n2,5E-1\n4,0E+1\n", CURVE),
    ("flow\nn/a\n-2\n#N/A\n40\n", [None, -2, None, 40]),
    ("t,flow,\n0,1.5,\n1,-2,\n2,0.25,\n3,40,\n", CURVE),
    ("site,flow,p,by\n,-,-,\nA,,9,Jo\nA,-2,9,Jo\nA,0.25,9,Jo\nA,40,9,Jo\n", [None, *CURVE[1:]]),
    ("flow,p\n,9.5\n,9.5\n,9.5\n,9.5\n", [None] * 4),
    ("flow;a;b\n1,5;x;y\n-2,0;x;y\n0,25;x;y\n40,0;x;y\n", CURVE),
    ("day,flow\n" + "".join(f"13.01.2026,{sample}\n" for sample in CURVE), CURVE),
    ("day,flow\n" + "".join(f"13 Jan 2026,{sample}\n" for sample in CURVE), CURVE),
    ("Scope\nSamples,4\nt,flow\n0,1.5\n1,-2\n2,0.25\n3,40\n", CURVE),
    ("date,q\n2026-01-01 00:00,1.5\n2026-01-02 00:00,-2\n2026-01-03 00:00,0.25\n2026-01-04 00:00,40\n", CURVE),
    ("1.5\n\n-2\n0.25\n40\n", CURVE),
    ("1.5\n-2\n# valve opened\n\n40\n", [1.5, -2, None, 40]),
    ("0 0.150E+01\n1 0.200-101\n2 0.25\n3 40\n", [1.5, 0.2e-101, 0.25, 40]),
    ("flow\n1 200,5\n2 300\n3 400\n4 500\n", [1200.5, 2300, 3400, 4500]),
    (table("flow", "{q} l/s"), CURVE),
    (table(",0", "{i},{q}"), CURVE),
    (table(",t,q", "{i},{t},{q}"), CURVE),
    (table("t,flow,p\nd,l/s,bar", "{t},{q},9"), CURVE),
    (table("t\tflow\tp\t", "{t}\t{q}\t9"), CURVE),
    (table("flow\tp\t", "{q}\t9"), CURVE),
    (table("t,flow", "{t},{q}") + "\nMean,9.9\n", CURVE),
    (table("step,time,flow,p", "1{i},{t},{q},****"), CURVE),
    ("t,flow\n-,---\n0,1.5\n1,-2\nt,flow\n2,0.25\n3,40\n", CURVE),
    (table("time,q", "{t},"), [None] * 4),
    (table('"t" ; "flow" ; "p" ', "{t} ; {q} ; 9"), CURVE),
    (table("! n = 4, dt = 1", "{q}"), CURVE),
    ("Run 7\n% time,flow\n0,235\n1,1\n2,2\n3,1\n", [235, 1, 2, 1]),
    (table("q,t", "{q},{t}"), CURVE),
    (table("```csv\ndate,flow", "2026-01-1{t},{q}") + "\n```\n", CURVE),
]
REFUSED = [
    ("1,5\n2,7\n3,9\n4,1\n", "one number or two"),
    ("a,b,c\n0,1,2\n1,1,2\n2,1,2\n3,1,2\n", "column"),
    ("t,flow [m3/h]\n0,1\n1,1\n2,1\n3,1\n", "m3/h"),
    ("t,flow\n[s],[m3/h]\n0,1\n1,1\n2,1\n3,1\n", "m3/h"),
    ("t,flow\n0,about 1\n1,1\n2,1\n3,1\n", "about 1"),
    ("time\n0\n1\n2\n3\n", "is the study's axis"),
    ("\n", "empty"),
    ("0 1\n2 1\n4 1\n6 1\n", "axis"),
    ("1.5\n2\n****\n4\n", "not a number"),
    ("no results\nsee the log\n", "numbers"),
    (table("t,flow,p", "{t},{q},9", DAYS[::-1]), "reverse the rows"),
    (table("p,flow,t", "9,{q},{t}", (0, 1, 2, 4)), "sample 3 is at 4"),
    (table("day,flow,p", "{t},{q},9", (10, 11, 12, 13)), "axis"),
    (table(",t,flow", "{i},{t},{q}", DAYS[::-1]), "reverse the rows"),
    (table(",flow", "{t},{q}", DAYS[::-1]), "reverse the rows"),
    (table(",t", "{i},{t}"), "is the study's axis"),
    (table("t,flow\nd,ml/s", "{t},{q}"), "ml/s"),
    (table("Zeit;Q\nd;ml/s", "{t};{q}"), "ml/s"),
    (table("Q", "{q} ml/s"), "ml/s"),
    (table("t,level", "{t},{q}"), "the study's curve level"),
    (table("t,flow,p", "{t},unstable,{q}"), "not a number"),
    (table("Flow (measured),Flow (old model)", "{q},1"), "may be the curve"),
    (table("sim time flow p", "{t} {q} 9"), "may be the curve"),
    ("t,flow\n0,1\n1,2\n2,3\nMean,2\n", "3 samples"),
    (table("", "{t},"), "is the study's axis"),
    ("date,flow\nMon,1\nTue,2\nWed,3\nEnd of data\n", "stands alone"),
    ("t,flow\n0,1,5\n1,2\n2,3\n3,4\n", "3 cells"),
    ("t flow p\n0 1 9\n1 9\n2 3 9\n3 4 9\n", "2 cells"),
]


@pytest.fixture(scope="module")
def study(sqlite_server):
    with Client(sqlite_server.url) as client:
        yield client.create_study(**definition(**FIT))


@pytest.fixture
def add(study, nextpoint):
    def run(content, reference="curve", **options):
        Path("curve").write_bytes(content)
        words = ["x=1", "y=1", "f=1", "level=null", f"flow={reference}", *["--json"] * (not options)]
        reply = nextpoint("add", study.name, *words, **options)
        return " ".join(reply.split()) if options else reply["outputs"]["flow"]

    return run


@pytest.mark.parametrize(("text", "expected"), READ)
def test_a_curve_is_read_as_programs_and_people_save_it(add, text, expected):
    # A reply shows an infinite sample as null.
    assert add(text.encode()) == [None if sample == math.inf else sample for sample in expected]


@pytest.mark.parametrize(("text", "words"), REFUSED)
def test_a_file_that_could_mean_something_else_is_refused(add, text, words):
    assert words in add(text.encode(), exits=2)


def test_the_route_reads_every_encoding_alike_and_keeps_infinity(study, sqlite_server):
    with sqlite_server.http() as http:

        def read(content, output="flow"):
            return http.post(f"/v1/studies/{study.name}/curve", content=content, params={"output": output})

        for text, expected in READ:
            for encoding in ("utf-8-sig", "utf-16"):
                assert expect(read(text.encode(encoding)))["samples"] == [
                    "inf" if x == math.inf else x for x in expected
                ]
        assert refusal(read(b"1\n2\n", "f"))["field"] == "output"
        assert expect(read(b"t,dropped,p\n0,1,9\n1,2,9\n", "dropped"))["samples"] == [1, 2]


def test_a_workbook_s_curve_is_found_by_its_name_or_its_header(add):
    rows = [["t", "Flow (measured)", "Flow (old model)"], *([t, q, 1] for t, q in enumerate(CURVE))]
    assert add(as_xlsx(rows), "curve:Flow (measured)") == add(as_xlsx(rows), "curve:2") == CURVE
    assert "as in FILE:HEADER" in add(as_xlsx(rows), exits=2)


def test_tell_correct_and_fail_take_a_file_too(create, nextpoint):
    study = create(**FIT)
    study.ask(2)
    Path("curve").write_text(table("t,flow", "{t},{q}") + "\nMean,9.9\n")
    nextpoint("tell", study.name, 1, "f=1", "flow=curve", "level=null")
    nextpoint("correct", study.name, 1, "level=curve:2")
    nextpoint("fail", study.name, 2, "flow=curve")
    told, failed = study.trials()
    assert told.outputs["flow"] == told.outputs["level"] == failed.outputs["flow"] == CURVE


def program(text):
    return [*PYTHON, "-c", f"open('flow.csv', 'w').write({text!r}); print('f = 7'); print('level = 1 2 3 4')"]


def test_work_keeps_the_other_values_of_a_run_whose_file_is_refused(create, nextpoint, monkeypatch):
    monkeypatch.setattr(worker, "_SIGNAL_LAG", 0)
    study = create(**FIT)
    for text in (table("t,flow,p", "{t},{q},9", DAYS[::-1]), "0;1.234\n1;2.345\n2;3.456\n3;4.567"):
        nextpoint("work", study.name, "--trials", 1, "--", *program(text))
    refused, read = study.trials()
    assert refused.outputs == {"flow": None, "level": [1, 2, 3, 4], "f": 7} and "reverse the rows" in refused.note
    assert read.outputs["flow"] == [1.234, 2.345, 3.456, 4.567]


def test_a_curve_s_file_waits_with_its_result_while_the_server_is_away(create, nextpoint, monkeypatch):
    study, away = create(**FIT), threading.Event()

    def handle(request, send):
        if request.url.path.endswith(("/curve", "/tell")):
            away.set()
        return httpx.Response(503) if away.is_set() else send(request)

    with monkeypatch.context() as patch:
        patch.setattr(app, "Client", lambda *_, **__: intercepted(handle, retry_seconds=0))
        text = table("t,flow", "{t},{q}") + "\nMean,9.9\n"
        nextpoint("work", study.name, "--idle", 0.1, "--", *program(text), exits=6)
    assert study.trial(1).state == "running"
    shutil.rmtree(f"nextpoint-runs/{study.name}/0001")
    nextpoint("deliver", study.name)
    assert (study.trial(1).outputs["flow"], study.trial(1).note) == (CURVE, None)


def test_columns_of_one_name_stay_apart_and_keep_their_units(client):
    text = "t,Flow (measured),Flow (old model),p,p\n0,1,2,3,4\n1,5,6,7,8\nMean,3,4,5,6\n"
    names = {"t": [0, 1], "Flow_measured": [1, 5], "Flow_old_model": [2, 6], "p_D": [3, 7], "p_E": [4, 8]}
    assert client.columns(text.encode()) == names
    assert client.columns(b"t;Q\nd;ml/s\n0;1,5\n1;2\n") == {"t": [0, 1], "Q": [1.5, 2]}


@pytest.mark.parametrize(
    ("objective", "is_refused"),
    [
        ("rms(flow - measured)", True),
        ("rms(log(flow[1:]) - log(measured[1:]))", True),
        ("rms(flow - measured/1000)", False),
    ],
)
def test_a_study_file_s_data_have_their_units_checked(client, nextpoint, objective, is_refused):
    Path("gauge.csv").write_text(table("t,Q [ml/s],Flow (measured),Flow (old model)", "{t},{q},{q},1"))
    fields = definition(outputs=OUTPUTS, minimize=objective, data={"t": "gauge.csv", "measured": "gauge.csv:Q"})
    Path("study.json").write_text(json.dumps(fields))
    if not is_refused:
        nextpoint("create", "study.json")
        with pytest.raises(InvalidError, match="compared with flow"):
            client.study(fields["name"]).amend(constraints="max(flow) <= max(measured)", data_units={"measured": "m"})
        return
    assert 'in "ml/s", but is compared with flow in "l/s"' in " ".join(
        nextpoint("create", "study.json", exits=2).split()
    )
    fields["data"]["measured"] = "gauge.csv:Flow (measured)"
    Path("study.json").write_text(json.dumps(fields))
    assert nextpoint("create", "study.json", "--json")["data"]["measured"] == CURVE
    assert "ml/s" in nextpoint("amend", fields["name"], "data.measured=gauge.csv:Q", exits=2)
