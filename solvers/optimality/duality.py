"""The duality gap: how far from optimal a point can be, given its multipliers. It needs no active set.

Where many limits are nearly parallel, as cuts are, rounding hides which of them are active, and
Newton's method cannot finish. The bound holds all the same, for a convex program.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ..translation.program import Compiled, Problem, Program, Vector
from .check import Check


@dataclass(frozen=True)
class DualityCheck(Check):
    gap: float = np.inf
    """The most that the objective can improve within a step of the point's own size."""


def _first_order(program: Program) -> Compiled:
    """The slope of the Lagrangian, without the bounds' part, and the size of each constraint's terms."""
    slope = ca.gradient(program.f, program.x) + ca.mtimes(program.jacobian.T, program.y)
    terms = ca.mtimes(ca.fabs(program.jacobian), ca.fabs(program.x))
    return Compiled.of([program.x, program.p, program.y], [slope, terms])


def _measure(problem: Problem, x: Vector, y: Vector) -> tuple[Vector, Vector, Vector]:
    program, n = problem.program, problem.n
    flat = program.keep(_first_order, lambda: _first_order(program))(x, problem.p, y[n:])
    rows = np.concatenate([x, problem.values(x)[1]])
    return rows, flat[:n] + y[:n], np.maximum(np.concatenate([abs(x), flat[n:]]), 1.0)


def relative_violations(problem: Problem, x: Vector) -> Vector:
    """How far each row is outside its limits, relative to the size of its terms."""
    rows, _, size = _measure(problem, x, np.zeros(problem.lower.size))
    return np.maximum(np.maximum(problem.lower - rows, rows - problem.upper), 0.0) / size


def check_by_duality(problem: Problem, x: Vector, y: Vector) -> tuple[DualityCheck, Vector]:
    """Also returns the multipliers without the tiny ones that IPOPT leaves on slack limits."""
    rows, slope, size = _measure(problem, x, y)
    limit = np.where(y > 0, problem.upper, problem.lower)
    # A multiplier on an infinite limit is invalid, so its part counts as residual.
    stray = np.isinf(limit) & (y != 0)
    if stray.any():
        y = np.where(stray, 0.0, y)
        slope = _measure(problem, x, y)[1]
    room = np.where(y != 0, abs(limit - rows), 0.0)
    residual = abs(slope) * size[: problem.n]
    gap = float(abs(y) @ room + residual.sum())
    check = DualityCheck(float(relative_violations(problem, x).max()), float(residual.max()), gap=gap)
    return check, np.where((abs(y) > room) | problem.equal, y, 0.0)
