"""A study as a generator of the gest-api standard."""

import copy
import math
import threading
import uuid
from pathlib import Path

import httpx
import numpy as np
import pandas
import pytest
from gest_api.vocs import VOCS, ContinuousVariable
from libensemble.utils.misc import np_to_list_dicts

from nextpoint import ConflictError, UnavailableError
from nextpoint.gest import NextpointGenerator
from tests.api.test_settings import COOLED
from tests.client.support import eventually, intercepted, states

PLANE = {"variables": {"x": [0, 1], "y": [0, 1]}, "objectives": {"f": "MINIMIZE"}}


@pytest.fixture
def generate(client):
    made = []

    def make(vocs=None, study=None, **options):
        options = options if study else {"client": client, "solver": "random"} | options
        made.append(NextpointGenerator(VOCS(**PLANE | (vocs or {})), study or uuid.uuid4().hex, **options))
        return made[-1]

    yield make
    for generator in made:
        generator.finalize()


def test_the_vocs_becomes_a_study_and_its_names_come_back(generate):
    variables = {"QUAD:21": [0, 1], "n": ContinuousVariable(domain=[0.5, 9], dtype=int, default_value=2)}
    vocs = {
        "variables": variables | {"tip": {"B", "A"}, "holes": {7, 5, 6}},
        "objectives": {"f": "MINIMIZE", "2nd": "MAXIMIZE"},
        "constraints": {"f": ["LESS_THAN", 9], "c": ["BOUNDS", -1, 1e-7], "n": ["GREATER_THAN", 2]},
        "constants": {"k": 3},
        "observables": {"t": float, "host": str, "image": (float, (2,))},
    }
    generator = generate(vocs, constraints=["QUAD_21 <= n"])
    info = generator.study.info()
    assert (info.minimize, info.maximize, list(info.outputs)) == ("f", "_2nd", ["_2nd", "c", "f", "t"])
    assert info.constraints == ["f <= 9.0", "c >= -1.0", "c <= 1e-07", "n >= 2.0", "QUAD_21 <= n"]
    [point] = generator.suggest()
    assert list(point) == ["QUAD:21", "n", "tip", "holes", "k", "_id"]
    assert (point["n"], type(point["n"]), point["k"], info.parameters["holes"]["step"]) == (2, int, 3, 1)
    generator.ingest([point | {"f": np.float32(1), "2nd": 2, "c": 0, "t": 4, "host": "n1", "image": np.ones(2)}])
    [trial] = generator.study.trials()
    assert (trial.outputs, trial.note) == ({"f": 1, "_2nd": 2, "c": 0, "t": 4, "host": "n1"}, None)


@pytest.mark.parametrize(
    ("vocs", "complaint"),
    [
        ({"objectives": {"f": "EXPLORE", "h": "MINIMIZE"}}, "f is to be explored"),
        ({"objectives": {}}, "no objective"),
        ({"variables": {"x": "CONTEXTUAL"}}, "x is contextual"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "x is an array"),
        ({"variables": {"a.b": [0, 1], "a:b": [0, 1]}}, "would both be a_b"),
        ({"variables": {"x": [0, math.inf]}}, "finite"),
    ],
)
def test_what_a_study_cannot_express_is_refused(generate, vocs, complaint):
    with pytest.raises(ValueError, match=complaint):
        generate(vocs)


@pytest.mark.parametrize(
    ("vocs", "complaint"),
    [
        ({"variables": {"x": [0, 1]}}, "the variable y"),
        ({"objectives": {"f": "MAXIMIZE"}}, "does the opposite"),
        ({"constraints": {"c": ["LESS_THAN", 0]}}, "does not declare the output c"),
        ({"variables": {"x": [90, 91], "y": [-90, 90]}}, "which the VOCS does not allow"),
    ],
)
def test_a_study_that_contradicts_the_vocs_gives_no_point(generate, create, vocs, complaint):
    study = create()
    with pytest.raises(ValueError, match=complaint):
        generate(vocs, study).suggest(1)
    assert "running" not in states(study)


