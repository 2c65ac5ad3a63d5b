"""What holds for any file."""

import contextlib
import math

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import Refusal
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.parameters import identity
from nextpoint_server.sheets.matching import Known, pair_up
from nextpoint_server.sheets.writing import write_csv, write_xlsx
from tests.sheets.files import as_csv, as_xlsx, cells_of, download, load, read, resaved_by_german_excel, send
from tests.support.studies import HttpStudy, definition

QUICK = settings(
    max_examples=60, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
doubles = st.floats(allow_nan=False, allow_infinity=False)
texts = st.text("=+-@'\";,\t\r\n 1.eａ＝", max_size=8) | st.lists(st.integers(1, 0xD7FF).map(chr), max_size=8).map(
    "".join
)
cells = texts | st.sampled_from(["", "1", "1,5", "1.234", "nan", "1e999", "5%", "failed", "completed", "a@01234567"])
WORKBOOK = as_xlsx([["x", "y", "f"], [1, 2, 3]])


@QUICK
@given(st.lists(st.tuples(doubles, doubles, texts, texts | doubles | st.booleans()), min_size=1, max_size=4))
@example([(-0.0, 0.1 + 0.2, "_x000D_\r\x1b_x0041\x01", "#N/A")])
@pytest.mark.parametrize("write", [write_csv, write_xlsx])
def test_what_is_written_is_read_back_bit_for_bit(write, rows):
    data = write(["x", "f", "note", "outputs.extra", "y", "study"], [(*row, 0, "a@01234567") for row in rows])
    entries = read(data, {}).entries
    assert repr([(e.setting["x"], e.outputs["f"], e.note, e.outputs["extra"]) for e in entries]) == repr(rows)


@QUICK
@given(st.lists(texts | st.integers(-9, 9) | st.booleans(), min_size=1, max_size=6, unique_by=identity))
@pytest.mark.parametrize("write", [write_csv, write_xlsx])
def test_choices_are_read_back(write, choices):
    data = write(["x", "f", "study"], [(choice, 0, "a@01234567") for choice in choices])
    entries = read(data, {"parameters": {"x": {"choices": choices}}}).entries
    assert repr([entry.setting["x"] for entry in entries]) == repr(choices)


@QUICK
@given(texts, st.sampled_from(",;\t"))
def test_no_text_becomes_a_formula(text, separator):
    rows = cells_of(write_csv(["id", text], [[1, text]]), separator)
    assert not any(cell.strip().startswith(tuple("=+-@＝")) for row in rows for cell in row)


@QUICK
@given(
    st.lists(st.decimals(-10_000, 10_000, places=3).map(lambda number: number.normalize()), min_size=3, max_size=3),
    st.sampled_from(["", ",", " "]),
    st.booleans(),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_numbers_in_any_style_are_right_or_refused(numbers, thousands, is_german, separator, encoding):
    written = [f"{number:,f}".replace(",", thousands) for number in numbers]
    written = [text.translate(str.maketrans(".,", ",.")) for text in written] if is_german else written
    data = as_csv([["x", "y", "f"], written], separator).decode().encode(encoding)

    def values(**options):
        [entry] = read(data, {}, **options).entries
        return [*entry.setting.values(), entry.outputs["f"]]

    assert values(decimal="," if is_german else ".") == list(map(float, numbers))
    # With no comma in any number and no semicolon between them, nothing tells a file from an English one.
    if not is_german or separator == ";" or "," in "".join(written):
        with contextlib.suppress(Refusal):
            assert values() == list(map(float, numbers))


@QUICK
@given(st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=5), st.integers(1, 3))
def test_rounded_rows_find_their_trials_one_each(rows, copies):
    problem = Problem(Definition.read(definition()))
    known = [Known(i, False, {"x": x, "y": y}, {"f": f}, {}, None) for i, (x, y, f) in enumerate(rows * copies)]
    data = resaved_by_german_excel(write_csv(["x", "y", "f"], rows * (copies + 1)))
    pairs = pair_up(problem, read(data, {}, decimal=",").entries, known)
    assert sorted(result.trial for result in pairs.values()) == list(range(len(known)))


@QUICK
@given(st.sampled_from([b"", b"x,y,f\n1,2,", b"\xff\xfe", WORKBOOK]), st.integers(0, 5000), st.binary(max_size=20))
def test_any_bytes_are_read_or_refused(start, at, noise):
    with contextlib.suppress(Refusal):
        entries = read(start[:at] + noise + start[at + len(noise) :], {}).entries
        assert all(math.isfinite(value) for entry in entries for value in entry.setting.values())


@settings(QUICK, max_examples=30)
@given(st.lists(st.sampled_from(["f.error", "id", "state", "study", "failure", "note"]), unique=True), st.data())
def test_any_table_is_stored_whole_and_once_or_not_at_all(sqlite_server, others, data):
    row = st.tuples(*[st.sampled_from(["1", "2.5"])] * 2, *[st.sampled_from(["", "1"]) | cells] * (len(others) + 1))
    file = as_csv([["x", "y", "f", *others], *data.draw(st.lists(row, max_size=3))])
    with sqlite_server.http() as http:
        study = HttpStudy(http)
        reply = send(study, file)
        assert reply.status_code in (200, 409, 422), reply.text
        added = reply.json().get("added", 0)
        assert len(study.trials()) == added
        if added:
            assert load(study, file).get("unchanged") == load(study, download(study)).get("unchanged") == added
