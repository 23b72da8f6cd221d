"""Reading Pyomo expressions: their values and their parts, with each shared part visited once."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from ..contract import Term


def values_of(terms: Iterable[Term], given: Mapping[int, float] | None = None) -> Any:
    """As `pyo.value`, which would work out the assets again for each column. A division by zero gives NaN."""
    known = dict(given or {})  # by id

    def value(node: Any) -> float:
        if type(node) in native_types:
            return node
        if id(node) not in known:
            if not hasattr(node, "args") or not node.is_expression_type():
                known[id(node)] = pyo.value(node)
            else:
                try:
                    known[id(node)] = node._apply_operation([value(part) for part in node.args])
                except ZeroDivisionError:
                    known[id(node)] = math.nan
        return known[id(node)]

    return np.array([value(term) for term in list(terms)], dtype=float)


def number(term: Term) -> float:
    return float(values_of([term])[0])


def parts_of(*terms: Term, besides: Term = None) -> Iterator[Term]:
    """The expressions and all that is in them, down to variables and parameters, but not inside `besides`."""
    waiting, seen = list(terms), {id(besides)}
    while waiting:
        node = waiting.pop()
        if id(node) not in seen and hasattr(node, "is_expression_type"):
            seen.add(id(node))
            waiting += node.args if node.is_expression_type() else ()
            yield node


def variables_in(*terms: Term, besides: Term = None) -> list[Term]:
    """Pyomo's `identify_variables` takes minutes where named expressions nest as deeply as in `eva`."""
    return [part for part in parts_of(*terms, besides=besides) if part.is_variable_type()]


def slope(term: Term, of: Term, holding: Term = None) -> Term | None:
    """In a variable or a named expression. None if that passes through a function that is not smooth."""
    found = gradient(term, [of], holding)
    return None if found is None else found[0]


def gradient(term: Term, of: Sequence[Term], holding: Term = None) -> list[Term] | None:
    """The `slope` in each of `of`, from one pass over the expression.

    Pyomo's `differentiate` refuses any expression with an `Expr_if` in it, and so any with a normal CDF.
    """
    held = holding.values() if holding is not None and holding.is_indexed() else [holding]
    known: dict[int, dict[int, Term]] = {id(each): {} for each in held}
    known |= {id(each): {k: 1} for k, each in enumerate(of)}

    def through(node: Any) -> dict[int, Term]:
        """Its slopes that are not plainly zero, by position in `of`."""
        if (found := known.get(id(node))) is None:
            inner = [through(each) for each in _arguments(node)]
            found = known[id(node)] = {
                k: _chain_rule(node, [each.get(k, 0) for each in inner]) for k in set().union(*inner)
            }
        return found

    try:
        slopes = through(term)
    except NotImplementedError:
        return None
    return [slopes.get(k, 0) for k in range(len(of))]


_DERIVATIVES: dict[str, Callable[[Term, Term], Term]] = {
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "log10": lambda x, y: 1 / (x * math.log(10)),
    "sqrt": lambda x, y: 0.5 / y,
    "sin": lambda x, y: pyo.cos(x),
    "cos": lambda x, y: -pyo.sin(x),
    "tan": lambda x, y: 1 + y**2,
    "sinh": lambda x, y: pyo.cosh(x),
    "cosh": lambda x, y: pyo.sinh(x),
    "tanh": lambda x, y: 1 - y**2,
    "asin": lambda x, y: 1 / pyo.sqrt(1 - x**2),
    "acos": lambda x, y: -1 / pyo.sqrt(1 - x**2),
    "atan": lambda x, y: 1 / (1 + x**2),
    "asinh": lambda x, y: 1 / pyo.sqrt(x**2 + 1),
    "acosh": lambda x, y: 1 / pyo.sqrt(x**2 - 1),
    "atanh": lambda x, y: 1 / (1 - x**2),
}
"""Of each smooth function y = f(x) that a formulation may use."""


def _arguments(node: Any) -> Sequence[Term]:
    """Without the condition of an `Expr_if`, which has no slope."""
    if type(node) in native_types or not node.is_expression_type():
        return ()
    return node.args[1:] if isinstance(node, nodes.Expr_ifExpression) else node.args


def _chain_rule(node: Any, slopes: list[Term]) -> Term:
    """From the slopes of the node's arguments."""
    moves = [type(each) not in native_types or each != 0 for each in slopes]
    if not any(moves):
        return 0
    a, b = node.args[0], node.args[-1]
    if isinstance(node, nodes.Expr_ifExpression):
        return pyo.Expr_if(node.args[0], *slopes)
    if node.is_named_expression_type() or isinstance(node, nodes.SumExpression):
        return sum(slopes)
    if isinstance(node, nodes.NegationExpression):
        partials = [-1]
    elif isinstance(node, nodes.ProductExpression):
        partials = [b, a]
    elif isinstance(node, nodes.DivisionExpression):
        partials = [1 / b, -node / b]
    elif isinstance(node, nodes.PowExpression):
        partials = [b * a ** (b - 1) if moves[0] else 0, node * pyo.log(a) if moves[1] else 0]
    elif (name := node.getname()) in _DERIVATIVES:
        partials = [_DERIVATIVES[name](a, node)]
    else:
        raise NotImplementedError
    return sum(partial * each for partial, each, moved in zip(partials, slopes, moves, strict=True) if moved)


def outer_factor(term: Term) -> Term:
    """The constant that multiplies a whole expression from outside."""
    if isinstance(term, nodes.NegationExpression):
        return outer_factor(term.args[0])
    if isinstance(term, (nodes.ProductExpression, nodes.DivisionExpression)):
        (left, right), divides = term.args, isinstance(term, nodes.DivisionExpression)
        if is_constant(right):
            return outer_factor(left) * (1 / right if divides else right)
        if is_constant(left) and not divides:
            return left * outer_factor(right)
    return 1.0


def is_constant(term: Term) -> bool:
    return not variables_in(term)
