"""How capital rolls forward and where it may go, as numbers for each period, read from the model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from ..contract import Array

Rows = Callable[[Array], Array]
"""Some expressions at points: from (opening, raised, capital) by point by period, to rows by the same."""

_OPENING, _RAISED, _CAPITAL = range(3)
# In standard deviations of the loss: a point, a step along each axis, and some that test for linearity.
_TRIAL_POINTS = np.array(
    [[0, 0, 0], *np.eye(3), [-2.3, 1.7, -1.9], [3.1, -2.6, 2.8], [-9, -7, 11], [13, 8, -3], [0.4, -0.3, -0.6]]
).T[:, :, None]
_SCAN = np.sinh(np.linspace(-10, 10, 161))[:, None]


@dataclass(frozen=True)
class Limits:
    """Expected closing capital is growth·opening + share·raised + income. Each array runs over periods."""

    growth: Array
    share: Array
    income: Array
    least_raised: Array
    most_raised: Array
    floor: Array
    ceiling: Array
    linked: list[Array] = field(default_factory=list)
    """Further limits, each as (a, b, side): closing capital is above a + b·opening, or below if side < 0."""
    complete: bool = True
    """False if the model has limits besides these, which are then only necessary conditions."""

    def for_each_of(self, periods: int) -> "Limits":
        """These limits, or if they are a single period's, the same in every period."""
        *columns, linked, complete = (getattr(self, each.name) for each in fields(self))
        growth, share, income, least, most, floor, ceiling = (np.broadcast_to(c, periods) for c in columns)
        linked = [np.broadcast_to(rows, (3, periods)) for rows in linked]
        return Limits(growth, share, income, least, most, floor, ceiling, linked, complete)

    @property
    def simple(self) -> bool:
        """Whether capital rolls forward as in the paper, with only fixed limits on it and on each move."""
        as_paper = np.allclose([self.growth, self.share], 1, rtol=1e-9)
        return self.complete and not self.linked and as_paper

    @property
    def any(self) -> bool:
        ends = (self.least_raised, self.most_raised, self.floor, self.ceiling)
        return bool(self.linked) or not self.complete or any(np.isfinite(end).any() for end in ends)

    @cached_property
    def needed(self) -> Array:
        """The least capital at the start of each period from which every later floor can still be met."""
        needed = [-math.inf] * (len(self.floor) + 1)
        if np.isfinite(self.floor).any() and np.isfinite(self.most_raised).any():
            gains = self.income + self.share * self.most_raised
            columns = zip(self.floor.tolist(), gains.tolist(), self.growth.tolist(), strict=True)
            for t, (floor, gain, growth) in reversed(list(enumerate(columns))):
                needed[t] = (max(floor, needed[t + 1]) - gain) / growth
        return np.array(needed)

    @cached_property
    def prudent_floor(self) -> Array:
        """The floor, or more where expected losses would otherwise put a later one out of reach."""
        return np.maximum(self.floor, self.needed[1:])

    def closing(self, t: int | Array, opening: Array, raised: Array) -> Array:
        return self.growth[t] * opening + self.share[t] * raised + self.income[t]

    def raised(self, t: int | Array, opening: Array, closing: Array) -> Array:
        return (closing - self.closing(t, opening, 0.0)) / self.share[t]

    def nearest(self, t: int, opening: Array, wanted: Array) -> Array:
        """The allowed closing capital nearest to that wanted. Limits on a move outrank those on capital."""
        capital = np.minimum(np.maximum(wanted, self.prudent_floor[t]), self.ceiling[t])
        for intercept, slope, side in self.linked:
            capital = (np.maximum if side[t] > 0 else np.minimum)(capital, intercept[t] + slope[t] * opening)
        for limit, keep in ((self.least_raised[t], np.maximum), (self.most_raised[t], np.minimum)):
            if math.isfinite(limit):
                capital = keep(capital, self.closing(t, opening, limit))
        return capital