def test_an_absent_variable_has_a_stand_in_that_is_not_stored(generate, create):
    study = create(parameters=COOLED)
    for _ in range(3):
        study.add({"cooling": "air"})
    generator = generate({"variables": {"cooling": {"air", "liquid"}, "flow": [2, 8], "pump": {"gear", "vane"}}}, study)
    same, nameless, changed = (point | {"f": 1} for point in generator.suggest(3))
    assert (same["flow"], same["pump"]) == (2, "gear")
    own = {"cooling": "liquid", "flow": 3.0, "pump": math.nan, "f": 2}
    generator.ingest([same, nameless | {"_id": None}, changed | {"cooling": "liquid"}, own])
    assert [list(trial.parameters.values()) for trial in study.trials()] == [
        ["air", None, None],
        ["air", None, None],
        ["liquid", 2, None],
        ["liquid", 3, None],
    ]
    assert set(states(study)) == {"completed"}


def test_an_array_observable_fills_a_curve(generate, create):
    study = create(parameters={name: {"min": 0, "max": 1} for name in "xy"}, outputs={"f": {}, "flow": {"length": 3}})
    generator = generate({"observables": {"flow": (float, (3,))}}, study)
    generator.ingest([generator.suggest(1)[0] | {"f": 1, "flow": np.arange(3.0)}])
    assert generator.study.trial(1).outputs == {"f": 1, "flow": [0, 1, 2]}


def test_each_result_finds_its_trial(generate):
    generator = generate()
    moved, single, bare, lost, unrun = generator.suggest(5)
    single = {name: np.float32(value) for name, value in single.items()}
    del bare["_id"]
    own = {"x": 0.5, "y": 0.5, "f": 0, "_id": math.nan}
    results = [bare | {"f": 3}, own, own, lost | {"f": math.nan}, single | {"f": 2}, moved | {"x": 0.25, "f": 1}]
    with pytest.raises(ValueError, match="_id 99"):
        generator.ingest([unrun | {"_id": 99, "f": 5}, *results])
    generator.finalize()
    trials = generator.study.trials()
    assert states(generator.study) == [*["completed"] * 3, "failed", "released", "completed", "completed"]
    assert [trial.objective for trial in trials] == [1, 2, 3, None, None, 0, 0]
    assert (trials[0].parameters["x"], trials[0].suggested["x"], trials[1].suggested) == (0.25, moved["x"], None)

    again = generate(study=generator.study)
    again.ingest(results[1:])
    assert [trial.raw for trial in again.study.trials()] == [trial.raw for trial in trials]
    with pytest.raises(ValueError, match="_id 1"):
        again.ingest([unrun | {"_id": 1, "f": 1}])
    with pytest.raises(ConflictError):
        again.ingest([single | {"f": 7}])


@pytest.mark.parametrize(("options", "reason"), [({"budget": 3}, "budget"), ({"solver": "nelder-mead"}, "solver")])
def test_a_batch_is_whole_or_its_points_are_offered_again(generate, options, reason):
    generator = generate(**options)
    with pytest.raises(ValueError, match=f"of 9 points: .*{reason}"):
        generator.suggest(9)
    assert set(states(generator.study)) == {"released"}
    assert generator.suggest(1)[0]["x"] == generator.study.trial(1).parameters["x"]
    generator.study.finish()
    assert generator.suggest() == []


def test_it_waits_out_a_pause_and_keeps_its_leases(generate):
    generator = generate(lease_seconds=4)
    generator.study.pause()
    threading.Timer(0.2, generator.study.resume).start()
    [point] = generator.suggest(1)
    first = generator.study.trial(1).lease_expires_at
    eventually(lambda: generator.study.trial(1).lease_expires_at > first)
    copy.deepcopy(generator).ingest([point | {"f": 1}])
    assert states(generator.study) == ["completed"]


@pytest.mark.parametrize("is_restarted", [False, True])
def test_results_outlive_an_outage(generate, is_restarted):
    outage = threading.Event()
    client = intercepted(lambda it, send: httpx.Response(503) if outage.is_set() else send(it), retry_seconds=0)
    generator = generate(client=client)
    points = generator.suggest(2)
    outage.set()
    with pytest.raises(UnavailableError):
        generator.ingest([point | {"f": 1} for point in points])
    outage.clear()
    (generate(study=generator.study) if is_restarted else generator).suggest(1)
    assert states(generator.study) == ["completed", "completed", "running"]


def test_the_example_runs_under_libensemble(spawn, client):
    assert spawn(Path(__file__).parents[2] / "examples" / "libensemble_study.py").wait(300) == 0
    study = client.study("ensemble")
    assert states(study) == ["completed"] * 16
    assert study.best().trial.parameters == pytest.approx({"x": 1, "y": -0.5}, abs=0.05)


