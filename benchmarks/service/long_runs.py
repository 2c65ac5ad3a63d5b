"""What heartbeats, files and many studies cost the requests that do not concern them.

heartbeats: a tell, by turns alone and while 200 workers report every five seconds; and what a long series stores.
files: a list, a page and a tell, by turns in a study with a thousand files of 1 MB, in one with as many empty ones
(a list must name them) and in one without; and the server's memory while the files are sent, fetched, snapshotted and
restored.
lists: the list of studies, the front page and /metrics, with five plain studies and then with many or large ones.

python -m benchmarks.service.long_runs
"""

from __future__ import annotations

import functools
import itertools
import multiprocessing
import os
import random
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from multiprocessing.synchronize import Event
from typing import IO

import httpx
from sqlalchemy import func, select

from benchmarks.service.memory import watching_memory
from benchmarks.service.serving import DATABASES, Site, measure, new_study, options, run_each, site, verdict
from nextpoint import Trial
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.tables import series

WORKERS, INTERVAL = 200, 5.0
FILES, GOAL_MEGABYTES = 1000, 600


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def http_to(running: Site) -> httpx.Client:
    return running.servers[0].http(headers={"Authorization": f"Bearer {running.token}"}, timeout=600)


def report(trial: Trial, done: float, final: float = 0.0) -> Trial:
    """By default it heads for a new best, so the rule judges it each time and never stops it."""
    return trial.heartbeat(done, {"f": final + 50 * (1 - done), "residual": random.random()})


def keep_reporting(trials: list[Trial], busy: Event, enough: Event) -> None:
    """In a process of its own, with as many requests at once as fall due."""
    with ThreadPoolExecutor(32) as pool:
        for count, trial in enumerate(itertools.cycle(trials)):
            busy.wait()
            if enough.is_set():
                return
            pool.submit(report, trial, 0.4 + count / 1e5)
            time.sleep(random.expovariate(WORKERS / INTERVAL))