def read_limits(roll_forward: Rows, slacks: Rows, centre: Array, sd: Array, complete: bool) -> Limits | None:
    """From the roll-forward's residual and each limit's slack. None unless capital rolls forward linearly."""
    origin = np.array([centre, 0 * centre, centre])[:, None]
    points = origin + sd * _TRIAL_POINTS
    residuals = roll_forward(points)
    fit = _linear_fit(residuals[0], origin, sd) if len(residuals) == 1 else None
    if fit is None or not fit[_CAPITAL].all():
        return None
    growth, share, _, income = -fit / fit[_CAPITAL]
    if min(growth.min(), share.min()) <= 0:
        return None

    lower, upper = (np.full((3, len(sd)), end) for end in (-math.inf, math.inf))
    linked = []
    for row, values in enumerate(slacks(points)):
        if (fit := _linear_fit(values, origin, sd)) is not None:
            axes = np.flatnonzero(fit[:3].any(axis=1)).tolist()
        else:
            axes = [axis for axis in range(3) if _moves_with(axis, slacks, row, points, values)]
        ends = None
        if axes in ([_RAISED], [_CAPITAL]):
            ends = _interval(slacks, row, axes[0], origin, sd) if fit is None else _half_line(fit, axes[0])
        elif fit is not None:
            a, b, c, d = fit
            side = c + b / share
            if (np.abs(side) > 1e-9 * (np.abs(b) + np.abs(c))).all():
                intercept, slope = (b * income / share - d) / side, (b * growth / share - a) / side
                linked.append(np.array([intercept, slope, side]))
                continue
        if ends is None:
            complete = False
        else:
            lower[axes[0]], upper[axes[0]] = (
                np.fmax(lower[axes[0]], ends[0]),
                np.fmin(upper[axes[0]], ends[1]),
            )
    ranges = lower[_RAISED], upper[_RAISED], lower[_CAPITAL], upper[_CAPITAL]
    return Limits(growth, share, income, *ranges, linked, complete)


def _linear_fit(values: Array, origin: Array, sd: Array) -> Array | None:
    """The coefficients of opening, raised and capital, and then the constant, if the values are linear."""
    steps = values[1:4] - values[0]
    misfit = values - values[0] - np.einsum("ap,at->pt", _TRIAL_POINTS[:, :, 0], steps)
    if not (np.abs(misfit) <= 1e-10 * np.abs(values).max(axis=0)).all():
        return None
    return np.array([*(steps / sd), values[0] - (steps / sd * origin[:, 0]).sum(axis=0)])


def _half_line(fit: Array, axis: int) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        end = -fit[3] / fit[axis] + 0.0
    return np.where(fit[axis] > 0, end, -math.inf), np.where(fit[axis] < 0, end, math.inf)


def _moves_with(axis: int, slacks: Rows, row: int, points: Array, values: Array) -> bool:
    moved = points.copy()
    moved[axis] = moved[axis, ::-1]
    return not np.array_equal(slacks(moved)[row], values, equal_nan=True)


def _interval(slacks: Rows, row: int, axis: int, origin: Array, sd: Array) -> list[Array] | None:
    """Where a curved limit on one quantity is met, by a scan and bisection. None if not one range."""

    def met(steps: Array) -> Array:
        points = origin + 0 * steps
        points[axis] += sd * steps
        return slacks(points)[row] >= 0

    scanned = met(_SCAN)
    first, last = scanned.argmax(axis=0), len(_SCAN) - 1 - scanned[::-1].argmax(axis=0)
    if (scanned.sum(axis=0) != last - first + 1).any():
        return None
    scan = np.concatenate([[-1e9], _SCAN[:, 0], [1e9]])
    inside, outside = scan[np.array([first, last]) + 1], scan[np.array([first, last + 2])]
    for _ in range(45):
        middle = (inside + outside) / 2
        inside, outside = np.where(met(middle), [middle, outside], [inside, middle])
    ends = origin[axis] + sd * inside
    return [np.where(first > 0, ends[0], -math.inf), np.where(last < len(_SCAN) - 1, ends[1], math.inf)]
