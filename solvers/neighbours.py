"""Look around a stationary point. Derivatives to second order cannot tell x³ at 0 from a minimum."""

from collections.abc import Iterator

import numpy as np

from .check import NO_GAIN
from .newton import Step
from .program import Problem, Vector

_MOST_VARIABLES = 30
_NEAR, _FURTHER = 0.01, 0.3
_SLACK = 1e-6
_FLAT = 2e-3
"""About the curvature of x³ at a point that is close enough to 0 to pass for stationary."""
_MIXED_DIRECTIONS = 6
_CORRECTIONS = 12


def better_neighbour(problem: Problem, step: Step) -> Vector | None:
    """A feasible point with a clearly better objective, if one is found."""
    n = problem.n
    target = step.at.objective - 10 * NO_GAIN * max(abs(step.at.objective), 1.0)
    allowed = np.maximum(problem.outside(step.at.rows[n:]), 0.0)
    searches = [(_along_axes(problem, step), 0.0)]
    if n <= _MOST_VARIABLES:
        searches.append((_along_flat_directions(problem, step), 1e-13))
    for points, slack in searches:
        for x in points:
            objective, bodies = problem.values(x)
            room = allowed + slack * np.maximum(abs(bodies), 1.0)
            if objective < target and (problem.outside(bodies) <= room).all():
                return x
    return None


def _along_axes(problem: Problem, step: Step) -> Iterator[Vector]:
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
            yield problem.clip(x)


def _sizes(step: Step) -> Vector:
    return np.maximum(abs(step.x), 1.0)


def _both_ways(directions: Vector) -> Vector:
    return np.vstack([directions, -directions])


def _along_flat_directions(problem: Problem, step: Step) -> Iterator[Vector]:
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
    for direction in _both_ways(directions[directions.any(axis=1)]):
        for radius in (_NEAR, _FURTHER):
            x = problem.clip(step.x + radius * size * direction / abs(direction).max())
            for _ in range(_CORRECTIONS if firm[n:].any() else 0):
                drift = np.concatenate([x, problem.values(x)[1]]) - step.at.rows
                if not abs(drift[firm]).max() > 1e-14:
                    break
                x = problem.clip(x - correction @ drift[firm])
            yield x
