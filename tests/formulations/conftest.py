import shutil
from pathlib import Path

import pytest

from optcap.runs.engine.editable_copy import formulation_text

RELEASED = Path(__file__).parents[1] / "released" / "a69d273"


@pytest.fixture
def edited_copy(tmp_path):
    """Writes a model's copy, new or as released, with each (old, new) text replaced."""

    def write(model, *replacements, released=False):
        path = tmp_path / f"{model}.py"
        text = formulation_text(model, path.name)
        if released:
            text = (RELEASED / model / path.name).read_text(encoding="utf-8")
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
        shutil.copy(RELEASED / model / f"{model}.toml", tmp_path)
        return path

    return write
