"""Commands on trials."""

import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from nextpoint._cli import asked, display, values
from nextpoint._cli.app import Conditions, Exit, Hold, Session, StudyName, command
from nextpoint._cli.destination import check_free, save, wants_workbook
from nextpoint._errors import InvalidError
from nextpoint._replies import StudyInfo, waiting_text
from nextpoint._study import Study
from nextpoint._trial import Trial

GROUP = "Trials"
_ROWS = 50

TrialId = Annotated[int, typer.Argument(metavar="TRIAL", show_default=False)]
TrialIds = Annotated[list[str], typer.Argument(metavar="TRIAL...", help="As in 4, or 4 7 9-12.", show_default=False)]
Words = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="NAME=VALUE...", help="Outputs, as in fuel=201.3 or fuel=201.3+-0.4, conditions, and parameters as run."
    ),
]
Extras = Annotated[
    list[str] | None, typer.Option("--extra", metavar="NAME=VALUE", help="An output that the study does not declare.")
]
Note = Annotated[str | None, typer.Option(help="A remark to keep with the trial.")]
Reason = Annotated[str | None, typer.Option(help="Why; kept in the events.")]
AskedAt = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="The trial's asked_at, to be sure of it after a restore. Default: as `ask` got it."
    ),
]
Later = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="An output that is still to come, in another tell. Repeatable.")
]
Key = Annotated[str | None, typer.Option(help="Repeating the command with the same key gives the same reply.")]


@command("ask", GROUP)
def ask(
    session: Session,
    study: StudyName,
    count: Annotated[int, typer.Option(min=1, help="How many points.")] = 1,
    worker: Annotated[str | None, typer.Option(help="A rig's name: it gets its unanswered trials back first.")] = None,
    wait: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="Wait so long for a point.")] = 0,
    lease: Annotated[float | None, typer.Option(metavar="SECONDS", help="Offer it again after so long.")] = None,
    key: Key = None,
    sheet: Annotated[Path | None, typer.Option(help="Also write the points as a run sheet: CSV or .xlsx.")] = None,
    hold: Hold = None,
    shared: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The points have one value of this parameter. Repeatable.")
    ] = None,
    condition: Conditions = None,
) -> None:
    """Get the next setting to try."""
    handle = session.study(study)
    info = handle.info()
    if sheet:
        check_free(sheet)
    batch = handle.ask(
        count,
        worker=worker,
        wait_seconds=wait,
        lease_seconds=lease,
        key=key,
        hold=values.only("parameters", info, hold),
        shared=values.names(shared),
        conditions=values.only("conditions", info, condition),
    )
    asked.remember(info, batch.trials)

    def for_people() -> None:
        if not batch.trials:
            display.line(f"No trial: {waiting_text(batch)}")
        elif count == 1:
            for trial in batch.trials:
                display.one_trial(info, trial)
        else:
            display.many_trials(info, batch.trials, exact=True)

    if str(sheet) != "-":
        session.show(batch.raw, for_people)
    if not batch.trials:
        raise typer.Exit(Exit.NOT_YET if batch.status in ("wait", "paused") else Exit.FINISHED)
    if sheet:
        save(sheet, handle.run_sheet(batch.trials, xlsx=wants_workbook(sheet)))


@command("tell", GROUP)
def tell(
    session: Session,
    study: StudyName,
    trial: TrialId,
    words: Words = None,
    extra: Extras = None,
    note: Note = None,
    asked_at: AskedAt = None,
    later: Later = None,
) -> None:
    """Report a trial's readings, and any setting that differed from the one asked for."""
    handle = session.study(study)
    info = handle.info()
    typed = values.result(handle, info, words, extra)
    told = asked.to_tell(handle, info, trial, asked_at, typed.parameters)
    told.tell(
        typed.outputs,
        errors=typed.errors or None,
        parameters=typed.parameters or None,
        conditions=typed.conditions or None,
        note=note,
        later=values.names(later),
    )
    asked.answered(info, told)
    _show(session, info, told)


@command("correct", GROUP)
def correct(
    session: Session,
    study: StudyName,
    trial: TrialId,
    words: Words = None,
    extra: Extras = None,
    note: Note = None,
    reason: Reason = None,
    asked_at: AskedAt = None,
) -> None:
    """Change values of a result. The others stay, and the old ones remain in the events."""
    handle = session.study(study)
    info = handle.info()
    old = asked.stored(handle, info, trial, asked_at)
    typed = values.result(handle, info, words, extra)
    if not (words or extra or note is not None):
        raise InvalidError("nothing to correct; give NAME=VALUE or --note")
    corrected = old.correct(
        (old.outputs or {}) | typed.outputs,
        errors=(old.errors or {}) | typed.errors or None,
        parameters=typed.parameters or None,
        conditions=typed.conditions or None,
        note=note,
        reason=reason,
    )
    _show(session, info, corrected)


def _ids(word: str) -> Iterator[int]:
    for part in filter(None, map(str.strip, word.split(","))) if word.strip(", ") else [word]:
        found = re.fullmatch(r"(\d{1,18})(?:[-–](\d{1,18}))?", part)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InvalidError(f"{part!r} is no trial's id; write ids such as 4 7, or a range such as 4-9")
        yield from range(int(found[1]), int(found[2] or found[1]) + 1)


def _answer_each(
    session: Session,
    handle: Study,
    info: StudyInfo,
    words: list[str],
    asked_at: str | None,
    act: Callable[[Trial], Trial],
) -> None:
    # All are looked up first, so that a mistyped id changes nothing.
    meant = {number: asked.stored(handle, info, number, asked_at) for ids in map(_ids, words) for number in ids}
    for one in meant.values():
        asked.answered(info, act(one))
        if not session.as_json:
            display.line(display.outcome(one))
    replies = [one.raw for one in meant.values()]
    session.show(replies[0] if len(words) == 1 and words[0].isdecimal() else {"trials": replies}, lambda: None)


