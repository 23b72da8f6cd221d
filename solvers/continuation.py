"""Carrying an optimum over to a neighbouring case, at a small fraction of the cost of a solve."""

import casadi as ca
import numpy as np

from .check import check
from .newton import Step, refine
from .program import DENSE_LIMIT, Compiled, Problem, Program, Vector
from .result import Result
from .verdict import settle

_MOST_STEPS = 12


def follow(problem: Problem, neighbour: Step) -> Result | None:
    """The optimum next to a neighbour's. None unless it passes the same check as any other answer."""
    with np.errstate(all="ignore"):
        near = (problem.clip(neighbour.x), neighbour.multipliers)
        for start in filter(None, [_same_limits_binding(problem, neighbour), near]):
            steps = refine(problem, *start, _MOST_STEPS)
            if steps and steps[-1].length < 1e-9:
                last = settle(problem, steps[-1])
                if (found := check(problem, last.x, last)).passed:
                    return Result("optimal", "newton", "", found, last.x, problem, last, len(steps))
    return None


def _same_limits_binding(problem: Problem, neighbour: Step) -> tuple[Vector, Vector] | None:
    """CasADi's Newton method on the optimality conditions, if the neighbour's active set still holds."""
    program, n, side = problem.program, problem.n, neighbour.side
    if side.size > DENSE_LIMIT:
        return None
    limits = np.where(side > 0, problem.upper, np.where(side < 0, problem.lower, 0.0))
    guess = np.concatenate([neighbour.x, neighbour.multipliers[n:]])
    try:
        root = program.keep("continuation", lambda: _root_finder(program))(
            guess, np.concatenate([problem.p, abs(side), limits])
        )
    except RuntimeError:
        return None
    return problem.clip(root[:n]), np.concatenate([neighbour.multipliers[:n], root[n:]])


def _root_finder(program: Program) -> Compiled:
    held, limits = (ca.SX.sym(name, program.n + program.m) for name in ("held", "limits"))
    if_free = ca.vertcat(ca.gradient(program.f + ca.dot(program.y, program.g), program.x), program.y)
    conditions = held * (ca.vertcat(program.x, program.g) - limits) + (1 - held) * if_free
    unknowns, given = ca.vertcat(program.x, program.y), ca.vertcat(program.p, held, limits)
    equations = ca.Function("conditions", [unknowns, given], [ca.densify(conditions)], {"cse": True})
    options = {
        "max_iter": 10,
        "abstol": 1e-14,
        "abstolStep": 1e-8,
        "error_on_fail": False,
        "show_eval_warnings": False,
    }
    return Compiled(ca.rootfinder("continuation", "fast_newton", equations, options))