def exploded(point, **lists):
    """As Xopt hands over a result that has lists."""
    return pandas.DataFrame(point | lists | {"xopt_runtime": 0.25}).to_dict("records")


def test_several_readings_of_one_point_are_replicates(generate):
    generator = generate({"observables": {"t": float}})
    repeated, traced = generator.suggest(2)
    rows = exploded(repeated, f=[1.0, 2.0, 2.0], t=9.0) + exploded(traced, f=5.0, t=[1.0, 2.0])
    rows += exploded({"x": 0.5, "y": 0.5}, f=7.0, t=[1.0, 2.0])
    for one in (generator, generate({"observables": {"t": float}}, generator.study)):
        one.ingest(rows)
        found = sorted((trial.objective, trial.parameters["x"]) for trial in generator.study.trials())
        assert found == [(1, repeated["x"]), (2, repeated["x"]), (2, repeated["x"]), (5, traced["x"]), (7, 0.5)]
    assert "[1.0, 2.0] is not a number" in generator.study.trial(2).note


def test_rows_that_are_the_samples_of_a_curve_become_one_result(generate, create):
    study = create(parameters={name: {"min": 0, "max": 1} for name in "xy"}, outputs={"f": {}, "flow": {"length": 3}})
    generator = generate({"observables": {"flow": float}}, study)
    rows = exploded(generator.suggest(1)[0], f=1.0, flow=[3.0, 4.0, 5.0])
    generator.ingest(rows + exploded({"x": 0.5, "y": 0.5}, f=2.0, flow=[6.0, 6.0, 6.0]))
    assert [trial.outputs for trial in study.trials()] == [{"f": 1, "flow": [3, 4, 5]}, {"f": 2, "flow": [6, 6, 6]}]


def test_replicates_outlive_an_outage(generate):
    outage = threading.Event()
    client = intercepted(lambda it, send: httpx.Response(503) if outage.is_set() else send(it), retry_seconds=0)
    generator = generate(client=client)
    rows = exploded(generator.suggest(1)[0], f=[1.0, 2.0])
    outage.set()
    with pytest.raises(UnavailableError):
        generator.ingest(rows)
    outage.clear()
    generate(study=generator.study).suggest(1)
    assert [trial.objective for trial in generator.study.trials("completed")] == [1, 2]


def history(points, readings):
    """As libEnsemble hands over H0: without ids, and with zeros where nothing has run."""
    rows = [(point["x"], point["y"], f) for point, f in zip(points, readings, strict=True)]
    return np_to_list_dicts(np.array(rows, dtype=[(name, float) for name in "xyf"]))


def test_a_history_without_ids_adds_only_what_the_study_lacks(generate):
    first = generate()
    points = first.suggest(6)
    first.ingest([point | {"f": f} for point, f in zip(points, [0, 2, 3, 4], strict=False)])
    first.finalize()
    study = first.study
    study.trial(2).correct({"f": 20})
    study.trial(3).void()
    for _ in range(2):
        again = generate(study=study)
        again.ingest(history(points, [0, 2, 3, 4, 5, 0]))
        again.ingest([points[1] | {"f": 2}])
        assert [trial.objective for trial in study.trials()] == [0, 20, None, 4, 5, None]

    other = generate(seed=2)
    other.ingest(history(points[3:], [4, 5, 0]))
    other.suggest(1)
    other.ingest([points[5] | {"f": 6}])
    assert [trial.objective for trial in other.study.trials("completed")] == [4, 5, 6]


RESTARTED = """
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from nextpoint.gest import NextpointGenerator
import numpy

def simulate(point):
    return {"f": 1 + point["x"]}

def run(most, **start):
    vocs = VOCS(variables={"x": [0, 1], "y": [0, 1]}, objectives={"f": "MINIMIZE"})
    return Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=2, gen_on_manager=True, final_gen_send=True),
        gen_specs=GenSpecs(generator=NextpointGenerator(vocs, "restarted", solver="random"), vocs=vocs, batch_size=4),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=most),
        **start,
    ).run()[0]

if __name__ == "__main__":
    H = run(5, H0=run(7))
    numpy.save("ended.npy", H["f"][H["sim_ended"]])
"""


def test_libensemble_is_restarted_with_its_history(spawn, client):
    Path("restarted.py").write_text(RESTARTED)
    assert spawn("restarted.py").wait(300) == 0
    stored = [trial.objective for trial in client.study("restarted").trials("completed")]
    assert sorted(stored) == sorted(np.load("ended.npy")) and len(stored) == 12
