"""Studies whose results are given, rather than asked for."""

import csv
import io

from nextpoint_server.models.predictions.study_model import StudyModel
from tests.support.studies import expect

UNIT = {"min": 0, "max": 1}
SQUARE = {"x": UNIT, "y": UNIT}


def model_of(study):
    return StudyModel(study.dataset)


def load(study, rows):
    """Imports rows of parameters and outputs."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    expect(study.http.post(f"{study.root}/import", content=text.getvalue(), headers={"Content-Type": "text/csv"}))
    return study


def covers(estimate, truth):
    return abs(estimate["mean"] - truth) <= 2 * estimate["error"]
