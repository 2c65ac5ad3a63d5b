"""Real server processes that start in a moment, being forked from one that has loaded the modules."""

import atexit
import contextlib
import functools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from tests.support.server import Server


class ForkedServer(Server):
    """For tests that need neither a fresh interpreter nor an exit status."""

    def launch(self, arguments, environment):
        if not hasattr(os, "fork") or sys.platform == "darwin":
            return super().launch(arguments, environment)
        self.log.touch()
        print(json.dumps([arguments, environment, str(self.folder), str(self.log)]), file=_parent().stdin, flush=True)
        return _Forked(int(_parent().stdout.readline()))

    def __exit__(self, *_):
        self.kill()


class _Forked:
    """The part of `Popen` that `Server` uses."""

    def __init__(self, pid):
        self.pid = pid
        self._process = psutil.Process(pid)

    def poll(self):
        return None if self._process.is_running() else "ended"

    def wait(self, timeout=None):
        self._process.wait(timeout)

    def terminate(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process.terminate()

    def kill(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process.kill()


@functools.cache
def _parent():
    parent = subprocess.Popen(
        [sys.executable, "-c", f"import {__name__} as forked; forked.fork_on_request()"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    atexit.register(parent.communicate)
    return parent


def fork_on_request():
    import psycopg  # noqa: F401
    import scipy.stats  # noqa: F401

    import nextpoint_server.serve  # noqa: F401
    from nextpoint_server.__main__ import app

    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        arguments, environment, folder, log = json.loads(line)
        if pid := os.fork():
            print(pid, flush=True)
            continue
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        output = os.open(log, os.O_WRONLY | os.O_APPEND)
        for source, stream in ((os.open(os.devnull, os.O_RDONLY), 0), (output, 1), (output, 2)):
            os.dup2(source, stream)
        app(arguments)
