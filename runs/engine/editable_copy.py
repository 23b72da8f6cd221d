"""A bundled formulation as one file that an analyst can edit."""

import ast
import importlib.util
import textwrap
import types
from pathlib import Path

from .bundled import bundled_module

FORMAT = 2
"""The version of what a model expects from its copy. Earlier releases wrote none."""

_ADVICE = """
This is your copy. Edit its inputs or equations, then run `optcap solve {file}`.
The calibration beside it with the same name supplies the numbers.
"""
_IN_BLOCKS = (
    "IN_BLOCKS = True  # a sweep calls `run` once for many cases. Make it False if `run` prints or writes."
)
_WIDTH = 110


def formulation_text(model: str, file: str) -> str:
    """The model's inputs and equations as one file, which imports all it needs from the model's package."""
    package = bundled_module(model)
    parts = [importlib.import_module(f"{package.__name__}.{name}") for name in ("inputs", "formulation")]
    sources = [Path(str(part.__file__)).read_text(encoding="utf-8") for part in parts]
    body = "\n\n\n".join(map(_without_imports, sources))
    used = {node.id for node in ast.walk(ast.parse(body)) if isinstance(node, ast.Name)}
    about = ast.get_docstring(ast.parse(sources[-1])) or ""
    head = [
        f'"""{about}\n{_ADVICE.format(file=file)}"""',
        "",
        *_imports(package, dict(zip(parts, sources, strict=True)), used),
        "",
        f'BASE = "{model}"',
        f"FORMAT = {FORMAT}  # tells optcap how to read this file, so leave it as it is",
        *([_IN_BLOCKS] if getattr(package, "IN_BLOCKS", False) else []),
    ]
    return "\n".join([*head, "", body, ""])


def _without_imports(source: str) -> str:
    """Also without `closed_form` and what follows it, which would not follow the analyst's edits."""
    lines, tree = source.splitlines(), ast.parse(source)
    first, last = tree.body[0].end_lineno, len(lines)
    for node in tree.body:
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            first = node.end_lineno
        elif isinstance(node, ast.FunctionDef) and node.name == "closed_form":
            last = node.lineno - 1
    return "\n".join(lines[first:last]).strip()


def _imports(package: types.ModuleType, sources: dict[types.ModuleType, str], used: set[str]) -> list[str]:
    """A name that the package does not offer keeps its full path. The tests allow no such name."""
    plain, named = set[str](), dict[str, set[str]]()
    for part, source in sources.items():
        for node in ast.parse(source).body:
            if isinstance(node, ast.Import):
                plain.add(ast.unparse(node))
            elif isinstance(node, ast.ImportFrom) and (node.level, node.module) != (1, "inputs"):
                home = importlib.util.resolve_name("." * node.level + (node.module or ""), package.__name__)
                for alias in node.names:
                    name = alias.asname or alias.name
                    if (
                        name in used
                        and name in package.__all__
                        and getattr(package, name) is getattr(part, name)
                    ):
                        named.setdefault(package.__name__, set()).add(name)
                    elif name in used:
                        named.setdefault(home, set()).add(ast.unparse(alias))
    homes = sorted(named, key=lambda home: (home.startswith("optcap."), home))
    return [*sorted(plain), *(_import_line(home, sorted(named[home])) for home in homes)]


def _import_line(module: str, names: list[str]) -> str:
    if len(line := f"from {module} import {', '.join(names)}") <= _WIDTH:
        return line
    indented = textwrap.fill(", ".join(names), _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return f"from {module} import (\n{indented}\n)"


def is_unedited_copy(path: Path, model: str) -> bool:
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == formulation_text(
        model, path.name
    )
