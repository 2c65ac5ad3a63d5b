"""What the comparisons share: options, a server, the records of finished runs, and the page that they fill."""

from __future__ import annotations

import argparse
import contextlib
import functools
import hashlib
import json
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks.docs.figures import PAGE
from tests.support.server import Server

RECORDED = Path(__file__).with_name("recorded")
"""Each run's result, for each tool. They take hours, and so are kept in git."""
FIRST_SEED = 500
"""Published figures use seeds from here on, and development the lower ones."""


def one_thread() -> None:
    """For every tool alike, as in Nextpoint's server. Call it before torch loads."""
    from threadpoolctl import threadpool_limits

    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)


def options(description: str | None, tools: Iterable[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tools", nargs="*", default=list(tools), choices=list(tools), help="run only these")
    parser.add_argument("--seeds", type=int, help="runs of each problem")
    parser.add_argument("--resume", action="store_true", help="reuse Nextpoint's saved runs, as the other tools' are")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="start no run after this long")
    parser.add_argument("--write", action="store_true", help="put the results into docs/figures.md")
    return parser


class Session(contextlib.ExitStack):
    """A run is saved under everything that decides it. Nextpoint's code is not among that, so it runs anew."""

    def __init__(self, args: argparse.Namespace) -> None:
        super().__init__()
        self._args, self._end = args, time.monotonic() + 60 * args.minutes
        self._saved = functools.cache(_read)
        self.missing = 0
        """Runs that were neither saved nor made."""

    @functools.cached_property
    def http(self) -> httpx.Client:
        server = self.enter_context(Server(self.enter_context(tempfile.TemporaryDirectory())))
        return self.enter_context(server.http())

    def result(self, tool: str, name: str, identity: Any, run: Callable[[], Any]) -> Any:
        """What `run` gives, as JSON data; None if it is not saved and not to be run now."""
        key = f"{name}-{hashlib.blake2b(json.dumps(identity).encode(), digest_size=6).hexdigest()}"
        path, chosen = RECORDED / f"{tool}.jsonl", tool in self._args.tools
        saved = self._saved(path)
        if chosen and tool == "nextpoint" and not self._args.resume:
            saved.pop(key, None)
        if key not in saved and chosen and time.monotonic() < self._end:
            saved[key] = run()
            with path.open("a") as file:
                file.write(json.dumps([key, saved[key]]) + "\n")
        self.missing += key not in saved
        return saved.get(key)

    def publish(self, sections: dict[str, str]) -> None:
        print("\n\n".join(sections.values()))
        if self.missing:
            raise SystemExit(f"\n{self.missing} runs are missing; add --resume to go on." if self._args.write else 0)
        if self._args.write:
            fill_page(sections)
            for path in RECORDED.iterdir():
                path.write_text("".join(json.dumps(line) + "\n" for line in sorted(_read(path).items())))


def _read(path: Path) -> dict[str, Any]:
    """Of two lines for one run, the later counts."""
    return dict(map(json.loads, path.read_text().splitlines())) if path.exists() else {}


def fill_page(sections: dict[str, str]) -> None:
    """Replaces what stands between <!-- NAME --> and <!-- /NAME -->."""
    text = PAGE.read_text()
    for name, section in sections.items():
        before, _, after = re.split(f"<!-- /?{name} -->", text)
        text = f"{before}<!-- {name} -->\n{section}\n<!-- /{name} -->{after}"
    PAGE.write_text(text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def with_error(by_problem: Sequence[Sequence[float]], digits: int = 2) -> str:
    """The mean over the problems, with its standard error over the seeds. Other problems would move it by more."""
    mean = f"{np.mean([np.mean(runs) for runs in by_problem]):.{digits}f}"
    if min(map(len, by_problem)) < 2:
        return mean
    error = np.sqrt(sum(np.var(runs, ddof=1) / len(runs) for runs in by_problem)) / len(by_problem)
    return f"{mean} ± {max(error, 10.0**-digits):.{digits}f}"
