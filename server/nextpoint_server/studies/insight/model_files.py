"""A study's model as a file to take away. It takes real time: run it in a worker process."""

from __future__ import annotations

from _nextpoint_digits import rough
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.portable.describing import describe
from nextpoint_server.portable.head import head
from nextpoint_server.portable.records import Curve, Output
from nextpoint_server.portable.writing import Language, source
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.fitted import fitted
from nextpoint_server.studies.insight.model_report import output_report


def model_file(database: Database, name: str, language: Language) -> bytes:
    with reading(database, name) as stored:
        model = fitted(stored)
    description, left_out = describe(model)
    trust = {it.name: [left_out[it.name]] if it.name in left_out else _trust(model, it) for it in description.outputs}
    return source(description, head(model, description, trust, language), language).encode()


def _trust(model: StudyModel, output: Output) -> list[str]:
    if isinstance(output.mean, Curve):
        return [f"Trust: unknown, from {len(output.mean.kernel.points)} results. A curve is not cross-validated."]
    report = output_report(model, output.name)
    line = f"Trust: {report.trust}, from {report.results} results."
    if check := report.cross_validation:
        line += f" Cross-validation: r2 {check.r2:.4f}, rmse {rough(check.rmse)}, "
        line += f"{check.coverage:.0%} within two errors."
    return [line, report.summary]
