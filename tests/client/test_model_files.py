"""Taking the model away, from Python and with the command."""

from pathlib import Path

import pytest

from nextpoint import InvalidError
from tests.support.studies import biquadratic


def test_a_name_that_ends_with_py_or_c_gets_the_model(create, nextpoint):
    study = create()
    assert "too little data" in nextpoint("export", study.name, "model.py", exits=4)
    assert not Path("model.py").exists()
    study.optimize(biquadratic, trials=6)
    nextpoint("export", study.name, "model.py")
    nextpoint("export", study.name, "MODEL.C")
    assert b"def predict(" in Path("model.py").read_bytes() == study.export_model()
    assert b"int nextpoint_predict(" in Path("MODEL.C").read_bytes() == study.export_model("c")
    assert "asks for the model" in nextpoint("export", study.name, "sheet.c", "--run-sheet", exits=2)
    with pytest.raises(InvalidError, match="'py' or 'c'"):
        study.export_model("fortran")
