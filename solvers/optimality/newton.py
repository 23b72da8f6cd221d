"""Newton's method on the optimality conditions.

One step measures how far a point is from an optimum. A few steps remove an interior-point
solver's offset from its bounds, or carry an optimum over to a neighbouring case.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..translation.program import Derivatives, Problem, Vector
from ..watch import current_watch
from .linear_system import KktSystem

_ROUNDING = 2 * np.finfo(float).eps
_NEAR = 1e-7
_CONVERGED = 1e-11
_ACTIVE_SET_CHANGES = 25


@dataclass(frozen=True)
class Step:
    """The move from `x` to the stationary point of the local quadratic model."""

    x: Vector
    at: Derivatives
    move: Vector
    multipliers: Vector
    system: KktSystem
    kept: NDArray[np.intp]
    side: NDArray[np.float64]
    """For each row: 1 if held at its upper limit, -1 at its lower, 0 if free."""
    length: float
    """The largest relative move of a variable."""

    def response(self, push: Vector, solve: Callable[[Vector], Vector] | None = None) -> Vector:
        """How far x would move under a force on each variable, and a shift in each active constraint."""
        answer = np.zeros(push.size)
        with suppress(np.linalg.LinAlgError, RuntimeError):
            answer[self.kept] = (solve or self.system.solve)(push[self.kept])
        return answer[: self.x.size]


def newton_step(problem: Problem, x: Vector, y: Vector, estimate_only: bool = False) -> Step | None:
    """None if the derivatives are not finite or no set of active limits fits.

    With `estimate_only` the limits near x are tried first, for a point that came without multipliers.
    """
    at = problem.derivatives(x, y)
    if not at.finite:
        return None
    n, lower, upper, equal = problem.n, problem.lower, problem.upper, problem.equal
    spread = np.zeros(y.size)
    spread[:n] = np.maximum(abs(x), 1.0)
    row_size = np.concatenate([spread[:n], (at.size @ spread)[n:]])
    room_below, room_above = at.rows - lower, upper - at.rows
    if estimate_only:
        side = np.where(
            room_above < _NEAR * row_size, 1.0, np.where(room_below < _NEAR * row_size, -1.0, 0.0)
        )
    else:
        # An interior point has small multipliers on free rows, and little room on active ones.
        # A variable that weighs little in the objective has small multipliers even on an active bound.
        weight = np.ones(y.size)
        through_rows = at.size[:n, n:] @ abs(y[n:])
        weight[:n] = np.minimum(abs(at.gradient) + at.size.diagonal()[:n] + through_rows + 1e-8, 1.0)
        side = np.sign(y) * (abs(y) > weight * np.maximum(np.where(y > 0, room_above, room_below), 0))
    side[equal] = 1.0

    for attempt in range(_ACTIVE_SET_CHANGES + min(n // 4, 100)):
        current_watch().stop_if_due()
        try:
            step, change = _step_with(problem, x, y, at, side)
        except (np.linalg.LinAlgError, RuntimeError):
            return None
        if not np.isfinite(step.length):
            return None
        free = side == 0
        above = free & (change - room_above > 1e-13 * row_size)
        below = free & (-change - room_below > 1e-13 * row_size)
        pulling = ~free & ~equal & (side * step.multipliers <= 0)
        blocked = above | below
        if not (blocked.any() or pulling.any()):
            return step
        side = side.copy()
        if attempt >= 3 and blocked.any() and y.size < 50:
            # Changing many rows at once can cycle, so take only the first limit that the step meets.
            with np.errstate(all="ignore"):
                share = np.where(above, room_above, room_below) / abs(change)
            first = np.argmin(np.where(blocked, np.nan_to_num(share), np.inf))
            side[first] = 1.0 if above[first] else -1.0
        else:
            side[above], side[below], side[pulling] = 1.0, -1.0, 0.0
    return None


def _step_with(problem: Problem, x: Vector, y: Vector, at: Derivatives, side: Vector) -> tuple[Step, Vector]:
    """The step that holds the rows of `side` at their limits, and its first-order effect on every row."""
    n = problem.n
    held = side != 0
    gap = np.where(held, np.where(side > 0, problem.upper, problem.lower) - at.rows, 0.0)
    # Unknowns are the move in x, then the constraints' multipliers.
    unknowns = np.concatenate([gap[:n], np.where(held[n:], y[n:], 0.0)])
    target = np.concatenate([-at.gradient, gap[n:]])
    residual = target - at.matrix @ unknowns
    noise = at.size @ abs(np.concatenate([x, unknowns[n:]])) + abs(target)
    residual[abs(residual) <= _ROUNDING * noise] = 0.0

    solved = held.copy()
    solved[:n] = ~held[:n]
    kept = solved.nonzero()[0]
    pull = (abs(at.gradient) + at.size[:n, n:] @ abs(unknowns[n:])) / np.maximum(abs(x), 1.0)
    system = KktSystem(at.matrix, kept, pull[solved[:n]])
    unknowns[kept] += system.solve(residual[kept])

    effect = at.matrix @ unknowns
    move = unknowns[:n]
    multipliers = np.concatenate([np.where(held[:n], -at.gradient - effect[:n], 0.0), unknowns[n:]])
    length = float((abs(move) / np.maximum(abs(x), 1.0)).max())
    return Step(x, at, move, multipliers, system, kept, side, length), np.concatenate([move, effect[n:]])


def measure(problem: Problem, x: Vector, y: Vector | None = None) -> Step | None:
    """The Newton step at x. Without multipliers, they are estimated first."""
    estimating = y is None
    given = _least_squares_multipliers(problem, x) if y is None else y
    step = newton_step(problem, x, given, estimate_only=estimating)
    # The curvature depends on the multipliers. With the wrong ones, a maximum could pass for a minimum.
    if step and (estimating or (step.length < 1e-3 and _changed_much(given, step))):
        return newton_step(problem, x, step.multipliers)
    return step


def _changed_much(given: Vector, step: Step) -> bool:
    n, at = step.x.size, step.at
    slopes = at.size[:n, n:]
    terms = abs(at.gradient) + slopes @ abs(step.multipliers[n:])
    floor = 1e-6 * max(abs(at.objective), 1.0) / np.maximum(abs(step.x), 1.0)
    return bool((slopes @ abs(step.multipliers - given)[n:] > 0.1 * terms + floor).any())


def _least_squares_multipliers(problem: Problem, x: Vector) -> Vector:
    n, y = problem.n, np.zeros(problem.lower.size)
    at = problem.derivatives(x, y)
    if not at.finite or max(at.size.max(), abs(at.gradient).max()) > 1e100:
        return y
    room = np.minimum(at.rows - problem.lower, problem.upper - at.rows)
    near = room < 10 * _NEAR * np.maximum(abs(at.rows), 1.0)
    rows, free = n + near[n:].nonzero()[0], (~near[:n]).nonzero()[0]
    if not (rows.size and free.size):
        return y
    transposed = at.matrix[free][:, rows]
    if isinstance(transposed, np.ndarray):
        y[rows] = np.linalg.lstsq(transposed, -at.gradient[free], rcond=None)[0]
    else:
        from scipy.sparse.linalg import lsqr

        y[rows] = lsqr(transposed, -at.gradient[free], iter_lim=500)[0]
    return y


def refine(problem: Problem, x: Vector, y: Vector | None, limit: int) -> list[Step]:
    """Up to `limit` Newton steps from x, or until only rounding is left. The last is at the final point."""
    steps: list[Step] = []
    for _ in range(limit):
        step = measure(problem, x, y)
        if step is None:
            break
        stalled = bool(steps) and steps[-1].length <= step.length < 1e-7
        steps.append(step)
        if stalled or (step.length < _CONVERGED and not _gains(step)):
            break
        x, y = landing(problem, step), step.multipliers
    return steps


def _gains(step: Step) -> bool:
    """A tiny move still counts if the objective is a small difference of large terms."""
    return bool(abs(step.at.gradient @ step.move) > 1e-9 * max(abs(step.at.objective), 1.0))


def landing(problem: Problem, step: Step) -> Vector:
    """Where a step ends, with the variables that it holds exactly on their bounds."""
    n = problem.n
    bound = np.where(step.side[:n] > 0, problem.upper[:n], problem.lower[:n])
    return np.where(step.side[:n] != 0, bound, problem.clip(step.x + step.move))
