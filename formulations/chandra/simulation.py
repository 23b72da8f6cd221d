"""One seeded run of losses, and the moves that it brings, as in the paper's Figures 4 to 6."""

from collections.abc import Callable

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Row
from .fitting import ModelPlan
from .policy import Policy
from .windows import Windows

Move = Callable[[int, float], tuple[float, float]]
"""From a period and its opening capital to the capital raised and the closing capital expected."""


def simulate(base: ModelPlan, stochastic: bool) -> dict[str, list[Row]]:
    """Every adjustment cost sees the same losses."""
    inputs = base.inputs
    if not base.repeats:
        problem = "needs the same equations in every period, to plan again from each. Set it to 0."
        raise InputError(Fault("simulated_periods", problem))
    losses = base.model_loss.at_score(np.random.default_rng(inputs.seed).standard_normal(inputs.horizon))
    rows: list[Row] = []
    summary: list[Row] = []
    for cost in inputs.simulated_adjustment_costs or [inputs.adjustment_cost]:
        plan = type(base)(inputs.replace(adjustment_cost=cost), base.solve)
        move, capital = _by_policy(plan) if stochastic else _by_planning_again(plan), inputs.initial_capital
        for t in range(inputs.simulated_periods):
            raised, expected = move(t, capital)
            capital = expected + float(plan.model_loss.mean[t] - losses[t])
            row = {"adjustment_cost": cost, "period": t + 1, "loss": float(losses[t])}
            rows.append(
                row | {"capital_raised": raised, "expected_capital": expected, "closing_capital": capital}
            )
        run = rows[-inputs.simulated_periods :]
        spreads = {
            f"sd_of_{name}": float(np.std([row[name] for row in run]))
            for name in ("capital_raised", "expected_capital")
        }
        insolvent = np.mean([row["closing_capital"] < 0 for row in run])
        summary.append({"adjustment_cost": cost, **spreads, "insolvent_share": insolvent})
    return {"simulation_summary": summary, "simulation": rows}


def _by_planning_again(plan: ModelPlan) -> Move:
    windows = Windows(plan, plan.solve)

    def move(t: int, opening: float) -> tuple[float, float]:
        raised, expected = windows.next_periods(t, opening, keep=1)
        return float(raised[0]), float(expected[0])

    return move


def _by_policy(plan: ModelPlan) -> Move:
    held = Windows(plan, plan.solve).next_periods(0, plan.inputs.initial_capital)[1]
    runs = Policy(plan, held, random_losses=True).runs()
    rules = (rule for first, end, rule in runs for _ in range(first, end))

    def move(t: int, opening: float) -> tuple[float, float]:
        expected = float(next(rules)(np.array([opening]))[0])
        return float(plan.limits.raised(t, opening, expected)), expected

    return move
