"""Commands that move results in and out as files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nextpoint._cli import display, study_files
from nextpoint._cli.app import Session, StudyName, command
from nextpoint._cli.destination import check_free, save, wants_workbook
from nextpoint._errors import InvalidError
from nextpoint._replies import CandidatesReport, ImportReport

GROUP = "Files"
_ABOUT_COLUMNS = ("missing_column", "ambiguous_column", "unread_status")
Source = Annotated[Path, typer.Argument(metavar="FILE", help="- is standard input.")]
Target = Annotated[Path, typer.Argument(metavar="FILE", help="- is standard output.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check the file and store nothing.")]
DecimalMark = Annotated[str | None, typer.Option(help="point or comma, if the file leaves it in doubt.")]
SheetName = Annotated[str | None, typer.Option(help="The workbook's sheet, by name or number.")]
Columns = Annotated[
    list[str] | None, typer.Option(metavar="NAME=HEADER", help="The file's column for a name of the study.")
]
Ignored = Annotated[list[str] | None, typer.Option(metavar="HEADER", help="A column not to read.")]


@command("import", GROUP)
def import_results(
    session: Session,
    study: StudyName,
    file: Source,
    dry_run: DryRun = False,
    encoding: study_files.Encoding = None,
    decimal: DecimalMark = None,
    sheet: SheetName = None,
    column: Columns = None,
    ignore: Ignored = None,
) -> None:
    """Add results from CSV, TSV, xlsx or another optimizer's table, or a filled-in run sheet. All rows or none."""
    try:
        report = session.study(study).import_results(
            study_files.content(file),
            dry_run=dry_run,
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
            columns=_mapping(column or []),
            ignore=ignore or (),
        )
    except InvalidError as error:
        if error.code in _ABOUT_COLUMNS and error.problem.get("columns") and not session.as_json:
            _show_columns(error.problem["columns"])
            error.add_note('For this command, write --column "NAME=HEADER" or --ignore "HEADER".')
        raise
    session.show(report.raw, lambda: _show_report(report))


@command("candidates", GROUP)
def candidates(
    session: Session,
    study: StudyName,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Left out, today's list is printed.")] = None,
    dry_run: DryRun = False,
    encoding: study_files.Encoding = None,
    decimal: DecimalMark = None,
    sheet: SheetName = None,
    column: Columns = None,
    ignore: Ignored = None,
) -> None:
    """Hand out only the settings in this CSV, TSV or xlsx file. It replaces the study's list."""
    handle = session.study(study)
    if file is None:
        rows = handle.candidates()
        session.show(
            {"candidates": rows},
            lambda: (
                display.table(list(rows[0]), ([*row.values()] for row in rows)) if rows else display.line("No list")
            ),
        )
        return
    report = handle.set_candidates(
        study_files.content(file),
        dry_run=dry_run,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        columns=_mapping(column or []),
        ignore=ignore or (),
    )

    def for_people() -> None:
        counts = f"{report.count:,} candidates, {report.allowed:,} of them within the bounds and constraints"
        display.line(f"Dry run, nothing stored: {counts}" if dry_run else counts)
        _show_left_out(report)

    session.show(report.raw, for_people)


def _show_left_out(report: ImportReport | CandidatesReport) -> None:
    if report.ignored_columns:
        display.line(f"Ignored columns: {', '.join(report.ignored_columns)}")
    for skipped in report.skipped_rows or ():
        display.line(f"Skipped row {skipped['row']}: {skipped['reason']}")


