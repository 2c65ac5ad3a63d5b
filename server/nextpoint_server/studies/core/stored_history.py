"""A study's trials as solvers see them."""

from __future__ import annotations

import functools
from collections.abc import Collection

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.additions import Addition
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.curves import Loader
from nextpoint_server.problem.history import Outcome, Record
from nextpoint_server.problem.results import Standing
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_study import StoredStudy

_LATEST = 2000
_BEST = 1000
# At most 32 MB.
_KEPT_CURVES = 400


class StoredHistory:
    def __init__(self, stored: StoredStudy) -> None:
        self._stored = stored
        self._store = stored.store
        self.revision = stored.study.revision

    def at(self, keys: Collection[str]) -> list[Record]:
        return [record_of(trial) for trial in self._store.at(keys)]

    def under(self, tickets: Collection[int]) -> list[Record]:
        return [record_of(trial) for trial in self._store.under(tickets)]

    def best(self) -> Record | None:
        trial = self._stored.best_reading() or self._stored.nearest_miss()
        return record_of(trial) if trial else None

    def any_pending(self) -> bool:
        return bool(self._stored.awaits_results or self._store.on_offer())

    @functools.cached_property
    def dataset(self) -> Dataset:
        additions = [Addition(**fields) for fields in self._stored.study.additions or ()]
        return Dataset(self._stored.problem, self._records(), self._stored.earlier(), additions)

    def _records(self) -> list[Record]:
        store, total, load = self._store, self._stored.study.last_trial, self._samples
        if total <= _LATEST + _BEST:
            return [record_of(trial, load) for trial in store.page(0, total)]
        # Counted back from the latest result, so that an ask pushes none out and cannot change best.
        last = max((trial.number for trial in self._stored.latest_results(1)), default=0)
        if last <= _LATEST + _BEST:
            trials = store.page(0, last)
        else:
            trials = store.ranked(Standing.FEASIBLE, _BEST) or store.ranked(Standing.INFEASIBLE, _BEST)
            trials += store.page(last - _LATEST, _LATEST)
        trials += store.page(max(last, total - _LATEST), _LATEST) + store.running() + store.on_offer()
        kept = {trial.number: trial for trial in trials}
        return [record_of(kept[number], load) for number in sorted(kept)]

    def _samples(self, digest: str) -> Array:
        """Each ask reads much the same curves as the last. A digest always stands for the same samples."""
        if not (kept := _slot_for(digest)):
            if not len(samples := self._stored.samples(digest)):
                return samples
            kept.append(samples)
        return kept[0]


@functools.lru_cache(_KEPT_CURVES)
def _slot_for(digest: str) -> list[Array]:
    return []


def _outcome(trial: TrialRow) -> Outcome:
    if trial.state == "running" or trial.on_offer:
        return "pending"
    if trial.state == "stopped":
        return "stopped"
    if trial.state == "failed":
        return "failed" if trial.condemned else "dropout"
    if trial.state == "waiting" and trial.standing is None:
        return "waiting"
    return "completed" if trial.state in ("completed", "waiting") else "withdrawn"


def record_of(trial: TrialRow, load: Loader | None = None) -> Record:
    keys = frozenset(key for key in (trial.point_key, trial.suggested_key) if key)
    standing = None if trial.standing is None else Standing(trial.standing)
    outputs = trial.readings if trial.reductions else trial.outputs
    told = (
        outputs,
        trial.errors,
        standing,
        load,
        trial.told_at or 0.0,
        trial.estimates if trial.state == "stopped" else None,
    )
    return Record(trial.number, trial.ticket, _outcome(trial), trial.parameters, keys, *told)
