"""The Python client of Nextpoint, an ask/tell optimization server for expensive experiments."""

from nextpoint._client import Client
from nextpoint._errors import (
    AccessError,
    ConflictError,
    InvalidError,
    NextpointError,
    NotFoundError,
    RefusedError,
    TooManyFailuresError,
    UnavailableError,
)
from nextpoint._plot import Plot
from nextpoint._replies import (
    Amended,
    Batch,
    Best,
    CandidatesReport,
    Estimate,
    Event,
    Fit,
    FittedParameter,
    ImportReport,
    Optimum,
    Outlook,
    StudyInfo,
    Table,
    TableRow,
    Window,
)
from nextpoint._study import Study
from nextpoint._trial import Trial

__all__ = [
    "AccessError",
    "Amended",
    "Batch",
    "Best",
    "CandidatesReport",
    "Client",
    "ConflictError",
    "Estimate",
    "Event",
    "Fit",
    "FittedParameter",
    "ImportReport",
    "InvalidError",
    "NextpointError",
    "NotFoundError",
    "Optimum",
    "Outlook",
    "Plot",
    "RefusedError",
    "Study",
    "StudyInfo",
    "Table",
    "TableRow",
    "TooManyFailuresError",
    "Trial",
    "UnavailableError",
    "Window",
]
