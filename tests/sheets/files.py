"""Sample files, and sending them to a study."""

import csv
import io
import zipfile

import openpyxl

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.files import ReadOptions, check_file
from nextpoint_server.sheets.reading import Sheet
from tests.support.studies import definition, expect

INJECTOR = {
    "parameters": {
        "pressure": {"min": 400, "max": 1800, "step": 10, "unit": "bar"},
        "pilot_gain": {"min": -1, "max": 1},
        "nozzle": {"choices": ["wide", "narrow"]},
    },
    "outputs": {"fuel": {"unit": "g/kWh"}, "soot": {}},
    "minimize": "fuel",
}
COUNTS = ("added", "completed", "extended", "unchanged", "skipped")


def read(data, fields=INJECTOR, **options):
    """Without a server."""
    data = data.encode() if isinstance(data, str) else data
    check_file(data)
    return Sheet(data, Problem(Definition.read(definition(**fields))), ReadOptions(**options))


def send(study, data, **query):
    return study.http.post(f"{study.root}/import", content=data, params=query)


def load(study, data, **query):
    """The counts that are not zero."""
    report = expect(send(study, data, **query))
    return {name: report[name] for name in COUNTS if report[name]}


def download(study, file="trials.csv", **query):
    reply = study.http.get(f"{study.root}/{file}", params=query)
    assert reply.status_code == 200, reply.text
    return reply.content


def cells_of(data, separator=","):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), delimiter=separator))


def records_of(data):
    header, *rows = cells_of(data)
    return [dict(zip(header, row, strict=True)) for row in rows]


def as_csv(rows, separator=","):
    rows = [list(rows[0]), *(row.values() for row in rows)] if isinstance(rows[0], dict) else rows
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue().encode()


def as_xlsx(rows=None, formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in (sheets or {"Results": rows}).items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(workbook, old, new, part="xl/worksheets/sheet1.xml"):
    """For what other programs write and openpyxl does not."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part], parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


def resaved_by_german_excel(data):
    """Semicolons, decimal commas, and only the digits that fit the column."""

    def saved(cell):
        try:
            number = float(cell)
        except ValueError:
            return {"true": "WAHR", "false": "FALSCH"}.get(cell, cell)
        text = f"{number:.2E}" if 0 < abs(number) < 1e-4 else f"{round(number, 9):.10g}"
        return text.replace(".", ",")

    return as_csv([[saved(cell) for cell in row] for row in cells_of(data)], ";").decode().encode("cp1252")
