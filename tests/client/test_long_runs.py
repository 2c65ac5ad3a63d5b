"""Progress, stops, files and retries, from the client, `optimize` and `nextpoint work`."""

import shutil
import threading
import tomllib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import httpx
import pytest

from nextpoint import Client, InvalidError
from nextpoint._running import logs, worker
from nextpoint._running.attachments import Attachment
from nextpoint._running.runs import Outcome
from nextpoint._running.spool import Spool
from tests.client.support import PYTHON, eventually, intercepted, is_gone, states

# It reports until it is ended, with a child of its own.
ENDLESS = """
import subprocess
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"], start_new_session=True)
open(os.environ["NEXTPOINT_START_FOLDER"] + "/pids", "w").write(f"{os.getpid()} {child.pid}")
open("field.txt", "w").write("so far")
for step in range(1, 10_000):
    print(f"f = {step}\\nprogress = {step % 100}%")
    time.sleep(0.05)
"""


@pytest.fixture
def work(nextpoint, monkeypatch):
    monkeypatch.setattr(worker, "_SIGNAL_LAG", 0)

    def run(study, code, *options, exits=0):
        Path("sim.py").write_text(f"import os, sys, time\n{code}", "utf-8")
        return nextpoint("work", study.name, *options, "--", *PYTHON, "-u", "sim.py", exits=exits)

    return run


@pytest.mark.parametrize(
    ("action", "state", "files"),
    [("stop_run", "stopped", ["field.txt"]), ("fail", "failed", ["stdout.log", "field.txt"])],
)
def test_a_run_that_is_stopped_or_failed_ends_with_its_descendants(create, work, action, state, files):
    study = create(budget=1)

    def intervene():
        eventually(lambda: study.trials() and study.trial(1).series)
        getattr(study.trial(1), action)("it swings")

    threading.Thread(target=intervene).start()
    work(study, ENDLESS, "--attach", "*.txt")
    trial = study.trial(1)
    assert (trial.state, trial.outputs, [file["name"] for file in trial.files]) == (state, None, files)
    assert trial.series[0] | {"seconds": 0} == {"seconds": 0, "progress": 0.01, "outputs": {"f": 1}}
    assert all(map(is_gone, Path("pids").read_text().split()))


def test_a_failed_run_names_its_error_and_keeps_the_ends_of_both_logs(create, work, nextpoint):
    study = create(budget=1)
    code = """print("x" * 100_000); print("ERROR: the mesh is inverted"); print("error = 0.003"); print("Bye")
print("Warning: cannot find the font", file=sys.stderr); print("Elapsed 3 s", file=sys.stderr); sys.exit(1)"""
    work(study, code)
    trial = study.trial(1)
    assert trial.failure == "exit code 1: ERROR: the mesh is inverted"
    assert trial.file("stdout.log").endswith(b"Bye\n") and trial.file("stdout.log").startswith(b"[34")
    assert "Elapsed 3 s" in nextpoint("download", study.name, 1, "stderr.log")


def test_no_file_costs_a_result(create, work):
    study = create(budget=1)
    code = """os.mkdir("plots"); open("plots/a.png", "w").write("1"); open("huge.png", "wb").truncate(21 * 2**20)
print("f = 2")"""
    assert "huge.png is not attached" in work(study, code, "--attach", "**/*.png")
    assert (study.trial(1).outputs, [file["name"] for file in study.trial(1).files]) == ({"f": 2}, ["plots_a.png"])
    assert "in the trial's folder" in work(study, "", "--attach", "../*", exits=2)


def test_files_wait_with_a_result_that_could_not_be_delivered(create, nextpoint):

    study = create()
    Path("run.log").write_text("kept")
    files = [Attachment("gone.log", "gone.log"), Attachment("run.log", "run.log")]
    outcome = Outcome("tell", {"outputs": {"f": 1}}, files=files)
    Spool(study, Path("nextpoint-runs")).keep(study.ask().trials[0], outcome, study.info())
    nextpoint("deliver", study.name)
    assert (study.trial(1).state, study.trial(1).file("run.log")) == ("completed", b"kept")


