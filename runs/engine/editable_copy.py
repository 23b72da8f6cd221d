"""A bundled formulation as one file that an analyst can edit."""

import ast
import importlib.util
import types
from pathlib import Path

from ... import formulations

FORMAT = 2
"""The version of what a model expects from its copy. Earlier releases wrote none."""

_ADVICE = """
This is your copy. Edit its inputs or equations, then run `optcap solve {file}`.
The calibration beside it with the same name supplies the numbers.
"""


def bundled_module(name: str) -> types.ModuleType:
    return importlib.import_module(f"{formulations.__name__}.{name.replace('-', '_')}")


def formulation_text(model: str, file: str) -> str:
    """The model's inputs and equations as one file that imports optcap by name."""
    package = bundled_module(model)
    folder, plain, named, bodies, about = Path(package.__path__[0]), set(), dict[str, set[str]](), [], ""
    for part in ("inputs.py", "formulation.py"):
        lines = (folder / part).read_text(encoding="utf-8").splitlines()
        tree = ast.parse("\n".join(lines))
        about, first, last = ast.get_docstring(tree) or "", tree.body[0].end_lineno, len(lines)
        for node in tree.body:
            if isinstance(node, ast.Import):
                plain.add(ast.unparse(node))
            elif isinstance(node, ast.ImportFrom) and (node.level, node.module) != (1, "inputs"):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package.__name__)
                named.setdefault(module, set()).update(ast.unparse(alias) for alias in node.names)
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                first = node.end_lineno
            elif isinstance(node, ast.FunctionDef) and node.name == "closed_form":
                last = node.lineno - 1  # it would not follow the analyst's edits
        bodies.append("\n".join(lines[first:last]).strip())
    body = "\n\n\n".join(bodies)
    used = {node.id for node in ast.walk(ast.parse(body)) if isinstance(node, ast.Name)}
    kept = {
        module: sorted(name for name in names if name.split()[-1] in used)
        for module, names in sorted(named.items())
    }
    imports = [
        *sorted(plain),
        *(f"from {module} import {', '.join(names)}" for module, names in kept.items() if names),
    ]
    return (
        f'"""{about}\n{_ADVICE.format(file=file)}"""\n\n'
        + "\n".join(imports)
        + f'\n\nBASE = "{model}"\n'
        + f"FORMAT = {FORMAT}  # tells optcap how to read this file, so leave it as it is\n\n{body}\n"
    )


def is_unedited_copy(path: Path, model: str) -> bool:
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == formulation_text(
        model, path.name
    )
