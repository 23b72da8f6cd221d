"""Proofs about a linear program. HiGHS suggests each, and plain arithmetic checks it."""

from collections.abc import Iterator

import numpy as np

from ..backends.highs import Highs
from ..optimality.check import CLEARLY_BROKEN, FEASIBLE, ROUNDING, Check
from ..optimality.linear_program import LinearProgram, check_linear
from ..optimality.result import Attempt
from ..translation.program import Vector


def _suggestions(program: LinearProgram) -> Iterator[Attempt]:
    return (Highs(cautious).solve(program) for cautious in (False, True) if program.finite)


def prove_optimal(program: LinearProgram, x: Vector) -> tuple[Check, Vector] | None:
    """For a point that came without good multipliers. Those of any optimum serve for every other."""
    if program.violations(x).max() <= FEASIBLE:
        for suggestion in _suggestions(program):
            found, y = check_linear(program, x, suggestion.multipliers)
            if y is not None:
                return found, y
    return None


def find_ray(program: LinearProgram) -> Vector | None:
    """A direction that meets no limit, and lowers the objective."""
    cone = program.directions()
    for suggestion in _suggestions(cone):
        ray = np.where(abs(suggestion.x) > 1e-13, suggestion.x, 0.0)
        values, sizes = cone.at(ray)
        keeps_limits = (np.maximum(cone.lower - values, values - cone.upper) <= 1e-13 * sizes).all()
        if keeps_limits and cone.cost @ ray < -1e-10 * (abs(cone.cost) @ abs(ray)):
            return ray
    return None


def least_violation(program: LinearProgram) -> tuple[Vector | None, Vector | None]:
    """A feasible point; or none, and multipliers that show which limits conflict; or neither."""
    n, elastic = program.n, program.elastic()
    for suggestion in _suggestions(elastic):
        x = suggestion.x[:n]
        broken = program.violations(x).max()
        y = check_linear(elastic, suggestion.x, suggestion.multipliers)[1] if broken > ROUNDING else None
        if y is not None and y.any() and (broken > FEASIBLE or suggestion.x[n:].max() > CLEARLY_BROKEN):
            return None, np.concatenate([y[:n], y[elastic.n :] * program.row_sizes])
        if broken <= FEASIBLE:
            return x, None
    return None, None
