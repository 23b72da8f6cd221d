"""Test for an unbounded problem, when a solver has stopped so far out that rounding spoils the checks.

The problem is solved inside ever larger boxes. If each optimum lies on its box, they trace a ray.
"""

import copy

import numpy as np

from ..backends.ipopt import Ipopt
from ..optimality.check import check
from ..optimality.newton import Step, refine
from ..translation.program import Problem, Vector
from .rays import is_ray
from .tails import lost_in_rounding

_RADII = (1e1, 1e2, 1e3, 1e4, 1e6, 1e8, 1e10)
"""In multiples of the size of the start."""
_PLAIN_GAIN = 1e-10


def ray_from_boxes(problem: Problem, start: Vector) -> tuple[Step, int] | None:
    """A feasible point on a ray, and the variable that moves furthest along it."""
    unit, n = max(abs(start).max(), 1.0), problem.n
    pressing: list[Step] = []
    for radius in _RADII:
        boxed = _boxed(problem, radius * unit)
        found = _optimum(boxed, pressing[-1].x if pressing else start)
        if found is None or (len(pressing) > 1 and lost_in_rounding(found)):
            if len(pressing) > 1:
                break
        elif (found.side[:n] * found.x > 0.99 * radius * unit).any():
            pressing.append(found)
        else:
            return None
    if len(pressing) < 2:
        return None
    inner, outer = pressing[-2:]
    leader = int(abs(outer.x - inner.x).argmax())
    gains = inner.at.objective - outer.at.objective > _PLAIN_GAIN * max(abs(outer.at.objective), 1.0)
    return (outer, leader) if gains and is_ray(problem, inner.x, outer.x, leader) else None


def _boxed(problem: Problem, radius: float) -> Problem:
    boxed, n = copy.copy(problem), problem.n
    boxed.lower, boxed.upper = problem.lower.copy(), problem.upper.copy()
    boxed.lower[:n][np.isinf(problem.lower[:n])] = -radius
    boxed.upper[:n][np.isinf(problem.upper[:n])] = radius
    return boxed


def _optimum(boxed: Problem, start: Vector) -> Step | None:
    attempt = Ipopt().attempt(boxed, start)
    steps = refine(boxed, attempt.x, attempt.multipliers, 20)
    return steps[-1] if steps and check(boxed, steps[-1].x, steps[-1]).passed else None
