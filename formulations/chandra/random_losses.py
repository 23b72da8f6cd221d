"""The figures under random losses: for the plan, for the stochastic policy, and one against the other."""

from dataclasses import dataclass, field

import numpy as np

from ..contract import Array, Row
from .fitting import ModelPlan
from .outcomes import Outcomes, follow, follow_around
from .policy import LinearPolicy, NoPolicy, Policy
from .windows import Windows, periods_to_fade

_POINTS = 41
_NEGLIGIBLE = 1e-9
"""The discount factor beyond which periods are left out of a figure that is only a present value."""
_AGREES = 0.05
"""How near, in standard deviations of the loss, backward induction must come to the solver's first move."""


@dataclass
class Figures:
    columns: dict[str, Array]
    """Those of the table `path`."""
    outputs: dict[str, float] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)


def follow_plan(figures: Figures, plan: ModelPlan, raised: Array, held: Array) -> None:
    """Add the outcomes of re-planning each period and, outside a batch, how the best policy differs."""
    policy, curvatures = None, plan.constant_curvatures
    if curvatures is not None:
        outcomes = follow_around(LinearPolicy(plan, curvatures), raised, held)
    else:
        policy = _planning_again(plan, held)
        outcomes = follow(policy, held[0])
    # A narrow screen shows the first columns, so the true ruin probability comes before the planned one.
    planned = {"planned_ruin_probability": figures.columns.pop("planned_ruin_probability")}
    figures.columns |= _risks(outcomes) | {"mean_capital": outcomes.capital} | planned
    figures.outputs["expected_cost"] = cost = plan.present_value(outcomes.exact_cost)
    if plan.inputs.cost_model == "exact" and (quadratic := plan.to_second_order()):
        move, aim = Windows(quadratic, plan.solve).next_periods(0, plan.inputs.initial_capital)
        rough = follow(_planning_again(quadratic, aim, _periods_that_count(plan)), aim[0])
        figures.outputs["quadratic_capital_raised"] = move[0]
        figures.outputs["approximation_loss"] = plan.present_value(rough.exact_cost) - cost
    if plan.solve.brief:
        return
    policy, aims = policy or _planning_again(plan, held, _periods_that_count(plan)), [held[0]]
    if curvatures is None:
        best = Policy(plan, held, random_losses=True, periods=_periods_that_count(plan))
        aims.append(_first_aim(best))
        figures.outputs["stochastic_capital_raised"] = plan.limits.raised(
            0, plan.inputs.initial_capital, aims[1]
        )
        figures.outputs |= _excess(plan, outcomes, follow(best, aims[1]))
    figures.tables["cost_curve"] = _cost_curve(policy, aims, figures.outputs["objective_cost"])


def add_stochastic_policy(figures: Figures, plan: ModelPlan, raised: Array, held: Array) -> None:
    """Put the best policy's means in place of the plan's path, and give its rule for the first period."""
    again = _planning_again(plan, held, _periods_that_count(plan))
    policy = Policy(plan, held, random_losses=True)
    aim = _first_aim(policy)
    outcomes = follow(policy, aim)
    figures.columns |= {"capital_raised": outcomes.raised, "expected_capital": outcomes.capital}
    figures.columns |= _risks(outcomes)
    figures.outputs["objective_cost"] = plan.present_value(outcomes.minimised_cost)
    figures.outputs["expected_cost"] = plan.present_value(outcomes.exact_cost)

    opening = _around(policy, plan.inputs.initial_capital, [aim], below=3, above=3)
    closing = policy.first(opening)
    rows = np.transpose([opening, plan.limits.raised(0, opening, closing), closing]).tolist()
    names = ("opening_capital", "capital_raised", "expected_capital")
    figures.tables["policy"] = [dict(zip(names, row, strict=True)) for row in rows]
    if not plan.solve.brief:
        figures.outputs |= {"plan_capital_raised": raised[0]} | _excess(
            plan, follow(again, held[0]), outcomes
        )
        figures.tables["cost_curve"] = _cost_curve(policy, [aim, held[0]], figures.outputs["objective_cost"])


def _periods_that_count(plan: ModelPlan) -> int:
    return int(min(periods_to_fade(plan.beta, _NEGLIGIBLE), plan.periods))


def _first_aim(policy: Policy) -> float:
    return float(policy.first(np.array([policy.plan.inputs.initial_capital], dtype=float))[0])


def _planning_again(plan: ModelPlan, held: Array, periods: int | None = None) -> Policy:
    """The plan's rule. It must agree with the solver, which shows that the grid has the model right."""
    policy = Policy(plan, held, random_losses=False, periods=periods)
    if not abs(_first_aim(policy) - held[0]) <= _AGREES * plan.model_loss.sd[0]:
        raise NoPolicy("backward induction does not find the solver's plan")
    return policy


def _risks(outcomes: Outcomes) -> dict[str, Array]:
    return {
        "ruin_probability": np.clip(outcomes.ruin, 0, 1),
        "capital_low": outcomes.low,
        "capital_high": outcomes.high,
    }


def _excess(plan: ModelPlan, planned: Outcomes, best: Outcomes) -> dict[str, float]:
    """In the cost that both minimise. Only the grid's error can put the plan ahead."""
    periods = _periods_that_count(plan)
    cost, least = (plan.present_value(each.minimised_cost[:periods]) for each in (planned, best))
    excess = cost - least if cost - least > 1e-8 * abs(least) else 0.0
    return {"plan_excess_cost": excess, "plan_excess_share": excess / abs(least) if least else 0.0}


def _around(policy: Policy, chosen: float, marks: list[float], below: float, above: float) -> Array:
    """Even amounts of capital that include the chosen one, and pass the marks by some standard deviations."""
    sd = policy.plan.model_loss.sd[0]
    points = np.linspace(min(chosen, *marks) - below * sd, max(chosen, *marks) + above * sd, _POINTS)
    points[np.abs(points - chosen).argmin()] = chosen
    return points


def _cost_curve(policy: Policy, aims: list[float], least: float) -> list[Row]:
    """The whole cost against the first period's expected closing capital, with the best later moves."""
    limits, opening = policy.plan.limits, policy.plan.inputs.initial_capital
    ends = limits.closing(0, opening, np.array([0.0, limits.least_raised[0], limits.most_raised[0]]))
    marks = [*aims, *(mark for mark in (*ends, limits.floor[0], limits.ceiling[0]) if np.isfinite(mark))]
    capital = _around(policy, aims[0], marks, below=1, above=1)
    costs = policy.first.cost(opening, capital)
    costs += least - costs[capital == aims[0]][0]
    return [
        {"capital": amount, "cost": cost}
        for amount, cost in zip(capital.tolist(), costs.tolist(), strict=True)
    ]
