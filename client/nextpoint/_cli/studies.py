"""Commands on a study as a whole."""

import contextlib
import copy
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from nextpoint import _wording
from nextpoint._cli import display, study_files, values
from nextpoint._cli.app import Exit, Session, StudyName, command
from nextpoint._errors import InvalidError, NextpointError
from nextpoint._replies import Outlook, StudyInfo
from nextpoint._study import Study

GROUP = "Studies"
_ALWAYS_TEXT = {"unit", "minimize", "maximize", "when", "candidates", "operating_points"}


@command("create", GROUP)
def create(
    session: Session,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="TOML or JSON; - is standard input.")],
    name: Annotated[str | None, typer.Option(help="Use this name instead of the file's.")] = None,
    encoding: study_files.Encoding = None,
) -> None:
    """Create a study from a file. Running it again changes nothing."""
    definition = study_files.read(file, encoding) | ({"name": name} if name else {})
    study_files.fill_data(session.client, definition, file.parent)
    if "name" not in definition:
        raise InvalidError(f"{file} gives the study no name; add one at its top, or use --name")
    _show(session, session.client.create_study(**definition).info())


@command("list", GROUP)
def list_studies(session: Session) -> None:
    """List the studies."""
    found = session.client.studies()
    headers = ["study", "status", "spent", "solver", "goal"]
    rows = [[it.name, display.status(it), display.progress(it), it.solver["name"], display.goal(it)] for it in found]
    session.show(
        {"studies": [info.raw for info in found]},
        lambda: display.table(headers, rows) if rows else display.line("No studies yet; see `nextpoint create`."),
    )


@command("status", GROUP)
def status(session: Session, study: StudyName) -> None:
    """Show a study's definition and progress, and whether to go on."""
    handle = session.study(study)
    _show(session, info := handle.info())
    if not session.as_json and _wording.has_results(info.raw) and info.status != "archived":
        with contextlib.suppress(NextpointError):  # The model may be too slow, or the server an earlier release.
            outlook = handle.outlook()
            display.line("")
            _advise(study, outlook)


@command("outlook", GROUP)
def outlook(session: Session, study: StudyName) -> None:
    """Say whether to go on, confirm the best by a repeat, or stop."""
    found = session.study(study).outlook()
    session.show(found.raw, lambda: _advise(study, found))


@command("confirm", GROUP)
def confirm(session: Session, study: StudyName) -> None:
    """Queue a repeat of the best trial's setting, or the row of a table that is most in doubt."""
    handle = session.study(study)
    trial = handle.confirm()
    session.show(trial.raw, lambda: display.line(f"Queued trial {trial.id}, {trial.note}"))
    if (info := handle.info()).status != "active":
        remedy = f"run it yourself, and use `nextpoint tell {study} {trial.id}`"
        display.message(f"The study is {display.status(info)}, so no ask hands it out; {remedy}")


def _advise(study: str, outlook: Outlook) -> None:
    display.line(str(outlook) + (f" `nextpoint confirm {study}` queues that." if outlook.confirm else ""))


@command("best", GROUP)
def best(session: Session, study: StudyName) -> None:
    """Show the best feasible trial, or the Pareto front."""
    found = session.study(study).best()
    session.show(found.raw, lambda: display.best(session.study(study).info(), found))
    if not found.trial and not found.pareto and found.common is None:
        raise typer.Exit(Exit.NOT_YET)


