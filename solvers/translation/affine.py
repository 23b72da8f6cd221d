"""Linear expressions as a sparse matrix.

Translating a large linear program term by term, and differentiating it afterwards, takes many times
longer than solving it. Its coefficients can be read off instead.
"""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes

from .translate import Translator

Term = tuple[Any, float, Any]
"""Variable × number × factor. A constant has no variable, and the factor, if any, holds parameters."""

_DEEPEST = 40


class _NotPlainlyLinear(Exception):
    pass


def linear_terms(expression: Any, named: dict[int, Any]) -> list[Term] | None:
    """None unless the expression is a plain sum of multiples of variables. `named` gains its Expressions.

    Pyomo's own linear representation would expand every shared subterm of a nonlinear expression
    before saying so. This gives up at the first nonlinear or repeated one.
    """
    seen: dict[int, Any] = {}
    try:
        terms = _terms(expression, seen, 0)
    except _NotPlainlyLinear:
        return None
    named |= {key: node for key, node in seen.items() if node.is_named_expression_type()}
    return terms


def _terms(node: Any, seen: dict[int, Any], depth: int) -> list[Term]:
    if type(node) in native_numeric_types:
        return [(None, node, None)]
    if not hasattr(node, "is_potentially_variable"):
        raise _NotPlainlyLinear
    if not node.is_potentially_variable():
        return [(None, 1.0, node)]
    if node.is_variable_type():
        return [(None, 1.0, node) if node.fixed else (node, 1.0, None)]
    if depth > _DEEPEST or id(node) in seen or not node.is_expression_type():
        raise _NotPlainlyLinear
    seen[id(node)] = node
    depth += 1
    if isinstance(node, nodes.SumExpression):
        terms: list[Term] = []
        for part in node.args:
            if type(part) is nodes.MonomialTermExpression and not part.args[1].fixed:
                weight, variable = part.args
                plain = type(weight) in native_numeric_types
                terms.append((variable, weight, None) if plain else (variable, 1.0, weight))
            else:
                terms += _terms(part, seen, depth)
        return terms
    if node.is_named_expression_type():
        return _terms(node.expr, seen, depth)
    if isinstance(node, nodes.NegationExpression):
        return _times(_terms(node.args[0], seen, depth), -1.0)
    if isinstance(node, (nodes.ProductExpression, nodes.DivisionExpression)):
        left, right = node.args
        on_left, on_right = _terms(left, seen, depth), _terms(right, seen, depth)
        is_product = isinstance(node, nodes.ProductExpression)
        if _is_constant(on_right):
            return _times(on_left, right if is_product else 1.0 / right)
        if is_product and _is_constant(on_left):
            return _times(on_right, left)
    raise _NotPlainlyLinear


def _is_constant(terms: list[Term]) -> bool:
    return all(variable is None for variable, _, _ in terms)


def _times(terms: list[Term], by: Any) -> list[Term]:
    if type(by) in native_numeric_types:
        return [(variable, number * by, factor) for variable, number, factor in terms]
    return [(variable, number, by if factor is None else by * factor) for variable, number, factor in terms]


class LinearRows:
    """Some rows of a program, gathered one by one and then translated together."""

    def __init__(self, translate: Translator) -> None:
        self._translate = translate
        self._rows: list[int] = []
        self._terms: list[Term] = []
        self._factors: list[Any] = [ca.SX(1)]
        self._places = {id(None): 0}
        self._met = {id(None)}

    def add(self, row: int, terms: list[Term], owner: Any) -> None:
        self._rows += [row] * len(terms)
        self._terms += terms
        for variable, _, factor in terms:
            if id(factor) not in self._places:
                self._places[id(factor)] = len(self._factors)
                self._factors.append(self._translate(factor, owner))
            if id(variable) not in self._met:
                self._met.add(id(variable))
                self._translate(variable, owner)

    def matrix(self, height: int, variables: Sequence[Any]) -> Any:
        """A column for each variable, and a last one for the constants. Other rows are empty."""
        width = len(variables) + 1
        if not self._terms:
            return ca.SX(height, width)
        column = {id(variable): place for place, variable in enumerate([*variables, None])}
        columns = np.array([column[id(term[0])] for term in self._terms], dtype=np.int64)
        numbers = np.array([term[1] for term in self._terms], dtype=float)
        factors = np.array([self._places[id(term[2])] for term in self._terms], dtype=np.int64)
        pattern, entries = sparsity(np.array(self._rows), columns, height, width)
        # Each entry is a weighted sum of factors, since a row may name a variable more than once.
        mixing, places = sparsity(entries, factors, pattern.nnz(), len(self._factors))
        weights = ca.DM(mixing, ca.DM(np.bincount(places, numbers)))
        return ca.SX(pattern, ca.mtimes(ca.SX(weights), ca.vcat(self._factors)))


def sparsity(rows: Any, columns: Any, height: int, width: int) -> tuple[Any, Any]:
    """The pattern of a matrix with entries at these places, and where it stores each of them."""
    stored, places = np.unique(columns.astype(np.int64) * height + rows, return_inverse=True)
    starts = np.searchsorted(stored, np.arange(width + 1, dtype=np.int64) * height)
    return ca.Sparsity(height, width, starts.tolist(), (stored % max(height, 1)).tolist()), places
