"""A local optimum of a model whose outcomes bend with the decisions, from one expansion after another."""

import math

import numpy as np

from ..translation.program import Vector
from .refinement import Approach, Refinement, size_of

_MOST_EXPANSIONS = 80
_FIRST_RADIUS, _WIDEST = 0.25, 4.0
_LEAST_SHARE = 0.2
_JAGGED = 2e-5
_MOST_WHILE_INFEASIBLE = 8


def follow_expansions(
    refinement: Refinement, x: Vector, precision: float, cutoff: float = math.inf
) -> Approach:
    """Solve each expansion within a trust region, until the steps are within `precision`.

    Each step has a radius of its own. It shrinks when the step turns back, and grows while it holds the step
    back. The search ends early once the objective is plainly above `cutoff`.
    """
    steps, exposures = refinement.master.layout.steps, refinement.master.layout.exposures
    refinement.radius = radius = np.full(steps.size, _FIRST_RADIUS)
    last_move, last_price, objectives, infeasible = (
        np.zeros(steps.size),
        np.zeros(steps.size),
        list[float](),
        0,
    )
    for count in range(_MOST_EXPANSIONS):
        x = refinement.expand(x) if refinement.model.moves else x
        for each in refinement.cuts:
            if each.is_var:
                each.turn(x)
                each.shift += each.error(x)
        approach = refinement.approach(x, roughly=precision / 30)
        if approach.end in ("failed", "infeasible") and not count:
            # The start may be far outside the limits, as it is after a branch.
            radius[:] = 1.0
            approach = refinement.approach(x, roughly=precision / 30)
        if approach.end == "failed" or refinement.at_edge(approach.x):
            return approach._replace(end="failed")
        move, price = approach.x[steps], abs(approach.y[steps])
        objectives.append(objective := refinement.stated().values(approach.x)[0])
        # The slopes depend on the other exposures too, so those must have come to rest as well.
        rests = (
            abs(move).max(initial=0) <= precision and abs(approach.x - x)[exposures].max() <= 10 * precision
        )
        held_back = (abs(move) >= 0.999 * radius) & (move * last_move >= 0)
        worth_more = price @ held_back > precision * size_of(objective)
        infeasible = infeasible + 1 if approach.end == "infeasible" else 0
        if infeasible > _MOST_WHILE_INFEASIBLE or (infeasible > 1 and rests and not held_back.any()):
            return approach
        if approach.end == "converged" and count:
            hopeless = objective - cutoff > 10 * abs(objective - objectives[-2]) and not held_back.any()
            # A VaR that binds is jagged, and keeps the plan trembling after the objective has stopped rising.
            is_jagged = any(each.is_var and approach.y[each.slots.rows].any() for each in refinement.cuts)
            flat = max(precision**2, _JAGGED * is_jagged) * size_of(objective)
            stalled = (
                count > 3 and min(objectives[-3:]) > min(objectives[-6:-3]) - flat >= objective - 20 * flat
            )
            if hopeless or ((rests or stalled) and not worth_more):
                return approach
        # Between two steps that oppose each other, the prices of their limits place the optimum.
        turned, total = move * last_move < 0, price + last_price
        share = np.clip(
            np.divide(price, total, out=np.full(steps.size, 0.5), where=price * last_price > 0), 0.2, 0.5
        )
        # A radius far below the other steps would stop the plan from following a valley.
        least = max(_LEAST_SHARE * abs(move).max(initial=0), precision / 100)
        radius[turned] = np.maximum(share * np.minimum(abs(move), radius), np.minimum(least, radius))[turned]
        radius[held_back] = np.minimum((8 if infeasible else 2) * radius[held_back], _WIDEST)
        x, last_move, last_price = approach.x, move, price
    return approach._replace(end="slow")
