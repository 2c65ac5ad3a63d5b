"""model.py and model.c, away from the server, against its predict."""

import json
import math
import re
import shutil

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.portable.describing import describe
from nextpoint_server.portable.writing import source
from nextpoint_server.problem.expressions.operations import FUNCTIONS
from tests.models.random_studies import RandomStudy
from tests.models.support import model_of
from tests.support.exported import TOLERANCE, disagreement, download, in_order, run_c, run_python
from tests.support.studies import SQUARE, HttpStudy, biquadratic, refusal

# A buffer that is too short, or an index beyond a table, ends the program.
CHECKED = ["-fsanitize=bounds,object-size", "-fsanitize-undefined-trap-on-error", "-fstack-protector-all"]


@pytest.fixture(scope="module")
def http(sqlite_server, need):
    need(shutil.which("gcc"), "gcc")
    with sqlite_server.http() as client:
        yield client


def head_of(file):
    return re.match(r"((#|//).*\n)+", file.decode())[0]


# Each with what its model.c must contain, so that a change in the fits cannot leave a kind untested.
@pytest.mark.parametrize(
    ("seed", "kinds", "options", "contents"),
    [
        (
            1,
            "speed nozzle coat boost pin",
            {},
            [r"\.side = 1", r"\.side = -1", "RareChoice part", "Verdict part"],
        ),
        (2, "rate teeth bore grade", {"noise": 0.03, "conditions": True}, [r"\.kind = IS_VERDICT"]),
        (9, "speed nozzle", {"amended": True}, [r"\.points = \{0, NULL\}, \.weight"]),
        (4, "speed", {}, [r"\.span = [1-9]|\.span = 0\.\d*[1-9]"]),
        (5, "speed nozzle", {"source": "levels"}, [r"\.stages = \{2"]),
        (6, "rate grade", {"source": "earlier"}, [r"\.kind = IS_LINKED"]),
        (7, "teeth nozzle", {"curve": True}, [r"\.kind = IS_CURVE"]),
        (8, "speed", {"curve": True, "noise": 0.02}, [r"\.operation = IS_MAX, \.div", r"\.power = 2", r"\.power = 1"]),
    ],
)
def test_both_files_agree_with_predict(http, seed, kinds, options, contents):
    drawn = RandomStudy(http, seed, kinds.split(), **options)
    code = download(http, drawn.study.name, "c").decode()
    assert [pattern for pattern in contents if not re.search(pattern, code)] == []
    measured = [] if options.get("amended") else drawn.measured
    points = measured + drawn.settings(40) + drawn.settings(40, reach=1.6)
    if options.get("amended"):
        points += [point | {"speed": 12.5} for point in points[:10]]
    conditions = {"air": 27.0} if options.get("conditions") else None
    # The values beyond the bounds are larger, and must not hide a gap within them.
    assert disagreement(http, drawn.study.name, points[: len(measured) + 40], conditions) <= TOLERANCE
    assert disagreement(http, drawn.study.name, points, None, extrapolate=True, c_flags=CHECKED) <= TOLERANCE


def test_a_parameter_exists_where_the_server_says(http):
    tests = [
        "abs(x) + sqrt(y) * exp(x) <= log(y + 9) - log10(y) / 2",
        "sin(3*x) > cos(y) or tan(x) < -x^2",
        "min(x, y, 0.5) + max(x, -y) >= sum(x, y, 1) - mean(x, y) - rms(x, y, 2)",
        "if(nozzle == 'B' or nozzle == true, x, -y) > -0.5 and nozzle != 1",
        "count(p0, p1, p2) == 2",
        "not (p0 > 0.5 and x > 0) or p1 > 0.5",
        "x + 0.2 == 0.3",
    ]
    assert all(f"{function}(" in " ".join(tests) for function in FUNCTIONS)
    parameters = {"x": {"min": -1, "max": 1}, "y": {"min": 0.1, "max": 3}, "nozzle": {"choices": ["A", "B", 1, True]}}
    parameters |= {f"p{i}": {"min": 0, "max": 1, "when": test} for i, test in enumerate(tests)}
    study, rng = HttpStudy(http, parameters=parameters), np.random.default_rng(0)
    points = [
        {"x": round(rng.uniform(-1, 1), 1), "y": rng.uniform(0.1, 3), "nozzle": ["A", "B", 1, True][i % 4]}
        | {f"p{j}": rng.random() for j in range(len(tests))}
        for i in range(200)
    ]
    for point in [*points[:25], *(point | {"x": 0.1} for point in points[25:30])]:
        study.add(point, sum(value for name, value in point.items() if name != "nozzle"))
    assert all(0 < sum(it["parameters"][f"p{i}"] is None for it in study.trials()) < 30 for i in range(len(tests)))
    assert disagreement(http, study.name, points, c_flags=CHECKED) <= TOLERANCE


