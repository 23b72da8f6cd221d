import shutil
from pathlib import Path

import pytest

from optcap.runs.engine.case import CaseSolver, collect_notes
from optcap.runs.engine.editable_copy import formulation_text
from optcap.runs.engine.target import open_target

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture
def edited_copy(tmp_path, edit_code):
    """Writes a model's copy, new or as a release wrote it, with each (old, new) piece of code replaced."""

    def write(model, *replacements, released=None):
        path = tmp_path / f"{model.replace('-', '_')}.py"
        folder = RELEASED / ("a69d273" if released is True else released or "e9587e7") / model
        text = formulation_text(model, path.name)
        if released:
            text = (folder / path.name).read_text(encoding="utf-8")
        path.write_text(edit_code(text, *replacements), encoding="utf-8")
        for numbers in (*folder.glob("*.toml"), *folder.glob("*.csv")):
            shutil.copy(numbers, tmp_path)
        return path

    return write


@pytest.fixture
def brief():
    """A solve as a sweep makes it, without the side calculations."""

    def solve(changes, target="portfolio"):
        with collect_notes():
            formulation, calibration = open_target(target, None, changes)
            return CaseSolver(formulation, brief=True)(calibration.inputs())

    return solve
