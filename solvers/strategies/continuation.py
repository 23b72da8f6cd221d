"""Warm starts: Newton's method from a neighbouring case's optimum, at a fraction of the cost of a solve."""

import casadi as ca
import numpy as np

from ..diagnosis.verdict import settle
from ..optimality.check import Check, check
from ..optimality.newton import refine
from ..optimality.result import Result
from ..translation.program import Compiled, Problem, Program, Vector

_MOST_STEPS = 12
_MOST_COMPILED = 40
"""Variables and constraints up to which the whole step, check included, is worth compiling."""


def follow(problem: Problem, x: Vector, multipliers: Vector) -> Result | None:
    """The optimum next to a neighbour's. None unless it meets the first- and second-order conditions."""
    if problem.program.integers.size:
        return None  # no local condition shows that a neighbour's whole numbers are still the best
    if multipliers.size <= _MOST_COMPILED and (result := _with_same_limits_binding(problem, x, multipliers)):
        return result
    with np.errstate(all="ignore"):
        steps = refine(problem, problem.clip(x), multipliers, _MOST_STEPS)
        if not steps or steps[-1].length > 1e-9:
            return None
        last = settle(problem, steps[-1])
        found = check(problem, last.x, last)
    return (
        Result("optimal", "newton", "", found, last.x, problem, last.multipliers, len(steps))
        if found.passed
        else None
    )


def _with_same_limits_binding(problem: Problem, x: Vector, multipliers: Vector) -> Result | None:
    program, n = problem.program, problem.n
    try:
        found = program.keep("continuation", lambda: _compile(program))(x, multipliers, problem.p)
    except RuntimeError:
        return None
    passed, violation, stationarity, step = found[:4].tolist()
    if passed != 1:
        return None
    return Result(
        "optimal",
        "newton",
        "",
        Check(violation, stationarity, step),
        found[4 : 4 + n],
        problem,
        found[4 + n :],
        1,
    )


def _compile(program: Program) -> Compiled:
    """CasADi's Newton method on the optimality conditions, with the neighbour's active set, then a test.

    The test is stricter than `check`: an isolated optimum, to near rounding.
    What fails it gets `check` itself.
    """
    n, x, y = program.n, program.x, program.y
    before = ca.SX.sym("before", n + program.m)
    rows, lower, upper = ca.vertcat(x, program.g), program.lower, program.upper
    equal = ca.eq(lower, upper)
    held = ca.logic_or(equal, ca.ne(before, 0))
    limits = ca.if_else(before > 0, upper, lower)
    slope = ca.gradient(program.f + ca.dot(y, program.g), x)
    conditions = ca.densify(ca.if_else(held, rows - limits, ca.vertcat(slope, y)))
    unknowns, given = ca.vertcat(x, y), ca.vertcat(before, program.p)

    free, multipliers = 1 - held[:n], ca.if_else(held, ca.vertcat(-slope, y), 0)
    size = ca.fmax(ca.fabs(x), 1)
    row_size = ca.vertcat(size, ca.fmax(ca.mtimes(ca.fabs(program.jacobian), ca.fabs(x)), 1))
    outside = (
        ca.if_else(held, ca.fabs(rows - limits), ca.fmax(ca.fmax(lower - rows, rows - upper), 0)) / row_size
    )
    pushing = ca.logic_or(ca.logic_or(equal, 1 - held), multipliers * ca.sign(before) > 0)
    # H + ρ·J'J is positive definite only if H is, along the active constraints.
    hessian, weight = program.hessian
    active = ca.mtimes(ca.diag(held[n:] / row_size[n:]), program.jacobian) if program.m else ca.SX(0, n)
    curvature = ca.substitute(hessian, weight, ca.SX(1)) + 1e4 * ca.mtimes(active.T, active)
    curvature = ca.densify(ca.mtimes([ca.diag(free), curvature, ca.diag(free)]) + ca.diag(1 - free))
    pivots, factor, order = ca.ldl(curvature, False)
    step = ca.fabs(ca.ldl_solve(free * slope, pivots, factor, order)) / size
    stationarity = ca.fabs(free * slope) / ca.fmax(ca.fabs(program.f), 1)
    tests = [
        outside <= 1e-12,
        pushing,
        pivots > 1e-9 * ca.fabs(ca.diag(curvature)),
        step <= 1e-10,
        stationarity <= 1e-10,
    ]
    verdict = [
        ca.logic_all(ca.vertcat(*tests, ca.fabs(program.f) < ca.inf)),
        *map(ca.mmax, (outside, stationarity, step)),
    ]
    answer = ca.densify(ca.vertcat(*verdict, ca.if_else(held[:n], limits[:n], x), multipliers))

    options = {
        "max_iter": 10,
        "abstol": 1e-15,
        "abstolStep": 1e-8,
        "error_on_fail": False,
        "show_eval_warnings": False,
    }
    equations = ca.Function("conditions", [unknowns, given], [conditions], {"cse": True})
    newton = ca.rootfinder("newton", "fast_newton", equations, options)
    judge = ca.Function("judge", [unknowns, given], [answer], {"cse": True})
    start, marginals, p = (ca.MX.sym("input", symbol.numel()) for symbol in (x, before, program.p))
    numbers = ca.vertcat(marginals, p)
    root = newton(ca.vertcat(start, marginals[n:] if program.m else ca.MX(0, 1)), numbers)
    return Compiled(ca.Function("follow", [start, marginals, p], [judge(root, numbers)]))
