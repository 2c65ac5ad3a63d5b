"""A study's dataset with all that is fitted to it, kept for as long as the study stays as it is."""

from __future__ import annotations

import threading

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.predictions.study_model import StudyModel, study_model
from nextpoint_server.studies.core.stored_history import StoredHistory
from nextpoint_server.studies.core.stored_study import StoredStudy

_latest = threading.local()


def dataset_of(stored: StoredStudy) -> Dataset:
    """It outlives the transaction. Only the latest is kept, since questions come in runs.

    A plan reads its own, or its points would depend on which questions its process had answered.
    """
    study = stored.study
    mark = study.name, study.created_at, study.last_event
    if getattr(_latest, "mark", None) != mark:
        _latest.dataset, _latest.mark = StoredHistory(stored).dataset, mark
    dataset: Dataset = _latest.dataset
    return dataset


def fitted(stored: StoredStudy) -> StudyModel:
    return study_model(dataset_of(stored))
