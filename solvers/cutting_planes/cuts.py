"""The cuts that stand in for one scenario term."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..optimality.result import Result
from ..translation.program import Vector
from .interface import Measure
from .master import Rows, Slots

MARGIN = 1e-7
"""VaR is overstated by this, so that rounding cannot put one more scenario in the tail."""
NARROWEST = 0.25
"""A narrower window would fit single scenarios."""
_MOST_KEPT = 2000
_MOST_RETAKEN = 8


@dataclass
class _Pool:
    """Slopes, with the most recently useful first. Solves on the same scenarios share them."""

    slopes: Vector


class Cuts:
    """TVaR and expected shortfall are each the highest of finitely many cuts, which are found as needed.

    VaR is not convex, and jumps about with single scenarios, so the search follows a smoothed VaR: the mean
    of the quantiles in a window around it. That mean is a wider TVaR less a narrower one. The wider is cut
    like any other, and the narrower is replaced by its tangent. A constant shift then brings the smoothed
    VaR to the exact one at the plan.
    """

    def __init__(self, slots: Slots, measure: Measure, window: float) -> None:
        """The window is a fraction of VaR's tail probability."""
        self.slots, self.term, self.measure, self.window = slots, slots.term, measure, window
        self.is_var, self._exposures = self.term.kind == "var", self.term.exposures
        self._pool = _Pool(np.zeros((0, self._exposures.size)))
        self._recent: deque[Vector] = deque(maxlen=_MOST_RETAKEN)
        self.tangent, self.shift = np.zeros(self._exposures.size), 0.0
        self.pinned: Vector | None = None
        self._chosen = self._pool.slopes
        self.tail = self.wide = measure.tail
        self.narrow = 0.0
        if self.is_var:
            half = min((window or NARROWEST) * self.tail, 1 - self.tail)
            self.wide, self.narrow = self.tail + half, self.tail - half

    def renewed(self, window: float, measure: Measure | None = None) -> "Cuts":
        """For another solve, with the cuts that are still valid."""
        cuts = Cuts(self.slots, measure or self.measure, window)
        if (cuts.wide, cuts.narrow) == (
            self.wide,
            self.narrow,
        ) and cuts.measure.outcome is self.measure.outcome:
            cuts._pool = self._pool
        cuts._recent.extend(self._recent)
        return cuts

    def restart(self, slopes: list[Vector]) -> None:
        """With only these cuts."""
        self._pool = _Pool(np.array(slopes))

    def move_to(self, measure: Measure, change: Vector) -> None:
        """Follow a new expansion, by taking the latest cuts again. `change` moves x to its coordinates."""
        points = [point + change[self._exposures] for point in self._recent]
        self.measure, self._pool = measure, _Pool(self._pool.slopes[:0])
        self._recent.clear()
        for point in points:
            self._add_at(point, exact=False)

    @property
    def offset(self) -> float:
        return self.shift + MARGIN * self.is_var

    def _part_above(self, exposures: Vector, tail: float, exact: bool) -> Vector:
        slope = self.measure.outcome.tvar_slope(exposures, tail, exact)
        return slope * tail / (self.wide - self.narrow) / self.term.scale

    def _convex_slope(self, exposures: Vector, exact: bool) -> Vector:
        if self.wide:
            return self._part_above(exposures, self.wide, exact)
        return self.measure.outcome.shortfall_slope(exposures, exact) / self.term.scale

    def rows(self, x: Vector) -> Rows:
        """As many cuts as there are slots: the highest at x, and then those that were highest most recently.

        With only the highest, two distant solutions would drop each other's cuts for ever.
        """
        if self.pinned is not None:
            return Rows(self.pinned[None] - self.tangent, self.offset, pinned=True)
        slopes = self._pool.slopes
        highest = np.argsort(-(slopes @ x[self._exposures]), kind="stable")[: self.slots.count // 3]
        others = np.ones(len(slopes), dtype=bool)
        others[highest] = False
        self._pool.slopes = slopes[np.concatenate([highest, others.nonzero()[0]])[:_MOST_KEPT]]
        self._chosen = self._pool.slopes[: self.slots.count]
        return Rows(self._chosen - self.tangent, self.offset)

    def keep_priced(self, result: Result) -> None:
        """Keep only linearly independent cuts that give the master the same optimum at the same prices."""
        assert result.multipliers is not None
        slopes, prices = self.slots.slopes(result.problem.p), abs(result.multipliers[self.slots.rows])
        if not prices.any():
            prices[(slopes @ result.x[self._exposures]).argmax()] = 1.0
        while True:
            slopes, prices = slopes[prices > 0], prices[prices > 0]
            rows = np.column_stack(
                [slopes - slopes.mean(axis=0), np.full(prices.size, abs(slopes).max() or 1)]
            )
            directions, sizes, _ = np.linalg.svd(rows)
            if sizes.size == prices.size and sizes[-1] > 1e-11 * sizes[0]:
                break
            # Some combination of the cuts is zero. Move the prices along it until one of them is zero.
            ratios = directions[:, -1] / prices
            prices = prices * (1 - ratios / ratios.max())
        self._pool = _Pool(slopes + self.tangent)

    def add(self, x: Vector, exact: bool = False) -> float:
        """Keep the cut that touches at x, if it is new. Returns its height there."""
        return self._add_at(x[self._exposures], exact)

    def _add_at(self, exposures: Vector, exact: bool) -> float:
        slope, pool = self._convex_slope(exposures, exact), self._pool
        height = float(slope @ exposures)
        if height > (pool.slopes @ exposures).max(initial=-np.inf) + 1e-13 * abs(slope) @ abs(exposures):
            pool.slopes = np.vstack([slope, pool.slopes])
            self._recent.append(exposures)
        return height

    def miss(self, x: Vector, exact: bool) -> float:
        """Add the cut at x. Returns how far the master understated the term there, relative to its size."""
        exposures, value = x[self._exposures], x[self.term.variable]
        if self.pinned is not None:
            before, self.pinned = self.pinned, self._convex_slope(exposures, True)
            return float(abs((self.pinned - before) @ exposures) / max(abs(value), 1.0))
        allowed = max(value + self.tangent @ exposures - self.offset, (self._chosen @ exposures).max())
        return float((self.add(x, exact) - allowed) / max(abs(value), 1.0))

    def _smoothed(self, x: Vector) -> float:
        return float((self._convex_slope(x[self._exposures], True) - self.tangent) @ x[self._exposures])

    def floats(self, x: Vector) -> bool:
        """Whether the master's solution has the term above its true value."""
        return self.pinned is None and x[self.term.variable] > self._smoothed(x) + self.offset + 1e-6

    def pin(self, x: Vector) -> None:
        """Make the term equal to its tangent, since cuts cannot hold it from above."""
        self.pinned = self._convex_slope(x[self._exposures], True)

    def is_slack(self, result: Result) -> bool:
        """Whether the master had room for the exact VaR, and would pay nothing for more."""
        assert result.multipliers is not None
        roomy = result.x[self.term.variable] >= self.var(result.x) + MARGIN
        return roomy and not result.multipliers[self.slots.rows].any()

    def turn(self, x: Vector) -> float:
        """Take VaR's tangent at x. Returns how much that lowers the term there."""
        before, self.tangent = self.tangent, self._part_above(x[self._exposures], self.narrow, True)
        return float((self.tangent - before) @ x[self._exposures])

    def var(self, x: Vector, tail: float | None = None) -> float:
        return self.measure.outcome.var(x[self._exposures], tail or self.tail) / self.term.scale

    def error(self, x: Vector) -> float:
        """The exact VaR at x, less the smoothed and shifted one."""
        return self.var(x) - self._smoothed(x) - self.shift

    def level_slope(self, x: Vector) -> float:
        """How the term moves with its level."""
        if self.is_var:
            return (self.var(x, self.narrow) - self.var(x, self.wide)) / (self.wide - self.narrow)
        return (self.add(x, True) - self.var(x)) / self.tail if self.tail else 0.0
