"""Real worker processes, while they and their server are killed."""

import signal
import sys
from pathlib import Path

import psutil
import pytest

from nextpoint import Client
from tests.client.support import PYTHON, eventually, is_gone, states
from tests.support.forked import ForkedServer
from tests.support.studies import definition

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# Runs until the test opens its gate, and leaves a trace of its start and of its result.
SIMULATION = """
import os, sys, time
gate, trial, x = sys.argv[1:]
os.chdir(os.environ["NEXTPOINT_START_FOLDER"])
open(f"started_{trial}_{os.getpid()}", "w").close()
while not os.path.exists(gate):
    time.sleep(0.05)
print("f =", x)
open(f"finished_{trial}_{x}", "w").close()
"""


@pytest.fixture
def worker(spawn):
    Path("sim.py").write_text(SIMULATION)

    def start(study, name, *options):
        command = [*PYTHON, "sim.py", f"gate_{name}", "{trial.id}", "{x}"]
        return spawn("-m", "nextpoint", "work", study.name, "--name", name, *options, "--", *command)

    return start


def traces(kind):
    return {int(trial): float(value) for _, trial, value in (path.name.split("_") for path in Path().glob(f"{kind}_*"))}


def test_no_finished_run_is_lost_when_workers_and_the_server_are_killed(worker, tmp_path, monkeypatch, nextpoint):
    with ForkedServer(tmp_path) as server:
        monkeypatch.setenv("NEXTPOINT_URL", server.url)
        study = Client().create_study(**definition(budget=20))
        mid_run = worker(study, "a", "--parallel", 4, "--lease", 4)
        with_results = worker(study, "b", "--parallel", 4)
        survivor = worker(study, "c", "--parallel", 4)
        eventually(lambda: len(traces("started")) == 12)
        doomed = [trial for trial in study.trials() if trial.worker.startswith("a/")]

        mid_run.kill()
        eventually(lambda: all(is_gone(traces("started")[trial.id]) for trial in doomed))
        server.kill()
        Path("gate_b").touch()
        Path("gate_c").touch()
        eventually(lambda: len(list(Path().rglob("undelivered/*.json"))) == 8)
        with_results.kill()
        nextpoint("status", study.name, "--retry", 0, exits=6)

        server.start()
        eventually(lambda: study.info().status == "finished")
        assert survivor.wait(120) == 0
        completed = study.trials("completed")
        assert {trial.id: trial.objective for trial in completed} == traces("finished")
        assert len({trial.parameters["x"] for trial in completed}) == len(completed) == 20
        assert all(trial.parameters in [other.parameters for other in completed] for trial in doomed)
        assert not list(Path().rglob("undelivered"))


def test_a_requeued_job_gets_its_trial_back_and_sigterm_releases_it(create, worker):
    study = create()
    killed = worker(study, "job")
    [first_run] = eventually(lambda: traces("started")).values()
    killed.kill()
    eventually(lambda: is_gone(first_run))
    next(Path().glob("started_*")).unlink()

    requeued = worker(study, "job")
    [second_run] = eventually(lambda: traces("started")).values()
    assert states(study) == ["running"]
    # As a scheduler does: the program hears it too, and first.
    psutil.Process(int(second_run)).terminate()
    requeued.send_signal(signal.SIGTERM)
    assert requeued.wait(120) == 143
    assert set(states(study)) == {"released"}


TRAPPING = """
import os, signal, sys, time
signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
print("f = 0.001", flush=True)
open(os.environ["NEXTPOINT_START_FOLDER"] + f"/started_1_{os.getpid()}", "w").close()
time.sleep(300)
"""


def test_an_interim_value_is_no_result_when_the_program_traps_the_scheduler_s_signal(create, spawn):
    Path("sim.py").write_text(TRAPPING)
    study = create()
    # The test may be held up between its two signals for longer than a scheduler is.
    code = (
        "from nextpoint._running import worker; worker._SIGNAL_LAG = 100; from nextpoint.__main__ import main; main()"
    )
    job = spawn("-c", code, "work", study.name, "--trials", 1, "--", *PYTHON, "sim.py")
    [program] = eventually(lambda: traces("started")).values()
    psutil.Process(int(program)).terminate()
    eventually(lambda: not list(Path().rglob(".running")))
    job.send_signal(signal.SIGTERM)
    job.wait(120)
    assert [(trial.state, trial.outputs) for trial in study.trials()] == [("released", None)]


def test_nor_when_a_function_catches_the_exit(create):
    study = create()

    def train(_):
        try:
            signal.raise_signal(signal.SIGTERM)
        except SystemExit:
            return 0.001

    with pytest.raises(SystemExit):
        study.optimize(train, trials=1)
    assert states(study) == ["released"]
    assert study.optimize(lambda _: 5.0, trials=1).trial.objective == 5