def test_a_time_out_is_retried_before_it_fails(create, work):
    study = create(budget=1)
    work(study, "print('hung'); time.sleep(60)", "--timeout", 0.4, "--retries", 1)
    assert states(study) == ["released", "failed"] and study.trial(1).parameters == study.trial(2).parameters
    assert "give a --timeout" in work(study, "", "--retries", 1, exits=2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_growing_log_is_read_line_by_line(create, encoding):
    log = logs.GrowingLog(path := Path("log"), create(outputs={"f": {"unit": "kg"}, "g": {}}).info())
    content = "f = 3 kg\r\ng = ***\rprogress = 40\nprogress: 0.25\nf = 2\nprogress = 0.55\nprogress = 0.7".encode(
        encoding
    )
    reports = list(log.reports())
    for end in range(1, len(content) + 1):
        path.write_bytes(content[:end])
        reports += log.reports()
    assert [(it.progress, it.outputs) for it in reports] == [(0.25, {"f": 3}), (0.55, {"f": 2})]
    assert not list(logs.GrowingLog(path, create(outputs=["f", "progress"]).info()).reports())


def settle(parameters, progress):
    progress(0.25, 9.0)
    with Client() as client:
        [study] = [client.study(it.name) for it in client.studies() if it.description == str(Path.cwd())]
        study.trials("running")[0].stop_run() if study.info().spent < 3 else None
    try:
        progress(0.5, {"f": 8.0})
    except Exception:
        return 0.0
    return 7.0


@pytest.mark.parametrize("in_a_process", [False, True])
def test_a_function_reports_and_is_ended(create, in_a_process):
    study = create(budget=3, description=str(Path.cwd()))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        study.optimize(settle, executor=pool if in_a_process else None, max_failures=1)
    assert states(study) == ["stopped", "stopped", "completed"]
    assert [point["outputs"]["f"] for point in study.trial(3).series] == [9, 8]


def test_a_function_keeps_its_own_progress_and_outlives_an_outage(create):
    study = create(budget=1)
    assert study.optimize(lambda parameters, progress=5: progress).trial.objective == 5

    def without_heartbeats(request, send):
        return httpx.Response(503) if request.url.path.endswith("/heartbeat") else send(request)

    with intercepted(without_heartbeats) as client:
        study = client.study(create(budget=1).name)
        assert study.optimize(lambda parameters, progress: progress(0.5, 1) or 2).trial.objective == 2


def test_the_commands(create, nextpoint):
    study = create()
    [trial] = study.ask().trials
    assert "running, 40% done" in nextpoint("heartbeat", study.name, 1, "f=3", "--progress", 0.4)
    Path("ü 1.log").write_text("text")
    nextpoint("attach", study.name, 1, "ü 1.log")
    assert "stopped (no good)" in nextpoint("stop", study.name, 1, "--reason", "no good")
    nextpoint("heartbeat", study.name, 1, exits=4)
    shown = nextpoint("trials", study.name, 1)
    assert "f=3" in shown and "ü 1.log" in shown and "stopped at 40%" in nextpoint("trials", study.name)
    with pytest.raises(InvalidError, match="need a name"):
        trial.attach(b"bytes")


def test_the_regulator_example_reports_as_it_marches(create, nextpoint, need):
    example = Path(__file__).parents[2] / "examples" / "regulator"
    fields = tomllib.loads((example / "regulator.toml").read_text("utf-8"))
    study = create(**{name: it for name, it in fields.items() if name != "name"} | {"budget": 1})
    program = need(shutil.which("stdbuf"), "stdbuf"), "-oL", need(shutil.which("ngspice"), "ngspice")
    nextpoint("work", study.name, "--template", str(example / "regulator.cir"), "--", *program, "-b", "regulator.cir")
    trial = study.trial(1)
    so_far = [point["outputs"]["deviation"] for point in trial.series]
    assert len(so_far) > 5 and so_far == sorted(so_far) and so_far[0] < trial.outputs["deviation"]