@command("amend", GROUP)
def amend(
    session: Session,
    study: StudyName,
    changes: Annotated[
        list[str] | None, typer.Argument(metavar="FIELD=VALUE...", help="As in budget=80 parameters.pressure.max=2000.")
    ] = None,
    file: Annotated[Path | None, typer.Option(help="TOML or JSON with the fields to replace.")] = None,
    backfill: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="The value that a new parameter had so far.")
    ] = None,
    encoding: study_files.Encoding = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Do not ask about a unit's label, or results that stop counting.")
    ] = False,
    drop: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A parameter that does not matter. Repeatable.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Change nothing, and tell the effects.")] = False,
) -> None:
    """Change bounds, objective, constraints, budget or solver. All results stay."""
    handle = session.study(study)
    current, fields = handle.info().raw, study_files.read(file, encoding) if file else {}
    if (named := fields.pop("name", study)) != study:
        raise InvalidError(f"{file} is for the study {named!r}, not {study}; use the right file, or remove its name")
    study_files.fill_data(session.client, fields, file.parent if file else Path())
    for path, text in values.assignments(changes).items():
        with values.naming(path):
            keys = path.split(".")
            fields.setdefault(keys[0], copy.deepcopy(current.get(keys[0])))
            _put(
                fields,
                keys,
                text
                if (path == "description" and text != "null")
                or ((keys[-1] in _ALWAYS_TEXT or keys[0] == "data") and text[:1].isdigit())
                or (keys[-1] == "variation" and not {"%", "±"}.isdisjoint(text))
                else values.any_value(text),
            )
    study_files.fill_data(session.client, fields, Path())
    for name, text in values.assignments(backfill).items():
        with values.naming(name):
            _put(fields, ["backfill", name], values.setting(text, _parameter(fields, name)))
    fields |= {"drop": values.names(drop)} if drop else {}
    if not fields:
        raise InvalidError("nothing to change; give FIELD=VALUE, --drop or --file")
    if dry_run:
        foreseen = handle.amend(dry_run=True, **fields)
        lines = [*(foreseen.effects or ["Every result counts as before."]), "This was a dry run: nothing has changed."]
        session.show(foreseen.raw, lambda: display.table(None, ([text] for text in lines)))
        return
    said = []
    if not yes and any(current["counts"].values()):
        _confirm_units(session, current, fields)
        said = _confirm_effects(handle, fields) if _is_attended(session) else []
    amended = handle.amend(**fields)
    for text in amended.effects if amended.effects != said else ():
        display.message(text)
    _show(session, amended)


def _confirm_effects(study: Study, fields: dict[str, Any]) -> list[str]:
    try:
        foreseen = study.amend(dry_run=True, **fields)
    except InvalidError:
        # The server is an earlier release, or the amendment itself will be refused.
        return []
    for text in foreseen.effects:
        display.message(text)
    if foreseen.loses_results:
        typer.confirm("Amend the study all the same?", abort=True, err=True)
    return foreseen.effects


def _is_attended(session: Session) -> bool:
    """Only a person at a terminal is asked. A script gets the warning, and goes on."""
    return sys.stdin.isatty() and sys.stdout.isatty() and sys.stderr.isatty() and not session.as_json


def _confirm_units(session: Session, current: dict[str, Any], fields: dict[str, Any]) -> None:
    before, after = _units(current), _units(fields)
    changed = [name for name, unit in after.items() if name in before and unit.split() != before[name].split()]
    for name in changed:
        display.message(
            f"No value of {name} is converted: what is stored as 1 {before[name]} will read 1 {after[name]}."
        )
    if changed and _is_attended(session):
        display.message("To work in another unit, create a new study and import the converted results.")
        typer.confirm("Change only the label?", abort=True, err=True)


def _units(fields: dict[str, Any]) -> dict[str, str]:
    """The fields are as typed. The server says what is wrong with them."""
    groups = [group for key in ("parameters", "outputs") if isinstance(group := fields.get(key), dict)]
    items = [(name, item) for group in groups for name, item in group.items() if isinstance(item, dict)]
    return {name: str(item["unit"]) for name, item in items if item.get("unit")}


def _register_change(action: str, text: str) -> None:
    def change(session: Session, study: StudyName) -> None:
        info = getattr(session.study(study), action)()
        session.show(info.raw, lambda: display.line(f"Study {info.name} is {display.status(info)}"))

    change.__doc__ = text
    command(action, GROUP)(change)