def _mapping(pairs: list[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        name, _, header = pair.partition("=")
        if not header or mapping.setdefault(name, header) != header:
            raise InvalidError(f'--column {pair}: give each name one header, as in --column "pressure=Rail pressure"')
    return mapping


def _show_report(report: ImportReport) -> None:
    kinds = ("added", "completed", "extended", "unchanged", "skipped")
    counts = ", ".join(f"{getattr(report, kind)} {kind}" for kind in kinds)
    display.line(f"Dry run, nothing stored: {counts}" if report.dry_run else counts)
    _show_left_out(report)
    for warning in report.warnings or ():
        display.message(warning)
    if not report.dry_run:
        return
    how = (f"{name.replace('_', ' ')} {value!r}" for name, value in report.read_as.items() if value)
    display.line(f"Read with: {', '.join(how)}")
    if report.preview:
        display.line("")
        _show_columns([column for column in report.columns if column["read_as"]])
        display.line("")
        _show_preview(report.preview)


def _show_preview(results: list[dict[str, Any]]) -> None:
    names = list(dict.fromkeys(name for it in results for name in (*it["parameters"], *it["outputs"])))
    rows = (
        [it["row"], *map((it["parameters"] | it["outputs"]).get, names), "failed" if it["failed"] else it["note"]]
        for it in results
    )
    display.table(["row", *names, ""], rows)


def _show_columns(columns: list[dict[str, Any]]) -> None:
    rows = ([column["header"], column["read_as"] or "-", " | ".join(column["values"])] for column in columns)
    display.table(["column", "read as", "first values"], rows)


@command("export", GROUP)
def export(
    session: Session,
    study: StudyName,
    file: Target = Path("-"),
    run_sheet: Annotated[bool, typer.Option("--run-sheet", help="Only the open trials, to fill in.")] = False,
    force: Force = False,
) -> None:
    """Write the trials as CSV, or as a workbook if FILE ends with .xlsx. Both import back.

    If FILE ends with .py or .c, write the fitted model in that language instead.
    """
    handle, language = session.study(study), file.suffix.lower()[1:]
    _check(file, force)
    if language in ("py", "c"):
        if run_sheet:
            raise InvalidError(f"a name that ends with .{language} asks for the model; end a run sheet's with .csv")
        _save(session, file, handle.export_model(language))
    elif not run_sheet:
        _save(session, file, handle.export_xlsx() if wants_workbook(file) else handle.export_csv())
    elif any(map(handle.info().counts.get, ("running", "waiting"))):
        _save(session, file, handle.run_sheet(xlsx=wants_workbook(file)))
    else:
        raise InvalidError(f"no trial is running; use `nextpoint ask {study} --count N --sheet FILE`")


@command("table", GROUP)
def table(
    session: Session,
    study: StudyName,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="CSV or .xlsx; - is standard output.")] = None,
    force: Force = False,
) -> None:
    """Show the best setting for each operating point, or write it to a file with its grids."""
    handle = session.study(study)
    if file is None:
        found = handle.table()
        session.show(found.raw, lambda: display.lookup_table(handle.info(), found))
    else:
        _check(file, force)
        _save(session, file, handle.export_table(xlsx=wants_workbook(file)))


@command("report", GROUP)
def report(session: Session, study: StudyName, file: Target, force: Force = False) -> None:
    """Write one HTML file for a colleague: the question, the best setting, the plots and all trials."""
    _check(file, force)
    _save(session, file, session.study(study).report())


@command("snapshot", GROUP)
def snapshot(session: Session, study: StudyName, file: Target, force: Force = False) -> None:
    """Write a whole study as one file, to go on with it on another server."""
    _check(file, force)
    _save(session, file, session.study(study).snapshot())


@command("restore", GROUP)
def restore(
    session: Session, file: Source, name: Annotated[str | None, typer.Option(help="A new name for it.")] = None
) -> None:
    """Create a study from a snapshot."""
    info = session.client.restore(study_files.content(file), name).info()
    session.show(info.raw, lambda: display.line(f"Restored {info.name}, with {sum(info.counts.values())} trials"))


def _check(file: Path, force: bool) -> None:
    if str(file) != "-" and not force:
        check_free(file)


def _save(session: Session, file: Path, content: bytes) -> None:
    save(file, content)
    if str(file) != "-":
        session.show({"file": str(file), "bytes": len(content)}, lambda: None)
