"""One step of the recursion: the best of a list of plans for each opening capital, and what that is worth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..contract import Array
from .tangent import Slopes
from .year import Option, Year

CLOSE = -1
"""In place of an option's number, where the firm is best closed."""
_CELLS = 600
_BANDWIDTH = 0.35
"""Slopes are averaged over this many standard deviations on each side, so as to fit no single scenario."""


class Thresholds(NamedTuple):
    close_below: float | None
    raise_below: float | None
    """Each is None if no opening capital calls for that, or if the firm closes whatever it has."""
    most_raised_above: float
    """Where G is not concave, a firm above `raise_below` may still raise, to reach a better plan."""


def worth(year: Year, option: Option, later: "Policy | None") -> float:
    """G for one plan: its EVA, and the exact value of following `later` afterwards."""
    if later is None:
        return option.eva
    capital = year.next_capital(option)
    survives = ~np.isnan(capital)
    return option.eva + year.discount * float(year.chances[survives] @ later.value(capital[survives]))


class Policy:
    """What to do in a year that is followed by the policy `later`, or by the horizon."""

    def __init__(self, year: Year, options: Sequence[Option], later: "Policy | None") -> None:
        self.year, self.later = year, later
        self.options = sorted(options, key=lambda option: option.capital)
        self.capitals = np.array([option.capital for option in self.options])
        self.worths = np.array([worth(year, option, later) for option in self.options])
        # Opening capital falls into cells, in each of which the same options are within reach.
        self._reach = self.capitals - year.max_raise
        top = max(self.capitals[-1], year.money)
        edges = np.concatenate([self.capitals, self._reach, np.linspace(-top, top, _CELLS)])
        self._edges = np.unique(edges[np.isfinite(edges)])
        opening = self._edges[:, None]
        # Between two options a firm decides as it would at the lower, and raises no trifle for the upper.
        below = np.searchsorted(self.capitals, opening, side="right") - 1
        net = self.worths - year.cost_of_raising(
            self.capitals - np.where(below < 0, opening, self.capitals[below])
        )
        self._best = np.where(self._reach <= opening, net, -np.inf).argmax(axis=1)

    def decide(self, opening: Array) -> tuple[Array, Array]:
        """For each opening capital, the number of the option to run or CLOSE, and the value F."""
        best = self._best[np.maximum(np.searchsorted(self._edges, opening, side="right") - 1, 0)]
        value = self.worths[best] - self.year.cost_of_raising(self.capitals[best] - opening)
        stays_open = (self._reach[best] <= opening) & (value >= 0)
        return np.where(stays_open, best, CLOSE), np.where(stays_open, value, 0.0)

    def value(self, opening: Array) -> Array:
        return self.decide(np.asarray(opening))[1]

    @property
    def in_use(self) -> list[Option]:
        """Those that are best for some opening capital, closing aside."""
        return [self.options[number] for number in np.unique(self._best)]

    @property
    def best(self) -> Option:
        """The option of most worth. Capital above its own is paid out."""
        return self.options[self.worths.argmax()]

    @property
    def after_raising(self) -> Option:
        """The option that a firm with no capital would raise to, if there were no limit."""
        costs = self.year.cost_of_raising(np.maximum(self.capitals, 1e-12 * self.year.money))
        return self.options[(self.worths - costs).argmax()]

    def thresholds(self) -> Thresholds:
        opening = np.concatenate([[0.0], self._edges[self._edges > 0]])
        chosen = self.decide(opening)[0]
        closes = chosen == CLOSE
        raised = np.where(closes, 0.0, self.capitals[chosen] - opening)
        if closes.all():
            return Thresholds(None, None, 0.0)
        first_open, first_kept = int(closes.argmin()), int((~closes & (raised <= 0)).argmax())
        return Thresholds(
            float(opening[first_open]) if first_open else None,
            float(opening[first_kept]) if first_kept > first_open else None,
            float(raised[first_kept:].max()),
        )

    def slopes(self, option: Option) -> Slopes:
        """The tangent of this policy's value, for the year before it and at one plan."""
        year, m = self.year, self.year.model
        at = year.at(option.plan)
        capital, deficit = at.outcomes(m.next_capital), at.outcomes(m.deficit)
        step, width = (_BANDWIDTH * year.deviation(each) + 1e-9 * year.money for each in (capital, deficit))
        by_capital = (self.value(capital + step) - self.value(capital - step)) / (2 * step)
        # The jump at ruin is spread over the scenarios near it.
        nearness = np.maximum(1 - abs(deficit) / width, 0) / width
        return Slopes(by_capital * (deficit <= 0), -self.value(capital) * nearness)


def policy_over(year: Year, options_by_year: Sequence[Sequence[Option]]) -> Policy:
    """The first year's policy, given each year's options from the last year to the first."""
    policy = None
    for options in options_by_year:
        policy = Policy(year, options, policy)
    assert policy is not None
    return policy
