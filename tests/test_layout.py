import ast
import graphlib
import importlib.util
import tomllib
from pathlib import Path

import pytest

from optcap import data, formulations, runs

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "formulations": ("data.errors", "data.legacy.finder"),
    "solvers": (),
    "data": ("formulations",),
    "runs": ("formulations", "solvers", "data"),
}
ROOMS = {
    "data": ["errors", "files", "shapes", "inputs", "printed", "legacy"],
    "formulations": [
        *("contract", "schema", "interface", "inspection", "distributions", "scenarios", "risk"),
        *("reserving", "simulation", "reinsurance", "rules", "toolkit"),
        *("eva", "var_pricing", "frictional", "chandra", "butsic", "allocation", "equilibrium", "portfolio"),
        *("multi_year", "legacy"),
    ],
    "solvers": [
        *("errors", "threads", "watch", "translation", "optimality", "backends", "diagnosis", "strategies"),
        *("many_cases", "cutting_planes", "legacy"),
    ],
    "runs": ["wording", "storage", "engine", "display", "batch", "commands", "benchmarks", "legacy"],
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
    allowed = tuple(f"optcap.{place}" for place in (folder, *MAY_IMPORT[folder]))
    assert {name for name in names if name.startswith("optcap.") and not name.startswith(allowed)} == set()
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
    rank = {room: number for number, room in enumerate(ROOMS[folder])}
    room_of = {
        module: rank[module.split(".")[2]]
        for module in graph
        if module.startswith(f"optcap.{folder}.") and not module.endswith("__main__")
    }
    upward = [
        (module, name)
        for module, room in room_of.items()
        for name in graph[module]
        if name == f"optcap.{folder}" or room_of.get(name, room) > room
    ]
    assert room_of
    assert upward == []


def test_reading_a_file_needs_no_formulation():
    reached = {name for module, names in import_graph().items() if ".data.files" in module for name in names}
    assert reached
    assert {
        name for name in reached if not name.startswith(("optcap.data.files", "optcap.data.errors"))
    } == set()


def test_no_import_runs_in_a_circle():
    graph = import_graph()
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_moved_modules_lead_to_real_ones():
    assert {
        f"optcap.{name}"
        for top in (data, formulations, runs)
        for names in top.MOVED.values()
        for name in names
    } <= import_graph().keys()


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