_register_change("pause", "Hand out no more points for now. Results are still accepted.")
_register_change("resume", "Hand out points again.")
_register_change("finish", "End a study before its budget is spent.")
_register_change("archive", "Put a study away. Nothing is deleted.")


@command("copy", GROUP)
def copy_study(session: Session, study: StudyName, name: Annotated[str, typer.Argument(metavar="NEW_NAME")]) -> None:
    """Create a study with another's definition, and no trials."""
    _show(session, session.study(study).copy(name).info())


@command("delete", GROUP)
def delete(
    session: Session,
    study: StudyName,
    confirm: Annotated[str, typer.Option(metavar="STUDY", help="Its name once more.", show_default=False)],
) -> None:
    """Delete an archived study with all its results, for good."""
    session.study(study).delete(confirm)
    session.show({"deleted": study}, lambda: display.line(f"Deleted {study}"))


@command("events", GROUP)
def events(
    session: Session,
    study: StudyName,
    after: Annotated[int | None, typer.Option(metavar="ID", help="Only later events.")] = None,
) -> None:
    """Show who did what, and when."""
    found = session.study(study).events(after)
    rows = (
        [it.id, f"{it.at.astimezone():%Y-%m-%d %H:%M:%S}", it.kind, it.trial, it.actor, _brief(it.data)] for it in found
    )
    headers = ["event", "at", "kind", "trial", "actor", "data"]
    session.show({"events": [event.raw for event in found]}, lambda: display.table(headers, rows))


def _brief(data: Any) -> str:
    text = json.dumps(data, ensure_ascii=False) if data else ""
    return text if len(text) <= 200 else f"{text[:197]}..."


def _parameter(fields: dict[str, Any], name: str) -> dict[str, Any]:
    parameters = fields.get("parameters")
    if not isinstance(parameters, dict) or not isinstance(parameters.get(name), dict):
        raise ValueError("the amendment has no such parameter; add it, or leave out --backfill")
    return dict(parameters[name])


def _put(tree: dict[str, Any], keys: list[str], value: Any) -> None:
    """At the top, null goes to the server to clear a field. Further down it removes the key."""
    for key in keys[:-1]:
        tree[key] = {} if tree.get(key) is None else tree[key]
        if not isinstance(tree := tree[key], dict):
            raise ValueError(f"{key} has no parts; give its whole value")
    if value is None and len(keys) > 1:
        if keys[-1] not in tree:
            raise ValueError("there is nothing of that name to remove")
        del tree[keys[-1]]
    else:
        tree[keys[-1]] = value


def _show(session: Session, info: StudyInfo) -> None:
    def for_people() -> None:
        counts = ", ".join(f"{count} {state}" for state, count in info.counts.items() if count)
        facts = {
            "study": info.name,
            "description": " ".join((info.description or "").split()) or None,
            "status": display.status(info),
            "remedy": info.remedy,
            "spent": display.progress(info),
            "trials": counts or "none yet",
            "goal": display.goal(info),
            "subject to": "; ".join(map(_wording.constraint, info.constraints)) or None,
            "candidates": info.candidates and f"{info.candidates['count']:,}",
            "learns from": ", ".join(info.learn_from) or None,
            "target": info.target,
            "worthwhile": info.worthwhile,
            "outputs": ", ".join(display.heading(info, name) for name in info.outputs),
            "data": ", ".join(f"{name} ({len(numbers)})" for name, numbers in info.data.items()) or None,
            "drift": "taken out" if info.drift else None,
            "solver": info.solver["name"],
        }
        display.table(None, ([name, value] for name, value in facts.items() if value is not None))
        for title, items in (("parameter", info.parameters), ("condition", info.conditions)):
            if items:
                display.line("")
                rows = ([display.heading(info, name), _wording.extent(item)] for name, item in items.items())
                display.table([title, "values"], rows)

    session.show(info.raw, for_people)
