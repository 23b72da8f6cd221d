"""The slopes of a model's expressions at a plan, through its scenario terms and moving columns."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from ..contract import Array, Term
from .mixes import Mix, MovingColumn
from .terms import ScenarioTerm, terms_of
from .valuation import Valuation
from .worst_scenarios import quantile, tail_weights

WINDOW = 0.4
"""VaR's slope is that of the mean of the quantiles within this fraction of its tail probability."""
_TIE = 1e-6
"""An optimum leaves several scenarios at the edge of a tail, to about this share of the outcomes' range."""
_STEP = 1e-6


class Slopes:
    """Call it with an expression, for its slope in each of `inputs` while the other inputs are held.

    An input is a variable, a Param or a named expression. `inputs` sets the order of every vector.
    """

    def __init__(self, at: Valuation, inputs: Iterable[Any], through_scenarios: bool = True) -> None:
        """Without `through_scenarios`, terms and steps are held as the variables that a solver sees."""
        self.at, self._inputs, terms = at, list(inputs), terms_of(at.model)
        self._terms = terms.terms if through_scenarios else []
        steps = terms.steps.values() if through_scenarios else ()
        self._arguments = {id(block.step): argument for argument, block in steps}
        # A term may depend on itself, so each counts as one more input until `_resolved` solves for them.
        leaves = [*self._inputs, *(term.block.value for term in self._terms)]
        self._size, self._count = len(leaves), len(self._inputs)
        self._places = {id(part): place for place, part in enumerate(self._inputs)}
        self._known: dict[int, Array | None] = dict(zip(map(id, leaves), np.eye(self._size), strict=True))
        self._of_terms: dict[int, Array] = {}
        self._alive: list[Term] = []  # so that no id is used again

    def __call__(self, expression: Term) -> Array:
        self._alive.append(expression)
        return self._resolved(self._total([(1.0, expression)]))

    def of_mean(self, mix: Mix) -> Array:
        self._alive.append(mix)
        chances = self.at.sample.chances(mix.scenarios.chances)
        return self._resolved(self._of_weighted_sum(mix, slice(None), chances))

    def move(self, changes: Iterable[tuple[Any, float]]) -> Array:
        """Changes in some of the inputs, as a vector by which to multiply slopes."""
        vector = np.zeros(self._count)
        for part, change in changes:
            vector[self._places[id(part)]] += change
        return vector

    def _resolved(self, partial: Array) -> Array:
        """With the terms following the inputs. NaN if their fixed point is not stable."""
        rows = np.zeros((len(self._terms), self._size))
        waiting, reached = set(partial[self._count :].nonzero()[0]), set()
        if not waiting:
            return partial[: self._count]
        while waiting:
            reached.add(place := waiting.pop())
            if place not in self._of_terms:
                self._of_terms[place] = self._of_term(self._terms[place])
            rows[place] = self._of_terms[place]
            waiting |= set(rows[place, self._count :].nonzero()[0]) - reached
        feedback = np.eye(len(rows)) - rows[:, self._count :]
        if not (np.isfinite(rows).all() and np.linalg.det(feedback) > 0):
            return np.full(self._count, math.nan)
        of_terms = np.linalg.solve(feedback, rows[:, : self._count])
        return partial[: self._count] + partial[self._count :] @ of_terms

    def _of_term(self, term: ScenarioTerm) -> Array:
        if term.kind == "probability_positive":
            return np.zeros(self._size)  # it moves only in steps
        if (key := (Slopes, term)) not in self.at.kept:
            weights = _scenario_weights(term, self.at)
            rows = weights.nonzero()[0]
            self.at.kept[key] = rows, weights[rows]
        unit = term.scale * self.at(term.exposures.block.unit)
        return self._of_weighted_sum(term.exposures.mix, *self.at.kept[key]) / unit

    def _of_weighted_sum(self, mix: Mix, rows: Array | slice, weights: Array) -> Array:
        """Of a mix's outcomes in these rows, each times a weight that is held."""
        at, parts = self.at, []
        for column, amount in mix.weights.items():
            parts.append((weights @ at.column(column).values[rows], amount))
            if isinstance(column, MovingColumn) and (size := at(amount)):
                for position, slope in column.slopes_at(at.values(column.arguments)).items():
                    parts.append((size * (weights @ slope[rows]), column.arguments[position]))
        return self._total(parts)

    def _total(self, parts: Iterable[tuple[float, Term]]) -> Array:
        moving = (factor * slope for factor, part in parts if (slope := self._partial(part)) is not None)
        return sum(moving, np.zeros(self._size))

    def _partial(self, node: Any) -> Array | None:
        """None if it depends on no input and no term."""
        if type(node) in native_types:
            return None
        if id(node) not in self._known:
            self._known[id(node)] = self._chain_rule(node)
        return self._known[id(node)]

    def _chain_rule(self, node: Any) -> Array | None:
        if id(node) in self._arguments:
            return self._partial(self._arguments[id(node)])
        if not (hasattr(node, "args") and node.is_expression_type()):
            return None
        if isinstance(node, nodes.Expr_ifExpression):
            condition, then, otherwise = node.args
            return self._partial(then if self.at(condition) else otherwise)
        moving = {place: part for place, part in enumerate(node.args) if self._partial(part) is not None}
        if not moving:
            return None
        if node.is_named_expression_type() or isinstance(node, nodes.SumExpression):
            return self._total((1.0, part) for part in moving.values())
        values = self.at.values(node.args).tolist()
        return self._total((_slope_of(node, values, place), part) for place, part in moving.items())


def _slope_of(operation: Any, values: list[float], place: int) -> float:
    """In one argument of a single operation. A central difference serves for any function that Pyomo has."""
    if isinstance(operation, nodes.ProductExpression):
        return values[1 - place]
    if isinstance(operation, nodes.DivisionExpression) and place == 0:
        return 1 / values[1] if values[1] else math.nan
    step = _STEP * (abs(values[place]) or 1.0)
    ends = ([*values[:place], values[place] + move, *values[place + 1 :]] for move in (step, -step))
    try:
        high, low = (float(operation._apply_operation(each)) for each in ends)
    except (ArithmeticError, TypeError, ValueError):  # outside the function's domain
        return math.nan
    return (high - low) / (2 * step)


def _scenario_weights(term: ScenarioTerm, at: Valuation) -> Array:
    """The term's slope in each scenario's outcome. Scenarios at the edge of its tail share alike."""
    mix = term.exposures.mix
    outcomes, chances = at.outcomes(mix), at.sample.chances(mix.scenarios.chances)
    tie = _TIE * np.ptp(outcomes)
    if not math.isfinite(tie):
        return np.full(outcomes.size, math.nan)
    if term.kind == "expected_shortfall":
        return chances * ((outcomes > tie) + 0.5 * (abs(outcomes) <= tie))
    equally_likely = bool(np.ptp(chances) == 0)

    def beyond(tail: float) -> Array:
        edge = quantile(outcomes, chances, tail, equally_likely)
        return tail * tail_weights(outcomes, chances, tail, edge, tie)

    tail = term.tail_at(at)
    if term.kind == "tvar":
        return beyond(tail) / tail
    half = min(WINDOW * tail, 1 - tail)
    return (beyond(tail + half) - beyond(tail - half)) / (2 * half)
