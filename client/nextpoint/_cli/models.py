"""Commands that put questions to the solver and the model."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

import _nextpoint_digits as _digits
from nextpoint import _json, _wording
from nextpoint._cli import display, values
from nextpoint._cli.app import Conditions, Exit, Session, StudyName, command
from nextpoint._errors import InvalidError
from nextpoint._replies import Estimate, StudyInfo, estimates
from nextpoint._study import Study

GROUP = "Solvers and models"
Formulas = Annotated[list[str] | None, typer.Option(metavar="EXPRESSION")]
Constraints = Annotated[
    list[str] | None, typer.Option(metavar="EXPRESSION", help="Repeatable. They replace the measured ones.")
]
Holds = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Repeatable. The answer has this value.")]


@command("predict", GROUP)
def predict(
    session: Session, study: StudyName, words: Annotated[list[str], typer.Argument(metavar="PARAMETER=VALUE...")]
) -> None:
    """Estimate the outputs at a setting, without an experiment."""
    handle = session.study(study)
    info = handle.info()
    typed = values.read(info, words)
    if typed.outputs:
        raise InvalidError(
            f"{', '.join(typed.outputs)}: this is what the model predicts; give only parameters and conditions"
        )
    raw = handle._predict([typed.parameters], typed.conditions)

    def for_people() -> None:
        _estimates(info, estimates(raw["predictions"][0]), raw["unmodelled"])
        for share in raw.get("in_spec") or ():
            display.line(_wording.in_spec(share))

    session.show(raw, for_people)


@command("what-if", GROUP)
def what_if(
    session: Session,
    study: StudyName,
    minimize: Formulas = None,
    maximize: Formulas = None,
    constraint: Constraints = None,
    condition: Conditions = None,
    hold: Holds = None,
    margin: Annotated[float | None, typer.Option(help="Errors to keep inside a limit. By default, 1.")] = None,
    in_spec: Annotated[
        str | None, typer.Option(metavar="SHARE", help="Of production that must meet the limits, as 0.99; or max.")
    ] = None,
    variation: Annotated[
        list[str] | None, typer.Option(metavar="NAME=SD", help="Repeatable. In production, as 0.1 or 2%.")
    ] = None,
) -> None:
    """Find the model's optimum for another objective or other constraints. Changes nothing."""
    handle = session.study(study)
    amounts = {name.strip(): _number(text) for name, _, text in (word.partition("=") for word in variation or ())}
    changes = _json.given(minimize=minimize or None, maximize=maximize or None, margin=margin)
    changes |= _json.given(in_spec=in_spec and _number(in_spec), variation=amounts or None)
    found = handle.what_if(**changes, **_terms(handle, constraint, condition, hold))

    def for_people() -> None:
        info = handle.info()
        if found.table:
            asked = {"minimize": minimize, "maximize": maximize} if minimize or maximize else {}
            display.lookup_table(StudyInfo._read(info.raw | asked), found.table)
            return
        if found.warning:
            display.line(f"NOT KNOWN TO BE SAFE: {found.warning}.")
        if not found.feasible:
            display.line("The model finds NO setting within the constraints. This is the nearest:")
        display.table(["parameter", "value"], display.setting_rows(info, found.parameters))
        display.line("")
        _estimates(info, found.outputs | {"(objective)": found.objective}, found.unmodelled)
        display.line("")
        for text in ([_wording.in_spec(found.in_spec.raw)] if found.in_spec else []) + found.notes:
            display.line(text)
        display.line(f"Trust in the model: {found.trust}")
        if found.best_measured:
            reading = display.short(found.measured_objective)
            display.line(f"The best real trial for this question{f' reads {reading}' if reading else ''}:")
            display.one_trial(info, found.best_measured)
        else:
            display.line("No real trial meets these constraints.")

    session.show(found.raw, for_people)
    if not found.feasible:
        raise typer.Exit(Exit.NOT_YET)


@command("window", GROUP)
def window(
    session: Session,
    study: StudyName,
    chance: Annotated[float | None, typer.Option(help="That the constraints hold all over. By default, 0.95.")] = None,
    constraint: Constraints = None,
    condition: Conditions = None,
    hold: Holds = None,
) -> None:
    """Find the widest ranges of the parameters within which the constraints hold. Changes nothing."""
    handle = session.study(study)
    found = handle.window(**_json.given(chance=chance), **_terms(handle, constraint, condition, hold))

    def for_people() -> None:
        info, ranges = handle.info(), (found.parameters or {}).items()
        if ranges:
            display.line(f"The model is {100 * found.chance:g}% sure that the constraints hold everywhere within:")
            rows = ([display.heading(info, name), it["min"], it["max"]] for name, it in ranges)
            display.table(["parameter", "from", "to"], rows)
        limits = [f"Limited by: {'; '.join(found.limited_by)}"] if ranges and found.limited_by else []
        for text in filter(None, (found.reason, *limits, *found.notes, f"Trust in the model: {found.trust}")):
            display.line(text)

    session.show(found.raw, for_people)
    if not found.parameters:
        raise typer.Exit(Exit.NOT_YET)


