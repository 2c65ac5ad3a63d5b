"""Operating points and the table, from Python and with the command."""

import uuid

import openpyxl
import pandas
import pytest

from tests.api.test_operating_points import LIMITED, LOADS, TABLE, bowl


def test_python_takes_a_data_frame_and_gives_the_table(create):
    study = create(
        **TABLE | {"operating_points": pandas.DataFrame({"load": LOADS, "weight": [1, 1, 1, 5]})}, **LIMITED, budget=20
    )
    assert (study.info().operating_points, study.info().across) == ({"load": LOADS}, [1, 1, 1, 5])
    best, table = study.optimize(bowl), study.table()
    assert best.trial is None and best.common == {} and best.estimate == table.objective
    assert [row.parameters["x"] for row in table.rows] == pytest.approx([0, 0.25, 0.5, 0.6], abs=0.01)
    assert table.rows[-1].weight == 0.625 and table.rows[-1].outputs["g"].mean <= 0.6
    assert "over all operating points" in best._repr_html_() and table._repr_html_().count("<tr>") == 5
    assert study.what_if(constraints="g <= 0.3").table.rows[-1].parameters["x"] == pytest.approx(0.3, abs=0.01)
    study.amend(operating_points=b"load\n0.1\n0.9\n")
    assert study.info().across is None
    assert study.confirm().parameters == study.table().rows[study.table().most_in_doubt].parameters


def test_the_command_reads_a_duty_cycle_and_writes_the_table(client, nextpoint, tmp_path):
    name = uuid.uuid4().hex
    (tmp_path / "cycle.csv").write_text("Load;Hours\n0,5;3\n1;1\n")
    head = f'name = "{name}"\nminimize = "f"\noutputs = ["f"]\noperating_points = "cycle.csv"\nbudget = 14\n'
    ranges = "[parameters]\nload = {min = 0, max = 1}\nx = {min = 0, max = 1}\n"
    (tmp_path / "study.toml").write_text(head + ranges)
    assert "the weighted mean over 2 operating points" in nextpoint("create", tmp_path / "study.toml")
    assert "too few results" in nextpoint("best", name, exits=10)
    client.study(name).optimize(lambda it: bowl(it)["f"])
    assert "0.62" in nextpoint("best", name)
    nextpoint("amend", name, "across=worst")
    assert "the worst" in nextpoint("table", name) and "0.7" in nextpoint("what-if", name)
    nextpoint("amend", name, "parameters.x.scheduled=true")
    nextpoint("table", name, tmp_path / "map.xlsx")
    assert [row[1] for row in openpyxl.load_workbook(tmp_path / "map.xlsx")["x"].values][1:] == pytest.approx(
        [0.5, 1], abs=0.02
    )
