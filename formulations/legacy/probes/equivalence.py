"""Whether two builds of a formulation came to the same model, and by the same route."""

import math
import os
import sys
import sysconfig
from collections.abc import Callable
from functools import cached_property
from types import FrameType
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import StreamBasedExpressionVisitor

from ...contract import Model

_LIBRARIES = (
    "<",
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    os.path.dirname(os.path.dirname(pyo.__file__)),
    *(os.path.normpath(f"{__file__}/../../../../{folder}") for folder in ("formulations", "runs")),
)


class _Evaluator(StreamBasedExpressionVisitor):
    """Values at an arbitrary point beside the initial one. Unlike `pyo.value`, it reuses shared subterms."""

    def __init__(self, variables: list[Any]) -> None:
        super().__init__()
        self._known: dict[int, tuple[Any, Any]] = {}
        for position, variable in enumerate(variables):
            shift = 0.0 if variable.fixed else 0.01 + 0.01 * math.cos(position) ** 2
            self._known[id(variable)] = (variable, (variable.value or 0.0) * (1 + shift) + shift / 10)

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if type(child) in native_types or not hasattr(child, "is_expression_type"):
            return False, child
        if id(child) in self._known:
            return False, self._known[id(child)][1]
        return (True, None) if child.is_expression_type() else (False, pyo.value(child, exception=False))

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        try:
            value = node._apply_operation(arguments)
        except (ArithmeticError, ValueError, TypeError):
            value = math.nan
        self._known[id(node)] = (node, math.nan if isinstance(value, complex) else value)
        return self._known[id(node)][1]


def describe(model: Model) -> tuple[list[Any], list[Any]]:
    """A model's structure, and the numbers in it at one point."""
    value = _Evaluator(list(model.component_data_objects(pyo.Var))).walk_expression
    structure, numbers = list[Any](), list[Any]()
    for component in model.component_objects(active=True):
        if component.local_name == "input_values" or component.ctype is pyo.Set:
            continue
        structure.append((component.name, component.ctype, len(component)))
        for member in component.values() if component.is_indexed() else [component]:
            if component.ctype is pyo.Var:
                structure.append((member.fixed, member.is_continuous()))
                numbers += [value(member.lower), value(member.upper), member.value]
            elif component.ctype is pyo.Constraint and len(component) and member.active:
                numbers += map(value, member.to_bounded_expression())
            elif component.ctype in (pyo.Expression, pyo.Objective) and len(component):
                structure.append(getattr(member, "sense", None))
                numbers.append(value(member.expr))
            elif component.ctype is pyo.Param and len(component):
                numbers.append(value(member))
    return structure, numbers


def same_description(first: tuple[list[Any], list[Any]], second: tuple[list[Any], list[Any]]) -> bool:
    def same(a: Any, b: Any) -> bool:
        if not (isinstance(a, (int, float)) and isinstance(b, (int, float))):
            return type(a) is type(b) and (not isinstance(a, str) or a == b)
        # Pyomo drops a term times a plain zero, even one that is undefined at this point.
        return math.isnan(a) or math.isnan(b) or math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12)

    return first[0] == second[0] and len(first[1]) == len(second[1]) and all(map(same, first[1], second[1]))


def route_through(work: Callable[[], Any]) -> list[int]:
    """The instructions of the analyst's own code that `work` carries out, up to any error."""
    route: list[int] = []

    def record(frame: FrameType, event: str, _: Any) -> Any:
        if event in ("opcode", "line"):
            route.append(frame.f_lasti)
        return record

    def enter(frame: FrameType, event: str, _: Any) -> Any:
        if frame.f_code.co_filename.startswith(_LIBRARIES):
            return None
        frame.f_trace_opcodes = True
        return record

    before = sys.gettrace()
    sys._getframe().f_trace_opcodes = True  # Python 3.12 reports instructions only if some frame has asked
    sys.settrace(enter)
    try:
        work()
    except Exception:
        pass  # the route so far is the answer
    finally:
        sys.settrace(before)
    return route


class PlainBuild:
    """A build from plain numbers, against which builds from Params are compared."""

    def __init__(self, build: Callable[[], Model]) -> None:
        self._build = build

    @cached_property
    def description(self) -> tuple[list[Any], list[Any]] | None:
        """None if it fails where Params need not, as in dividing by zero for a figure that is not used."""
        try:
            return describe(self._build())
        except Exception:
            return None

    @cached_property
    def _route(self) -> list[int]:
        return route_through(self._build)

    def takes_the_route_of(self, other: Callable[[], Model]) -> bool:
        """`isinstance(x, float) and x > 5` gives the same model either way while x is 3, but not at 7."""
        return route_through(other)[: len(self._route)] == self._route

    def agrees_with(self, model: Model, build: Callable[[], Model], for_reuse: bool) -> bool:
        """`model` is what `build` gave. `for_reuse` says that it will be given other numbers."""
        if self.description is None:
            return self.takes_the_route_of(build)
        same = same_description(self.description, describe(model))
        return same and (not for_reuse or self.takes_the_route_of(build))
