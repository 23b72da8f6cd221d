"""An analyst's copy of one model, carried into a bundled model that is built on it."""

import ast

from ...data.errors import Fault, InputError
from .bundled import bundled_module
from .editable_copy import formulation_text
from .formulation import Formulation
from .local_modules import ModuleText

_MODULE = "edited_copy"
_PLAIN_RUN = "return analyse(inputs, solve)"


def carried_into(model: str, copy: Formulation) -> Formulation:
    """`model` with the copy in place of the model that it is BUILT_ON. Any other copy stays as it is."""
    inner = getattr(bundled_module(model), "BUILT_ON", None)
    if inner is None or copy.base != inner or copy.path is None or copy.source is None:
        return copy
    if _has_edited_run(copy.source):
        problem = f"is edited, and `{model}` has a `run` of its own. Move your change into `build`."
        raise InputError(Fault(f"{copy.path}: run", problem))

    head, line, body = formulation_text(model, copy.path.name).partition("\nFORMAT = ")
    version, _, body = body.partition("\n")
    # Without FORMAT, a copy by an earlier release is adapted as it is for its own model.
    head += (line + version) * copy.is_current
    # A file over a BASE may define only some of its parts.
    source = f"""{head}

import types
import {_MODULE}

{inner} = types.SimpleNamespace(**vars({inner}) | vars({_MODULE}))
{body}"""
    texts = copy.local_modules | {_MODULE: ModuleText(str(copy.path), copy.source, False)}
    return Formulation(copy.name, copy.path.with_name(f"{copy.path.stem} in {model}.py"), source, texts)


def _has_edited_run(source: str) -> bool:
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef) and node.name == "run":
            steps = node.body[1:] if ast.get_docstring(node) else node.body
            if [ast.unparse(step) for step in steps] != [_PLAIN_RUN]:
                return True
    return False
