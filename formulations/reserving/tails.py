"""What a reserve may stand at a year on, counting the year's payments.

Each function takes the reserve R, its one-year standard error e, and standard normal scores N.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Literal

import numpy as np

from ..contract import Array, Output, Row
from ..interface.wording import amount

ReserveTail = Literal["history", "lognormal"]
BOUND_SCORE = NormalDist().inv_cdf(0.995)

# A Johnson SU, fitted by maximum likelihood to the Schedule P trials of 1988 to 1997.
_SCALE, _SPREAD, _SKEW = 1.34, 0.85, 0.34
_MEAN = math.exp(_SPREAD**2 / 2) * math.sinh(_SKEW)

LABELS = {
    "reserve": Output("Reserve", "money"),
    "one_year_error": Output("One-year standard error", "money"),
    "history_bound": Output("99.5% bound, history's tail", "money"),
    "lognormal_bound": Output("99.5% bound, lognormal", "money"),
}
# runs/benchmarks/triangles.py measures the rates at which the bounds were passed.
LIMITS = (
    "In 830 later trials on US insurers' triangles, the normal 99.5% bound was passed in 6.6%, the lognormal "
    "in 4.1% and history's in 1.0%. History's tail has limits. Its family was chosen after seeing both sets "
    "of trials, and its bound of 7.69 standard errors could be anywhere from 5.2 to 10.8. It was passed by "
    "3.1% of companies new to the later set, and by 2.2% of reserves under $1m. The data are US, yearly and "
    "paid. It asks much of small books: the median bound is 135% above the reserve, against 38% for "
    "reserves over $100m."
)


def one_year_error(volatilities: Sequence[float], periods_per_year: int = 1) -> float:
    """The development results of successive periods are uncorrelated, so their variances add."""
    return math.hypot(*volatilities[:periods_per_year])


def historical_change(scores: Array) -> Array:
    """The year's rise in ultimate claims, in standard errors (W). Its mean is 0 and its deviation 1.84."""
    return _SCALE * (np.sinh(_SPREAD * scores + _SKEW) - _MEAN)


def lognormal(mean: float, deviation: float, scores: Array) -> Array:
    variance = math.log1p((deviation / mean) ** 2)
    return mean * np.exp(math.sqrt(variance) * scores - variance / 2)


def _floored_moments(reserve: float, error: float) -> tuple[float, float]:
    """The mean and the mean square of max(R + e·W, 0)."""
    if not error:
        return reserve, reserve**2
    level, size = reserve - error * _SCALE * _MEAN, error * _SCALE
    floor = (math.asinh(-level / size) - _SKEW) / _SPREAD

    def above(k: int) -> float:
        """E[exp(k·(spread·N + skew)); N > floor]"""
        return math.exp(k * _SKEW + (k * _SPREAD) ** 2 / 2) * NormalDist().cdf(k * _SPREAD - floor)

    sinh, sinh_squared = (above(1) - above(-1)) / 2, (above(2) - 2 * above(0) + above(-2)) / 4
    return (
        level * above(0) + size * sinh,
        level**2 * above(0) + 2 * level * size * sinh + size**2 * sinh_squared,
    )


def outcomes(tail: ReserveTail, reserve: float, error: float, scores: Array) -> Array:
    """With history's tail, R + e·W, floored at 0 and scaled back to a mean of R."""
    if tail == "lognormal":
        return lognormal(reserve, error, scores)
    floored = np.maximum(reserve + error * historical_change(scores), 0)
    return floored * reserve / _floored_moments(reserve, error)[0]


def deviation(tail: ReserveTail, reserve: float, error: float) -> float:
    if tail == "lognormal":
        return error
    mean, mean_square = _floored_moments(reserve, error)
    return reserve * math.sqrt(max(mean_square / mean**2 - 1, 0))


def bounds(reserve: float, error: float) -> Row:
    """The 99.5% point under each tail."""
    return {
        "reserve": reserve,
        "one_year_error": error,
        "history_bound": float(outcomes("history", reserve, error, BOUND_SCORE)),
        "lognormal_bound": float(outcomes("lognormal", reserve, error, BOUND_SCORE)),
    }


def both_bounds(row: Row) -> str:
    return (
        f"a 99.5% bound of {amount(row['history_bound'], 4)} with history's tail, and of "
        f"{amount(row['lognormal_bound'], 4)} with the usual lognormal"
    )
