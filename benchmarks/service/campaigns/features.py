"""What a campaign is drawn from. A new feature gets a name here, and its part in `study.py` or `campaign.py`."""

from __future__ import annotations

import itertools
import random

AIMS = ("maximize", "formula", "front", "calibration", "explore outputs", "explore boundary", "specification")
"""At most one. Without any, the study minimizes `f`."""
NOISES = ("exact", "noisy", "declared noise", "told errors", "hidden noise")
SOLVERS = ("published solver", "sampling solver")
WITH_PARAMETERS = (
    *("integer", "choice", "ordered", "numbered choice", "when", "pin", "levels", "recipe", "count"),
    "operating points",
)
OF_STUDY = (
    *WITH_PARAMETERS,
    *("log", "steps", "start", "max_change", "known limit", "candidates"),
    *("measured limit", "measured equality", "pass or fail", "safe", "curve", "range"),
    *("conditions", "drift", "learn_from", "budget", "target", "worthwhile", "lease", "variation", "in_spec"),
    *("scheduled", "stop_early"),
)
OF_RUN = (
    *("batches", "holds", "shared", "keys", "anonymous", "releases", "expiries", "pauses", "restarts"),
    *("bad region", "bad choice", "dropouts", "wild readings", "halves", "off target", "corrections", "voids"),
    *("own results", "queued points", "run sheets", "amendments", "other units", "later", "drops"),
    *("values so far", "stops", "retries", "files"),
)
FEATURES = (*AIMS, *NOISES, *SOLVERS, *OF_STUDY, *OF_RUN)

_NEEDS = {
    "bad choice": {"choice"},
    "shared": {"batches"},
    "explore boundary": {"measured limit"},
    "specification": {"measured limit"},
    "in_spec": {"measured limit", "variation"},
    "scheduled": {"operating points"},
    "stop_early": {"values so far"},
}
_ONLY_MAPS = ("levels", "max_change", "safe", "conditions", "drift", "learn_from", "holds", "shared")
_EXPLORING = ("explore outputs", "explore boundary")
_TABLES = ("operating points", "scheduled")
REFUSED = frozenset(
    map(
        frozenset,
        [
            *itertools.product(SOLVERS, _ONLY_MAPS),
            *itertools.product(
                ["published solver"],
                ("choice", "bad choice", "numbered choice", "when", "candidates", "front", *_EXPLORING),
            ),
            *itertools.product(["published solver"], ("specification", "variation", "in_spec")),
            *itertools.product(["front"], ("variation", "in_spec")),
            *itertools.product(["published solver"], _TABLES),
            *itertools.product(_TABLES, ("sampling solver", "front", "specification", *_EXPLORING)),
            *itertools.product(_TABLES, ("candidates", "levels", "learn_from")),
            *itertools.product(["stop_early"], ("specification", *_EXPLORING, *_TABLES)),
            *itertools.product(["stop_early"], ("conditions", "drift", "curve", "calibration")),
            *itertools.product(["levels"], ("safe", "max_change")),
            *itertools.product(("front", "specification", *_EXPLORING), ("target", "worthwhile")),
        ],
    )
)
"""The pairs that the server turns away. A test holds it to that."""
_EXCLUSIVE = frozenset(
    frozenset(pair)
    for group in (AIMS, NOISES, SOLVERS, ("specification", "in_spec"))
    for pair in itertools.combinations(group, 2)
)
PAIRS = frozenset(map(frozenset, itertools.combinations(FEATURES, 2))) - REFUSED - _EXCLUSIVE
_MOST_WITH_PARAMETERS = 3


def completed(features: set[str]) -> set[str]:
    return features.union(*(_NEEDS.get(name, ()) for name in features))


def go_together(features: set[str]) -> bool:
    return all(frozenset(pair) in PAIRS for pair in itertools.combinations(features, 2))


def draw(rng: random.Random) -> set[str]:
    """In a random order, so that no feature always gives way to another."""
    share = rng.choice((0.15, 0.25, 0.35))
    chances = dict.fromkeys(OF_STUDY, share) | dict.fromkeys(OF_RUN, 0.4) | dict.fromkeys((*AIMS, *NOISES), 0.2)
    chances |= dict.fromkeys(SOLVERS, 0.4) | {"restarts": 0.12, "other units": 0.1, "amendments": 0.6, "safe": 0.35}
    chances["stop_early"] = 0.6
    features: set[str] = set()
    for name in rng.sample(FEATURES, len(FEATURES)):
        more = completed(features | {name})
        # A study with many parameters would never get past its first design.
        is_small = len(more.intersection(WITH_PARAMETERS)) <= _MOST_WITH_PARAMETERS
        if rng.random() < chances[name] and is_small and go_together(more):
            features = more
    return features
