"""What the chain ladder would have predicted from earlier diagonals, against what came."""

from typing import NamedTuple

import numpy as np

from ..contract import Array
from .chain_ladder import NoFactorError, chain_ladder, fit, latest_ages

BOUND = 2.576
"""The standard errors that a normal change passes once in 200 periods."""


class Trial(NamedTuple):
    """One period, seen from its start. It covers the origins that had begun by then."""

    periods_back: int
    expected_claims: float
    actual_claims: float
    change_in_ultimate: float
    standard_error: float
    """Of that change, as estimated at the start. NaN if it could not be."""

    @property
    def standard_errors(self) -> float:
        return self.change_in_ultimate / self.standard_error if self.standard_error > 0 else np.nan


def trial(triangle: Array, periods_ago: Array, back: int, excluded: Array | None = None) -> Trial | None:
    """`periods_ago` dates each cell: 0 on the latest diagonal. None if there was too little to fit."""
    before, after = (np.where(periods_ago >= cut, triangle, np.nan) for cut in (back, back - 1))
    origins = ~np.isnan(before).all(axis=1)
    width = latest_ages(before[origins]).max(initial=0) + 1
    if min(origins.sum(), width) < 3:
        return None
    # Development past the oldest age then seen was never predicted, so it is left out of what came.
    before, after = before[origins, :width], after[origins, :width]
    excluded = None if excluded is None else excluded[origins, : width - 1]
    try:
        then = chain_ladder(before, excluded=excluded)
    except NoFactorError:
        return None
    if not then.needed.any():
        return None
    ages = latest_ages(after)
    latest = after[np.arange(len(ages)), ages]
    # A ratio that was left out still happened, so it counts in the claims, though not in the factors.
    factors = np.append(fit(after, excluded).factors, 1.0)
    ultimate = latest @ np.cumprod(factors[::-1])[::-1][ages]
    expected = then.latest @ (np.append(then.development.factors, 1.0)[then.ages] - 1)
    return Trial(
        back,
        float(expected),
        float((latest - then.latest).sum()),
        float(ultimate - then.ultimates.sum()),
        then.volatilities[0],
    )


def back_test(
    triangle: Array, periods_ago: Array, excluded: Array | None = None, most: int = 12
) -> list[Trial]:
    """A trial for each of the last periods, oldest first."""
    trials = (trial(triangle, periods_ago, back, excluded) for back in range(most, 0, -1))
    return [each for each in trials if each]
