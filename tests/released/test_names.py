"""Every released module, public name and argument. In names.json, `name=` is an argument by keyword only."""

import functools
import importlib
import inspect
import json
from pathlib import Path

import pytest

RELEASED = json.loads((Path(__file__).parent / "a69d273" / "names.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", RELEASED)
def test_released_names_import_and_take_their_arguments(path):
    module = importlib.import_module(path)
    for name, arguments in RELEASED[path].items():
        found = functools.reduce(getattr, name.split("."), module)
        if arguments is None:
            continue
        signature = inspect.signature(found)
        in_order = [argument for argument in arguments.split() if not argument.endswith("=")]
        assert list(signature.parameters)[: len(in_order)] == in_order, name
        keywords = {argument[:-1]: None for argument in arguments.split() if argument.endswith("=")}
        signature.bind(*in_order, **keywords)


def test_a_released_path_reaches_the_same_objects(monkeypatch):
    from optcap.data import tables
    from optcap.data.files import tables as moved
    from optcap.runs.engine import Engine, solving

    assert (tables.Table, Engine) == (moved.Table, solving.Engine)
    monkeypatch.setattr(tables, "MOST_CELLS", 7)
    assert moved.MOST_CELLS == 7
    names = {}
    exec("from optcap.runs.folder import *", names)
    assert {"read_run", "new_manifest"} <= names.keys()
    with pytest.raises(ImportError):
        exec("from optcap.runs.folder import nothing")
