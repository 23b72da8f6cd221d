"""The two answers that no solver reaches: write no business, and hold capital without end."""

import math

from ..contract import Answer, Solve, Start
from ..wording import amount
from .inputs import Inputs
from .starts import TYPICAL_SHARE, Policy

_ROUNDING = 1e-13


def capital_charge(inputs: Inputs) -> float:
    """Tax and agency cost per unit of capital: the second term of equation 7."""
    discount = math.exp(-inputs.risk_free_rate)
    return (1 - discount) * inputs.tax_rate + discount * inputs.agency_cost


def cost_of_idle_capital(inputs: Inputs, solve: Solve, capital: float) -> dict[str, float]:
    """What holding it adds to EVA, tax and agency cost, by the model's own equations."""
    names = ("eva", "tax", "agency")
    money = solve.evaluate(inputs, ("money",), "scaled_capital", [0.0])[0, 0]
    values = solve.evaluate(inputs, names, "scaled_capital", [0.0, capital / money])
    return {name: float(held - bare) for name, (bare, held) in zip(names, values, strict=True)}


def write_nothing(inputs: Inputs, policies: list[Policy], solve: Solve) -> Answer:
    capital, market = inputs.capital or 0.0, sum(policy.market for policy in policies)
    if inputs.capital is None and cost_of_idle_capital(inputs, solve, market)["eva"] > _ROUNDING * market:
        return _capital_earns_a_credit()
    nothing = ("default_ratio", "ruin_probability", "liabilities", "default_put", "premium")
    outputs = {"capital": capital, "assets": capital, **cost_of_idle_capital(inputs, solve, capital)}
    lines = [
        {"name": line.name, "price": policy.max_price, "quantity": 0.0, "reserve": 0.0}
        for line, policy in zip(inputs.lines, policies, strict=True)
    ]
    message = "Write no business: at the prices policyholders will pay, no mix of lines covers its costs."
    return Answer("optimal", outputs | dict.fromkeys(nothing, 0.0), {"lines": lines}, message)


def _capital_earns_a_credit() -> Answer:
    message = "With a negative interest rate, capital earns a tax credit, so EVA grows without limit."
    return Answer("unbounded", message=f"There is no optimum. {message} Add an agency cost or hold capital.")


def with_free_capital(inputs: Inputs, policies: list[Policy], solve: Solve, starts: list[Start]) -> Answer:
    """Compare an insurer that cannot default with the best one that can."""
    market = sum(policy.market for policy in policies)
    earned = cost_of_idle_capital(inputs, solve, market)["eva"] / market
    if earned > _ROUNDING:
        return _capital_earns_a_credit()
    if earned < -_ROUNDING:
        return Answer.of(solve(inputs, starts=starts))  # an edited formulation has a cost of its own
    vast = market * math.exp(9 * max(policy.volatility for policy in policies) + 4)
    start = {**starts[0], "scaled_capital": vast / market / TYPICAL_SHARE, "default_ratio": 0.0}
    limit = solve(inputs.replace(capital=vast), starts=[start])
    if limit.status != "optimal":
        return Answer.of(solve(inputs, starts=starts))
    default_pays = limit.dual("consistency") > 0
    if default_pays or len(starts) > 1 or any(line.price_cap for line in inputs.lines):
        # Each start may run off toward the limit, so hold capital at zero for a second opinion.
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
