"""Copies and the manual import only what `__all__` declares, since later releases keep only that working."""

import importlib
import re
from pathlib import Path

import pytest

from optcap.formulations import MODELS, toolkit
from optcap.runs.engine.editable_copy import formulation_text

ROOT = Path(__file__).parents[1]
PACKAGES = {model: f"optcap.formulations.{model.replace('-', '_')}" for model in MODELS}
PUBLIC = [f"optcap.{name}" for name in ("data", "formulations", "formulations.toolkit", "runs", "solvers")]
PUBLIC += PACKAGES.values()
IMPORT = re.compile(r"from (optcap[\w.]*) import (\([^)]*\)|[\w, ]+)")


def imported_in(text):
    return [(module, name) for module, names in IMPORT.findall(text) for name in re.findall(r"\w+", names)]


def is_public(module, name):
    return f"{module}.{name}" in PUBLIC or (
        module in PUBLIC and name in importlib.import_module(module).__all__
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_copy_imports_only_from_its_models_package(model):
    imported = imported_in(formulation_text(model, "copy.py"))
    strays = [f"{module}.{name}" for module, name in imported if module != PACKAGES[model]]
    assert imported
    assert strays == [], "Import these in the model's __init__.py, and list them in its __all__."


@pytest.mark.parametrize("path", PUBLIC)
def test_every_public_name_exists(path):
    module = importlib.import_module(path)
    assert [name for name in module.__all__ if not hasattr(module, name)] == []


@pytest.mark.parametrize("model", MODELS)
def test_a_models_package_offers_the_whole_toolkit(model):
    package = importlib.import_module(PACKAGES[model])
    offered = {name: getattr(package, name) for name in package.__all__}
    assert [name for name in toolkit.__all__ if offered.get(name) is not getattr(toolkit, name)] == []


def test_the_manual_imports_only_public_names():
    pages = [
        ROOT / "README.md",
        *(path for end in ("md", "py", "ipynb") for path in ROOT.glob(f"docs/**/*.{end}")),
    ]
    imported = [
        (page.name, *each) for page in pages for each in imported_in(page.read_text(encoding="utf-8"))
    ]
    assert imported
    assert [each for each in imported if not is_public(*each[1:])] == []


def test_the_manual_lists_the_toolkit():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in toolkit.__all__ if f"`{name}`" not in page] == []
