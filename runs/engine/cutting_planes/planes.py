"""The planes that stand in for one scenario term."""

import numpy as np

from ....solvers import Result
from ....solvers.translation.program import Vector
from .master import Cuts, Slots

MARGIN = 1e-7
"""VaR is overstated by this, so that rounding cannot put one more scenario in the tail."""
NARROWEST = 0.25
"""A narrower window would fit single scenarios."""
_RENEWED = 3


class Planes:
    """TVaR and expected shortfall are the highest of finitely many planes, found as they are needed.

    VaR is not convex. The mean of the quantiles around it is a multiple of a wider TVaR, which is cut like
    any other, less a multiple of a narrower one, which is taken at its tangent. A shift makes up the rest.
    So the decisions answer to many scenarios, and the level is exact.
    """

    def __init__(self, slots: Slots, window: float) -> None:
        """VaR is steered by the quantiles whose tails are within `window` of its own, as a fraction of it.

        A window of 0 holds just the scenario at VaR, unless this VaR has enough for an average.
        """
        self.slots, self.term, self.window = slots, slots.term, window
        self.is_var = self.term.kind == "var"
        self.found = np.zeros((0, slots.exposures.size))
        self.tangent, self.shift = np.zeros(slots.exposures.size), 0.0
        self.pinned: Vector | None = None
        self._chosen = self.found
        self.tail = self.wide = self.narrow = 0.0
        if self.term.kind != "expected_shortfall":
            self.tail = self.wide = self.term.tail
        if self.term.follows_one_scenario and not window:
            count = self.term.exposures.worst.count
            beyond = min(int(self.tail * count + 1e-9), count - 1)
            self.wide, self.narrow = (beyond + 1) / count, beyond / count or self.tail / 2
        elif self.is_var:
            half = min((window or NARROWEST) * self.tail, 1 - self.tail)
            self.wide, self.narrow = self.tail + half, self.tail - half

    def renewed(self, window: float) -> "Planes":
        """For another solve on the same scenarios, with the planes that are still valid."""
        planes = Planes(self.slots, window)
        if planes.wide == self.wide:
            planes.found = self.found
        return planes

    @property
    def offset(self) -> float:
        return self.shift + MARGIN * self.is_var

    def _amounts(self, x: Vector) -> Vector:
        return x[self.slots.exposures] * self.term.exposures.block.unit.value

    def _part_above(self, x: Vector, tail: float, exact: bool) -> Vector:
        slope = self.term.exposures.worst.tvar_slope(self._amounts(x), tail, exact)
        return slope * tail / (self.wide - self.narrow) / self.term.scale

    def _convex_slope(self, x: Vector, exact: bool) -> Vector:
        if self.wide:
            return self._part_above(x, self.wide, exact)
        return self.term.exposures.worst.shortfall_slope(self._amounts(x), exact) / self.term.scale

    def cuts(self, x: Vector) -> Cuts:
        """As many planes as there are slots: the highest at x, then those that were highest most lately.

        With only the highest, two far-apart solutions would drop each other's planes for ever.
        """
        if self.pinned is not None:
            return Cuts(self.pinned[None] - self.tangent, self.offset, pinned=True)
        heights = self.found @ x[self.slots.exposures]
        highest = np.argsort(-heights, kind="stable")[: self.slots.count // _RENEWED]
        self.found = np.vstack([self.found[highest], np.delete(self.found, highest, axis=0)])
        self._chosen = self.found[: self.slots.count]
        return Cuts(self._chosen - self.tangent, self.offset)

    def keep_priced(self, result: Result) -> None:
        """Keep only linearly independent planes that give the master the same optimum at the same prices."""
        assert result.multipliers is not None
        slopes, prices = self.slots.slopes(result.problem.p), abs(result.multipliers[self.slots.rows])
        if not prices.any():
            prices[(slopes @ result.x[self.slots.exposures]).argmax()] = 1.0
        while True:
            slopes, prices = slopes[prices > 0], prices[prices > 0]
            rows = np.column_stack(
                [slopes - slopes.mean(axis=0), np.full(prices.size, abs(slopes).max() or 1)]
            )
            directions, sizes, _ = np.linalg.svd(rows)
            if sizes.size == prices.size and sizes[-1] > 1e-11 * sizes[0]:
                break
            # Move the prices along a combination that comes to nothing, until one of them is zero.
            ratios = directions[:, -1] / prices
            prices = prices * (1 - ratios / ratios.max())
        self.found = slopes + self.tangent

    def add(self, x: Vector, exact: bool = False) -> float:
        """Keep the plane that touches at x if it is new. Returns its height there."""
        slope, exposures = self._convex_slope(x, exact), x[self.slots.exposures]
        height = float(slope @ exposures)
        if height > (self.found @ exposures).max(initial=-np.inf) + 1e-13 * abs(slope) @ abs(exposures):
            self.found = np.vstack([slope, self.found])
        return height

    def miss(self, x: Vector, exact: bool) -> float:
        """How far the master's solution understates the term, relative to its size."""
        exposures, value = x[self.slots.exposures], x[self.slots.value]
        if self.pinned is not None:
            before, self.pinned = self.pinned, self._convex_slope(x, True)
            return float(abs((self.pinned - before) @ exposures) / max(abs(value), 1.0))
        allowed = max(value + self.tangent @ exposures - self.offset, (self._chosen @ exposures).max())
        return float((self.add(x, exact) - allowed) / max(abs(value), 1.0))

    def floats(self, x: Vector) -> bool:
        """Whether the master's solution has the term above its true value."""
        height = (self._convex_slope(x, True) - self.tangent) @ x[self.slots.exposures] + self.offset
        return self.pinned is None and x[self.slots.value] > height + 1e-6

    def pin(self, x: Vector) -> None:
        self.pinned = self._convex_slope(x, True)

    def is_slack(self, result: Result) -> bool:
        """Whether the master had room for the exact VaR, and would pay nothing for more."""
        assert result.multipliers is not None
        roomy = result.x[self.slots.value] >= self.var(result.x) + MARGIN
        return roomy and not result.multipliers[self.slots.rows].any()

    def turn(self, x: Vector) -> float:
        """Take VaR's tangent at x. Returns how much that lowers the term there."""
        before, self.tangent = self.tangent, self._part_above(x, self.narrow, True)
        return float((self.tangent - before) @ x[self.slots.exposures])

    def var(self, x: Vector, tail: float | None = None) -> float:
        worst, unit = self.term.exposures.worst, self.term.exposures.block.unit.value
        return worst.var(self._amounts(x), tail or self.tail) / (unit * self.term.scale)

    def error(self, x: Vector) -> float:
        """What VaR's shift lacks at x."""
        smooth = (self._convex_slope(x, True) - self.tangent) @ x[self.slots.exposures]
        return float(self.var(x) - smooth - self.shift)

    def level_slope(self, x: Vector) -> float:
        """How the term moves with its level."""
        if self.is_var:
            return (self.var(x, self.narrow) - self.var(x, self.wide)) / (self.wide - self.narrow)
        return (self.add(x, True) - self.var(x)) / self.tail if self.tail else 0.0
