"""Functions of capital, carried from stage to stage as piecewise polynomials."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..contract import Array

_TOLERANCE = 1e-11
_MOST_HALVINGS = 14


@functools.cache
def basis(size: int) -> tuple[Array, Array, Array]:
    """Chebyshev points in [-1, 1], and the maps from values there to coefficients and on to powers."""
    points = chebyshev.chebpts1(size)
    to_powers = np.array(
        [np.pad(chebyshev.cheb2poly(row[: k + 1]), (0, size - k - 1)) for k, row in enumerate(np.eye(size))]
    )
    return points, np.linalg.inv(chebyshev.chebvander(points, size - 1)).T, to_powers


@dataclass(frozen=True)
class Curves:
    """Several functions on the same pieces. Each is a polynomial in the position, -1 to 1, within a piece."""

    edges: Array
    powers: Array
    """Indexed by function, piece and power."""
    values: Array = None
    """The values that were interpolated, at the Chebyshev points of each piece."""

    @classmethod
    def through(cls, edges: Array, values: Array) -> "Curves":
        """From values at `basis`'s points, indexed by function, piece and point."""
        _, to_chebyshev, to_powers = basis(values.shape[-1])
        powers = values.reshape(-1, values.shape[-1]).dot(to_chebyshev).dot(to_powers)
        return cls(edges, powers.reshape(values.shape), values)

    def piece_at(self, x: Array) -> Array:
        # A point on an edge belongs to the piece above it, whatever the rounding.
        nudged = x + 1e-13 * (self.edges[-1] - self.edges[0])
        return self.edges[1:-1].searchsorted(nudged, side="right")

    def position(self, piece: Array, x: Array) -> Array:
        low, high = self.edges[piece], self.edges[piece + 1]
        return (2 * x - low - high) / (high - low)

    def __call__(self, function: int, x: Array) -> Array:
        """Each row of x must lie within one piece."""
        piece = self.piece_at(x[:, x.shape[1] // 2, None])
        position, powers = self.position(piece, x), self.powers[function, piece[:, 0]].T[:, :, None]
        total = np.zeros(x.shape)
        for power in powers[::-1]:
            total *= position
            total += power
        return total


def points_in(low: Array, high: Array, size: int) -> Array:
    """A row of `basis`'s points for each piece."""
    return low[:, None] + (high - low)[:, None] * _shares(size)


def points_between(edges: Array, size: int) -> Array:
    """As `points_in`, from the edges. It is cached, since stages and cases mostly share their edges."""
    return _points_between(edges.tobytes(), size)


@functools.lru_cache(maxsize=64)
def _points_between(packed: bytes, size: int) -> Array:
    edges = np.frombuffer(packed)
    points = points_in(edges[:-1], edges[1:], size)
    points.flags.writeable = False
    return points


@functools.cache
def _shares(size: int) -> Array:
    return (basis(size)[0] + 1) / 2


def rough_pieces(values: Array, floor: float) -> Array:
    """Whether each piece is too wide for one of the functions. Errors far below `floor` do not count."""
    size = values.shape[-1]
    error = abs(values @ basis(size)[1][:, max(size - 2, 2) :]).max(axis=(0, 2))
    return error > _TOLERANCE * (abs(values).max(axis=(0, 2)) + floor)


def approximate(
    functions: Callable[[Array], Array], edges: Array, size: int, floor: float, smooth: bool
) -> Curves:
    """Interpolate functions between the edges. If they are smooth, halve each piece until they fit it."""
    low, high, done = edges[:-1], edges[1:], []
    for halvings in range(_MOST_HALVINGS + 1):
        points = points_in(low, high, size) if halvings else points_between(edges, size)
        values = functions(points.ravel()).reshape(-1, len(low), size)
        rough = rough_pieces(values, floor) if smooth and halvings < _MOST_HALVINGS else np.zeros(0, bool)
        # With many rough pieces, what is left is rounding in the functions, which halving cannot cure.
        if not 0 < np.count_nonzero(rough) <= 64:
            break
        done.append((low[~rough], values[:, ~rough]))
        middle = (low + high)[rough] / 2
        low, high = np.concatenate([low[rough], middle]), np.concatenate([middle, high[rough]])
    if not done:
        return Curves.through(edges, values)
    lows, parts = zip(*done, (low, values), strict=True)
    starts = np.concatenate(lows)
    order = starts.argsort()
    return Curves.through(np.append(starts[order], edges[-1]), np.concatenate(parts, axis=1)[:, order])
