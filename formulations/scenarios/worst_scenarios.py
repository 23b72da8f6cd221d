"""Tail measures of a linear mix and their slopes, from a short list of the worst scenarios."""

from dataclasses import dataclass

import numpy as np

from ..contract import Array
from ..distributions.quantiles import lower_quantile
from .mixes import Column, combine

TIE = 1e-10
"""Outcomes this close, relative to the largest part of the mix, are equal but for rounding."""
_FEWEST = 4000
_LONG = 100_000
_BLOCK = 2048


def quantile(outcomes: Array, chances: Array, tail: float, equal: bool = False) -> float:
    """The lower quantile with `tail` of the probability above it. The outcomes may be only the worst ones."""
    if not equal:
        return lower_quantile(outcomes, chances, 1 - tail)
    above = min(int((tail * (1 + 1e-10) + 1e-16) / chances[0]), outcomes.size - 1)
    return float(np.partition(outcomes, -1 - above)[-1 - above])


def tail_weights(outcomes: Array, chances: Array, tail: float, edge: float, tie: float = 0.0) -> Array:
    """The weights of TVaR. Scenarios at the `edge` share the part of the tail that those beyond it leave."""
    weights, tied = chances * (outcomes > edge + tie), (abs(outcomes - edge) <= tie).nonzero()[0]
    weights[tied] = chances[tied] * (max(tail - weights.sum(), 0.0) / chances[tied].sum())
    return weights / tail


@dataclass
class _List:
    rows: Array
    table: Array
    chances: Array
    weights: Array
    """Those at which the list was drawn up."""
    cutoff: float
    """No scenario that was left out was worse than this."""
    share: float
    """Of the probability, that it was meant to hold."""
    _last: tuple[bytes, Array] = (b"", None)

    def outcomes(self, weights: Array) -> Array:
        """The terms on one mix ask for the same weights in turn."""
        if self._last[0] != weights.tobytes():
            self._last = weights.tobytes(), self.table @ weights
        return self._last[1]

    def total(self, shares: Array) -> Array:
        rows = np.flatnonzero(shares != 0)
        return shares[rows] @ self.table.take(rows, axis=0)


class WorstScenarios:
    """Measures of Σ weight × column, with each column divided by its size.

    A slope taken from any list of scenarios gives a valid lower bound, so a search can use a stale list.
    With `exact`, the list is drawn up again unless no scenario outside it can have reached the tail.
    """

    def __init__(self, columns: list[Column], chances: Array, sizes: Array | None = None) -> None:
        self.columns, self.chances = columns, chances
        self.sizes = np.array([column.size for column in columns]) if sizes is None else sizes
        self._extremes = np.array([column.extreme for column in columns]) / self.sizes
        self._possible = chances > 0
        self.count = int(self._possible.sum())
        self._equal = bool(np.ptp(chances[self._possible]) == 0)
        self._list: _List | None = None
        self._widest = 0.0

    def shortfall_slope(self, weights: Array, exact: bool = True) -> Array:
        """E[Z⁺] is this slope times the weights."""
        listed, outcomes, _ = self._reaching(weights, None, exact)
        return listed.total(listed.chances * (outcomes > 0))

    def tvar_slope(self, weights: Array, tail: float, exact: bool = True) -> Array:
        """TVaR is this slope times the weights."""
        listed, outcomes, edge = self._reaching(weights, tail, exact)
        return listed.total(tail_weights(outcomes, listed.chances, tail, edge))

    def var(self, weights: Array, tail: float) -> float:
        return self._reaching(weights, tail, True)[2]

    def worst(self, weights: Array, count: int) -> tuple[Array, Array, Array]:
        """That many scenarios from the worst down: their rows, probabilities and slopes."""
        listed, outcomes, _ = self._reaching(weights, min(count / self.count, 0.5), True)
        places = (
            np.argpartition(-outcomes, count)[:count] if count < outcomes.size else np.arange(outcomes.size)
        )
        places = places[np.argsort(-outcomes[places], kind="stable")]
        return listed.rows[places], listed.chances[places], listed.table[places]

    def probability_positive(self, weights: Array) -> float:
        listed, outcomes, _ = self._reaching(weights, None, True)
        return float(listed.chances @ (outcomes > TIE * abs(weights).max()))

    def _reaching(self, weights: Array, tail: float | None, exact: bool) -> tuple[_List, Array, float]:
        """The list, its outcomes, and the edge of the tail: the quantile, or zero with no `tail`."""
        if tail is not None and tail > self._widest:
            self._widest, self._list = tail, None
        listed = self._list or self._draw_up(weights)
        while True:
            outcomes = listed.outcomes(weights)
            edge = 0.0 if tail is None else quantile(outcomes, listed.chances, tail, self._equal)
            drift = abs(weights - listed.weights) @ self._extremes
            may_miss_some = exact and listed.cutoff + drift >= edge
            if not (drift and (may_miss_some or self._is_too_long(listed, outcomes))):
                return listed, outcomes, edge
            listed = self._draw_up(weights)

    def _is_too_long(self, listed: _List, outcomes: Array) -> bool:
        """A list that was drawn up far from the optimum can hold every scenario."""
        return outcomes.size > _LONG and 8 * self._share_wanted(listed.chances, outcomes) < listed.share

    def _share_wanted(self, chances: Array, outcomes: Array) -> float:
        return max(3 * self._widest, 2 * float(chances @ (outcomes > 0)) + 0.005, _FEWEST / self.count)

    def _draw_up(self, weights: Array) -> _List:
        chances = self.chances
        outcomes = combine(self.columns, weights / self.sizes, chances.size)
        share = self._share_wanted(chances, outcomes)
        cutoff = -np.inf
        if share < 0.5:
            cutoff = quantile(outcomes[self._possible], chances[self._possible], share, self._equal)
        rows = (self._possible & (outcomes >= cutoff)).nonzero()[0]
        self._list = None  # freed before the next is made
        table = np.empty((rows.size, len(self.columns)))
        for first in range(0, rows.size, _BLOCK):
            block = rows[first : first + _BLOCK]
            table[first : first + _BLOCK] = np.array([column.values[block] for column in self.columns]).T
        table /= self.sizes
        self._list = _List(rows, table, chances[rows], weights.copy(), cutoff, share)
        return self._list
