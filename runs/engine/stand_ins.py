"""The Params that stand in for numbers in `build`, which must never take it down another branch.

Asking for a stand-in's number is noticed, even if `build` catches the error, and that input is then frozen.
So is a test of its type that a number would answer otherwise, such as `isinstance(x, float)`.
"""

import ast
import numbers
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from pyomo.core.base.param import ParamData
from pyomo.core.expr import identify_mutable_parameters
from pyomo.core.expr.numeric_expr import NumericValue

from ...solvers import ModelError

_TESTS_OF_TYPE = {"isinstance": isinstance, "type": type, "hasattr": hasattr, "isscalar": np.isscalar}
_READS: ContextVar[list[bool]] = ContextVar("reads")


def _note_read() -> None:
    _READS.get([]).append(True)


@numbers.Real.register  # for a library's own tests of type, such as pandas' `is_number`
class _StandIn(ParamData):
    __slots__ = ()

    def __call__(self, *how: Any, **named: Any) -> Any:
        _note_read()
        return super().__call__(*how, **named)

    def getname(self, *how: Any, **named: Any) -> str:
        """Printing it asks for its number too, and Pyomo's error for `if x > 5` prints it."""
        _note_read()
        return super().getname(*how, **named)


@contextmanager
def standing_in(parameters: list[ParamData]) -> Iterator[None]:
    """Raises a ModelError at the end, if the number in any of them was asked for."""
    token = _READS.set(reads := list[bool]())
    for parameter in parameters:
        parameter.__class__ = _StandIn
    try:
        yield
    finally:
        for parameter in parameters:
            parameter.__class__ = ParamData
        _READS.reset(token)
    if reads and parameters:
        raise ModelError("`build` needs the number in an input.")


def _is_made_of_stand_ins(value: Any) -> bool:
    if not isinstance(value, NumericValue) or value.is_potentially_variable():
        return False
    return {type(each) for each in identify_mutable_parameters(value)} == {_StandIn}


def _watched(test: Callable[..., Any]) -> Callable[..., Any]:
    def watched(value: Any, *rest: Any) -> Any:
        if _is_made_of_stand_ins(value) and test(value, *rest) != test(0.0, *rest):
            _note_read()
        return test(value, *rest)

    return watched if any(test is known for known in _TESTS_OF_TYPE.values()) else test


def _on_catching() -> None:
    """A stand-in may be what caused the error, unless it is of a missing key, module or file."""
    if not isinstance(sys.exception(), (LookupError, ImportError, OSError)):
        _note_read()


HOOKS = {"__watched__": _watched, "__on_catching__": _on_catching}
"""What `with_hooks` calls. They go among the built-ins of an analyst's modules."""


def with_hooks(tree: ast.Module) -> ast.Module:
    """An analyst's code, with a hook at each test of a type and each `except`.

    A Param cannot pose as a float by itself, since Pyomo would then take it for one too.
    """
    for node in ast.walk(tree):
        if isinstance(node, ast.ExceptHandler):
            node.body.insert(0, ast.Expr(ast.Call(ast.Name("__on_catching__", ast.Load()), [], [])))
        elif isinstance(node, ast.Call) and len(node.args) in (1, 2) and not node.keywords:
            called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if called in _TESTS_OF_TYPE:
                node.func = ast.Call(ast.Name("__watched__", ast.Load()), [node.func], [])
    return ast.fix_missing_locations(tree)
