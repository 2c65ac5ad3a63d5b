"""The comparison's tables and its plot."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.problems.standard import BUDGETS, PRECISIONS, Problem
from benchmarks.problems.tracks import ASIDE
from benchmarks.search.comparison import table, with_error
from benchmarks.search.peers import TOOLS

Scores = dict[str, dict[str, list[float]]]
"""By problem, then by tool: one for each seed."""


@dataclass(frozen=True)
class Outcome:
    tool: str
    track: str
    problem: Problem
    seed: int
    score: float
    counts: Sequence[int]
    """The experiments that it took to each precision that it reached."""


def sections(outcomes: Sequence[Outcome]) -> dict[str, str]:
    tuned, aside = ([one for one in outcomes if (one.track in ASIDE) == kept] for kept in (False, True))
    tools = _tools(outcomes)
    details = [
        [track.removeprefix("aside-"), name, *_cells({name: row}, tools, lambda it: f"{np.mean(it):.2f}")]
        for track, runs in _by_track(outcomes).items()
        for name, row in _scores(runs).items()
    ]
    versions = ", ".join(dict.fromkeys(f"{TOOLS[tool].package} {TOOLS[tool].version}" for tool in tools))
    return {
        "problems": table(["Track", "Problem", *(TOOLS[tool].title for tool in tools)], details),
        "tuned": _summary(tuned),
        "aside": f"{_summary(aside)}\n\nVersions: {versions}.",
    }


def _tools(outcomes: Sequence[Outcome]) -> list[str]:
    return [tool for tool in TOOLS if any(outcome.tool == tool for outcome in outcomes)]


def _seeds(outcomes: Sequence[Outcome], tool: str) -> str:
    counts = Counter(it.problem.name for it in outcomes if it.tool == tool).values()
    return " to ".join(map(str, sorted({min(counts), max(counts)})))


def _summary(outcomes: Sequence[Outcome]) -> str:
    tools = _tools(outcomes)
    rows = [["Seeds", "", *(_seeds(outcomes, tool) for tool in tools), ""]]
    for track, runs in _by_track(outcomes).items():
        scores = _scores(runs)
        rows.append([track.removeprefix("aside-"), str(len(scores)), *_cells(scores, tools), _losses(scores)])
    return table(["Track", "Problems", *(TOOLS[tool].title for tool in tools), "Another tool is ahead on"], rows)


def plot(outcomes: Sequence[Outcome], path: Path) -> None:
    """Moré and Wild's data profiles, for the tracks without noise."""
    import matplotlib
    from matplotlib.figure import Figure

    tracks = _by_track(outcome for outcome in outcomes if not outcome.problem.noisy)
    budgets, rows = np.linspace(0, BUDGETS[-1], 4 * BUDGETS[-1] + 1), (len(tracks) + 2) // 3
    figure = Figure(figsize=(11, 3 * rows + 0.5), layout="constrained")
    panels, lines = figure.subplots(rows, 3, sharey=True).ravel(), {}
    for panel, (track, runs) in zip(panels, tracks.items(), strict=False):
        for index, (tool, about) in enumerate(TOOLS.items()):
            if own := [run for run in runs if run.tool == tool]:
                shares = np.mean([_reached(run, budgets) for run in own], axis=0)
                style = {"linewidth": 2.4, "zorder": 3} if tool == "nextpoint" else {"linewidth": 1.2}
                dashes = "--" if tool in ("optuna-tpe", "nelder-mead") else "-"
                [lines[about.title]] = panel.plot(budgets, shares, dashes, color=f"C{index}", **style)
        panel.set(title=track.removeprefix("aside-"), xlim=(0, BUDGETS[-1]), ylim=(0, 1))
        panel.grid(alpha=0.3)
    for panel in panels[len(tracks) :]:
        panel.set_axis_off()
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines), frameon=False)
    figure.supxlabel("Experiments ÷ (parameters + 1)")
    figure.supylabel("Share of targets reached")
    # The same runs give the same file.
    with matplotlib.rc_context({"svg.hashsalt": "", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})


def _reached(run: Outcome, budgets: np.ndarray) -> np.ndarray:
    return np.sum(budgets[:, None] * (len(run.problem.lower) + 1) >= run.counts, axis=1) / len(PRECISIONS)


def _by_track(outcomes: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    tracks = defaultdict(list)
    for outcome in sorted(outcomes, key=lambda outcome: outcome.tool != "nextpoint"):
        tracks[outcome.track].append(outcome)
    return tracks


def _scores(runs: Sequence[Outcome]) -> Scores:
    found: Scores = defaultdict(dict)
    for run in runs:
        found[run.problem.name].setdefault(run.tool, []).append(run.score)
    return found


def _cells(scores: Scores, tools: Sequence[str], show: Callable[[list[list[float]]], str] = with_error) -> list[str]:
    """A tool that lacks one of the problems is left out, since its mean would not compare."""
    rows = scores.values()
    return [show([row[tool] for row in rows]) if all(tool in row for row in rows) else "–" for tool in tools]


def _losses(scores: Scores) -> str:
    means = {name: {tool: round(float(np.mean(it)), 2) for tool, it in row.items()} for name, row in scores.items()}
    return ", ".join(name for name, row in means.items() if max(row.values()) > row.get("nextpoint", 1))
