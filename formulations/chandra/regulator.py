"""The closed-form policy: quadratic costs, no rules, and one adjustment cost."""

import numpy as np

from ..contract import Array
from .plan import Plan


def stable_root(a: Array, beta: float) -> Array:
    """λ₁: the share of a gap in capital that is still there a period later."""
    # The paper's formula, rearranged so that a = 0 is no special case.
    middle = 1 + a + a * beta
    return 2 * a / (middle + np.sqrt(middle**2 - 4 * a**2 * beta))


def closed_form_path(plan: Plan, for_ever: bool) -> tuple[Array, Array]:
    """Capital raised and held. With `for_ever`, the last period repeats without end, as in the paper.

    The cost of opening a period with capital K is ½·P·K² - q·K plus a constant, worked out backward.
    """
    cost, beta = plan.inputs.adjustment_cost, plan.beta
    if for_ever and not np.ptp([plan.income, plan.curvature, plan.target], axis=1).any():
        return _steady_path(plan)
    income, curvature, target = plan.income.tolist(), plan.curvature.tolist(), plan.target.tolist()
    p = q = 0.0
    if for_ever:
        root = float(stable_root(cost / curvature[-1], beta))
        p = cost * (1 - root)
        q = (root * curvature[-1] * target[-1] - p * income[-1]) / (1 - beta * root)
    closing = []
    for t in reversed(range(plan.periods)):
        weight, pull = curvature[t] + beta * p, curvature[t] * target[t] + beta * q
        closing.append((weight, pull))
        kept = cost / (cost + weight)
        p, q = kept * weight, kept * (pull - weight * income[t])
    raised, held = [], [plan.inputs.initial_capital]
    for (weight, pull), result in zip(reversed(closing), income, strict=True):
        raised.append((pull - weight * (held[-1] + result)) / (cost + weight))
        held.append(held[-1] + result + raised[-1])
    return np.array(raised), np.array(held[1:])


def _steady_path(plan: Plan) -> tuple[Array, Array]:
    """With every period alike, the gap to the long-run capital shrinks by λ₁ each period."""
    a, income, opening = (
        plan.inputs.adjustment_cost / plan.curvature[0],
        plan.income[0],
        plan.inputs.initial_capital,
    )
    long_run = plan.target[0] + a * (1 - plan.beta) * income
    held = long_run + (opening - long_run) * stable_root(a, plan.beta) ** np.arange(plan.periods + 1)
    return np.diff(held) - income, held[1:]
