"""A client that starts a server of its own."""

import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from nextpoint import Client, InvalidError, UnavailableError
from tests.client.support import eventually, is_gone
from tests.support.studies import biquadratic, definition

SHARING = """
import sys, time
from pathlib import Path
from nextpoint import Client

def measure(setting):
    Path(f"began-{sys.argv[1]}").touch()
    while len(list(Path().glob("began-*"))) < 2:
        time.sleep(0.01)
    return setting["x"]

with Client.local("shared.db") as client:
    fields = {"parameters": {"x": {"min": 0, "max": 1}}, "outputs": ["f"], "minimize": "f", "solver": "random"}
    client.create_study("both", budget=40, **fields).optimize(measure, worker=sys.argv[1])
"""
KILLED = """
import os, signal, time
from pathlib import Path
from nextpoint import Client

# Tests that a shell started in the background inherit an ignored Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
fields = {"parameters": {"x": {"min": 0, "max": 1}}, "outputs": ["f"], "minimize": "f"}
study = Client.local("killed.db").create_study("killed", **fields)
try:
    study.ask().trials[0].tell({"f": 1})
    Path("interrupt-me").touch()
    time.sleep(600)
except KeyboardInterrupt:
    study.add({"x": 0.25}, {"f": 2})
    if not (child := os.fork()):
        time.sleep(600)
    Path("child.part").write_text(str(child))
    Path("child.part").rename("child")
    time.sleep(600)
"""


def servers():
    return [child for child in psutil.Process().children() if "--attached" in child.cmdline()]


def test_it_serves_one_file_with_one_process_and_ends_it(monkeypatch):
    monkeypatch.setenv("NEXTPOINT_ADMIN_TOKEN", "meant-for-another-server-0123456789abcdef")
    monkeypatch.setenv("NEXTPOINT_HOST", "no address")
    Path("numpy.py").write_text("raise SystemExit")
    with Client.local("my ? studies #1.db") as client:
        study = client.create_study(**definition(budget=3))
        study.optimize(biquadratic)
        with Client.local(Path("my ? studies #1.db").absolute()) as again:
            assert again.url == client.url and len(servers()) == 1
        pickle.loads(pickle.dumps(client)).close()
        assert client.url.startswith("http://127.0.0.1:") and study.info().status == "finished"
    assert not servers() and [path.name for path in Path().glob("my*")] == ["my ? studies #1.db"]
    with pytest.raises(UnavailableError):
        study.info()


@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
def test_ctrl_c_spares_the_server_and_a_killed_script_leaves_none_behind():
    script = subprocess.Popen([sys.executable, "-c", KILLED], start_new_session=True)
    try:
        eventually(Path("interrupt-me").exists)
        started = psutil.Process(script.pid).children(recursive=True)
        assert len(started) >= 2, "the server, and a process that fits"
        os.killpg(script.pid, signal.SIGINT)
        eventually(Path("child").exists)
        script.kill()
        eventually(lambda: all(is_gone(process.pid) for process in started))
        assert not is_gone(Path("child").read_text()) and not Path("killed.db-wal").exists()
    finally:
        os.killpg(script.pid, signal.SIGKILL)
        script.wait()


def test_two_scripts_that_open_one_new_file_at_once_share_its_study(spawn):
    assert [script.wait(300) for script in [spawn("-c", SHARING, name) for name in "ab"]] == [0, 0]
    with Client.local("shared.db") as client:
        trials = client.study("both").trials()
    assert len(trials) == len({trial.parameters["x"] for trial in trials}) == 40
    assert all(trial.outputs == {"f": trial.parameters["x"]} for trial in trials)
    assert {trial.worker for trial in trials} == {"a/1", "b/1"}


def test_what_cannot_be_opened_is_named():
    Path("notes.db").write_text("These are no studies. " * 100)
    with pytest.raises(UnavailableError, match=r"notes\.db.*not .*database"):
        Client.local("notes.db")
    for wrong in ("http://127.0.0.1:1", ":memory:"):
        with pytest.raises(InvalidError):
            Client.local(wrong)
    assert not servers()


def test_without_the_server_it_says_what_to_install():
    hidden = "import sys; sys.modules['nextpoint_server'] = None; import nextpoint; nextpoint.Client.local()"
    done = subprocess.run([sys.executable, "-c", hidden], capture_output=True, text=True)
    assert "ImportError" in done.stderr and "pip install ." in done.stderr and not os.listdir()
