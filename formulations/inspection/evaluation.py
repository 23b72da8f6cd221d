"""Reading Pyomo expressions: their values and their parts, with each shared part visited once."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from ..contract import Term


def values_of(terms: Iterable[Term]) -> Any:
    """As `pyo.value`, which would work out the assets again for each column. A division by zero gives NaN."""
    known: dict[int, float] = {}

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
    """In a variable or a named expression. None if that passes through a function with no rule here.

    Pyomo's `differentiate` refuses any expression with an `Expr_if` in it, and so any with a normal CDF.
    """
    held = holding.values() if holding is not None and holding.is_indexed() else [holding]
    known: dict[int, Term] = {id(each): 0 for each in held} | {id(of): 1}

    def through(node: Any) -> Term:
        if id(node) not in known:
            is_leaf = type(node) in native_types or not node.is_expression_type()
            known[id(node)] = 0 if is_leaf else _chain_rule(node, through)
        return known[id(node)]

    try:
        return through(term)
    except NotImplementedError:
        return None


def _chain_rule(node: Any, slope_of: Callable[[Term], Term]) -> Term:
    args = node.args[1:] if isinstance(node, nodes.Expr_ifExpression) else node.args
    slopes = [slope_of(each) for each in args]
    moves = [type(each) not in native_types or each != 0 for each in slopes]
    if not any(moves):
        return 0
    a, b = args[0], args[-1]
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
    elif (name := node.getname()) in ("exp", "log", "sqrt"):
        partials = [{"exp": node, "log": 1 / a, "sqrt": 0.5 / node}[name]]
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