@command("fail", GROUP)
def fail(
    session: Session,
    study: StudyName,
    trial: Annotated[
        list[str],
        typer.Argument(
            metavar="TRIAL... [NAME=VALUE...]",
            help="As in 4 7 9-12; or one, with what was read and the setting as run, as in 4 heat=930 speed=2010.",
            show_default=False,
        ),
    ],
    extra: Extras = None,
    note: Note = None,
    reason: Reason = None,
    asked_at: AskedAt = None,
) -> None:
    """The setting is bad: solvers steer away from it."""
    handle = session.study(study)
    info = handle.info()
    ids = list(itertools.takewhile(re.compile(r"[\d\s,–-]*").fullmatch, trial)) or trial
    typed = values.result(handle, info, trial[len(ids) :], extra)
    seen = {name: given for name, given in vars(typed).items() if given}
    if seen and not (len(ids) == 1 and ids[0].isdecimal()):
        raise InvalidError(f"values are of one trial, not of {' '.join(ids)}; fail each by itself, with its id first")
    _answer_each(session, handle, info, ids, asked_at, lambda one: one.fail(reason, note=note, **seen))


def _register_answer(action: str, act: Callable[[Trial, str | None], Trial], text: str) -> None:
    def answer(
        session: Session, study: StudyName, trial: TrialIds, reason: Reason = None, asked_at: AskedAt = None
    ) -> None:
        handle = session.study(study)
        _answer_each(session, handle, handle.info(), trial, asked_at, lambda one: act(one, reason))

    answer.__doc__ = text
    command(action, GROUP)(answer)


_register_answer("release", Trial.release, "The rig was at fault: the point is offered again.")
_register_answer("void", Trial.void, "Withdraw trials and their results.")
_register_answer("stop", Trial.stop_run, "End runs that are not worth finishing. They count against the budget.")


@command("heartbeat", GROUP)
def heartbeat(
    session: Session,
    study: StudyName,
    trial: TrialId,
    words: Annotated[list[str] | None, typer.Argument(metavar="NAME=VALUE...", help="Outputs so far.")] = None,
    progress: Annotated[float | None, typer.Option(min=0, max=1, help="The share of the run that is done.")] = None,
    extra: Extras = None,
    asked_at: AskedAt = None,
) -> None:
    """Extend a trial's lease, report its values so far, and check that it should go on."""
    handle = session.study(study)
    info = handle.info()
    typed = values.result(handle, info, words, extra)
    if typed.parameters or typed.conditions:
        raise InvalidError(f"{min({**typed.parameters, **typed.conditions})} is no output; send it with the result")
    running = asked.stored(handle, info, trial, asked_at).heartbeat(progress, typed.outputs or None)
    warning = f"; UNSAFE: {running.unsafe}" if running.unsafe else ""
    session.show(running.raw, lambda: display.line(display.outcome(running) + warning))
    if running.unsafe or running.stop:
        raise typer.Exit(Exit.CONFLICT)


@command("attach", GROUP)
def attach(
    session: Session,
    study: StudyName,
    trial: TrialId,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)],
    asked_at: AskedAt = None,
) -> None:
    """Keep logs, plots or photos with a trial."""
    handle = session.study(study)
    meant = asked.stored(handle, handle.info(), trial, asked_at)
    for file in files:
        meant.attach(file)
    session.show(meant.raw, lambda: display.line(f"Trial {trial} has {', '.join(it['name'] for it in meant.files)}"))


@command("download", GROUP)
def download(
    session: Session,
    study: StudyName,
    trial: TrialId,
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `nextpoint trials STUDY TRIAL` lists it.")],
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="A new file. Default: standard output.")] = Path("-"),
) -> None:
    """Get one of a trial's files, such as stderr.log."""
    check_free(file)
    save(file, session.study(study).trial(trial).file(name))


@command("add", GROUP)
def add(
    session: Session,
    study: StudyName,
    words: Words = None,
    extra: Extras = None,
    note: Note = None,
    key: Key = None,
    later: Later = None,
) -> None:
    """Add a result of your own or, without outputs, queue a point for the next ask."""
    handle = session.study(study)
    info = handle.info()
    typed = values.result(handle, info, words, extra)
    added = handle.add(
        typed.parameters,
        typed.outputs or None,
        errors=typed.errors or None,
        conditions=typed.conditions or None,
        note=note,
        key=key,
        later=values.names(later),
    )
    asked.answered(info, added)
    _show(session, info, added)


@command("trials", GROUP)
def trials(
    session: Session,
    study: StudyName,
    trial: Annotated[int | None, typer.Argument(metavar="TRIAL", help="Show this one in full.")] = None,
    state: Annotated[str | None, typer.Option(help="Only those in this state, such as running.")] = None,
    everything: Annotated[bool, typer.Option("--all", help=f"Show more than the last {_ROWS}.")] = False,
) -> None:
    """List the trials, or show one."""
    handle = session.study(study)
    if trial is not None:
        _show(session, handle.info(), handle.trial(trial))
        return
    found = handle.trials(state, curves=session.as_json)

    def for_people() -> None:
        display.many_trials(handle.info(), found if everything else found[-_ROWS:])
        if len(found) > _ROWS and not everything:
            display.message(f"These are the last {_ROWS} of {len(found)}; --all shows the rest.")

    session.show({"trials": [item.raw for item in found]}, for_people)


def _show(session: Session, info: StudyInfo, trial: Trial) -> None:
    session.show(trial.raw, lambda: display.one_trial(info, trial))
