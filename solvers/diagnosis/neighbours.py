"""Look around a stationary point. Derivatives to second order cannot tell x³ at 0 from a minimum."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..optimality.check import NO_GAIN
from ..optimality.newton import Step
from ..translation.program import Problem, Vector

_MOST_VARIABLES = 30
_NEAR = 0.01
_RADII = (_NEAR, 0.3, 3.0, 30.0, 1e3, 1e5, 1e7, 1e10)
_SLACK = 1e-6
_FLAT = 2e-3
"""About the curvature of x³ at a point that is close enough to 0 to pass for stationary."""
_LEVEL = 1e-8
_MIXED_DIRECTIONS = 6
_CORRECTIONS = 12

Path = Iterator[Vector]
"""Points ever further from the stationary one."""


def better_neighbour(problem: Problem, step: Step) -> Vector | None:
    """A feasible point with a clearly better objective, if one is found."""
    n, here = problem.n, step.at.objective
    clearly = 10 * NO_GAIN * max(abs(here), 1.0)
    allowed = np.maximum(problem.outside(step.at.rows[n:]), 0.0)
    flat = _along_flat_directions if n <= _MOST_VARIABLES else _along_flattest_direction
    for paths, slack in ((_along_axes(problem, step), 0.0), (flat(problem, step), 1e-13)):
        for path in paths:
            for count, x in enumerate(path):
                objective, bodies = problem.values(x)
                feasible = (problem.outside(bodies) <= allowed + slack * np.maximum(abs(bodies), 1.0)).all()
                if feasible and objective < here - clearly:
                    if count < 2 or _is_more_than_rounding(problem, step, x, here - objective):
                        return x
                    break
                # The model's scale is unknown, so go on for as long as nothing changes.
                if count and not (feasible and objective < here + clearly):
                    break
    return None


def _is_more_than_rounding(problem: Problem, step: Step, x: Vector, gain: float) -> bool:
    """Far along a level direction, vast terms cancel, and what is left of them can look like a gain."""
    n, at, way = problem.n, step.at, x - step.x
    terms = abs(at.gradient) + (at.size @ abs(np.concatenate([way, step.multipliers[n:]])))[:n]
    beside = (step.at.objective - problem.values(x - share * way)[0] for share in (1e-6, 3e-6, 1e-5))
    return bool(gain > 1e-12 * (terms @ abs(way))) and all(abs(each - gain) < gain / 100 for each in beside)


def _along_axes(problem: Problem, step: Step) -> Iterator[Path]:
    """Points a little way along each variable, or in a large model along those that nothing holds."""
    n, size = problem.n, _sizes(step)
    axes = np.arange(n)
    if n > _MOST_VARIABLES:
        height, y = max(abs(step.at.objective), 1.0), abs(step.multipliers)
        held = (y[:n] + (step.at.size @ ((y + problem.equal) * (np.arange(y.size) >= n)))[:n]) * size
        flat = step.at.size.diagonal()[:n] * size**2 < _FLAT * height
        axes = axes[flat & (held <= _SLACK * height)][:_MOST_VARIABLES]
    for heading in (_NEAR, -_NEAR):
        for axis in axes.tolist():
            x = step.x.copy()
            x[axis] += heading * size[axis]
            yield iter([problem.clip(x)])


def _sizes(step: Step) -> Vector:
    return np.maximum(abs(step.x), 1.0)


def _both_ways(directions: Vector) -> Vector:
    return np.vstack([directions, -directions])


def _along_flat_directions(problem: Problem, step: Step) -> Iterator[Path]:
    """Points that keep the binding limits, in directions where the objective has no slope or curvature."""
    n, size, height = problem.n, _sizes(step), max(abs(step.at.objective), 1.0)
    matrix = step.at.matrix if isinstance(step.at.matrix, np.ndarray) else step.at.matrix[:, :n].toarray()
    jacobian = np.vstack([np.eye(n), matrix[n:, :n]]) * size
    lengths = np.linalg.norm(jacobian, axis=1)
    firm = (problem.equal | (abs(step.multipliers) * lengths > _SLACK * height)) & (lengths > 0)
    normals = jacobian[firm] / lengths[firm, None]
    hessian = matrix[:n, :n] * size * size[:, None] / height
    if not (np.isfinite(normals).all() and np.isfinite(hessian).all()):
        return
    stiffness, axes = np.linalg.eigh(normals.T @ normals)
    tangents = axes[:, stiffness < 1e-12]
    curvatures, axes = np.linalg.eigh(tangents.T @ hessian @ tangents)
    flat = tangents @ axes[:, curvatures < _FLAT]
    if not flat.size:
        return

    inward = np.where(problem.upper[:n] - step.x < step.x - problem.lower[:n], -1.0, 1.0)
    mixed = np.vstack([inward, np.random.default_rng(0).normal(size=(_MIXED_DIRECTIONS, n))])
    directions = flat.T if flat.shape[1] == 1 else np.vstack([flat.T, mixed @ flat @ flat.T])
    correction = np.linalg.pinv(normals) / lengths[firm] * size[:, None]
    curved = curvatures >= _FLAT
    stiff = tangents @ axes[:, curved] * size[:, None]
    compliance = stiff / (curvatures[curved] * height) @ stiff.T

    def to_valley_floor(x: Vector) -> Vector:
        """The way down may be a curved valley, whose sides are higher than the point."""
        at = problem.derivatives(x, step.multipliers)
        slope = at.gradient + at.matrix[:n, n:] @ step.multipliers[n:]
        return problem.clip(x - compliance @ slope) if at.finite else x

    def undo(drift: Vector) -> Vector:
        return correction @ drift[firm]

    directions = directions[directions.any(axis=1)]
    for direction in _both_ways(directions[:-2]):
        yield itertools.islice(_path(problem, step, direction, firm, undo), 2)
    # The last two mix every flat direction, so only they need the longer look.
    for direction in _both_ways(directions[-2:]):
        yield _path(problem, step, direction, firm, undo)
        if curved.any() and curvatures[0] < _LEVEL:
            yield itertools.islice(_path(problem, step, direction, firm, undo, to_valley_floor), 2)


def _along_flattest_direction(problem: Problem, step: Step) -> Iterator[Path]:
    """In a large model, one solve of Newton's system finds it: a push moves the point furthest that way."""
    n, size, rows = problem.n, _sizes(step), np.arange(step.side.size)
    push = np.zeros(rows.size)
    push[:n] = np.cos(rows[:n] ** 2) * max(abs(step.at.objective), 1.0) / size
    direction = step.response(push) / size
    if 1 / _FLAT < abs(direction).max() < np.inf:
        solve, firm = step.system.factorised(), step.side != 0
        for each in (direction, -direction):
            yield _path(problem, step, each, firm, lambda drift: step.response(drift * (rows >= n), solve))


def _path(
    problem: Problem,
    step: Step,
    direction: Vector,
    firm: Any,
    correction: Callable[[Vector], Vector],
    adjust: Callable[[Vector], Vector] | None = None,
) -> Path:
    """`correction` gives the move that undoes a drift in the rows that are `firm`."""
    for radius in _RADII:
        x = problem.clip(step.x + radius * _sizes(step) * direction / abs(direction).max())
        x, before = adjust(x) if adjust else x, np.inf
        for _ in range(_CORRECTIONS if firm[problem.n :].any() else 0):
            drift = np.concatenate([x, problem.values(x)[1]]) - step.at.rows
            if not 1e-14 < (largest := abs(drift[firm]).max()) < before:
                break
            x, before = problem.clip(x - correction(drift)), largest
        yield x
