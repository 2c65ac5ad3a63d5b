"""How the study page grows with the study, and what drawing it does to tells.

    python -m benchmarks.service.pages [--before COMMIT]

A load lasts until Chromium has drawn all that the page opens with. A new result comes before each, so that no drawing
is remembered. With --before, the page of that commit takes turns with today's.
"""

from __future__ import annotations

import itertools
import multiprocessing
import os
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np

from benchmarks.service.serving import options, run_each, verdict
from tests.support.server import Server
from tests.support.studies import HttpStudy
from tests.web import injector
from tests.web.browser import DESKTOP, chromium, wait_until_drawn

SIZES = (1_000, 10_000)
LOADS = 5
TELLS = 100
ROUNDS = 3
PARTS = ("", *(f"/panels/{name}" for name in ("outlook", "progress", "parallel", "model", "profiler", "solver")))


def tell_next(study: HttpStudy) -> float:
    """The seconds that the tell took."""
    trial = study.next()
    outputs = injector.measure(trial["parameters"])
    began = time.perf_counter()
    study.tell(trial, outputs)
    return time.perf_counter() - began


def load_times(studies: list[HttpStudy]) -> list[tuple[float, float]]:
    """For each study, the median seconds until its page has its text, and until it is drawn."""
    seconds: dict[str, list[tuple[float, float]]] = {study.name: [] for study in studies}
    with chromium() as browser:
        page = browser.new_page(**DESKTOP)
        for _, study in itertools.product(range(LOADS + 1), studies):
            page.goto("about:blank")
            tell_next(study)
            began = time.perf_counter()
            page.goto(str(study.http.base_url.join(f"/studies/{study.name}")))
            shown = time.perf_counter() - began
            wait_until_drawn(page)
            seconds[study.name].append((shown, time.perf_counter() - began))
    # The first load also starts the workers and fetches Plotly.
    return [tuple(np.median(times[1:], axis=0)) for times in seconds.values()]


def loads(studies: list[HttpStudy], earlier: HttpStudy | None) -> bool:
    times = load_times([*studies, *filter(None, [earlier])])
    labels = [*(f"{size:,} trials" for size in SIZES), f"{SIZES[0]:,} trials, before"]
    for label, (shown, drawn) in zip(labels, times, strict=False):
        print(f"  {label}: text after {shown:.2f} s, drawn after {drawn:.2f} s")
    holds = verdict(max(np.divide(times[1], times[0])) <= 3, "ten times the trials take at most three times as long")
    if not earlier:
        return holds
    share = times[0][1] / times[2][1]
    return verdict(share <= 0.5, f"it is drawn in at most half the time of before ({share:.2f})") and holds


def server_of(commit: str, folder: Path) -> Server:
    packages = ["server", "client", "migrations"]
    archive = subprocess.check_output(["git", "archive", commit, *packages], cwd=Path(__file__).parents[2])
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Server(folder, environment={"PYTHONPATH": os.pathsep.join(str(folder / it) for it in packages)})


def keep_drawing(url: str, name: str, on, drawings) -> None:
    """Asks for the page as a browser does, but never rests. The browser's own work belongs on another machine."""
    with httpx.Client(base_url=url, trust_env=False, timeout=120) as http:
        while on.wait():
            began = time.perf_counter()
            for part in PARTS:
                http.get(f"/studies/{name}{part}").raise_for_status()
            drawings.put(time.perf_counter() - began)


def tells(server: Server, study: HttpStudy) -> bool:
    spawn = multiprocessing.get_context("spawn")
    on, finished = spawn.Event(), spawn.Queue()
    viewer = spawn.Process(target=keep_drawing, args=(server.url, study.name, on, finished), daemon=True)
    viewer.start()
    quiet, busy, drawings = [], [], []

    def timed_tell() -> float:
        time.sleep(0.02)
        return tell_next(study)

    for _ in range(ROUNDS):
        quiet += [timed_tell() for _ in range(TELLS)]
        on.set()
        # Whole drawings, so that every stage of one meets a tell.
        for _ in range(2):
            while finished.empty():
                busy.append(timed_tell())
            drawings.append(finished.get())
        on.clear()
        time.sleep(2 * max(drawings))
        while not finished.empty():
            finished.get()
    viewer.terminate()
    for label, times in (("with no page open", quiet), ("while the page is drawn", busy)):
        median, p95, longest = 1000 * np.quantile(times, [0.5, 0.95, 1])
        print(f"  {len(times)} tells {label}: median {median:.1f} ms, 95% {p95:.1f} ms, longest {longest:.0f} ms")
    drawing = statistics.median(drawings)
    print(f"  one drawing: {drawing:.2f} s")
    holds = statistics.median(busy) <= 1.5 * statistics.median(quiet) and max(busy) <= max(quiet) + drawing / 10
    return verdict(holds, "the median tell takes at most 1.5 times as long, and none waits a tenth of a drawing more")


def run(kind: str, before: str | None) -> bool:
    print(f"{kind} study", flush=True)
    with ExitStack() as stack:

        def filled(server: Server, size: int) -> HttpStudy:
            return injector.imported(stack.enter_context(server.http()), size, noisy=kind == "noisy")

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nextpoint-")))
        server = stack.enter_context(Server(folder))
        studies = [filled(server, size) for size in SIZES]
        earlier = filled(stack.enter_context(server_of(before, folder / "before")), SIZES[0]) if before else None
        return all([loads(studies, earlier), tells(server, studies[-1])])


if __name__ == "__main__":
    parser = options(__doc__, "--kinds", ("exact", "noisy"))
    parser.add_argument("--before", metavar="COMMIT")
    args = parser.parse_args()
    run_each(lambda kind: run(kind, args.before), args.kinds)
