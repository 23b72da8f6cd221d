"""Asymptotes, here called tails: exp(-x) has no minimum, but a large x passes every local check.

Such a point looks like one on a plateau, which is a true optimum. So go back to where the objective still
changes, and follow its slope outward. On a tail the slope decays at a steady rate. On a plateau it ends.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..backends.ipopt import Ipopt
from ..optimality.check import check
from ..optimality.newton import Step, refine
from ..translation.program import Problem, Vector
from .rays import holding, is_ray

_PLAIN_GAP = (1e-4, 1e-2)
"""How much worse than the point's, relatively, the objective is where the tail is first measured."""
_FADED, _ROUNDING = 1e-6, 1e-13
"""A tail must be followed until the gain that remains is below the first, and never past the second."""
_FAR, _YIELDING = 10.0, 1e6
_REACHED = 1e-10


def on_a_tail(problem: Problem, step: Step) -> int | None:
    """A variable that improves the objective for ever as it moves further out, if one is found."""
    variable = None if problem.program.is_linear else _runaway(problem, step)
    if variable is None:
        return None
    back = _back_along(problem, step, variable)
    if back and _fades(problem, back, variable, step) and is_ray(problem, back.x, step.x, variable):
        return variable
    return None


def matters(problem: Problem, step: Step, variable: int) -> bool:
    """Whether the objective is worse with the variable held nearer to 0 and the others optimised again."""
    inner, outer = _way_out(problem, step, variable)
    rounding = _ROUNDING * (abs(step.at.objective) + _ROUNDING)
    for share in (1 / 2, 1 / 8, 1 / 64):
        value = math.sinh(inner + (outer - inner) * share)
        found = _best_at(problem, variable, value, step)
        if (
            found is None
            or np.sign(outer - inner) * found.multipliers[variable] * max(abs(value), 1) > rounding
        ):
            return True
    return False


def _way_out(problem: Problem, step: Step, variable: int) -> tuple[float, float]:
    """From as near to 0 as the variable may be, to where it is, on a scale that is logarithmic far out."""
    return math.asinh(problem.clip(np.zeros(problem.n))[variable]), math.asinh(step.x[variable])


def _runaway(problem: Problem, step: Step) -> int | None:
    """The largest variable with no bound ahead, whose effect on the objective is too small to check."""
    n, at, size, y = problem.n, step.at, abs(step.x), step.multipliers
    bound_ahead = np.where(step.x > 0, problem.upper[:n], problem.lower[:n])
    free = (size > 1) & (step.side[:n] == 0) & np.isinf(bound_ahead)
    if not free.any():
        return None
    height, rows = max(abs(at.objective), 1.0), np.arange(y.size) >= n
    slope = at.gradient + (at.matrix @ (y * rows))[:n]
    terms = abs(at.gradient) + (at.size @ abs(y * rows))[:n]
    faint = (terms * size + at.size.diagonal()[:n] * size**2 < 1e-5 * height) & (abs(slope) >= terms / 4)
    only_slack = (terms == 0) & ((at.size @ (1.0 * rows))[:n] * size > 1e-5)
    suspects = free & faint & ~only_slack
    if not suspects.any():
        suspects = yielding(step, free & (size > _FAR))
    return int((size * suspects).argmax()) if suspects.any() else None


def lost_in_rounding(step: Step) -> bool:
    """Whether rounding could hide a real slope, in a direction with no curvature and no active limit."""
    n, size = step.x.size, abs(step.x)
    unseen = np.finfo(float).eps * (size @ (step.at.size[:n, :n] @ size))
    return bool(unseen > 1e-3 * max(abs(step.at.objective), 1.0) and yielding(step, size > 1).any())


def yielding(step: Step, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Variables whose effects cancel when they move together, so that a tiny force moves them far."""
    if not among.any():
        return among
    n, at, size = step.x.size, step.at, abs(step.x)
    terms = abs(at.gradient) + (at.size @ abs(np.concatenate([size, step.multipliers[n:]])))[:n]
    push = np.zeros(step.side.size)
    push[:n] = among * np.sign(step.x) * terms
    return among & (abs(step.response(push)) > _YIELDING * size)


def _best_at(problem: Problem, variable: int, value: float, near: Step) -> Step | None:
    """The optimum with the variable held."""
    held = holding(problem, variable, value)

    def finished(x: Vector, y: Vector | None) -> Step | None:
        steps = refine(held, x, y, 20)
        return steps[-1] if steps and check(held, steps[-1].x, steps[-1]).passed else None

    # Variables that went out together come back together.
    share = value / near.x[variable] if near.x[variable] else 1.0
    in_step = np.where(abs(near.x) > _FAR, share * near.x, near.x)
    for start in (near.x, in_step):
        if found := finished(held.clip(start), near.multipliers):
            return found
    attempt = Ipopt().attempt(held, held.clip(near.x))
    return finished(attempt.x, attempt.multipliers)


def _back_along(problem: Problem, step: Step, variable: int) -> Step | None:
    """A point on the way out where the objective is plainly worse, but only a little."""
    inner, outer = _way_out(problem, step, variable)
    height, near = max(abs(step.at.objective), 1.0), step
    for _ in range(8):
        middle = (inner + outer) / 2
        found = _best_at(problem, variable, math.sinh(middle), near)
        gap = (found.at.objective - step.at.objective) / height if found else math.inf
        if _PLAIN_GAP[0] <= gap <= _PLAIN_GAP[1]:
            return found
        inner, outer = (inner, middle) if gap < _PLAIN_GAP[0] else (middle, outer)
        near = found or near
    return None


def _fades(problem: Problem, here: Step, variable: int, end: Step) -> bool:
    """Whether the distance over which the slope decays never shrinks, as it would on nearing an edge."""
    heading, height = np.sign(end.x[variable]), max(abs(end.at.objective), 1.0)
    slope = heading * here.multipliers[variable]
    if not slope > 0:
        return False
    decay_length = first_length = (here.at.objective - end.at.objective) / slope
    for _ in range(100):
        ahead = _best_at(problem, variable, here.x[variable] + heading * decay_length, here)
        if ahead and slope * decay_length < _FADED * height and ahead.side[here.side == 0].any():
            # A limit became active, and ends the gain if the point is on it and not merely very close.
            return ahead.length > _REACHED
        if ahead is None or not 0 < heading * ahead.multipliers[variable] < slope:
            return bool(slope * decay_length < _FADED * height)
        decay_length /= math.log(slope / (heading * ahead.multipliers[variable]))
        here, slope = ahead, heading * ahead.multipliers[variable]
        if decay_length < first_length / 4 or slope * decay_length < _ROUNDING * height:
            break
    return bool(decay_length >= first_length / 4 and slope * decay_length < _FADED * height)
