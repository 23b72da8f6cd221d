"""How an optimum moves with the parameters, from its optimality conditions."""

from typing import Any

import casadi as ca
import numpy as np

from ..translation.program import Compiled, Program, Vector
from .result import Result


def expression_slopes(result: Result, expression: Any) -> Vector:
    """The slope in every parameter of any expression, as the optimum moves with the active set fixed."""
    if result.step is None:  # a degenerate optimum, with no one active set
        return np.full(result.problem.p.size, np.nan)
    step, program = result.step, result.problem.program
    # The expression is kept too, so that no other can take its id.
    _, gradients = program.keep(
        ("gradients", id(expression)), lambda: (expression, _gradients(program, expression))
    )
    in_x, direct = np.split(gradients(step.x, result.problem.p), [program.n])

    # One adjoint solve serves every parameter.
    right = np.concatenate([in_x, np.zeros(program.m)])
    adjoint = np.zeros(right.size)
    for _ in range(3):
        remainder = right - step.at.matrix @ adjoint
        adjoint[step.kept] += step.system.solve(remainder[step.kept])
    on_bounds = np.where(step.side[: program.n] != 0, (right - step.at.matrix @ adjoint)[: program.n], 0.0)
    on_rows = np.concatenate([on_bounds, adjoint[program.n :]])
    weights = np.concatenate([on_rows * (step.side > 0), on_rows * (step.side < 0), adjoint[: program.n]])
    conditions = program.keep("slopes", lambda: _conditions(program))
    return direct - conditions(step.x, result.problem.p, step.multipliers[program.n :], weights)


def _gradients(program: Program, expression: Any) -> Compiled:
    symbolic = program.symbolic(expression)
    return Compiled.of(
        [program.x, program.p], [ca.gradient(symbolic, each) for each in (program.x, program.p)]
    )


def _conditions(program: Program) -> Compiled:
    """The gradient in p of a weighted sum of each row's distance from its limits, and of ∇L."""
    rows = ca.vertcat(program.x, program.g)
    gradient = ca.gradient(program.f + ca.dot(program.y, program.g), program.x)
    terms = ca.vertcat(rows - program.upper, rows - program.lower, gradient)
    weights = ca.SX.sym("weights", terms.numel())
    slopes = ca.jtimes(terms, program.p, weights, True) if program.p.numel() else ca.SX(0, 1)
    return Compiled.of([program.x, program.p, program.y, weights], [slopes])
