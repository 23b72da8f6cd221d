"""Whether a point is an optimum, judged from the model alone and never from a solver's flag."""

from dataclasses import dataclass

import numpy as np

from ..translation.program import Derivatives, Problem, Vector
from .newton import Step

FEASIBLE = 1e-8
ROUNDING = 1e-12
"""A violation this small, relative to its terms, is no evidence that constraints conflict."""
CLEARLY_BROKEN = 1e-6
"""An absolute violation above this counts as infeasible, unless it is only rounding in large terms."""
STATIONARY = 1e-5
SHORT_STEP = 1e-4
NO_GAIN = 1e-8


@dataclass(frozen=True)
class Check:
    """What the optimality conditions say at a point. All figures are relative."""

    violation: float
    stationarity: float = np.nan
    step: float = np.nan
    fault: str = ""
    """Why the point is not an optimum; empty if it is one."""

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBLE

    @property
    def passed(self) -> bool:
        return not self.fault


def violations(problem: Problem, at: Derivatives) -> Vector:
    """How far each row is outside its limits, relative to the size of its terms."""
    n = problem.n
    excess = np.maximum(np.maximum(problem.lower - at.rows, at.rows - problem.upper), 0.0)
    terms = np.zeros(at.rows.size)
    terms[:n] = abs(at.rows[:n])
    if at.finite:
        terms[n:] = (at.size @ terms)[n:]
    relative = excess / np.maximum(terms, 1.0)
    return relative if at.finite else np.where(np.isfinite(at.rows), relative, np.inf)


def check(problem: Problem, x: Vector, step: Step | None) -> Check:
    """Feasibility, then first-order conditions, distance to the stationary point and curvature."""
    at = step.at if step else problem.derivatives(x, np.zeros(problem.lower.size))
    broken = violations(problem, at)
    violation = float(broken.max())
    if not at.finite:
        return Check(violation if np.isfinite(at.objective) else np.inf, fault=_not_finite(problem, at))
    if violation > FEASIBLE:
        name = problem.program.row_names[int(broken.argmax())]
        return Check(violation, fault=f"{name} is broken by {violation:.1e}")
    if step is None:
        return Check(violation, fault="no multipliers satisfy the first-order conditions")

    n, y = problem.n, step.multipliers
    on_constraints = np.concatenate([np.zeros(n), y[n:]])
    slope = at.gradient + y[:n] + (at.matrix @ on_constraints)[:n]
    # An active bound's multiplier absorbs the gradient, even one that steepens near the bound, as for √x.
    pressing = step.side[:n] * (y[:n] - slope)
    slope[(pressing > 0) & (pressing < abs(y[:n])) & (abs(y[:n]) < 3 * pressing)] = 0.0
    terms = abs(at.gradient) + (at.size @ abs(on_constraints))[:n]
    height = max(abs(at.objective), 1.0)
    # Far along a ray the objective is huge. Dividing by it would hide a gradient that has no curvature.
    bending = (at.size @ np.concatenate([abs(x), np.zeros(y.size - n)]))[:n]
    floor = np.clip(bending, height / np.maximum(abs(x), 1.0), height)
    stationarity = float((abs(slope) / np.maximum(terms, floor)).max())
    fault = ""
    if stationarity > STATIONARY:
        fault = f"the first-order conditions are off by {stationarity:.1e}"
    elif step.length > SHORT_STEP or abs(at.gradient @ step.move) > NO_GAIN * height:
        name = problem.program.row_names[int(abs(step.move).argmax())]
        fault = f"{name} is still {abs(step.move).max():.1e} from a stationary point"
    elif not step.system.is_minimum():
        fault = "the point is stationary, but the objective improves on moving away from it"
    return Check(violation, stationarity, step.length, fault)


def _not_finite(problem: Problem, at: Derivatives) -> str:
    program, n = problem.program, problem.n
    bad = ~np.isfinite(at.rows)
    if bad.any():
        return f"{program.row_names[int(bad.argmax())]} gives {at.rows[bad.argmax()]}"
    if not np.isfinite(at.objective):
        return f"{program.objective_name} gives {at.objective}"
    bad = ~np.isfinite(at.size @ np.ones(at.rows.size))[n:]
    name = program.row_names[n + int(bad.argmax())] if bad.any() else program.objective_name
    return f"the derivatives of {name} are not finite"
