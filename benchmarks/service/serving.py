"""What the benchmarks of the service share. Each aims only at servers that it starts on loopback."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from nextpoint import Client, Study
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies.access import create_token
from tests.support.pgbouncer import pooled
from tests.support.postgres import Postgres
from tests.support.server import Server

DATABASES = ("sqlite", "postgresql")
PARAMETERS = {f"x{i}": {"min": -5, "max": 5} for i in range(6)}


def measure(parameters: Mapping[str, float]) -> float:
    return sum((value - 1) ** 2 + abs(value) ** 0.5 for value in parameters.values())


def new_study(client: Client, name: str, solver: str = "random", **fields: Any) -> Study:
    return client.create_study(
        name, parameters=PARAMETERS, outputs=["f"], minimize="f", solver=solver, seed=1, **fields
    )


def ask_and_tell(study: Study) -> None:
    [trial] = study.ask().trials
    trial.tell({"f": measure(trial.parameters)})


@dataclass(frozen=True)
class Site:
    """Servers on one new database, with a token as a shared service would have."""

    servers: list[Server]
    token: str
    postgres: Postgres | None

    def client(self, replica: int = 0, **options: Any) -> Client:
        """By default it never repeats a request, so that no error stays hidden."""
        return Client(self.servers[replica].url, self.token, **{"retry_seconds": 0} | options)


@contextmanager
def site(kind: str, replicas: int = 1, server: type[Server] = Server) -> Iterator[Site]:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="nextpoint-"))
        postgres = stack.enter_context(Postgres()) if kind in ("postgresql", "pgbouncer") else None
        address = postgres.new_database() if postgres else f"sqlite:///{folder}/nextpoint.db"
        address = stack.enter_context(pooled(postgres, address)) if kind == "pgbouncer" else address
        database = Database(address)
        migrate(database)
        token = create_token(database, "admin")
        database.close()
        yield Site([stack.enter_context(server(folder, address)) for _ in range(replicas)], token, postgres)


def options(description: str | None, option: str, choices: Iterable[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(option, nargs="+", choices=list(choices), default=list(choices))
    return parser


def verdict(holds: bool, goal: str) -> bool:
    print(f"  {'met' if holds else 'MISSED'}: {goal}", flush=True)
    return holds


def run_each(run: Callable[[str], bool], cases: Iterable[str]) -> None:
    """Exits with 1 if any case missed its goal."""
    results = [run(case) for case in cases]
    raise SystemExit(0 if all(results) else 1)
