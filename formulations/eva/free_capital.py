"""The cost of capital, and the answer when there is none: EVA may then rise with capital without end."""

import math
from collections.abc import Sequence

from ..contract import Answer, Solve, Start
from ..interface.case_values import exp
from ..interface.wording import amount
from .inputs import Inputs
from .objective import maximises_eva
from .policies import TYPICAL_SHARE, Economics

ROUNDING = 1e-13


def capital_charge(inputs: Inputs) -> float:
    """The paper's tax and agency cost per unit of capital: the second term of equation 7."""
    discount = exp(-inputs.risk_free_rate)
    return (1 - discount) * inputs.tax_rate + discount * inputs.agency_cost


def capital_earns_a_credit(inputs: Inputs) -> Answer:
    reason = (
        "With a negative interest rate, capital earns a tax credit"
        if capital_charge(inputs) < 0
        else "Capital earns more than it costs"
    )
    message = f"{reason}, so EVA grows without limit. Add an agency cost or hold capital."
    return Answer("unbounded", message=f"There is no optimum. {message}")


def best_with_free_capital(
    inputs: Inputs, economics: Economics, solve: Solve, starts: Sequence[Start]
) -> Answer:
    """Compare an insurer that cannot default with the best one that can."""
    policies = economics.policies
    market = sum(policy.market for policy in policies)
    vast = market * math.exp(9 * max(policy.volatility for policy in policies) + 4)
    start = {**starts[0], "scaled_capital": vast / market / TYPICAL_SHARE, "default_ratio": 0.0}
    limit = solve(inputs.replace(capital=vast), starts=[start])
    # An edited formulation may bound capital, or have an objective that gains nothing from it.
    if limit.status != "optimal" or not maximises_eva(limit):
        return Answer.of(solve(inputs, starts=starts))
    if economics.capital_charge < -ROUNDING:
        return capital_earns_a_credit(inputs)
    default_pays = limit.dual("consistency") * limit["_consistency_slope"] > 0
    if default_pays or len(starts) > 1 or any(line.price_cap for line in inputs.lines):
        # Each start may run off toward the limit, so try holding capital at zero too.
        finite = solve(inputs, starts=starts if default_pays else starts[1:] or starts)
        if finite.status != "optimal":
            bare = solve(inputs.replace(capital=0.0), starts=starts)
            if bare.status == "optimal" and bare.dual("held_capital") <= 0:
                finite = bare
        if finite.status == "optimal" and finite["eva"] > limit["eva"] - 1e-12 * abs(limit["eva"]):
            if default_pays or finite["eva"] > limit["eva"] + 1e-9 * abs(limit["eva"]):
                return Answer.of(finite)
        elif default_pays:
            return Answer(
                "failed", message=finite.message or "No optimum beat the insurer that never defaults."
            )
    outputs, tables = limit.report()
    kept = {name: outputs[name] for name in ("eva", "liabilities", "premium")}
    message = (
        f"There is no optimal capital. Capital costs nothing here (no agency cost, and no tax on its "
        f"interest), so EVA rises toward {amount(outputs['eva'], 7)} as capital grows without end. "
        "Add a friction, or hold `capital` fixed."
    )
    return Answer("unbounded", {**kept, "default_ratio": 0.0, "ruin_probability": 0.0}, tables, message)
