"""Find a feasible point, or the constraints that stand in the way of one."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from ..backends.ipopt import instance, run
from ..optimality.check import CLEARLY_BROKEN, ROUNDING, violations
from ..optimality.linear_program import LinearProgram
from ..translation.program import Problem, Program, Vector, derivative_functions
from .linear_evidence import least_violation

_SPREADS = np.concatenate([np.geomspace(0.5, 100, 40), np.geomspace(200, 1e12, 40)])


def _elastic(program: Program) -> Any:
    """The problem of least total violation, which always has a feasible point."""
    over, under = ca.SX.sym("over", program.m), ca.SX.sym("under", program.m)
    variables = ca.vertcat(program.x, over, under)
    g, identity = program.g - over + under, ca.SX.eye(program.m)
    # The violations enter linearly, so the program's own derivatives serve, without its objective.
    hessian, weight = program.hessian
    curvature = ca.sparsify(ca.substitute(ca.triu(hessian), weight, ca.SX(0)))
    known = derivative_functions(
        variables,
        program.p,
        g,
        ca.horzcat(program.jacobian, -identity, identity),
        ca.diagcat(curvature, ca.SX(2 * program.m, 2 * program.m)),
        weight,
        program.y,
    )
    nlp = {"x": variables, "p": program.p, "f": ca.sum1(over + under), "g": g}
    # In large units the slopes are small, and IPOPT would accept them before it had got anywhere.
    return instance(nlp, settings={"acceptable_iter": 0}, **known)


def clearly_breaks(problem: Problem, x: Vector) -> bool:
    """Whether x misses a constraint by more than rounding, even if by little beside its terms."""
    at = problem.derivatives(x, np.zeros(problem.lower.size))
    slight = problem.outside(at.rows[problem.n :]) <= CLEARLY_BROKEN
    return not (slight | (violations(problem, at)[problem.n :] <= ROUNDING)).all()


def distant_starts(problem: Problem, start: Vector) -> list[Vector]:
    """The start's mirror image, and the two least infeasible of many random points at all scales."""
    n, random = problem.n, np.random.default_rng(0)
    lower, upper = problem.lower[:n], problem.upper[:n]
    spread = _SPREADS[:, None] * np.maximum(abs(start), 1.0)
    around = start + spread * random.normal(size=(_SPREADS.size, n))
    around = np.where(
        around < lower, 2 * lower - around, np.where(around > upper, 2 * upper - around, around)
    )
    within = lower + (upper - lower) * random.random(around.shape)
    sample = problem.clip(np.where(np.isfinite(within), within, around))
    misses = np.maximum([problem.outside(problem.values(x)[1]) for x in sample], 0.0).sum(axis=1)
    mirror = np.where(np.isfinite(lower + upper), lower + upper - start, -start)
    return [problem.clip(mirror), *sample[misses.argsort(kind="stable")[:2]]]


def search_feasible(problem: Problem, starts: Sequence[Vector]) -> tuple[Vector | None, tuple[str, ...]]:
    """A feasible point; or none and the limits in conflict; or neither if the search is inconclusive.

    The limits in conflict are those whose easing would lower the least violation found.
    """
    program, n, m = problem.program, problem.n, problem.program.m
    if not m:
        return (problem.clip(starts[0]) if program.is_linear else None), ()
    if program.is_linear:
        x, pull = least_violation(LinearProgram.of(problem))
        return x, () if pull is None else _pulled(program, pull)
    solver = program.keep("elastic", lambda: _elastic(program))
    least = np.inf
    conflict: tuple[str, ...] = ()
    for start in starts:
        bodies = problem.values(start)[1]
        if not np.isfinite(bodies).all():
            continue
        over, under = np.maximum(bodies - problem.upper[n:], 0), np.maximum(problem.lower[n:] - bodies, 0)
        found = run(
            solver,
            x0=np.concatenate([start, over, under]),
            p=problem.p,
            lbx=np.concatenate([problem.lower[:n], np.zeros(2 * m)]),
            ubx=np.concatenate([problem.upper[:n], np.full(2 * m, np.inf)]),
            lbg=problem.lower[n:],
            ubg=problem.upper[n:],
        )
        x = found["x"].full().ravel()[:n]
        broken = violations(problem, problem.derivatives(x, np.zeros(n + m))).max()
        # Among large terms, a small miss may be IPOPT's tolerance. It is a gap only if IPOPT says so too.
        has_gap = float(found["f"]) > CLEARLY_BROKEN and clearly_breaks(problem, x)
        if broken <= CLEARLY_BROKEN and not has_gap:
            return x, ()
        if solver.stats()["success"] and float(found["f"]) < least:
            least = float(found["f"])
            pull = np.concatenate([found["lam_x"].full().ravel()[:n], found["lam_g"].full().ravel()])
            conflict = _pulled(program, pull)
    return None, conflict


def _pulled(program: Program, multipliers: Vector) -> tuple[str, ...]:
    """The constraints, and then the bounds, that have a multiplier."""
    n, rows = program.n, (abs(multipliers) > 1e-6).nonzero()[0].tolist()
    bounds = (f"the bound on {program.row_names[row]}" for row in rows if row < n)
    return (*(program.row_names[row] for row in rows if row >= n), *bounds)
