import ast
import graphlib
import importlib.util
import itertools
import tomllib
from pathlib import Path

import pytest

from optcap.data.moved import MOVED

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "formulations": set(),
    "solvers": set(),
    "data": {"formulations"},
    "runs": {"formulations", "solvers", "data"},
}
ROOMS = {
    "data": ["files", "shapes", "inputs"],
    "runs": ["storage", "display", "engine", "batch", "commands", "benchmarks"],
}
"""From the lowest to the highest."""


def package_of(folder):
    return ".".join(["optcap", *folder.relative_to(ROOT).parts])


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name(
                "." * node.level + (node.module or ""), package_of(path.parent)
            )
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    names = {name for path in (ROOT / folder).rglob("*.py") for name in imported_by(path)}
    assert {name.split(".")[1] for name in names if name.startswith("optcap.")} - {folder} == MAY_IMPORT[
        folder
    ]
    assert folder != "formulations" or not any(
        name.startswith(("casadi", "pathlib", "pyomo.opt")) for name in names
    )


def import_graph():
    """By module, the optcap modules that it imports anywhere: inside functions and for types too."""
    paths = {
        f"{package_of(path.parent)}.{path.stem}".removesuffix(".__init__"): path
        for folder in MAY_IMPORT
        for path in (ROOT / folder).rglob("*.py")
    }
    return {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imported_by(path)
            if name.startswith("optcap.")
        }
        for module, path in paths.items()
    }


@pytest.mark.parametrize("folder", ROOMS)
def test_lower_rooms_never_import_higher_ones(folder):
    graph = import_graph()
    for lower, higher in itertools.combinations(ROOMS[folder], 2):
        inside = [module for module in graph if module.startswith(f"optcap.{folder}.{lower}")]
        upward = [
            (module, name)
            for module in inside
            for name in graph[module]
            if name == f"optcap.{folder}" or name.startswith(f"optcap.{folder}.{higher}")
        ]
        assert inside
        assert upward == []


@pytest.mark.parametrize("folder", ROOMS)
def test_every_module_is_in_a_room(folder):
    places = {path.relative_to(ROOT / folder).parts[0] for path in (ROOT / folder).rglob("*.py")}
    assert places - {"__init__.py", "__main__.py", "moved.py", "printed"} == set(ROOMS[folder])


def test_no_import_runs_in_a_circle():
    graph = import_graph()
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_moved_modules_lead_to_real_ones():
    assert {f"optcap.{name}" for names in MOVED.values() for name in names} <= import_graph().keys()


def test_the_wheel_lists_every_folder():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"][
        "packages"
    ]
    folders = {
        path.parent
        for folder in MAY_IMPORT
        for kind in ("*.py", "*.toml", "*.html")
        for path in (ROOT / folder).rglob(kind)
    }
    assert set(listed) == set(map(package_of, folders))
