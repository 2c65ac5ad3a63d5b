"""Whether a study's stored results show noise: the models' rule, applied to the few trials that can bear on it."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_history import record_of
from nextpoint_server.studies.core.stored_study import StoredStudy

MOST_WITNESSES = 50
_MOST_REPLICATES = 50
# These show what the usual differences are, beside which a replicate's may be mere rounding.
_FIRST_RESULTS = 30


def shown_by_any(stored: StoredStudy) -> bool:
    """It takes a pass over the study's trials, so it is for corrections and imports."""
    store = stored.store
    stating = (number for number, errors in store.stated_errors() if _matter(stored, errors))
    with_errors = store.numbered(list(itertools.islice(stating, MOST_WITNESSES)))
    return _shown_by(stored, [*with_errors, *_results_at(stored, store.disputed_settings(MOST_WITNESSES))])


def shown_by_new(stored: StoredStudy, results: Sequence[TrialRow]) -> bool:
    """For results that have just been stored, in a study that showed no noise before. Usually one index look-up."""
    trials = _results_at(stored, {key for trial in results for key in (trial.point_key, trial.suggested_key) if key})
    is_plain = len(trials) <= 1 and not any(_matter(stored, trial.errors or {}) for trial in results)
    return not is_plain and _shown_by(stored, [*results, *trials])


def _matter(stored: StoredStudy, errors: Mapping[str, float]) -> bool:
    return any(errors.get(name) for name in stored.problem.needed)


def _results_at(stored: StoredStudy, keys: Collection[str]) -> list[TrialRow]:
    return [trial for key in keys for trial in stored.store.some_results_at(key, _MOST_REPLICATES)]


def _shown_by(stored: StoredStudy, witnesses: Sequence[TrialRow]) -> bool:
    if not witnesses:
        return False
    trials = {trial.number: trial for trial in (*stored.store.page(0, _FIRST_RESULTS, "completed"), *witnesses)}
    return bool(Dataset(stored.problem, [record_of(trials[number]) for number in sorted(trials)]).noisy)
