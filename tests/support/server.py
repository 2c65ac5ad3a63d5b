"""A real server process on loopback, for tests and benchmarks."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def model_faults():
    """The log lines, of any server and since the last call, on a model that failed at an ask."""
    found = []
    for log, start in Server.read_up_to.items():
        with contextlib.suppress(FileNotFoundError), log.open("rb") as lines:
            lines.seek(start)
            found += [line.decode() for line in lines if b"A model failed" in line]
            Server.read_up_to[log] = lines.tell()
    return found


class Server:
    """Keeps its port and database across restarts. As a context manager, it starts and stops."""

    read_up_to = {}
    """For each server's log, how much of it `model_faults` has read."""

    def __init__(self, folder, database=None, arguments=(), environment=None, command=None):
        self.folder = Path(folder)
        self.database = database or f"sqlite:///{self.folder / 'nextpoint.db'}"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = self.folder / f"server-{self.port}.log"
        self.arguments = list(arguments)
        self.environment = environment or {}
        self.command = command or [sys.executable, "-m", "nextpoint_server"]
        self.process = None

    def start(self):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NEXTPOINT_")}
        arguments = ["serve", "--port", str(self.port), "--database", self.database, *self.arguments]
        self.read_up_to.setdefault(self.log, 0)
        self.process = self.launch(arguments, inherited | self.environment)
        deadline = time.monotonic() + 120
        with self.http() as http:
            while self.process.poll() is None and time.monotonic() < deadline:
                try:
                    http.get("/healthz")
                    return self
                except httpx.TransportError:
                    time.sleep(0.05)
        self.kill()
        raise RuntimeError(f"The server did not start:\n{self.log.read_text()}")

    def launch(self, arguments, environment):
        with self.log.open("ab") as log:
            return subprocess.Popen(
                [*self.command, *arguments], cwd=self.folder, env=environment, stdout=log, stderr=subprocess.STDOUT
            )

    def kill(self):
        """SIGKILL: no chance to tidy up."""
        self.process.kill()
        self.process.wait()

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(40)
        finally:
            self.kill()

    def http(self, **options):
        return httpx.Client(base_url=self.url, trust_env=False, verify=False, **{"timeout": 120} | options)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
