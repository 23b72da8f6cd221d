"""Reading Pyomo expressions: their values and their parts, with each shared part visited once."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression

from .contract import Term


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


def outer_factor(term: Term) -> Term:
    """The constant that multiplies a whole expression from outside."""
    if isinstance(term, NegationExpression):
        return outer_factor(term.args[0])
    if isinstance(term, (ProductExpression, DivisionExpression)):
        (left, right), divides = term.args, isinstance(term, DivisionExpression)
        if is_constant(right):
            return outer_factor(left) * (1 / right if divides else right)
        if is_constant(left) and not divides:
            return left * outer_factor(right)
    return 1.0


def is_constant(term: Term) -> bool:
    return not variables_in(term)


