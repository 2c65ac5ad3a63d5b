"""Study files as editors save them."""

import json
import tomllib
from pathlib import Path

import pytest

from nextpoint._cli import study_files
from nextpoint._errors import InvalidError

TOML = 'name = "mixer"\nminimize = "µ"\noutputs = ["µ"]\n\n[parameters]\nt = { min = -0.5, max = 90, unit = "°C" }\n'
STUDY = tomllib.loads(TOML)
JSON = json.dumps(STUDY, indent=2, ensure_ascii=False)


def read(content, encoding=None):
    Path("study.txt").write_bytes(content)
    return study_files.read(Path("study.txt"), encoding)


@pytest.mark.parametrize("text", [TOML, JSON], ids=["toml", "json"])
def test_every_unicode_form_and_line_end(text):
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        for mark in ("", "\ufeff"):
            for end in ("\n", "\r\n", "\r"):
                assert read((mark + text.replace("\n", end)).encode(encoding)) == STUDY


def test_a_code_page_is_never_guessed():
    with pytest.raises(InvalidError, match=r"line 2 is not UTF-8 .*--encoding cp1252"):
        read(TOML.encode("cp1252"))
    assert read(TOML.encode("cp1252"), "cp1252") == STUDY


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (TOML.replace("-0.5", "-0,5"), "line 6.*decimal point and no separators"),
        (TOML.replace("-0.5", "−0.5"), "line 6.*plain -"),
        (TOML.replace('"mixer"', "“mixer”"), "line 1.*straight quotes"),
        (TOML.replace("name =", "name\u00a0="), "line 1.*invisible character"),
        (TOML + "t = 1\n", "line 7"),
        (JSON.replace('"max"', '"min"'), "'min' is given twice"),
        (JSON.replace('"°C"', '"°C",'), "remove the comma"),
        (JSON.replace('"mixer",', '"mixer", // ours'), "line 2.*no comments"),
        (" \n", "empty"),
    ],
)
def test_a_slip_is_named(text, complaint):
    with pytest.raises(InvalidError, match=complaint):
        read(text.encode())


def test_create_is_repeatable_and_can_rename(nextpoint):
    Path("mixer.toml").write_bytes(TOML.encode("utf-16"))
    created = nextpoint("create", "mixer.toml", "--name", "mixer-2", "--json")
    assert created["parameters"] == STUDY["parameters"]
    assert nextpoint("create", "-", "--name", "mixer-2", "--json", input=JSON) == created
    assert "mixer-2" in nextpoint("list")


def test_a_field_below_a_table_is_explained(nextpoint):
    assert "move budget above" in nextpoint("create", "-", input=TOML + "budget = 60\n", exits=2)
