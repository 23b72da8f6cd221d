"""The Params that stand in for numbers in `build`, which must never take it down another branch.

Asking for a stand-in's number is noticed, even if `build` catches the error, and that input is then frozen.
A test of its type cannot be noticed, so code that may make one is found by `may_test_types`.
"""

import ast
import numbers
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from pyomo.core.base.param import ParamData

from ...solvers import ModelError

_ABOUT_TYPES = re.compile(
    r"__class__|__getattribute__|hasattr|dir|vars|singledispatch\w*|suppress|eval|exec"
    r"|is_?(instance|subclass|scalar|float|real|number|numeric|constant|fixed|parameter|expression)\w*"
    r"|is_potentially_variable|native_\w*types"
)
_NEVER_NUMBERS = {"list", "tuple", "dict", "set", "str"}
_READS: ContextVar[list[bool]] = ContextVar("reads")


def _note_read() -> None:
    _READS.get([]).append(True)


@numbers.Real.register  # for a library's own tests of type, such as pandas' `is_number`
class _StandIn(ParamData):
    __slots__ = ()

    def __call__(self, *how: Any, **named: Any) -> Any:
        _note_read()
        return super().__call__(*how, **named)

    def __getattr__(self, name: str) -> Any:
        if hasattr(0.0, name):
            _note_read()
        raise AttributeError(name)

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


def may_test_types(source: str) -> bool:
    """Whether the code has anything that may tell a Param from a number without asking for its value.

    A false alarm costs only time: the file's models are then compared with ones built from plain numbers.
    """
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return False  # such a module cannot run
    harmless = {node.func for node in nodes if isinstance(node, ast.Call) and _is_harmless(node)}
    return any(_may_test_a_type(node) for node in nodes if node not in harmless)


def _is_harmless(call: ast.Call) -> bool:
    """As `isinstance(x, list)` is, which is false of a Param and of a number."""
    is_test = getattr(call.func, "id", None) == "isinstance" and len(call.args) == 2
    return is_test and ast.unparse(call.args[1]) in _NEVER_NUMBERS


def _may_test_a_type(node: ast.AST) -> bool:
    match node:
        case ast.Try() | ast.MatchClass() | ast.Name(id="type"):
            return True
        case ast.Name(id=name) | ast.Attribute(attr=name) | ast.alias(name=name, asname=str()):
            return bool(_ABOUT_TYPES.fullmatch(name))
    return False
