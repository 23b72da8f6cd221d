"""Every released module, public name and argument. In names.json, `name=` is an argument by keyword only."""

import functools
import importlib
import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

RELEASED = {
    (listing.parent.name, path): names
    for listing in sorted(Path(__file__).parent.glob("*/names.json"))
    for path, names in json.loads(listing.read_text(encoding="utf-8")).items()
}

# The libraries are loaded once. Each path is then imported by a child that has no part of optcap yet.
FRESH_IMPORTS = """
import gc, importlib, os, sys
import casadi, jinja2, matplotlib.figure, pandas, pyomo.environ, rich.progress, scipy.stats, typer, xlsxwriter
import pydantic.fields, pydantic.main, rich.table

gc.disable()
for path in sys.argv[1:]:
    if not (child := os.fork()):
        assert not any(name.startswith("optcap") for name in sys.modules)
        importlib.import_module(path)
        os._exit(0)
    if os.waitpid(child, 0)[1]:
        sys.exit(path)
"""


@pytest.mark.parametrize("folder", ["data", "formulations", "runs", "solvers"])
def test_each_released_path_imports_first_in_a_fresh_process(folder):
    paths = sorted({path for _, path in RELEASED if path.split(".")[1] == folder})
    scripts = [[FRESH_IMPORTS, *paths]] if hasattr(os, "fork") else [[f"import {path}"] for path in paths]
    for script in scripts:
        done = subprocess.run([sys.executable, "-c", *script], capture_output=True, encoding="utf-8")
        assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(("release", "path"), RELEASED)
def test_released_names_import_and_take_their_arguments(release, path):
    module = importlib.import_module(path)
    for name, arguments in RELEASED[release, path].items():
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
