"""Nextpoint, through a real server, beside other tools on real simulators and on test functions.

python -m benchmarks.search.compare --tools nextpoint cobyqa --tracks aside-jobs --seeds 2

Results are kept in benchmarks/search/recorded, so the other tools need to run only once.
"""

from __future__ import annotations

import functools

import numpy as np

from benchmarks.problems.standard import PRECISIONS, Problem, score
from benchmarks.problems.tracks import ALL_TRACKS, ASIDE, problems_of
from benchmarks.search import compare_report
from benchmarks.search.comparison import FIRST_SEED, PAGE, Session, one_thread, options
from benchmarks.search.peers import TOOLS, Rig

# A run with 20 parameters takes minutes, and so does a seed of GPSampler's on any track.
_UNSEEN = [track for track in ASIDE if track != "aside-bbob-20"]
PUBLISHED = {
    "nextpoint": dict.fromkeys([*_UNSEEN, "mixed"], 10),
    "optuna-gp": {"aside-jobs": 10, "aside-jobs-limits": 3, "mixed": 10},
    "cobyqa": dict.fromkeys(_UNSEEN, 10),
    "slsqp": dict.fromkeys(_UNSEEN, 10),
}
"""For each tool, the number of seeds on each track."""


def _run(session: Session, tool: str, base: Problem, seed: int) -> tuple[float, list[int]]:
    """The score, and for each precision that was reached, the number of experiments that it took."""
    rig = TOOLS[tool].run(Rig(base, seed), *([session.http] if tool == "nextpoint" else []))
    problem, gaps = rig.problem, np.array([rig.problem.gap(x) for x in rig.points])
    reached = 0.0 if rig.recommended is None and problem.noisy else score(problem, rig.points, rig.recommended)
    return round(reached, 6), [int(np.argmax(gaps <= it)) + 1 for it in PRECISIONS if np.any(gaps <= it)]


def _outcome(session: Session, tool: str, track: str, base: Problem, seed: int) -> compare_report.Outcome | None:
    problem = base.instance(seed)
    marks = [f"{value:.6g}" for value in (*problem.lower, *problem.upper, problem.minimum, problem.typical)]
    identity = [TOOLS[tool].version, problem.budget, marks]
    found = session.result(tool, f"{base.name}-{seed}", identity, functools.partial(_run, session, tool, base, seed))
    return found and compare_report.Outcome(tool, track, problem, seed, *found)


def main() -> None:
    parser = options(__doc__, TOOLS)
    parser.add_argument(
        "--tracks", nargs="+", choices=ALL_TRACKS, help="every tool on these, and not what the docs show"
    )
    parser.add_argument("--problems", nargs="+", help="only these problems of the tracks")
    args = parser.parse_args()
    one_thread()
    # Nextpoint goes last, so that a session cut short has spent its time on the runs that keep.
    tools = [name for name in reversed(TOOLS) if TOOLS[name].version]
    with Session(args) as session:
        found = [
            _outcome(session, tool, track, base, FIRST_SEED + seed)
            for tool in tools
            for track, seeds in (dict.fromkeys(args.tracks, 10) if args.tracks else PUBLISHED.get(tool, {})).items()
            for seed in range(args.seeds or seeds)
            for base in problems_of(track)
            if TOOLS[tool].offers(base) and (not args.problems or base.name in args.problems)
        ]
    outcomes = [outcome for outcome in found if outcome]
    session.publish(compare_report.sections(outcomes))
    if args.write:
        compare_report.plot([it for it in outcomes if it.track in ASIDE], PAGE.parent / "images" / "data-profiles.svg")


if __name__ == "__main__":
    main()
