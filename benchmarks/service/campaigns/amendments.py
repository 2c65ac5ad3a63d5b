"""A drawn study as it is after some amendment. Between them, these change every field."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Any

from benchmarks.service.campaigns import features
from benchmarks.service.campaigns.study import AIR, BACKFILL, Setting, Study

_TOGGLED = tuple(name for name in features.OF_STUDY if name not in features.WITH_PARAMETERS)


def amended(study: Study, running: Sequence[Setting], rng: random.Random) -> Study:
    if "safe" in study and running and rng.random() < 0.4:
        return study.but(most_heat=round(max(study.heat(it, AIR[0]) for it in running) - 0.8, 2))
    changes: list[dict[str, Any]] = [
        {"x": rng.choice([(0, 5), (1, 7), (0, 14), (2, 2), (0, 10)])},
        {"parts": rng.choice([("A", "C"), ("A", "B", "C", "D"), ("B", "C")])},
        {"most_change": rng.choice([0.5, 3]), "most_heat": rng.choice([5, 8])},
        {"share": rng.choice([0.8, 0.995]), "scatter": rng.choice([0.02, 1.5])},
        {"speeds": rng.choice([(), (2,), (0, 1, 2, 3, 4, 3.5, 0.5)]), "most_step": rng.choice([0.25, 3])},
        {"across": study.across + 1},
        {"budget": rng.choice([10, 40]), "description": f"Take {rng.randrange(9)}"},
        {"data_scale": rng.choice([0.8, 1.2]), "spare_output": not study.spare_output},
        {"solver": study.solver + 1, "seed": study.seed + 1, "list_seed": study.list_seed + 1},
    ]
    for group in (features.AIMS, features.NOISES, features.SOLVERS):
        changes.append({"features": study.features - set(group) | set(rng.sample(group, rng.randrange(2)))})
    changes += [{"features": study.features ^ {name}} for name in rng.sample(_TOGGLED, 8)]
    changes.append({"features": study.features | {rng.choice(features.WITH_PARAMETERS)}})
    for change in rng.sample(changes, len(changes)):
        after = study.but(**change)
        after = after.but(features=frozenset(features.completed(set(after.features))))
        if after.definition != study.definition and features.go_together(set(after.features)):
            return after
    return study


def request(before: Study, after: Study) -> dict[str, Any]:
    fields = {name: value for name, value in after.definition.items() if value != before.definition[name]}
    new = {name: BACKFILL[name] for name in after.parameters if name not in before.parameters}
    new |= {"air": 20} if "conditions" in after and "conditions" not in before else {}
    return fields | ({"backfill": new} if new else {})
