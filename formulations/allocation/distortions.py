"""Fitting a distortion to a premium, and the distorted probabilities of the scenarios."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..contract import Array
from ..distributions.normal import cdf_of, quantile
from .valuation import Claims

_MANY = 20_000
"""Past this many distinct totals, neighbours are merged while a parameter is fitted."""
_BIN = 1e-3
"""The width within which they are merged, in the log odds of exceeding them."""
_PRECISION = 1e-13
_MOST_STEPS = 200


@dataclass(frozen=True)
class Distortion:
    g: Callable[[Array, float], Array]
    """The distorted chances of exceeding some totals, from the real chances and a parameter."""
    mildest: float
    harshest: float

    def parameter(self, strength: float) -> float:
        """From the mildest at a strength of 0, toward the harshest at 1."""
        if math.isinf(self.harshest):
            return self.mildest + math.copysign(strength / (1 - strength), self.harshest)
        return self.mildest + strength * (self.harshest - self.mildest)

    def chances(self, at_least: Array, parameter: float) -> Array:
        """Of each total, largest first, from the real chance of that total or more. The last is 1."""
        # Parts that fit the processor's cache are several times quicker than one long array.
        parts = (self.g(at_least[:-1][k : k + _MANY], parameter) for k in range(0, at_least.size - 1, _MANY))
        return np.diff(np.concatenate([[0.0], *parts, [1.0]]))


class Ranking:
    """The scenarios that can happen, in groups of tied totals, largest first."""

    def __init__(self, claims: Claims, paid: Array) -> None:
        order = np.argsort(-claims.total)
        order = order if claims.chances.all() else order[claims.chances[order] > 0]
        gaps = -np.diff(claims.total.take(order))
        close = np.flatnonzero(gaps <= claims.rounding.max())
        is_first = np.ones(order.size, dtype=bool)
        is_first[close + 1] = gaps[close] > claims.rounding[order[close]] + claims.rounding[order[close + 1]]
        self._group_of = np.zeros(paid.size, dtype=np.int32)
        self._group_of[order] = np.cumsum(is_first, dtype=np.int32) - 1
        self._group_chances = np.bincount(self._group_of, claims.chances)
        self._paid = np.bincount(self._group_of, claims.chances * paid) / self._group_chances
        self._at_least = np.minimum(np.cumsum(self._group_chances), 1 - 1e-16)

    @functools.cached_property
    def _merged(self) -> tuple[Array, Array]:
        """Each group's chance of being reached and its mean payment, after merging close neighbours."""
        if self._paid.size <= _MANY:
            return self._at_least, self._paid
        bins = np.floor(np.log(self._at_least / (1 - self._at_least)) / _BIN)
        # A group that spans the edge of a bin may be large, so it stays by itself.
        spans = np.append(True, np.diff(bins) > 0)
        firsts = np.flatnonzero(spans | np.append(True, spans[:-1]))
        paid = np.add.reduceat(self._group_chances * self._paid, firsts)
        lasts = np.append(firsts[1:], self._paid.size) - 1
        return self._at_least[lasts], paid / np.add.reduceat(self._group_chances, firsts)

    def fit(self, distortion: Distortion, premium: float) -> float | None:
        """The parameter that gives this premium, by the Illinois method. None if there is none."""
        at_least, paid = self._merged
        tolerance = _PRECISION * float(abs(paid).max())

        def excess(strength: float) -> float:
            return float(distortion.chances(at_least, distortion.parameter(strength)) @ paid) - premium

        last, last_excess, other, other_excess = 0.0, excess(0.0), 1.0, float(paid[0]) - premium
        # The mean has the rounding of a sum over all the scenarios.
        if abs(last_excess) <= 1e3 * tolerance:
            return float(distortion.mildest)
        if not (last_excess < 0 and other_excess > 1e3 * tolerance):
            return None
        for _ in range(_MOST_STEPS):
            strength = (last * other_excess - other * last_excess) / (other_excess - last_excess)
            if not min(last, other) < strength < max(last, other):
                break
            found = excess(strength)
            if (found > 0) == (last_excess > 0):
                other_excess /= 2
            else:
                other, other_excess = last, last_excess
            last, last_excess = strength, found
            if abs(found) <= tolerance:
                break
        return distortion.parameter(last) if abs(last_excess) <= 1e6 * tolerance else None

    def likelihood_ratios(self, distortion: Distortion, parameter: float, premium: float) -> Array:
        """Each scenario's distorted probability over its real one. Tied totals have the same ratio."""
        shifts = distortion.chances(self._at_least, parameter)
        shifts -= self._group_chances
        margin, wanted = shifts @ self._paid, premium - self._group_chances @ self._paid
        if abs(margin - wanted) < 1e-3 * abs(wanted):
            shifts *= wanted / margin  # removes the error of a fit to merged groups, so that the parts add up
        shifts /= self._group_chances
        shifts += 1
        return shifts.take(self._group_of)


@functools.cache
def _lower_half() -> tuple[Array, Array]:
    """Normal scores up to 0, closest together where log Φ bends most, and log Φ of each."""
    scores = -37 * np.linspace(1, 0, 100_000) ** 2
    return scores, np.log(cdf_of(scores))


def quantile_of(chances: Array) -> Array:
    """Φ⁻¹ of an array. A long one is interpolated, to within 1e-8."""
    if chances.size < 1000:
        return np.array([quantile(chance) for chance in chances.tolist()])
    scores, logs = _lower_half()
    return np.copysign(np.interp(np.log(np.minimum(chances, 1 - chances)), logs, scores), chances - 0.5)
