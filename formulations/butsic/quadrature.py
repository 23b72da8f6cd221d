"""Expected payoffs of normal outcomes, by Gauss-Legendre panels that end at every break in the payoff."""

import math
from collections.abc import Callable

import numpy as np

from ..contract import Array
from ..distributions.normal import pdf_of

Payoff = Callable[[Array], Array]
"""Several payoffs at once. It is given a row of outcomes for each panel."""

TAIL = 9.0
"""Standard deviations beyond which the normal density is below rounding."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PANELS = np.linspace(-TAIL, TAIL, 5)
_SHARED_SPAN = 45.0
"""The widest spread of means, in standard deviations, at which sharing their panels saves time."""


def normal_expectations(payoff: Payoff, breaks: Array, means: Array, sigma: float) -> Array:
    """A row for each payoff, and a column for each mean."""
    lowest, highest = float(means.min()), float(means.max())
    if highest - lowest > _SHARED_SPAN * sigma:
        return _on_own_panels(payoff, breaks, means, sigma)
    start, end = lowest - TAIL * sigma, highest + TAIL * sigma
    cuts = [start, *sorted({cut for cut in breaks.tolist() if start < cut < end}), end]
    outcomes, widths, density = shared_panels(cuts, means, sigma)
    weighted = payoff(outcomes) * widths
    return weighted.reshape(len(weighted), -1) @ density


def shared_panels(cuts: list[float], means: Array, sigma: float) -> tuple[Array, Array, Array]:
    """Outcomes from the first cut to the last, their weights, and their density (rows) about each mean."""
    panels = []
    for start, end in zip(cuts, cuts[1:], strict=False):
        count = math.ceil((end - start) / sigma / (TAIL / 2))
        half = (end - start) / count / 2
        panels += [(start + (2 * k + 1) * half, half) for k in range(count)]
    middles, halves = np.array(panels).T[:, :, None]
    outcomes, middle, scale = middles + halves * _NODES, (cuts[0] + cuts[-1]) / 2, 1 / (sigma * math.sqrt(2))
    # -(x - mean)² for every pair, as one matrix product.
    x, mean = (outcomes.ravel() - middle) * scale, (means - middle) * scale
    exponent = np.array([-x * x, x, np.ones(x.size)]).T @ np.array(
        [np.ones(mean.size), 2 * mean, -mean * mean]
    )
    if (cuts[-1] - cuts[0]) * scale > 25:
        np.maximum(exponent, -600.0, out=exponent)  # an exponential that underflows is many times slower
    return outcomes, halves * (scale / math.sqrt(math.pi)) * _WEIGHTS, np.exp(exponent, out=exponent)


def _on_own_panels(payoff: Payoff, breaks: Array, means: Array, sigma: float) -> Array:
    cuts = np.clip((breaks - means[:, None]) / sigma, -TAIL, TAIL)
    cuts = np.sort(np.hstack([cuts, np.broadcast_to(_PANELS, (len(means), len(_PANELS)))]), axis=1)
    owner, panel = (cuts[:, 1:] > cuts[:, :-1]).nonzero()
    low, high = cuts[owner, panel, None], cuts[owner, panel + 1, None]
    z = (low + high + (high - low) * _NODES) / 2
    sums = (payoff(means[owner, None] + sigma * z) * (pdf_of(z) * (high - low) / 2)) @ _WEIGHTS
    return np.array([np.bincount(owner, row, len(means)) for row in sums])
