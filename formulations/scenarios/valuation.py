"""A model's expressions at given decisions, by plain arithmetic and without changing the model."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_types

from ..contract import Array, Model, Term
from .mixes import Column, Mix, MovingColumn, combine

Changes = Iterable[tuple[Any, float]]
"""Variables, mutable Params or named expressions, each with a number to take its place."""
Formula = Callable[["Valuation"], float]

_CONVERGED = 1e-11
_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Sample:
    """The scenarios over which means and tails are taken: all of them, or those that `rows` marks."""

    rows: Array | None = None
    kept: dict[Any, Any] = field(default_factory=dict)
    """What has been worked out from them."""

    def chances(self, overall: Array) -> Array:
        if self.rows is None or self.rows.size != overall.size:
            return overall
        if id(overall) not in self.kept:
            self.kept[id(overall)] = overall * self.rows / (overall @ self.rows)
        return self.kept[id(overall)]


@dataclass
class Formulas:
    """How to work out the parts of a model that stand for something over its scenarios."""

    direct: dict[int, Formula] = field(default_factory=dict)
    """By the part's id."""
    fixed_points: list[tuple[Any, Formula]] = field(default_factory=list)
    """Variables whose formulas may depend on the variables themselves."""


class Valuation:
    """Call it with any expression of the model. A division by zero gives NaN."""

    def __init__(self, model: Model, formulas: Formulas, given: Mapping[int, float], sample: Sample) -> None:
        """`given` has numbers by the ids of components. Others keep the values that the model holds."""
        self.model, self.formulas, self.given, self.sample = model, formulas, given, sample
        self._known: dict[int, float] = dict(given)
        self._unknowns = {
            id(each): formula for each, formula in formulas.fixed_points if id(each) not in given
        }
        self._trial: dict[int, float] = {}
        self._provisional: dict[int, float] = {}
        """Values that rest on a trial value, and go when it changes."""
        self._uses_of_trial = 0
        self._alive: list[Term] = []  # so that no id is used again
        self.kept: dict[Any, Any] = {}

    def changed(self, changes: Changes = (), sample: Sample | None = None) -> "Valuation":
        given = {**self.given, **{id(part): number for part, number in changes}}
        return Valuation(self.model, self.formulas, given, sample or self.sample)

    def __call__(self, term: Term) -> float:
        self._alive.append(term)
        return float(self._value(term))

    def values(self, terms: Iterable[Term]) -> Array:
        self._alive.append(terms := list(terms))
        return np.array([self._value(term) for term in terms], dtype=float)

    def column(self, column: Column | MovingColumn) -> Column:
        return column.at(self.values(column.arguments)) if isinstance(column, MovingColumn) else column

    def outcomes(self, mix: Mix) -> Array:
        """The amount in each scenario."""
        columns = [self.column(column) for column in mix.weights]
        return combine(columns, self.values(mix.weights.values()), mix.scenarios.count)

    @cached_property
    def is_consistent(self) -> bool:
        """Whether the risk measures have a fixed point. If not, all that depends on them is NaN."""
        return self.find_fixed_point(dict.fromkeys(self._unknowns, 0.0))

    def find_fixed_point(self, start: Mapping[int, float]) -> bool:
        """From zero it is the smallest. To start elsewhere, call this before asking for any value."""
        self._trial = {key: start[key] for key in self._unknowns}
        found = False
        for _ in range(_MOST_STEPS):
            if not all(self._solve_for(key) for key in self._unknowns):
                break
            pairs = [(self._trial[key], formula(self)) for key, formula in self._unknowns.items()]
            if found := all(abs(a - b) <= 10 * _CONVERGED * (1 + abs(b)) for a, b in pairs):
                break
        self._known |= self._trial if found else dict.fromkeys(self._trial, math.nan)
        self._trial, self._provisional = {}, {}
        vars(self)["is_consistent"] = found
        return found

    def _solve_for(self, key: int) -> bool:
        """A risk measure is convex in its own variable, so secant steps from below stop at the least root."""
        here, before, last_miss = self._trial[key], None, 0.0
        for _ in range(_MOST_STEPS):
            miss = self._unknowns[key](self) - here
            converged = abs(miss) <= _CONVERGED * max(abs(here), 1.0)
            slope = -1.0 if before is None or converged else (miss - last_miss) / (here - before)
            if not (slope < 0 and math.isfinite(miss)):
                return False
            before, last_miss, here = here, miss, here - miss / slope
            self._trial[key], self._provisional = here, {}
            if converged:
                return True
        return False

    def _value(self, node: Any) -> Any:
        if type(node) in native_types:
            return node
        key = id(node)
        if key in self._known:
            return self._known[key]
        if key in self._trial or key in self._provisional:
            self._uses_of_trial += 1
            return self._trial[key] if key in self._trial else self._provisional[key]
        if key in self._unknowns:
            return self._known[key] if self.is_consistent else math.nan
        uses, was_searching = self._uses_of_trial, bool(self._trial)
        if formula := self.formulas.direct.get(key):
            value = formula(self)
        elif hasattr(node, "args") and node.is_expression_type():
            try:
                value = node._apply_operation([self._value(part) for part in node.args])
            except ZeroDivisionError:
                value = math.nan
        else:
            value = pyo.value(node)
        (self._provisional if was_searching and uses != self._uses_of_trial else self._known)[key] = value
        return value
