"""Records the points of fixed seeds for every kind of study, and tells which of them a change has moved.

    python -m benchmarks.search.points record before.json
    python -m benchmarks.search.points compare before.json

The last digits depend on the processor, so compare on one machine.
"""

from __future__ import annotations

import argparse
import json
import random
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.search.offline import OfflineStudy
from benchmarks.service.campaigns import features
from benchmarks.service.campaigns.study import PUBLISHED, Study

_TRIALS = 30
_ALONE = (*features.AIMS, *features.NOISES, *features.OF_STUDY, "bad region", "bad choice", "holds", "shared")
_MIXED = 40


def kinds() -> dict[str, Study]:
    """Each feature alone, each solver, and mixtures as the random campaigns draw them."""
    found = {name: Study(0, frozenset(features.completed({name}))) for name in ("exact", *_ALONE)}
    found |= {name: Study(0, frozenset({"published solver"}), solver=i) for i, name in enumerate(PUBLISHED)}
    found |= {name: Study(0, frozenset({"sampling solver"}), solver=i) for i, name in enumerate(("random", "grid"))}
    for seed in range(_MIXED):
        drawn = features.completed(features.draw(random.Random(seed)) - set(features.SOLVERS))
        found[f"mixture {seed}"] = Study(seed, frozenset(drawn))
    return found


def points(study: Study) -> list[Any]:
    rng, fields = random.Random(study.seed), dict(study.definition)
    earlier = []
    if fields.pop("learn_from") is not None:
        first = study.but(features=study.features - {"learn_from", "levels", "safe", "max_change", "budget"})
        earlier = [OfflineStudy(**{name: it for name, it in first.definition.items() if name != "learn_from"})]
        earlier[0].run(lambda setting: first.readings(setting, 20, 0, rng), 15)
    offline = OfflineStudy(earlier, **fields)
    for turn in range(_TRIALS):
        hold = {"y": 2.5} if "holds" in study and turn % 3 == 2 and not study.candidates else None
        count = 3 if "batches" in study else 1
        for trial in offline.ask(count, hold, ["x"] if "shared" in study else []) if offline.spent < _TRIALS else ():
            air = 20 + 10 * rng.random()
            outputs = study.readings(trial.parameters, air, trial.number, rng) | {"air": air}
            offline.tell(trial, None if study.is_bad(trial.parameters) else outputs)
    return [[trial.parameters, why] for trial, why in zip(offline.trials, offline.whys, strict=True)]


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    args = parser.parse_args()
    found = {name: points(study) for name, study in kinds().items()}
    if args.action == "record":
        args.file.write_text(json.dumps(found), "utf-8")
    recorded = json.loads(args.file.read_text("utf-8"))
    moved = [name for name in found if found[name] != recorded.get(name)]
    for name in moved:
        pairs = enumerate(zip(found[name], recorded.get(name, ()), strict=False), 1)
        print(f"{name}: from trial {next((number for number, (new, old) in pairs if new != old), 'the last')}")
    print(
        f"{len(found) - len(moved)} of {len(found)} studies, with {sum(map(len, found.values()))} points, are the same"
    )
    return not moved


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(0 if main() else 1)