def test_a_setting_outside_the_bounds_or_without_a_place_is_refused(http):
    parameters = {
        "x": {"min": 1, "max": 10, "scale": "log"},
        "nozzle": {"choices": ["A", "B"]},
        "bore": {"choices": [1, 2, 3], "ordered": True},
        "pin": {"min": 3, "max": 3},
        "mesh": {"choices": ["coarse", "fine"], "costs": [1, 5]},
    }
    study = HttpStudy(http, parameters=parameters, conditions={"air": {"min": 0, "max": 30}}, solver="maps")
    for i in range(10):
        setting = {"x": 1 + i, "nozzle": "AB"[i % 2], "bore": 1 + i % 3, "mesh": "fine"}
        study.add(setting, i + i % 3, conditions={"air": 3 * i})
    good = {"x": 10, "nozzle": "A", "bore": 2}
    beyond, placeless = (
        [{"x": 10.001}, {"x": 0.9}, {"air": 31}],
        [{"x": 0}, {"x": None}, {"pin": 4}, {"mesh": "coarse"}],
    )
    unread = [{"nozzle": "C"}, {"x": "2"}, {"x": True}, {"x": math.nan}, {"nozle": "A"}]
    changes = [*beyond, {"bore": 3.5}, *placeless, *unread]
    answers = run_python(download(http, study.name, "py"), [(good | it, far) for far in (0, 1) for it in changes])
    for i, change in enumerate(changes):
        assert min(change) in answers[i]
        assert isinstance(answers[len(changes) + i], dict) == (i <= len(beyond))
    assert disagreement(http, study.name, [good | {"bore": 2.5}, good | {"pin": 3, "mesh": "fine"}]) <= TOLERANCE
    rows = [in_order(study.definition, good | change) for change in [{}, *beyond, *placeless]]
    rows += [[10, index, 1, 3, 1, 15] for index in (-1, 0.5, 2, math.inf)]
    replies = [(status, math.isnan(f)) for status, [f] in run_c(download(http, study.name, "c"), rows, 1, CHECKED)]
    assert replies == [(0, False)] + [(1, False)] * 3 + [(1, True)] * 8


def test_whatever_a_user_wrote_stays_text(http):
    texts = ['"""', "'''", "*/ boom /*", "ends \\", "ends ??/", "??=??' # @", "a\nboom(\rboom(\u2028\x0c", "\u202eµ°"]
    parameters = {
        name: {"min": 0, "max": 1, "unit": text} for name, text in zip(["lambda", "ﬁ", "fi"], texts[2:], strict=False)
    }
    parameters |= {"double": {"choices": texts, "unit": texts[6]}}
    parameters |= {"温度": {"min": 0, "max": 1, "when": "double != '*/ boom /*'"}}
    outputs = {name: {"unit": text} for name, text in zip(["f", "int", "class", "NAN", "größe"], texts, strict=False)}
    description = "\n".join(["-*- coding: utf-7 -*- +AAo-boom(", *texts, "ends \\ "])
    study = HttpStudy(http, parameters=parameters, outputs=outputs, description=description, constraints="fi <= 2\n")
    rng = np.random.default_rng(0)
    points = [{name: rng.random() for name in parameters} | {"double": texts[i % 8]} for i in range(24)]
    for i, point in enumerate(points[:12]):
        study.add(point, dict.fromkeys(outputs, 1.0) | {"class": point["ﬁ"] - 2 * point["fi"] + i % 8})
    assert disagreement(http, study.name, points, c_flags=[]) <= TOLERANCE
    for language in ("py", "c"):
        head = head_of(download(http, study.name, language))
        assert all(text in head for text in [*parameters, *outputs, *map(json.dumps, texts[:7]), "\\u202eµ°"])


def test_the_head_says_how_to_call_it_and_how_far_to_trust_it(http):
    parameters = SQUARE | {"nozzle": {"choices": ["A", "B", "C"]}}
    study = HttpStudy(http, parameters=parameters, outputs={"lost": {}, "f": {"unit": "g"}}, constraints="x + y <= 19")
    too_little = refusal(study.send("/predict", points={"x": 1, "y": 1, "nozzle": "A"}), 409)
    assert [refusal(http.get(f"{study.root}/model.{it}"), 409) for it in ("py", "c")] == [too_little] * 2
    study.run(lambda setting: {"f": biquadratic(setting), "lost": None}, trials=16)
    study.post("/amend", parameters=SQUARE | {"nozzle": {"choices": ["A", "B"]}})
    report = study.get("/model")["outputs"]
    shared = [report["f"]["summary"], report["lost"]["summary"], f"r2 {report['f']['cross_validation']['r2']:.4f}"]
    shared += [f"Trust: {report['f']['trust']}, from 16 results", "x + y <= 19", 'withdrawn them: "C"', "y: 0 to 10"]
    for language, own in {
        "py": ['nozzle: one of "A", "B"', "lost: a number; LEFT OUT"],
        "c": ['[2] nozzle: an index, 0 for "A", 1 for "B"', '[1] f: a number, in "g"', "setting[3]", "outputs[2]"],
    }.items():
        reply = http.get(f"{study.root}/model.{language}")
        assert [text for text in shared + own if text not in head_of(reply.content)] == []
        assert reply.headers["content-disposition"] == f'attachment; filename="model.{language}"'


def test_a_study_whose_parameters_are_all_pinned(http):
    study = HttpStudy(http, parameters={"x": {"min": 2, "max": 2}, "nozzle": {"choices": ["A"]}}, noisy=True)
    for reading in (1.0, 1.2, 0.9):
        study.add({}, reading)
    assert disagreement(http, study.name, [{}, {"x": 2, "nozzle": "A"}], c_flags=CHECKED) <= TOLERANCE


def test_an_output_that_is_too_large_is_named_and_keeps_its_place():
    study = OfflineStudy(solver="random", parameters=SQUARE, outputs={"trace": {"length": 500}, "f": {}})
    for trial in study.ask(6):
        f = biquadratic(trial.parameters)
        study.tell(trial, {"f": f, "trace": np.sin(np.linspace(0, f, 500)).tolist()})
    model = model_of(study)
    description, left_out = describe(model, most=1000)
    assert list(left_out) == ["trace"] and "a file holds 1,000" in left_out["trace"]
    [(status, outputs)] = run_c(source(description, [], "c").encode(), [[5, 2]], 501)
    assert status == 0 and np.isnan(outputs[:500]).all()
    assert outputs[500:] == pytest.approx(model.output("f", np.array([[0.5, 0.2]]))[0], rel=TOLERANCE)
