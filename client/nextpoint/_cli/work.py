"""The worker's commands."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from nextpoint._cli import display, values
from nextpoint._cli.advising import Adviser
from nextpoint._cli.app import Exit, Hold, Session, StudyName, command
from nextpoint._errors import NextpointError
from nextpoint._running.dakota import Dakota
from nextpoint._running.folders import DEFAULT_FOLDER
from nextpoint._running.programs import RESULT, Program
from nextpoint._running.spool import Spool
from nextpoint._running.worker import LEASE_SECONDS, MAX_FAILURES, Plan, Worker
from nextpoint._study import Study
from nextpoint._trial import Trial

GROUP = "Unattended"
# Longer than a lease, so that the last workers are still there when a dead one's point comes back.
_IDLE_SECONDS = 3 * LEASE_SECONDS
Folder = Annotated[Path, typer.Option(help="Holds each trial's folder, and results not yet delivered.")]


@command("work", GROUP)
def work(
    session: Session,
    study: StudyName,
    words: Annotated[
        list[str], typer.Argument(metavar="-- COMMAND...", help="{x} stands for parameter x, {trial.id} for the trial.")
    ],
    parallel: Annotated[int, typer.Option(help="Runs at a time.")] = 1,
    trials: Annotated[int | None, typer.Option(help="Leave after so many.")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="Fail a run that takes longer.")] = None,
    retries: Annotated[
        int, typer.Option(min=0, max=100, help="Offer a point again so often when its run times out, then fail it.")
    ] = 0,
    attach: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Files in the trial's folder to keep with the trial. Repeatable."),
    ] = None,
    template: Annotated[
        list[Path] | None, typer.Option(help="An input file to fill in and put in the trial's folder. Repeatable.")
    ] = None,
    copy: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Files or folders to copy into the trial's folder. Repeatable."),
    ] = None,
    link: Annotated[list[str] | None, typer.Option(metavar="PATTERN", help="As --copy, by symbolic links.")] = None,
    dakota: Annotated[
        bool, typer.Option("--dakota", help="The command is a Dakota analysis driver, and gets its two files.")
    ] = False,
    aprepro: Annotated[bool, typer.Option("--aprepro", help="As --dakota, with parameters in APREPRO's form.")] = False,
    result: Annotated[
        Path | None, typer.Option(help=f"The file with the result. Default: {RESULT} if written, else the output.")
    ] = None,
    curve: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FILE[:COLUMN]", help="Where the program writes a curve. Default: NAME.csv."),
    ] = None,
    folder: Folder = Path(DEFAULT_FOLDER),
    name: Annotated[
        str | None, typer.Option(help="Started again under this name, a worker gets its trials back. Never share one.")
    ] = None,
    max_failures: Annotated[int, typer.Option(help="Stop after so many failures in a row.")] = MAX_FAILURES,
    idle: Annotated[
        float, typer.Option(metavar="SECONDS", help="Leave after so long with nothing to run, or no server.")
    ] = _IDLE_SECONDS,
    lease: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help=f"How soon a dead worker's point is offered again. Default: the study's, or {LEASE_SECONDS:g}.",
        ),
    ] = None,
    hold: Hold = None,
) -> None:
    """Run a program for each trial, and report its `name = value` or `name: value` lines as the result."""
    plan = Plan(
        parallel=parallel,
        trials=trials,
        max_failures=max_failures,
        idle_seconds=idle,
        lease_seconds=lease,
        name=name,
        folder=folder,
    )
    handle = session.study(study)
    # A job that has queued for hours should not give up because the server is restarting.
    info = handle._retrying(idle).info()
    plan = dataclasses.replace(plan, hold=values.only("parameters", info, hold))
    brief = handle._retrying(0, timeout=5)

    adviser = Adviser(handle._retrying(0))

    def report(trial: Trial) -> None:
        adviser.note_result()
        with contextlib.suppress(OSError):  # The terminal or the pipe has gone, but the work goes on.
            session.show(trial.raw, lambda: display.line(_progress(brief, trial)))

    program = Program(
        words,
        info,
        folder=folder,
        templates=template or [],
        result=result,
        timeout=timeout,
        copies=copy or [],
        links=link or [],
        driver=Dakota(aprepro) if dakota or aprepro else None,
        curves=curve or [],
        attach=attach or [],
        retries=retries,
    )
    try:
        ending = Worker(handle, info, program.start, plan, report).work()
    finally:
        adviser.leave()
    display.message(f"Leaving: {ending}")
    if not session.as_json:
        with contextlib.suppress(NextpointError):
            display.best(info, brief.best())
            display.line(f"Outlook: {brief.outlook()}")


@command("deliver", GROUP)
def deliver(session: Session, study: StudyName, folder: Folder = Path(DEFAULT_FOLDER)) -> None:
    """Send the results that a worker could not deliver."""
    spool = Spool(session.study(study), folder)
    found = len(spool.waiting())
    delivered = list(spool.flush())
    text = f"Delivered {len(delivered)} of {found} from {spool.folder}"
    session.show({"trials": [trial.raw for trial in delivered]}, lambda: display.line(text))
    spool.tidy()
    if len(delivered) < found:
        raise typer.Exit(Exit.ERROR)


def _progress(study: Study, trial: Trial) -> str:
    text = f"{display.outcome(trial)}: {display.pairs(trial.parameters)}"
    text += f" -> {display.pairs(trial.outputs)}" if trial.outputs else ""
    if trial.objective is not None and any(isinstance(value, list) for value in (trial.outputs or {}).values()):
        text += f", objective {display.short(trial.objective)}"
    text += f" ({trial.note})" if trial.note else ""
    try:
        info = study.info()
    except NextpointError:
        return text
    # What the running trials cost is not told apart, so with levels they count.
    has_levels = any("costs" in item for item in info.parameters.values())
    done = round(info.spent, 2) if has_levels else info.spent - info.counts.get("running", 0)
    return f"[{done}/{info.budget}] {text}" if info.budget else f"[{done}] {text}"