def heartbeats(running: Site) -> bool:
    study = new_study(running.client(), "beats", stop_early=True, noisy=False)
    for trial in study.ask(12).trials:
        for done in range(1, 10):
            report(trial, done / 10, measure(trial.parameters))
        trial.tell({"f": measure(trial.parameters)})
    workers, timed = study.ask(WORKERS).trials, study.ask(1000).trials
    list(map(report, workers * 40, [step / 100 for step in range(40) for _ in workers]))
    busy, enough = multiprocessing.Event(), multiprocessing.Event()
    reporter = multiprocessing.get_context("fork").Process(target=keep_reporting, args=(workers, busy, enough))
    reporter.start()
    times: dict[bool, list[float]] = {False: [], True: []}
    for number, trial in enumerate(timed):
        (busy.set if (is_busy := number // 100 % 2 == 1) else busy.clear)()
        times[is_busy].append(seconds(functools.partial(trial.tell, {"f": 1000.0})))
        time.sleep(0.02)
    enough.set()
    busy.set()
    reporter.join()
    ratios = [average(times[True]) / average(times[False]) for average in (statistics.mean, statistics.median)]
    print(f"  a tell takes {ratios[0]:.2f} times as long, in the mean, and {ratios[1]:.2f} in the median")
    print(f"  {study.info().counts['running']} runs were going on to the end")
    [trial], sizes = new_study(running.client(), "long").ask().trials, []
    with closing(Database(running.servers[0].database)) as database:
        for step in range(1, 2001):
            report(trial, step / 2000)
            if step % 1000 == 0:
                sizes.append(database.query(select(func.max(func.length(series.c.points))))[0][0])
    print(f"  a series takes {sizes[0]:,} bytes after 1,000 reports, and {sizes[1]:,} after 2,000")
    return verdict(max(ratios) < 1.5 and sizes[1] < 1.1 * sizes[0], "slowed by less than half, and bounded")


def files(running: Site) -> bool:
    client, count = running.client(timeout=600), FILES // 10
    studies = [new_study(client, name) for name in ("without", "with", "empty")]
    trials = [study.ask(count).trials for study in studies]
    with (
        http_to(running) as http,
        watching_memory(running.servers[0].process.pid) as megabytes,
        ThreadPoolExecutor(32) as pool,
        tempfile.TemporaryFile() as snapshot,
    ):
        places = [(trials[1][number % count], f"{number}.bin") for number in range(FILES)]
        steps = {
            "sent": lambda: list(pool.map(lambda it: it[0].attach(os.urandom(2**20), it[1]), places)),
            "fetched": lambda: list(pool.map(lambda it: len(it[0].file(it[1])), places)),
            "snapshotted": lambda: _download(http, "/v1/studies/with/snapshot", snapshot.write),
            "restored": lambda: http.post("/v1/restore?name=twin", content=_rewound(snapshot)).raise_for_status(),
        }
        for name, step in steps.items():
            print(f"  {name} in {seconds(step):.0f} s, with at most {max(megabytes):.0f} MB so far", flush=True)
        list(pool.map(lambda number: trials[2][number % count].attach(b"", f"{number}.bin"), range(FILES)))
        requests = {
            "list of trials": lambda trial: http.get(trial._path.rpartition("/")[0]).raise_for_status(),
            "page": lambda trial: http.get(trial._path.removeprefix("/v1").partition("/trials")[0]).raise_for_status(),
            "tell": lambda trial: trial.tell({"f": 1.0}),
        }
        ratios = []
        for name, request in requests.items():
            pairs = [[seconds(functools.partial(request, it)) for it in pair] for pair in zip(*trials, strict=True)]
            plain, laden, named = map(statistics.median, zip(*pairs, strict=True))
            ratios.append(laden / named)
            print(
                f"  a {name} takes {1000 * laden:.1f} ms: {laden / named:.2f} times as long as with empty files, "
                f"and {laden / plain:.2f} times as long as with none"
            )
    return verdict(max(megabytes) < GOAL_MEGABYTES and max(ratios) < 1.25, f"under {GOAL_MEGABYTES} MB, at any size")


def _download(http: httpx.Client, path: str, write: Callable[[bytes], object]) -> None:
    with http.stream("GET", path) as reply:
        for piece in reply.raise_for_status().iter_raw():
            write(piece)


def _rewound(file: IO[bytes]) -> IO[bytes]:
    file.seek(0)
    return file


def lists(running: Site) -> bool:
    client, rng = running.client(), random.Random(0)
    with http_to(running) as http:

        def timed(label: str) -> None:
            paths = "/v1/studies", "/", "/metrics"
            times = [statistics.median(seconds(functools.partial(http.get, it)) for _ in range(7)) for it in paths]
            print(f"  {label}:", ", ".join(f"{path} {1000 * it:.0f} ms" for path, it in zip(paths, times, strict=True)))

        for number in range(5):
            new_study(client, f"plain{number}")
        timed("five plain studies")
        for number in range(8):
            rows = [{f"x{i}": round(rng.uniform(-5, 5), 3) for i in range(6)} for _ in range(100_000)]
            new_study(client, f"listed{number}", candidates=rows)
        timed("and eight of 100,000 candidates")
        for number in range(5, 1000):
            new_study(client, f"plain{number}")
        timed("and 1,000 plain ones")
    return True


CASES = {"heartbeats": heartbeats, "files": files, "lists": lists}


def run(case: str, kinds: list[str]) -> bool:
    met = True
    for kind in kinds:
        print(f"{case} on {kind}", flush=True)
        with site(kind) as running:
            met &= CASES[case](running)
    return met


if __name__ == "__main__":
    parser = options(__doc__, "--cases", CASES)
    parser.add_argument("--databases", nargs="+", choices=DATABASES, default=DATABASES)
    args = parser.parse_args()
    run_each(functools.partial(run, kinds=args.databases), args.cases)