def _terms(
    handle: Study, constraints: list[str] | None, conditions: list[str] | None, hold: list[str] | None
) -> dict[str, Any]:
    return _json.given(
        constraints=constraints or None,
        conditions=values.only("conditions", handle.info(), conditions) if conditions else None,
        hold=values.only("parameters", handle.info(), hold) if hold else None,
    )


def _number(text: str) -> float | str:
    """Other text goes to the server, which reads it or says what it wants."""
    try:
        return number if math.isfinite(number := float(text)) else text
    except ValueError:
        return text


@command("model", GROUP)
def model(session: Session, study: StudyName) -> None:
    """Show how far to trust the model of each output, and each parameter's effect."""
    reports = session.study(study).model()

    def for_people() -> None:
        for name, report in reports.items():
            display.line(f"{name}: {report['summary']}")
            display.table(None, _factors(report))

    session.show({"outputs": reports}, for_people)


def _factors(report: Mapping[str, Any]) -> Iterator[list[str]]:
    for name, share in sorted((report["shares"] or {}).items(), key=lambda item: -item[1]):
        row = [f"  {name}", f"{share:.0%} of the variation".replace("0%", "< 1%", share < 0.005), "", ""]
        if effect := report.get("effects", {}).get(name):
            row[2] = _digits.signed(effect["mean"], effect["error"])
            row[3] = f"from {display.short(effect['start'])} to {display.short(effect['end'])}"
        yield row
    yield from ([f"  {name}", "untested", "", ""] for name in report.get("untested", ()))


@command("sources", GROUP)
def sources(session: Session, study: StudyName) -> None:
    """Show how far each cheap level, and each earlier study, can be trusted."""
    found = session.study(study).sources()

    def for_people() -> None:
        for text in [source["summary"] for source in found] or ["The study has neither costs nor learn_from."]:
            display.line(text)

    session.show({"sources": found}, for_people)


@command("fit", GROUP)
def fit(
    session: Session,
    study: StudyName,
    absolute: Annotated[bool, typer.Option("--absolute", help="The weights are true standard errors.")] = False,
) -> None:
    """Show a calibration's parameters, their standard errors and correlations, and what the data leave open."""
    handle = session.study(study)
    found = handle.fit(absolute=absolute)

    def for_people() -> None:
        info, fitted = handle.info(), found.parameters
        kinds = 2 if any(it.error != it.cautious_error for it in fitted.values()) else 1
        rows = []
        for name, it in fitted.items():
            missing = "not fixed" if name in found.not_fixed else None
            errors = (it.error, it.cautious_error)[:kinds]
            texts = (missing if error is None else _digits.standard_error(error) for error in errors)
            value = _mean_and_error(it.value, it.error)[0] if it.error else display.short(it.value)
            rows.append([display.heading(info, name), value, *texts])
        display.line(f"Trial {found.trial} fits best, to {display.goal(info)}:")
        display.table(["parameter", "value", *("standard error", "cautious error")[:kinds]], rows)
        if len(names := list(found.correlations)) > 1:
            display.line("")
            pairs = (
                [one, *(f"{found.correlations[one][two]:6.3f}" for two in names[:i])] for i, one in enumerate(names)
            )
            display.table(["correlation", *names[:-1]], list(pairs)[1:])
        for note in ("", *found.notes) if found.notes else ():
            display.line(note)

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


def _mean_and_error(mean: float | None, error: float | None) -> tuple[str, str]:
    return _wording.with_error({"mean": mean, "error": error}).partition(" ± ")[::2]


def _estimates(info: StudyInfo, found: Mapping[str, Estimate], unmodelled: Mapping[str, str]) -> None:
    rows = []
    for name, it in found.items():
        mean, error = it.raw["mean"], it.raw["error"]
        if isinstance(mean, list):
            unit = display.heading(info, name).removeprefix(name)
            samples = enumerate(zip(mean, error, strict=True))
            rows += [[f"{name}[{index}]{unit}", *_mean_and_error(*pair)] for index, pair in samples]
        else:
            rows.append([display.heading(info, name), *_mean_and_error(mean, error)])
    display.table(["output", "mean", "error"], rows)
    for name, reason in unmodelled.items():
        display.line(f"No estimate of {name}: {reason}")
