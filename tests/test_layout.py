import ast
import importlib.util
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "formulations": set(),
    "solvers": set(),
    "data": {"formulations"},
    "runs": {"formulations", "solvers", "data"},
}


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


def test_the_wheel_lists_every_folder():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"][
        "packages"
    ]
    folders = {
        path.parent
        for folder in MAY_IMPORT
        for kind in ("*.py", "*.toml")
        for path in (ROOT / folder).rglob(kind)
    }
    assert set(listed) == set(map(package_of, folders))
