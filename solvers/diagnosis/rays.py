"""Evidence that a problem has no optimum: feasible points, ever further out, that keep getting better."""

import itertools

import numpy as np

from ..backends.ipopt import Ipopt
from ..optimality.check import FEASIBLE, check, violations
from ..optimality.newton import refine
from ..translation.program import Derivatives, Problem, Vector

_MUST_REACH = (4.0, 16.0, 256.0)
"""How many times further out feasible points have to be found."""
_MAY_REACH = tuple(10.0**power for power in (4, 6, 9, 12, 18, 24, 36, 48))
"""Further still the numbers may overflow, but wherever they do not, the objective must not turn back."""
_ROUNDING = 1e-9


def is_ray(problem: Problem, origin: Vector, x: Vector, leader: int) -> bool:
    """Whether the path from `origin` through x stays feasible and improving as variable `leader` grows."""
    heading = np.sign(x[leader] - origin[leader])
    if not heading or np.isfinite((problem.upper if heading > 0 else problem.lower)[leader]):
        return False
    unit = max(abs(x[leader]), abs(x[leader] - origin[leader]), 1.0)
    path = [_at(problem, x)]
    behind, ahead = origin, x
    for factor in _MUST_REACH + _MAY_REACH:
        far = x[leader] + heading * factor * unit
        guess = ahead + (ahead - behind) * (far - ahead[leader]) / (ahead[leader] - behind[leader])
        required = factor in _MUST_REACH
        found, is_optimal = _best_with(holding(problem, leader, far), guess, path[-1], required)
        if found is None or _is_worse(found, path[-1]):
            if required or is_optimal:
                return False
            break
        path.append(found)
        behind, ahead = ahead, found.rows[: problem.n]
    reached = path[1 : 1 + len(_MUST_REACH)]
    return not (_nears_a_limit(problem, reached) or _turns_back(problem, path[0], reached, heading, leader))


def _at(problem: Problem, x: Vector) -> Derivatives:
    return problem.derivatives(x, np.zeros(problem.lower.size))


def _is_worse(further: Derivatives, nearer: Derivatives) -> bool:
    allowed = _ROUNDING * max(abs(nearer.objective), 1.0) + _noise(nearer) + _noise(further)
    return further.objective > nearer.objective + allowed


def _noise(at: Derivatives) -> float:
    """The rounding in the objective, which may be a small difference of vast terms."""
    terms = abs(at.objective) + abs(at.gradient) @ abs(at.rows[: at.gradient.size])
    return float(np.nan_to_num(1e-15 * terms, posinf=0.0))


def _turns_back(
    problem: Problem, start: Derivatives, path: list[Derivatives], heading: float, leader: int
) -> bool:
    """Whether the objective gets worse further out. Its slope must agree, which rules out rounding."""
    beyond = path[0].rows[: problem.n]
    steps = refine(holding(problem, leader, beyond[leader]), beyond, None, 20)
    return (
        bool(steps)
        and heading * steps[-1].multipliers[leader] < 0
        and all(at.objective - _noise(at) > start.objective + _noise(start) for at in (steps[-1].at, *path))
    )


def holding(problem: Problem, variable: int, value: float) -> Problem:
    return problem.with_limits(np.array([variable]), np.array([value]), np.array([value]))


def _best_with(
    held: Problem, guess: Vector, last: Derivatives, try_hard: bool
) -> tuple[Derivatives | None, bool]:
    """A feasible point, no worse than `last` if one is found, and whether it is the best there is nearby."""

    def feasible(x: Vector) -> Derivatives | None:
        at = _at(held, x)
        return at if at.objective < np.inf and violations(held, at).max() <= FEASIBLE else None

    found = None
    for start in (held.clip(guess), held.clip(last.rows[: held.n])):
        if (found := feasible(start) or found) and not _is_worse(found, last):
            return found, False
        steps = refine(held, start, None, 20)
        if try_hard and not (steps and check(held, steps[-1].x, steps[-1]).passed):
            attempt = Ipopt().attempt(held, start)
            found = feasible(attempt.x) or found
            steps = refine(held, attempt.x, attempt.multipliers, 20)
        if steps and (corrected := feasible(steps[-1].x)):
            is_optimal = check(held, steps[-1].x, steps[-1]).passed
            if is_optimal or not _is_worse(corrected, last):
                return corrected, is_optimal
        if found and not _is_worse(found, last):
            break
    return found, False


def _nears_a_limit(problem: Problem, path: list[Derivatives]) -> bool:
    """Whether some row moves toward a finite limit, by steps that do not shrink as the path goes out."""
    first, last = (after.rows - before.rows for before, after in itertools.pairwise(path))
    end = path[-1]
    sizes = np.concatenate([abs(end.rows[: problem.n]), np.zeros(problem.program.m)])
    sizes = np.maximum(sizes, np.nan_to_num(end.size @ sizes) * (np.arange(sizes.size) >= problem.n))
    limited = np.isfinite(np.where(last > 0, problem.upper, problem.lower))
    steady = (first * last > 0) & (abs(last) >= abs(first)) & (abs(last) > 1e-6 * np.maximum(sizes, 1.0))
    return bool((limited & steady).any())
