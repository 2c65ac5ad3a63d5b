"""Importing a spreadsheet: all of it or nothing."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence

from pydantic import Field

from nextpoint_server.problem.errors import Unavailable, invalid, shown
from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.sheets.files import Mark, ReadOptions, check_file
from nextpoint_server.sheets.reading import Entry
from nextpoint_server.sheets.table import too_large
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.ledger import Ledger, writing
from nextpoint_server.studies.core.requests import Report
from nextpoint_server.studies.core.views import View
from nextpoint_server.studies.files.import_plan import MOST_LISTED, MOST_PREVIEWED, Plan, plan_import
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.studies.trials.telling import OPEN_STATES, fail_in, result_of, tell_in

_MARKS: dict[str, Mark] = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_ATTEMPTS = 5


class ReadAs(View):
    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str
    first_row: int | None = Field(description="Of values. Above it are titles, the header and units.")


class FileColumn(View):
    header: str = Field(description="As the options `column` and `ignore` take it: its text, or else #1, #2, ...")
    read_as: str | None = Field(description="Its name in the study. Null if it is not read.")
    values: list[str] = Field(description="The first few, as they are written.")


class PreviewRow(View):
    row: int
    parameters: Setting
    outputs: Outputs
    errors: dict[str, float]
    note: str | None
    failed: bool = Field(description="Whether the file says so.")


class SkippedRow(View):
    row: int
    reason: str


class ImportReport(View):
    """Each row is counted once."""

    added: int = Field(description="New trials.")
    completed: int = Field(description="Trials of the study that got their result, or their failure.")
    extended: int = Field(description="Results that gained a reading, an error or a note that they lacked.")
    unchanged: int = Field(description="Results that the study already had.")
    skipped: int = Field(description="Rows without a result: not filled in yet, unfinished, given up, or a summary.")
    skipped_rows: list[SkippedRow] = Field(description=f"The first {MOST_LISTED}, without those not filled in yet.")
    warnings: list[str]
    columns: list[FileColumn]
    preview: list[PreviewRow] = Field(description=f"The first {MOST_PREVIEWED} results, as they were read.")
    ignored_columns: list[str]
    read_as: ReadAs
    dry_run: bool


async def import_file(
    service: Service,
    name: str,
    data: bytes,
    options: ReadOptions,
    dry_run: bool,
    actor: str | None,
    takes_far_rows: bool = True,
) -> ImportReport:
    """Unless it `takes_far_rows`, a file with new results far outside the bounds gets a dry run."""
    # Here, so that a refusal does not wait for a worker.
    await asyncio.to_thread(check_file, data)
    for _ in range(_ATTEMPTS):
        try:
            plan = await service.compute_file(plan_import, name, data, options)
        except MemoryError:
            raise too_large("it needs more memory than the server has; split it, and import the parts") from None
        if plan is None:
            continue
        report = _report(plan, dry_run or (plan.has_far_rows and not takes_far_rows))
        changes = report.added or report.completed or report.extended
        if report.dry_run or not changes or await service.change(_carry_out, name, plan, actor):
            return report
    raise Unavailable("Other imports or amendments kept changing the study. Send the file again.")


def read_options(
    encoding: str | None, decimal: str | None, sheet: str | None, column: Sequence[str] = (), ignore: Sequence[str] = ()
) -> ReadOptions:
    """An empty option, as a form sends it, is one that is not given."""
    if decimal and decimal not in _MARKS:
        raise invalid("decimal", f"got {shown(decimal)}; use point or comma")
    mark = _MARKS.get(decimal or "")
    return ReadOptions(encoding or None, mark, sheet or None, _mapping(column), list(filter(None, ignore)))


def _mapping(pairs: Sequence[str]) -> list[tuple[str, str]]:
    mapping = []
    for pair in dict.fromkeys(filter(None, pairs)):
        name, _, header = (part.strip() for part in pair.partition("="))
        if not name or not header:
            raise invalid("column", f"got {shown(pair)}; write the study's name, then =, then the file's header")
        mapping.append((name, header))
    return mapping


def _report(plan: Plan, dry_run: bool) -> ImportReport:
    return ImportReport(
        added=plan.new.states.total(),
        completed=len(plan.answers),
        extended=len(plan.extensions),
        unchanged=plan.unchanged,
        skipped=plan.skipped,
        skipped_rows=[SkippedRow(row=row, reason=reason) for row, reason in plan.skipped_rows],
        warnings=plan.warnings,
        columns=[FileColumn(**column) for column in plan.columns],
        preview=[
            PreviewRow(
                row=it.row, parameters=it.setting, outputs=it.outputs, errors=it.errors, note=it.note, failed=it.failed
            )
            for it in plan.preview
        ],
        ignored_columns=plan.ignored_columns,
        read_as=ReadAs(**plan.read_as),
        dry_run=dry_run,
    )


def _carry_out(database: Database, name: str, plan: Plan, actor: str | None) -> bool:
    """False, with nothing changed, if the plan must be made again."""
    with writing(database, name, actor) as ledger:
        if not _still_holds(ledger, plan):
            return False
        ledger.new_curves |= plan.curves
        for trial, entry in plan.answers:
            _answer(ledger, ledger.trial(trial.number), entry)
        for old, new in plan.extensions:
            ledger.log("corrected", old.number, before=result_of(old), after=result_of(new), reason="an import")
        if plan.extensions:
            ledger.replace(plan.extensions)
            ledger.revise()
        added, first = plan.new.states.total(), ledger.study.last_trial + 1
        ledger.add_packed(plan.new)
        numbers = {"first_trial": first, "last_trial": ledger.study.last_trial} if added else {}
        counts = {"added": added, "completed": len(plan.answers), "extended": len(plan.extensions)}
        ledger.log("imported", None, None, **counts, **numbers)
        return True


def _still_holds(ledger: Ledger, plan: Plan) -> bool:
    """Asks and tells of other trials do not matter, so a busy study cannot starve an import."""
    since = ledger.store.events(plan.last_event, ledger.study.last_event - plan.last_event)
    if any(event.kind in ("imported", "amended") for event in since):
        return False
    planned = {trial.number: trial for trial, _ in (*plan.answers, *plan.extensions)}
    touched = ledger.store.numbered({event.trial for event in since if event.trial in planned})
    return all(trial.state in OPEN_STATES or trial == planned[trial.number] for trial in touched)


def _answer(ledger: Ledger, trial: TrialRow, entry: Entry) -> None:
    errors, later = entry.errors or None, None if entry.failed else sorted(entry.later)
    report = Report.model_construct(
        outputs=entry.outputs, errors=errors, parameters=entry.setting, note=entry.note, later=later
    )
    if entry.failed:
        fail_in(ledger, trial, entry.failure, report)
    else:
        tell_in(ledger, trial, report)
