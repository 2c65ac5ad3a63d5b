"""Durable asks and tells a second, over HTTP with the Python client and a token, beside Optuna in this process.

Both draw random points in 6 parameters and keep them in the same kind of database, on one disk. They take turns, so
that both meet the same noise. Optuna slows as its study grows, so each round starts both on a new study.
pgbouncer has both behind PgBouncer, in transaction mode.

python -m benchmarks.service.throughput
"""

from __future__ import annotations

import functools
import statistics
import time
from collections.abc import Callable

import optuna

from benchmarks.service.serving import (
    PARAMETERS,
    ask_and_tell,
    measure,
    new_study,
    options,
    run_each,
    site,
    verdict,
)

GOALS = {"sqlite": 2.5, "postgresql": 2.0, "pgbouncer": None}


def optuna_ask_and_tell(study: optuna.Study) -> None:
    trial = study.ask()
    study.tell(trial, measure({name: trial.suggest_float(name, p["min"], p["max"]) for name, p in PARAMETERS.items()}))


def rate(step: Callable[[], None], count: int) -> float:
    step()
    began = time.perf_counter()
    for _ in range(count):
        step()
    return count / (time.perf_counter() - began)


def run(kind: str, rounds: int, count: int) -> bool:
    ours, theirs = [], []
    with site(kind) as running, running.client() as client:
        if running.postgres:
            address = running.servers[0].database.replace("postgresql:", "postgresql+psycopg:")
            unprepared = {"connect_args": {"prepare_threshold": None}} if kind == "pgbouncer" else None
            storage = optuna.storages.RDBStorage(address, engine_kwargs=unprepared)
        else:
            storage = optuna.storages.RDBStorage(f"sqlite:///{running.servers[0].folder}/optuna.db")
        for number in range(rounds):
            peer = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(seed=1))
            theirs.append(rate(functools.partial(optuna_ask_and_tell, peer), count))
            ours.append(rate(functools.partial(ask_and_tell, new_study(client, f"round{number}")), count))
    ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
    ratio = statistics.median(ratios)
    print(
        f"Nextpoint on {kind}: {statistics.median(ours):.0f}/s; Optuna {optuna.__version__}: "
        f"{statistics.median(theirs):.0f}/s; ratio {ratio:.2f} (rounds from {min(ratios):.2f} to {max(ratios):.2f})"
    )
    return not (goal := GOALS[kind]) or verdict(ratio >= goal, f"{goal} times Optuna's rate")


if __name__ == "__main__":
    parser = options(__doc__, "--databases", GOALS)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--count", type=int, default=200, help="trials in each round")
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    run_each(functools.partial(run, rounds=args.rounds, count=args.count), args.databases)
