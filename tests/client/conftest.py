import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from nextpoint import Client
from nextpoint.__main__ import app
from tests.support.studies import definition


@pytest.fixture(autouse=True)
def surroundings(monkeypatch, tmp_path, sqlite_server):
    """A folder of its own, and an environment that leads to no server but ours."""
    for name in list(os.environ):
        if name.startswith("NEXTPOINT_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("NEXTPOINT_URL", sqlite_server.url)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def client():
    with Client() as connected:
        yield connected


@pytest.fixture
def create(client):
    return lambda **fields: client.create_study(**definition(**fields))


@pytest.fixture
def nextpoint():
    """The command, in this process: starting Python takes longer than anything that it does."""

    def run(*words, exits=0, input=None):
        result = CliRunner().invoke(app, list(map(str, words)), input=input, catch_exceptions=False)
        assert result.exit_code == exits, result.output
        return json.loads(result.stdout) if "--json" in words and "work" not in words else result.output

    return run


@pytest.fixture
def spawn(tmp_path):
    """Starts Python with these arguments, and sees that it ends."""
    started = []

    def start(*words):
        with (tmp_path / f"process-{len(started)}.log").open("wb") as log:
            started.append(subprocess.Popen([sys.executable, *map(str, words)], stdout=log, stderr=log))
        return started[-1]

    yield start
    for number, process in enumerate(started):
        process.kill()
        process.wait()
        print((tmp_path / f"process-{number}.log").read_text())
