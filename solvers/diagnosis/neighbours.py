"""Look for a better point near a stationary one, as two derivatives cannot tell x³ at 0 from a minimum."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..optimality.check import NO_GAIN
from ..optimality.newton import Step
from ..translation.program import Problem, Vector

_MOST_VARIABLES = 30
_NEAR = 0.01
_RADII = (_NEAR, 0.3, 3.0, 30.0, 1e3, 1e5, 1e7, 1e10)
_USUAL_CHANGES = (1e-7, 0.1)
"""From a step of 1% along a variable that is well scaled, relative to the objective."""
_LADDER = 3.0 ** np.arange(40)
_SLACK = 1e-6
_FLAT = 2e-3
"""About the curvature of x³ at a point that is close enough to 0 to pass for stationary."""
_LEVEL = 1e-8
_MIXED_DIRECTIONS = 6
_CORRECTIONS = 12

Path = Iterator[Vector]
"""Points ever further from the stationary one."""


def better_neighbour(problem: Problem, step: Step) -> Vector | None:
    """A feasible point with a clearly better objective, if one is found.

    Distances are first taken relative to each variable, or to 1. Where the objective changes far faster or
    far more slowly than that suggests, the search is made again on the scale that the objective shows.
    """
    size, changes = np.maximum(abs(step.x), 1.0), np.full(problem.n, np.nan)
    if (better := _search(problem, step, size, changes)) is not None:
        return better
    # A variable that a bound holds firmly cannot move at any scale.
    held = abs(step.multipliers[: problem.n]) * size > _SLACK * max(abs(step.at.objective), 1.0)
    odd = (
        ((changes < _USUAL_CHANGES[0]) | (changes > _USUAL_CHANGES[1])) & ~held & ~problem.equal[: problem.n]
    )
    natural = size.copy()
    for axis in odd.nonzero()[0].tolist():
        natural[axis] = _natural_size(problem, step, axis, size[axis])
    for share in (1.0, 0.1) if (natural != size).any() else ():
        if (better := _search(problem, step, share * natural)) is not None:
            return better
    return None


def _search(problem: Problem, step: Step, size: Vector, changes: Vector | None = None) -> Vector | None:
    """The first search fills `changes` with the effect of its step along each variable that it tries."""
    n, here, is_first = problem.n, step.at.objective, changes is not None
    clearly = 10 * NO_GAIN * max(abs(here), 1.0)
    allowed = np.maximum(problem.outside(step.at.rows[n:]), 0.0)

    def is_better(x: Vector, objective: float, is_near: bool) -> bool:
        return (is_near and is_first) or _is_more_than_rounding(problem, step, x, here - objective)

    for axis, x in _along_axes(problem, step, size, _RADII[: 1 if is_first else 2]):
        objective, bodies = problem.values(x)
        if (
            objective < here - clearly
            and (problem.outside(bodies) <= allowed).all()
            and is_better(x, objective, True)
        ):
            return x
        if changes is not None and not (change := _change(step, objective, bodies)) <= changes[axis]:
            changes[axis] = change
    flat = _along_flat_directions if n <= _MOST_VARIABLES else _along_flattest_direction
    for path in flat(problem, step, size):
        for count, x in enumerate(path):
            objective, bodies = problem.values(x)
            feasible = (problem.outside(bodies) <= allowed + 1e-13 * np.maximum(abs(bodies), 1.0)).all()
            if feasible and objective < here - clearly:
                if is_better(x, objective, count < 2):
                    return x
                break
            # The model's scale is unknown, so go on for as long as nothing changes.
            if count and not (feasible and objective < here + clearly):
                break
    return None


def _change(step: Step, objective: float, bodies: Vector) -> float:
    """In the objective, and in the constraints at their multipliers, relative to the objective or to 1."""
    n, here = step.x.size, step.at.objective
    change = abs(objective - here) + float(abs(step.multipliers[n:]) @ abs(bodies - step.at.rows[n:]))
    return change / max(abs(here), 1.0) if change == change else np.inf


def _natural_size(problem: Problem, step: Step, axis: int, size: float) -> float:
    """About how far a variable must move to change the objective by a tenth, or else to cross its range."""

    def matters(distance: float) -> bool:
        moves = np.outer([distance, -distance], np.arange(problem.n) == axis)
        return any(_change(step, *problem.values(problem.clip(step.x + move))) > 0.1 for move in moves)

    if matters(_NEAR * size):
        return next((each for each in size * _NEAR / _LADDER if not matters(each / 3)), size)
    if not matters(size * _LADDER[-1]):
        width = problem.upper[axis] - problem.lower[axis]
        return float(width / 2) if size < width < np.inf else size
    return next(each for each in size * _LADDER if matters(each))


def _is_more_than_rounding(problem: Problem, step: Step, x: Vector, gain: float) -> bool:
    """Far along a flat direction large terms cancel, and their rounding error can look like a gain."""
    n, at, way = problem.n, step.at, x - step.x
    terms = abs(at.gradient) + (at.size @ abs(np.concatenate([way, step.multipliers[n:]])))[:n]
    beside = (step.at.objective - problem.values(x - share * way)[0] for share in (1e-6, 3e-6, 1e-5))
    return bool(gain > 1e-12 * (terms @ abs(way))) and all(abs(each - gain) < gain / 100 for each in beside)


def _along_axes(
    problem: Problem, step: Step, size: Vector, radii: Sequence[float]
) -> Iterator[tuple[int, Vector]]:
    """Points a little way along each variable, or in a large model along the flat and unconstrained ones."""
    n = problem.n
    axes = np.arange(n)
    if n > _MOST_VARIABLES:
        height, y = max(abs(step.at.objective), 1.0), abs(step.multipliers)
        held = (y[:n] + (step.at.size @ ((y + problem.equal) * (np.arange(y.size) >= n)))[:n]) * size
        flat = step.at.size.diagonal()[:n] * size**2 < _FLAT * height
        axes = axes[flat & (held <= _SLACK * height)][:_MOST_VARIABLES]
    for heading in (sign * radius for radius in radii for sign in (1, -1)):
        for axis in axes.tolist():
            x = step.x.copy()
            x[axis] += heading * size[axis]
            yield axis, problem.clip(x)


def _both_ways(directions: Vector) -> Vector:
    return np.vstack([directions, -directions])


def _along_flat_directions(problem: Problem, step: Step, size: Vector) -> Iterator[Path]:
    """Points that keep the binding limits, in directions where the objective has no slope or curvature."""
    n, height = problem.n, max(abs(step.at.objective), 1.0)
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
        yield itertools.islice(_path(problem, step, size, direction, firm, undo), 2)
    # The last two mix every flat direction, so only they need the longer look.
    for direction in _both_ways(directions[-2:]):
        yield _path(problem, step, size, direction, firm, undo)
        if curved.any() and curvatures[0] < _LEVEL:
            yield itertools.islice(_path(problem, step, size, direction, firm, undo, to_valley_floor), 2)


def _along_flattest_direction(problem: Problem, step: Step, size: Vector) -> Iterator[Path]:
    """In a large model one step of inverse iteration finds it, with the factors of Newton's system."""
    n, rows = problem.n, np.arange(step.side.size)
    push = np.zeros(rows.size)
    push[:n] = np.cos(rows[:n] ** 2) * max(abs(step.at.objective), 1.0) / size
    direction = step.response(push) / size
    if 1 / _FLAT < abs(direction).max() < np.inf:
        solve, firm = step.system.factorised(), step.side != 0
        for each in (direction, -direction):
            yield _path(
                problem, step, size, each, firm, lambda drift: step.response(drift * (rows >= n), solve)
            )


def _path(
    problem: Problem,
    step: Step,
    size: Vector,
    direction: Vector,
    firm: Any,
    correction: Callable[[Vector], Vector],
    adjust: Callable[[Vector], Vector] | None = None,
) -> Path:
    """`correction` gives the move that undoes a drift in the rows that are `firm`."""
    for radius in _RADII:
        x = problem.clip(step.x + radius * size * direction / abs(direction).max())
        x, before = adjust(x) if adjust else x, np.inf
        for _ in range(_CORRECTIONS if firm[problem.n :].any() else 0):
            drift = np.concatenate([x, problem.values(x)[1]]) - step.at.rows
            if not 1e-14 < (largest := abs(drift[firm]).max()) < before:
                break
            x, before = problem.clip(x - correction(drift)), largest
        yield x
