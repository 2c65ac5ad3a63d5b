"""Commands that put questions to the solver and the model."""

from collections.abc import Mapping
from typing import Annotated

import typer

from nextpoint import _json
from nextpoint._cli import display, values
from nextpoint._cli.app import Session, StudyName, command
from nextpoint._errors import InvalidError
from nextpoint._replies import Estimate, StudyInfo

GROUP = "Solvers and models"
Formulas = Annotated[list[str] | None, typer.Option(metavar="EXPRESSION")]


@command("predict", GROUP)
def predict(
    session: Session, study: StudyName, words: Annotated[list[str], typer.Argument(metavar="PARAMETER=VALUE...")]
) -> None:
    """Estimate the outputs at a setting, without an experiment."""
    handle = session.study(study)
    info = handle.info()
    typed = values.read(info, words)
    if typed.outputs:
        raise InvalidError(f"{', '.join(typed.outputs)}: this is what the model predicts; give only parameters")
    [found] = handle.predict([typed.parameters])
    raw = {"predictions": [{name: estimate.raw for name, estimate in found.items()}]}
    session.show(raw, lambda: _estimates(info, found))


@command("what-if", GROUP)
def what_if(
    session: Session,
    study: StudyName,
    minimize: Formulas = None,
    maximize: Formulas = None,
    constraint: Annotated[
        list[str] | None, typer.Option(metavar="EXPRESSION", help="Repeat it; together they replace the study's.")
    ] = None,
) -> None:
    """Find the model's optimum for another objective or other constraints. Changes nothing."""
    handle = session.study(study)
    changes = _json.given(minimize=minimize or None, maximize=maximize or None, constraints=constraint or None)
    found = handle.what_if(**changes)

    def for_people() -> None:
        info = handle.info()
        display.table(["parameter", "value"], ([display.heading(info, n), v] for n, v in found.parameters.items()))
        display.line("")
        _estimates(info, found.outputs)

    session.show(found.raw, for_people)


@command("solver", GROUP)
def solver(session: Session, study: StudyName) -> None:
    """Show what a study's solver knows now."""
    view = session.study(study).solver()
    session.show(view, lambda: display.document(view))


@command("solvers", GROUP)
def solvers(session: Session) -> None:
    """List the server's solvers. With --json, also their options."""
    found = session.client.solvers()
    rows = ([item["name"], item.get("summary")] for item in found)
    session.show({"solvers": found}, lambda: display.table(["solver", "summary"], rows))


def _estimates(info: StudyInfo, found: Mapping[str, Estimate]) -> None:
    rows = (
        [display.heading(info, name), display.short(it.mean), display.short(it.error)] for name, it in found.items()
    )
    display.table(["output", "mean", "error"], rows)
