"""Slips in a formulation that Python and Pyomo let pass, or report in their own terms."""

import ast
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyomo.core.expr.relational_expr import RelationalExpression

from ... import formulations
from ...data.errors import Fault, InputError
from ...formulations.contract import Model
from ...solvers.errors import ModelError


def _refuse_replaced_terms(record: logging.LogRecord) -> bool:
    """Equations that were built on a replaced term keep the old one, and Pyomo only warns of it."""
    replaced = re.match(r"Implicitly replacing the Component attribute (\S+) \(type=(.*?)\)", str(record.msg))
    if replaced and re.search("Expression|Var|Param", replaced[2]):
        raise ValueError(
            f"m.{replaced[1]} exists already, and other equations would keep the old one. Choose another "
            f"name, or change an expression in place with m.{replaced[1]}.set_value(...)."
        )
    return False


@contextmanager
def watched_pyomo() -> Iterator[None]:
    """Silences Pyomo, which logs each exception that it also raises."""
    whole, core = logging.getLogger("pyomo"), logging.getLogger("pyomo.core")
    levels = whole.level, core.level
    whole.setLevel(logging.CRITICAL)
    core.setLevel(logging.WARNING)
    core.addFilter(_refuse_replaced_terms)
    try:
        yield
    finally:
        core.removeFilter(_refuse_replaced_terms)
        whole.setLevel(levels[0])
        core.setLevel(levels[1])


def refuse_loose_comparisons(model: Model) -> None:
    for name, value in vars(model).items():
        if isinstance(value, RelationalExpression):
            raise ModelError(f"m.{name} constrains nothing. Write m.{name} = pyo.Constraint(expr=...).")


def refuse_unattached_constraints(path: Path, source: str) -> None:
    statements = (node.value for node in ast.walk(ast.parse(source, path)) if isinstance(node, ast.Expr))
    for value in statements:
        made = isinstance(value, ast.Call) and ast.unparse(value.func).rpartition(".")[2] == "Constraint"
        if made or isinstance(value, ast.Compare):
            problem = (
                "constrains nothing, as it is not in the model. Write m.NAME = pyo.Constraint(expr=...)."
            )
            raise InputError(Fault(f"{path}, line {value.lineno}", problem))


def explain(error: Exception, raised_in: Path) -> str:
    said = " ".join((error.msg if isinstance(error, SyntaxError) else str(error)).split())
    if isinstance(error, KeyError) and Path(formulations.__file__).parent in raised_in.parents:
        return f"The bundled model's code needs {error}, and yours has nothing of that name. Put it back."
    if said.startswith("Cannot convert non-constant Pyomo expression"):
        return (
            "Python's `max`, `min`, `if` and `a <= x <= b` cannot take a decision. Write a constraint "
            "for each "
            "limit, or use pyo.Expr_if with pieces that join smoothly."
        )
    return f"{type(error).__name__}: {said[:400]}"
