"""Candidates and absent parameters, from Python and from the command."""

from pathlib import Path

import pandas
import pytest

from nextpoint import InvalidError
from tests.api.test_settings import COOLED, PARTS, STOCK
from tests.client.support import PYTHON
from tests.support.studies import definition


def test_a_list_too_long_for_a_definition_follows_by_itself(client):
    rows = [{"size": i / 4000, "maker": "XY"[i % 2]} for i in range(35_000)]
    fields = definition(parameters=STOCK, candidates=rows)
    study = client.create_study(**fields)
    assert study.info().candidates["count"] == 35_000 and study.ask().trials[0].parameters in rows
    study.amend(candidates=pandas.DataFrame(PARTS))
    assert client.create_study(**fields).candidates() == PARTS


def test_nothing_goes_out_until_the_file_is_in_and_a_later_file_changes_nothing(client, caplog):
    fields = definition(parameters=STOCK)
    with pytest.raises(InvalidError, match="outside the bounds"):
        client.create_study(**fields, candidates=b"size,maker\n11,X\n")
    assert client.study(fields["name"]).ask().status == "paused"
    for _ in range(2):
        study = client.create_study(**fields, candidates=b"size,maker\n1,X\n")
    assert study.ask().trials[0].parameters == {"size": 1, "maker": "X"} and "other candidates" not in caplog.text
    assert client.create_study(**fields, candidates=b"size,maker\n2,X\n").candidates() == [{"size": 1, "maker": "X"}]
    assert "other candidates" in caplog.text


def test_a_study_file_names_its_candidates(nextpoint, client):
    name = definition()["name"]
    Path("stock.csv").write_text("size,shelf\n1,A\n2,B\n")
    Path("study.toml").write_text(
        f'name = "{name}"\noutputs = "f"\nminimize = "f"\ncandidates = "stock.csv"\n'
        "[parameters.size]\nmin = 0\nmax = 9\n"
    )
    assert nextpoint("create", "study.toml", "--json")["candidates"]["count"] == 2
    Path("stock.csv").write_text("Width\n3\n")
    assert "1 candidates" in nextpoint("candidates", name, "stock.csv", "--column", "size=Width")
    assert nextpoint("candidates", name).split() == ["size", "3.0"]
    nextpoint("amend", name, "candidates=null")
    assert client.study(name).candidates() == []


def test_a_program_gets_null_for_an_absent_parameter(nextpoint, create):
    study = create(parameters=COOLED, budget=1)
    nextpoint("add", study.name, "cooling=air", "flow=null")
    nextpoint("work", study.name, "--", *PYTHON, "-c", "print('f =', len('{flow:.2f}'))")
    assert study.best().trial.outputs == {"f": len("null")}
    assert "when cooling == 'liquid'" in nextpoint("status", study.name)


def test_a_job_joins_with_its_file_after_the_study_has_been_narrowed(client, caplog):
    fields, stock = definition(parameters=STOCK), b"size,maker\n1,X\n9,Y\n"
    narrowed = {"parameters": STOCK | {"size": {"min": 0, "max": 5}}}
    client.create_study(**fields, candidates=stock).amend(**narrowed)
    for posted in (fields, fields | narrowed):
        assert len(client.create_study(**posted, candidates=stock).candidates()) == 2 and not caplog.text
    client.study(fields["name"]).set_candidates(b"size,maker\n2,X\n")
    assert client.create_study(**fields, candidates=stock).candidates() == [{"size": 2, "maker": "X"}]
    assert "outside the bounds" in caplog.text
