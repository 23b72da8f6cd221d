"""Functions and distributions of capital, carried on a grid, and what one period's loss does to them.

The grid is even near its centre and widens outward, so that one shape serves however far capital drifts.
Every step is exact for quadratics, which is why the paper's own case comes out to rounding.
"""

import functools
import math

import numpy as np

from ..contract import Array
from ..distributions.losses import Loss
from ..distributions.normal import pdf_of

_PER_UNIT = 16
_HALF = np.cumsum(np.concatenate([np.ones(8 * _PER_UNIT), 1.15 ** np.arange(1, 88)])) / _PER_UNIT
NODES = np.concatenate([-_HALF[::-1], [0.0], _HALF])
"""In units of the grid's scale: steps of 1/16 out to 8, then growing ones out to about 100,000."""
EDGES = (NODES[:-1] + NODES[1:]) / 2

_FOUR = np.arange(4)[:, None]
_STENCILS = NODES[np.arange(len(NODES) - 3) + _FOUR]
_DIVISORS = np.array([np.prod(np.delete(_STENCILS[i] - _STENCILS, i, axis=0), axis=0) for i in range(4)])
_MOST_SHAPES = 12
_SHAPES_PER_DOUBLING = 8


def _cubic_weights(points: Array) -> tuple[Array, Array]:
    """The four nodes around each point, and their weights in the cubic through them."""
    first = np.minimum(np.maximum(NODES.searchsorted(points) - 2, 0), len(NODES) - 4)
    a, b, c, d = points - _STENCILS.take(first, axis=1)
    ab, cd = a * b, c * d
    return first + _FOUR, np.array([b * cd, a * cd, ab * d, ab * c]) / _DIVISORS.take(first, axis=1)


FINE_NODES = np.interp(np.arange(4 * len(NODES) - 3) / 4, np.arange(len(NODES)), NODES)
_AROUND_FINE, _FINE_WEIGHTS = _cubic_weights(FINE_NODES)


def refined(values: Array) -> Array:
    """A smooth function at FINE_NODES, from its values at NODES."""
    return (values[_AROUND_FINE] * _FINE_WEIGHTS).sum(axis=0)


def spread(points: Array, masses: Array) -> Array:
    """Masses at any points as masses at the nodes, with the same first three moments."""
    nodes, weights = _cubic_weights(points)
    return np.bincount(nodes.ravel(), (weights * masses).ravel(), len(NODES))


@functools.lru_cache(maxsize=64)
def _transition(cv: float, doublings: int) -> Array:
    """Row i holds the chances that a surprise in the loss takes node i to each node. A cv of 0 is the normal.

    The grid's scale is the loss's standard deviation, doubled that many times.
    """
    loss = Loss("lognormal", 1 / cv, 1.0) if cv else Loss("normal", 1.0, 1.0)
    scores = np.linspace(-8, 8 + 2 * math.sqrt(math.log1p(cv**2)), 20_001)
    chances = pdf_of(scores)
    surprises = spread((loss.at_score(scores) - loss.mean) / 2**doublings, chances / chances.sum())
    possible, size = np.flatnonzero(surprises), len(NODES)
    nodes, weights = _cubic_weights(np.subtract.outer(NODES, NODES[possible]).ravel())
    cells = nodes + size * np.repeat(np.arange(size), len(possible))
    weights *= np.tile(surprises[possible], size)
    return np.bincount(cells.ravel(), weights.ravel(), size * size).reshape(size, size)


class Surprises:
    """Each period's loss less its mean, on a grid scaled by its standard deviation."""

    def __init__(self, loss: Loss) -> None:
        self._cv = (loss.sd / loss.mean).astype(np.float32).astype(float) * loss.lognormal
        self._many_shapes = len(np.unique(self._cv)) > _MOST_SHAPES

    def _mixture(self, t: int, doublings: int) -> list[tuple[float, Array]]:
        """With many different shapes, each is taken as a blend of the two nearest standard ones."""
        if not self._many_shapes:
            return [(1.0, _transition(float(self._cv[t]), doublings))]
        step, part = divmod(math.log2(self._cv[t]) * _SHAPES_PER_DOUBLING, 1)
        shapes = (2 ** ((step + side) / _SHAPES_PER_DOUBLING) for side in (0, 1))
        return [
            (weight, _transition(cv, doublings)) for weight, cv in zip((1 - part, part), shapes, strict=True)
        ]

    def expect(self, t: int, values: Array) -> Array:
        """From a function of closing capital to its expectation, at each expected closing capital."""
        return sum(weight * (matrix @ values) for weight, matrix in self._mixture(t, 0))

    def scatter(self, t: int, masses: Array, doublings: int) -> Array:
        """From the distribution of expected closing capital to that of closing capital."""
        return sum(weight * (masses @ matrix) for weight, matrix in self._mixture(t, doublings))


class Curve:
    """A function known at some points, with a slope that is linear between their midpoints."""

    def __init__(self, points: Array, values: Array) -> None:
        self.points, self.values = points, values
        self.middles = (points[:-1] + points[1:]) / 2
        self.slopes = (values[1:] - values[:-1]) / (points[1:] - points[:-1])
        self._slope_at = extended(self.middles), extended(self.slopes)

    def __call__(self, at: Array) -> Array:
        before = np.maximum(self.points.searchsorted(at) - 1, 0)
        start = self.points[before]
        return self.values[before] + (at - start) * np.interp((at + start) / 2, *self._slope_at)


def extended(values: Array) -> Array:
    """With each end step carried much further, so that `np.interp` extrapolates."""
    first, second, *_ = values[:2]
    return np.concatenate(
        [[first - 64 * (second - first)], values, [values[-1] + 64 * (values[-1] - values[-2])]]
    )
