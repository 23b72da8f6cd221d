"""Torczon's generalised pattern search, as a `method=` for `scipy.optimize.minimize`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..translation.program import Vector


def pattern_search(
    fun: Callable[..., float],
    x0: Vector,
    args: tuple[Any, ...] = (),
    bounds: Any = None,
    *,
    mesh: float = 0.125,
    xtol: float = 1e-10,
    maxfev: int = 100_000,
    **_unused: Any,
) -> OptimizeResult:
    """Minimise within bounds, given as (low, high) pairs. `fun` returns inf where it has no value.

    Each iteration first tries to repeat its progress so far (Hooke and Jeeves's pattern move, the
    search step), then polls both ways along each coordinate. The mesh halves when neither helps.
    """
    x = np.array(x0, dtype=float)
    lower, upper = np.array(bounds, dtype=float).T if bounds is not None else np.outer([-1, 1], x + np.inf)
    unit = np.maximum(abs(x), 1.0)
    heading = np.ones(x.size)
    calls = 0

    def value(point: Vector) -> float:
        nonlocal calls
        calls += 1
        return fun(point, *args)

    def poll(point: Vector, best: float) -> tuple[Vector, float]:
        for j in range(x.size):
            for direction in (heading[j], -heading[j]):
                trial = point.copy()
                trial[j] = min(max(point[j] + direction * mesh * unit[j], lower[j]), upper[j])
                if trial[j] != point[j] and (found := value(trial)) < best:
                    point, best, heading[j] = trial, found, direction
                    break
        return point, best

    best, stride, run = value(x), np.zeros(x.size), 0
    while mesh > xtol and calls < maxfev and abs(x).max(initial=0) < 1e15:
        point, found = x, best
        if run:
            ahead = np.clip(x + stride, lower, upper)
            point, found = poll(ahead, value(ahead))
        # A move of under half a mesh is rounding in the pattern, not progress.
        if found >= best or (abs(point - x) < mesh * unit / 2).all():
            point, found, run = *poll(x, best), 0
        if found < best:
            stride, x, best, run = point - x, point, found, run + 1
            if run % 8 == 0:
                mesh, stride = 2 * mesh, 2 * stride
        else:
            mesh /= 2
    return OptimizeResult(x=x, fun=best, nfev=calls, mesh=mesh, success=mesh <= xtol)
