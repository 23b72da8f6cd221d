"""Quantiles of many different beta distributions, in about half the time that SciPy takes.

A table gives a first guess at each quantile's logit, and one step of Halley's method corrects it. Where that
step is not small, SciPy's own quantile is taken.
"""

import functools

import numpy as np

from ..contract import Array

_AXES = np.array([(-4.0, 6.0, 31), (-1.0, 13.0, 29), (-6.0, 6.0, 61)])
"""The table's first value, last value and length along log a, log b and the normal score."""
_FEWEST = 100_000
"""Fewer quantiles do not repay making the table."""
_BLOCK = 1 << 15
_SMALL_STEP = 0.03
"""In the logit, and in the density's log. What is left of the error is about its cube."""


def beta_quantiles(a: Array, b: Array, levels: Array) -> Array:
    from scipy.special import betaincinv

    if len(levels) < _FEWEST:
        return betaincinv(a, b, levels)
    blocks = (slice(first, first + _BLOCK) for first in range(0, len(levels), _BLOCK))
    with np.errstate(all="ignore"):  # a step that is not finite is not small
        return np.concatenate([_corrected(a[block], b[block], levels[block]) for block in blocks])


def _centre_and_spread(a: Array, b: Array) -> tuple[Array, Array]:
    """The logit's mean, and roughly its deviation. Measured by these, quantiles vary slowly with a and b."""
    from scipy.special import digamma

    return digamma(a) - digamma(b), np.sqrt((1 + a) / a**2 + (1 + b) / b**2)


@functools.cache
def _table() -> Array:
    from scipy.special import betaincinv, logit, ndtr

    axes = [np.linspace(first, last, int(length)) for first, last, length in _AXES]
    log_a, log_b, scores = np.meshgrid(*axes, indexing="ij")
    a, b = np.exp(log_a), np.exp(log_b)
    centre, spread = _centre_and_spread(a, b)
    return (logit(betaincinv(a, b, ndtr(scores))) - centre) / spread


def _corrected(a: Array, b: Array, levels: Array) -> Array:
    from scipy.ndimage import map_coordinates
    from scipy.special import betainc, betaincinv, betaln, expit, ndtri

    first, last, length = _AXES.T[:, :, None]
    positions = (np.array([np.log(a), np.log(b), ndtri(levels)]) - first) * ((length - 1) / (last - first))
    centre, spread = _centre_and_spread(a, b)
    logits = centre + spread * map_coordinates(_table(), positions, order=1, mode="nearest")

    guess = expit(logits)
    density = np.exp(a * logits + (a + b) * np.log1p(-guess) - betaln(a, b))  # of the logit
    step = (betainc(a, b, guess) - levels) / density
    bend = step * (a - (a + b) * guess)
    quantiles = expit(logits - step / (1 - bend / 2))

    doubtful = ~(bend**2 + step**2 * (1 + (a + b) * guess) < _SMALL_STEP**2)
    quantiles[doubtful] = betaincinv(a[doubtful], b[doubtful], levels[doubtful])
    return quantiles
