"""The least assets that meet a target default ratio alone. The program's first cut is made there."""

from collections.abc import Callable

import numpy as np

from ..contract import Array, NoOptimum

_CLOSE = 1e-10
_MOST_DOUBLINGS = 200


def least_assets(default_ratio_at: Callable[[float], float], target: float, guess: float) -> float:
    """The ratio must fall as assets rise. It bisects, unless the ratio crosses the target at the guess."""
    if default_ratio_at(guess * (1 + _CLOSE)) <= target < default_ratio_at(guess * (1 - _CLOSE)):
        return guess
    if default_ratio_at(0.0) <= target:
        return 0.0
    low, high = 0.0, guess if guess > 0 else 1.0
    for _ in range(_MOST_DOUBLINGS):
        if default_ratio_at(high) <= target:
            break
        low, high = high, 2 * high
    else:
        reason = "in some scenarios the assets are worth nothing, whatever is held"
        raise NoOptimum("infeasible", f"No assets meet target_default_ratio: {reason}. Raise the target.")
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if default_ratio_at(middle) <= target else (middle, high)
    return high


def assets_with_put(put: float, total: Array, returns: Array, price: Array) -> float:
    """A guess by the paper's put, which is piecewise linear and convex, so that Newton's method is exact."""
    unavoidable = price @ (np.maximum(total, 0) * (returns == 0))
    live = (price > 0) & (returns > 0) & (total > 0)
    total, returns, price, assets = total[live], returns[live], price[live], 0.0
    while total.size:
        assets = float((price @ total + unavoidable - put) / (price @ returns))
        failing = total > assets * returns
        if failing.all():
            break
        total, returns, price = total[failing], returns[failing], price[failing]
    return assets
