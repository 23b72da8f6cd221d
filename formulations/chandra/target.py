"""The one-period optimum K* and the curvature there, found on the model's own cost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..contract import Array
from ..distributions.losses import Loss

Cost = Callable[[Array], Array]
"""From capital to cost, with a column for each kind of period."""

# Central differences on seven points, good to about 1e-10 with steps of this many standard deviations.
_STEP = 0.02
_OFFSETS = np.arange(-3.0, 4.0)[:, None]
_WEIGHTS = np.array([[-3, 27, -135, 0, 135, -27, 3], [2, -27, 270, -490, 270, -27, 2]]) / 180
_SCORES = np.linspace(-8, 8, 33)[:, None]


class Lowest(NamedTuple):
    capital: Array
    curvature: Array


def _spread(loss: Loss, capital: Array) -> Array:
    """The distance over which the loss's density changes, which is short near a lognormal's lower end."""
    return np.clip((loss.mean + capital) / 3, 1e-4 * loss.sd, loss.sd) if loss.lognormal else loss.sd


def derivatives(cost: Cost, loss: Loss, capital: Array) -> tuple[Array, Array]:
    step = _STEP * _spread(loss, capital)
    values = cost(capital + step * _OFFSETS)
    first, second = _WEIGHTS @ (values - values[3])
    return first / step, second / step**2


def _scan(loss: Loss) -> Array:
    """Capital from far below any loss to far above."""
    within = loss.at_score(_SCORES) - loss.mean
    beyond = loss.sd * np.geomspace(1, 1e4, 9)[:, None]
    return np.concatenate([within[0] - beyond[::-1], within, within[-1] + beyond])


def falls_for_ever(cost: Cost, loss: Loss) -> bool:
    """Whether more capital is never worse."""
    values = cost(_scan(loss))
    return bool((np.diff(values, axis=0) <= 1e-14 * np.abs(values[len(values) // 2])).all(axis=0).any())


def lowest_point(cost: Cost, loss: Loss, start: Array) -> Lowest | None:
    """The least cost, which is at `start` if the model is the paper's. None if the cost has no minimum."""
    slope, curvature = derivatives(cost, loss, start)
    if (np.abs(slope) < 1e-8 * curvature * _spread(loss, start)).all():
        return Lowest(start, curvature)
    if falls_for_ever(cost, loss):
        return None
    points, kinds = _scan(loss), np.arange(len(start))
    for zoom in range(8):
        best = np.nan_to_num(cost(points), nan=np.inf).argmin(axis=0)
        if zoom == 0 and ((best == 0) | (best == len(points) - 1)).any():
            return None
        low, high = (points[np.clip(best + side, 0, len(points) - 1), kinds] for side in (-1, 1))
        points = np.linspace(low, high, 9)
    # Values alone give half the digits, and Newton's method gives the rest.
    capital = points[4]
    for _ in range(3):
        slope, curvature = derivatives(cost, loss, capital)
        if not (curvature > 0).all():
            return None
        capital = np.clip(capital - slope / curvature, low, high)
    return Lowest(capital, curvature)
