"""xlsx, its relatives, and the limits on every kind of file."""

import datetime
import io

import openpyxl
import pytest

from nextpoint_server.problem.errors import Refusal, TooLarge
from nextpoint_server.sheets.files import check_file
from nextpoint_server.sheets.writing import write_xlsx
from tests.sheets.files import as_xlsx, edited, read, zipped

HEADER = ["x", "y", "f"]
TABLE = [HEADER, [1, 2, 3.5]]
SHEET = "xl/worksheets/sheet1.xml"


def readings(data, fields=None, **options):
    return [entry.outputs.get("f") for entry in read(data, fields or {}, **options).entries]


def test_a_table_anywhere_on_any_sheet():
    offset = [["Report"], [], [None, "X", "Y", "F [g]", "note"], [None, 1, 2, 3.5, datetime.date(2024, 3, 1)], []]
    sheet = read(as_xlsx(About=[["x is the setting"]], Data=[*offset, [None, "1", "2", "4,5", 7]]), {})
    assert [(entry.row, entry.outputs["f"], entry.note) for entry in sheet.entries] == [
        (4, 3.5, "2024-03-01"),
        (6, 4.5, "7"),
    ]
    assert (sheet.table.sheet, sheet.ignored_columns) == ("Data", [])


def test_a_choice_between_sheets_is_the_users():
    data = as_xlsx(March=TABLE, April=[HEADER, [1, 2, 9]])
    with pytest.raises(Refusal, match=r"March.*April.*sheet="):
        readings(data)
    assert readings(data, sheet="april") == readings(data, sheet="2") == [9]
    with pytest.raises(Refusal, match='did you mean "April"'):
        readings(data, sheet="Apirl")


def test_a_wrongly_declared_size_cuts_nothing_off():
    assert readings(edited(as_xlsx([*TABLE, [1, 2, 4]]), b'ref="A1:C3"', b'ref="A1:B2"')) == [3.5, 4]


def test_a_formula_counts_by_its_saved_value():
    data = as_xlsx([[*HEADER, "unread"], [1, 2, "=A2+B2", "=A2"]])
    assert readings(edited(data, b"B2</f><v />", b"B2</f><v>3</v>")) == [3]
    zero = edited(data, b"B2</f><v />", b"B2</f><v>0</v>")
    assert readings(edited(zero, b'fullCalcOnLoad="1"', b"", "xl/workbook.xml")) == [0]
    for uncalculated in (data, zero):
        with pytest.raises(Refusal, match=r'Row 2, column "f": the formula "=A2\+B2" has not been calculated'):
            readings(uncalculated)


def test_a_line_break_in_a_note():
    assert read(as_xlsx([[*HEADER, "note"], [1, 2, 3, "a_x000D_\nb"]]), {}).entries[0].note == "a\r\nb"


def test_an_error_value_is_a_lost_reading():
    assert readings(as_xlsx([HEADER, [1, 2, "#DIV/0!"]])) == [None]


@pytest.mark.parametrize(
    ("value", "number_format", "cause"),
    [
        (datetime.date(2024, 5, 1), "d-mmm", "date"),
        (0.5, "h:mm", "time"),
        (0.07, "0%", "percent"),
        (True, "0", "true or false, but other rows hold numbers"),
    ],
)
def test_cells_that_show_another_thing_than_they_hold(value, number_format, cause):
    with pytest.raises(Refusal, match=f'Row 2, column "f".*{cause}'):
        readings(as_xlsx([HEADER, [1, 2, value], [2, 1, 3.5]], {"C2": number_format}))


def test_a_percent_cell_is_read_as_it_is_shown():
    in_percent = {"outputs": {"f": {"unit": "%"}}}
    assert readings(as_xlsx([HEADER, [1, 2, 0.07]], {"C2": "0.0%"}), in_percent) == [7]
    assert readings(as_xlsx([HEADER, [1, 2, 7]], {"C2": '0.0"%"'}), in_percent) == [7]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), r"\.xls\b"),
        (zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": ""}), r"\.ods"),
        (zipped({"results.csv": "x,y,f\n"}), "unpack"),
        (as_xlsx(TABLE)[:-30], "damaged"),
        (edited(as_xlsx(TABLE), b"</sheetData>", b""), "damaged"),
        (edited(as_xlsx(TABLE), b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "damaged"),
    ],
    ids=["xls", "ods", "zip", "cut short", "bad XML", "entities"],
)
def test_files_that_cannot_be_read(data, cause):
    with pytest.raises(Refusal, match=cause) as caught:
        readings(data)
    assert caught.value.code == "unreadable_file"


ROW = b"<row><c><v>1</v></c></row>"
LIMITS = {
    "rows": lambda extra: b"x,y,f\n" + b"1,2,3\n" * (100_000 + extra),
    "rows in UTF-16": lambda extra: ("x,y,f\r\n" + "1,2,上\r\n" * (100_000 + extra)).encode("utf-16"),
    "empty rows and line breaks do not count": lambda extra: b"f,note\n" + b'1,"a\nb"\n,\n' * (100_000 + extra),
    "bytes": lambda extra: b" " * (20 * 2**20 + extra),
    "rows of a sheet": lambda extra: zipped({SHEET: ROW * (100_001 + extra) + b'<row r="9"/>' * 1000}),
    "styles": lambda extra: zipped({SHEET: ROW, "xl/styles.xml": b" " * (4 * 2**20 + extra)}),
    "one row": lambda extra: zipped({SHEET: b"<row>" + b"<c/>" * 2 ** (19 + 2 * extra) + b"</row>"}),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_limits_are_checked_before_parsing(limit):
    check_file(LIMITS[limit](0))
    with pytest.raises(TooLarge):
        check_file(LIMITS[limit](1))


def test_a_workbook_that_unpacks_too_far():
    with pytest.raises(TooLarge, match="128 MB"):
        check_file(zipped({SHEET: bytes(2**27 + 1)}))


def test_a_wide_header_over_short_rows():
    with pytest.raises(TooLarge, match="cells"):
        readings("x,y,f" + "," * 16_000 + "\n" + "1,2,3\n" * 2000)


def test_a_row_far_beyond_any_spreadsheet(monkeypatch):
    monkeypatch.setattr("nextpoint_server.sheets.workbook.MAX_LINES", 1000)
    with pytest.raises(TooLarge):
        readings(edited(as_xlsx(TABLE), b'<row r="2"', b'<row r="2000000000"'))


def test_a_strict_workbook_is_named_as_such():
    usual, strict = b"schemas.openxmlformats.org/spreadsheetml/2006/main", b"purl.oclc.org/ooxml/spreadsheetml/main"
    with pytest.raises(Refusal, match="Strict Open XML"):
        read(edited(as_xlsx([["x"], [1]]), usual, strict, "xl/workbook.xml"))


def test_a_text_that_no_cell_can_hold_is_marked_as_cut():
    sheet = openpyxl.load_workbook(io.BytesIO(write_xlsx(["note"], [["😀" * 20_000], ["x" * 32_767]]))).active
    assert sheet["A2"].value.endswith("has it all]") and len(sheet["A2"].value.encode("utf-16-le")) <= 2 * 32_767
    assert sheet["A3"].value == "x" * 32_767
