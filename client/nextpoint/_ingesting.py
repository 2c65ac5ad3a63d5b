"""What the rows that a framework hands to a generator stand for: one evaluation may be many rows, or none."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nextpoint import _json
from nextpoint._curves import length_of
from nextpoint._replies import StudyInfo
from nextpoint._running.runs import told
from nextpoint._study import Study
from nextpoint._trial import Trial

# Frameworks may keep a setting in single precision.
_SAME = 2e-7


@dataclass
class Evaluation:
    id: Any
    """None unless the row names a trial."""
    setting: dict[str, Any]
    rows: list[dict[str, Any]]
    """Each one's outputs. Xopt makes a row of each element of a list that its evaluator returns."""
    source: Mapping[str, Any]
    """The first row as it came."""

    def is_continued_by(self, other: Evaluation, info: StudyInfo) -> bool:
        """Without an id, equal rows are replicates unless something shows that they are parts of one result."""
        runtime = self.source.get("xopt_runtime")
        is_one_call = runtime is not None and runtime == other.source.get("xopt_runtime")
        is_short = any(len(self.rows) < (length_of(info, name) or 0) for name in _split_curves(info, other.rows[0]))
        return (self.id, self.setting) == (other.id, other.setting) and (self.id is not None or is_one_call or is_short)

    def bodies(self, info: StudyInfo, judged: Sequence[str]) -> list[dict[str, Any]]:
        """The tell, and then its replicates: rows are such only if a `judged` output differs between them."""
        first, curves = self.rows[0], _split_curves(info, self.rows[0]) if len(self.rows) > 1 else []
        columns = {name: [row.get(name) for row in self.rows] for name in first}
        varying = [name for name, values in columns.items() if len(set(map(_json.encode, values))) > 1]
        if set(judged) & set(varying) - set(curves):
            rows = [first | {name: columns[name] for name in curves}]
            rows += [row | dict.fromkeys(curves) for row in self.rows[1:]]
        else:
            rows = [first | {name: columns[name] for name in (*curves, *varying)}]
        return [told(info, {"outputs": outputs}, []).body for outputs in rows]

    @property
    def is_blank(self) -> bool:
        """libEnsemble's history has zeros in the rows that have not run."""
        values = (x for row in self.rows for it in row.values() for x in (it if isinstance(it, list) else [it]))
        return bool(self.rows[0]) and all(value in (0, "") for value in values)

    @property
    def is_from_array(self) -> bool:
        return all(hasattr(value, "dtype") for value in self.source.values())


class Suggested:
    """The trials that a study has handed out, for a history that comes back without their ids."""

    def __init__(self, study: Study, info: StudyInfo) -> None:
        self._study = study
        self._always = [name for name, item in info.parameters.items() if "when" not in item]
        self._taken: set[int] = set()

    def at(self, setting: Mapping[str, Any]) -> list[Trial]:
        found = self._by_place.get(self._place(setting), [])
        return [trial for trial, settings in found if any(not changes(other, setting) for other in settings)]

    def take_answered(self, setting: Mapping[str, Any], outputs: Mapping[str, Any]) -> bool:
        """Whether a trial has this result. Each answers for one row, so that replicates stay."""
        return self._take([trial for trial in self.at(setting) if self._has(trial, outputs)]) is not None

    def take_unanswered(self, setting: Mapping[str, Any]) -> Trial | None:
        """The last, since a point that was released goes out again as a new trial."""
        return self._take(
            [trial for trial in self.at(setting)[::-1] if trial.state in ("running", "released", "expired", "stopped")]
        )

    def had(self, trial: Trial, outputs: Mapping[str, Any]) -> bool:
        """Whether that was its result before it was corrected or voided."""
        return any(_same_outputs(result.get("outputs"), outputs) for result in self._earlier[trial.id])

    def _has(self, trial: Trial, outputs: Mapping[str, Any]) -> bool:
        return _same_outputs(trial.outputs, outputs) or self.had(trial, outputs)

    def _take(self, trials: list[Trial]) -> Trial | None:
        if trial := next((trial for trial in trials if trial.id not in self._taken), None):
            self._taken.add(trial.id)
        return trial

    @functools.cached_property
    def _by_place(self) -> dict[Hashable, list[tuple[Trial, list[dict[str, Any]]]]]:
        places = defaultdict(list)
        for trial in (trial for trial in self._study.trials() if trial.asked_at):
            settings = [trial.parameters, *filter(None, [trial.suggested])]
            for place in set(map(self._place, settings)):
                places[place].append((trial, settings))
        return places

    @functools.cached_property
    def _earlier(self) -> dict[int, list[dict[str, Any]]]:
        earlier = defaultdict(list)
        for event in self._study.events():
            if event.trial and (before := event.data.get("before")):
                earlier[event.trial].append(before)
        return earlier

    def _place(self, setting: Mapping[str, Any]) -> Hashable:
        return tuple(_in_single_precision(setting.get(name)) for name in self._always)


def changes(suggested: Mapping[str, Any], setting: Mapping[str, Any]) -> dict[str, Any] | None:
    """The stand-in of an absent parameter is no change, though another change may bring it into use."""
    found = {name: value for name, value in setting.items() if not _is_same(suggested.get(name), value)}
    return found if any(suggested.get(name, "new") is not None for name in found) else None


def _is_same(one: Any, other: Any) -> bool:
    are_numbers = isinstance(one, float) and isinstance(other, float)
    return math.isclose(one, other, rel_tol=_SAME) if are_numbers else bool(one == other)


def _in_single_precision(value: Any) -> Hashable:
    if not isinstance(value, int | float) or not math.isfinite(value):
        return repr(value)
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(mantissa * 2**24), exponent - 24)


def _same_outputs(stored: Mapping[str, Any] | None, outputs: Mapping[str, Any]) -> bool:
    """What was filled in later makes no difference. An event has only a reference for each curve."""

    def agrees(had: Any, value: Any) -> bool:
        if isinstance(had, list) and isinstance(value, list):
            return len(had) == len(value) and all(map(agrees, had, value))
        is_lost = value is None or (isinstance(value, float) and not math.isfinite(value))
        return had is None if is_lost else isinstance(had, dict) or _is_same(had, value)

    given = {name: value for name, value in outputs.items() if value is not None} or outputs
    return stored is not None and all(agrees(stored.get(name), value) for name, value in given.items())


def _split_curves(info: StudyInfo, row: Mapping[str, Any]) -> list[str]:
    return [name for name, value in row.items() if length_of(info, name) and not isinstance(value, list)]
