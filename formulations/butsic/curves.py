"""Functions of capital, carried from stage to stage as piecewise polynomials."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

Array = Any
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

    @classmethod
    def through(cls, edges: Array, values: Array) -> "Curves":
        """From values at `basis`'s points, indexed by function, piece and point."""
        _, to_chebyshev, to_powers = basis(values.shape[-1])
        return cls(edges, values @ to_chebyshev @ to_powers)

    def piece_at(self, x: Array) -> Array:
        # A point on an edge belongs to the piece above it, whatever the rounding.
        nudged = x + 1e-13 * (self.edges[-1] - self.edges[0])
        return np.clip(np.searchsorted(self.edges, nudged, side="right") - 1, 0, len(self.edges) - 2)

    def position(self, piece: Array, x: Array) -> Array:
        low, high = self.edges[piece], self.edges[piece + 1]
        return (2 * x - low - high) / (high - low)

    def __call__(self, function: int, x: Array) -> Array:
        """Each row of x must lie within one piece."""
        piece = self.piece_at(x[:, x.shape[1] // 2, None])
        position, powers = self.position(piece, x), self.powers[function, piece[:, 0]].T
        total = np.zeros(x.shape)
        for power in powers[::-1]:
            total *= position
            total += power[:, None]
        return total


def approximate(
    functions: Callable[[Array], Array], edges: Array, size: int, floor: float, smooth: bool
) -> Curves:
    """Interpolate functions between the edges. If they are smooth, halve each piece until they fit it."""
    points, to_chebyshev, _ = basis(size)
    low, high, done = edges[:-1], edges[1:], []
    for halvings in range(_MOST_HALVINGS + 1):
        x = ((low + high)[:, None] + (high - low)[:, None] * points) / 2
        values = functions(x.ravel()).reshape(-1, *x.shape)
        error = abs(values @ to_chebyshev[:, -2:]).max(axis=(0, 2))
        rough = (
            (error > _TOLERANCE * (abs(values).max(axis=(0, 2)) + floor))
            & smooth
            & (halvings < _MOST_HALVINGS)
        )
        if rough.sum() > 64:
            rough[:] = False  # what is left is rounding in the functions, which halving cannot cure
        done.append((low[~rough], values[:, ~rough]))
        if not rough.any():
            break
        middle = (low + high)[rough] / 2
        low, high = np.concatenate([low[rough], middle]), np.concatenate([middle, high[rough]])
    lows = np.concatenate([low for low, _ in done])
    order = np.argsort(lows)
    return Curves.through(
        np.append(lows[order], edges[-1]), np.concatenate([v for _, v in done], axis=1)[:, order]
    )
