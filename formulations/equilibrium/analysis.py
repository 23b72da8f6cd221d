"""From inputs to the full `equilibrium` answer."""

import math

import numpy as np

from ..contract import Answer, NoOptimum, Row, Solve
from ..wording import amount, percent
from .economy import Array, Economy, Security
from .inputs import Inputs
from .insurers import Industry


def _clear(economy: Economy, securities: list[Security], solve: Solve) -> tuple[dict[str, float], Array]:
    """Today's prices, from the duals, and each household's holdings."""
    market = economy.market(securities)
    solution = solve(market)
    if solution.status != "optimal":
        raise NoOptimum(solution.status, solution.message)
    prices = solution.dual("clearing") * market.money / economy.growth
    holdings = solution["holding"].reshape(len(market.households), -1)

    # Where securities duplicate each other, many holdings give the same wealth. Report the most even.
    sd = np.sqrt(market.covariance.diagonal())
    sd = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(market.covariance / np.outer(sd, sd))
    riskless = vectors[:, values < 1e-7]
    even = np.outer(economy.price_of_risk / market.risk_aversion, market.supply)
    holdings -= ((holdings - even) * sd) @ riskless @ riskless.T / sd
    return dict(zip(market.securities, prices.tolist(), strict=True)), holdings


def _listed_securities(economy: Economy, industry: Industry | None) -> list[Security]:
    return economy.securities + [
        s for s in (industry.securities() if industry else ()) if s.kind in ("insurer", "policy")
    ]


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    economy = Economy(inputs)
    held = economy.securities
    prices, holdings = _clear(economy, held, solve)
    value = sum(security.supply * prices[security.name] for security in held)
    industry = Industry(economy, prices) if inputs.insurers or inputs.asset_liability_ratios else None
    if industry and inputs.insurers:
        held = industry.securities()
        with_insurers, holdings = _clear(economy, held, solve)
        prices = prices | with_insurers

    wealth, variance = economy.mean(economy.wealth), economy.covariance(economy.wealth, economy.wealth)
    risky = variance > (1e-9 * wealth) ** 2
    price_of_risk = (wealth - economy.growth * value) / variance if risky else economy.price_of_risk
    rows = [
        _price_row(economy, security, prices[security.name], value * risky)
        for security in _listed_securities(economy, industry)
    ]
    gap = max(
        abs(row["price"] - row["closed_form_price"]) / (abs(row["expected_payoff"]) + 1e-6 * abs(wealth))
        for row in rows
    )
    outputs = {
        "price_of_risk": price_of_risk,
        "sharpe_ratio": price_of_risk * math.sqrt(variance),
        "market_value": value,
    }
    outputs |= {"market_return": wealth / value - 1} if value > 0 else {}
    tables = {"prices": rows, "holdings": _holding_rows(inputs, held, holdings, prices, value)}
    if industry:
        tables["policies"] = industry.policy_rows(prices)
        tables["capital_structure"] = [
            industry.structure_row(ratio) for ratio in inputs.asset_liability_ratios or ()
        ]

    message = f"Markets clear at a price of risk of {price_of_risk:.4g}, with wealth worth {amount(value)}."
    if tables.get("capital_structure") and not any(row["value_added"] for row in tables["capital_structure"]):
        message += (
            " Policies and equity are worth the assets at every ratio, so without frictions no capital "
            "is optimal."
        )
    negative = economy.mean(economy.price_of_risk * (economy.wealth - wealth) > 1)
    notes = []
    if negative > 0.01:
        notes.append(f"Mean-variance pricing values the richest {percent(negative)} of outcomes below zero.")
    return Answer(
        "optimal",
        outputs | {"closed_form_gap": gap},
        {name: rows for name, rows in tables.items() if rows},
        message,
        notes,
    )


def _price_row(economy: Economy, security: Security, price: float, market_value: float) -> Row:
    mean, wealth = economy.mean(security.payoff), economy.wealth
    row: Row = {"name": security.name, "kind": security.kind, "expected_payoff": mean, "price": price}
    row |= {
        "closed_form_price": economy.price(security.payoff),
        "expected_return": None,
        "beta": None,
        "loading": None,
    }
    if price > 1e-9 * abs(economy.mean(wealth)):
        row["expected_return"] = mean / price - 1
        if market_value > 0:
            row["beta"] = (
                economy.covariance(security.payoff, wealth)
                / economy.covariance(wealth, wealth)
                * market_value
                / price
            )
    if security.kind == "policy" and mean > 0:
        row["loading"] = price * economy.growth / mean - 1
    return row


def _holding_rows(
    inputs: Inputs, securities: list[Security], holdings: Array, prices: dict[str, float], value: float
) -> list[Row]:
    rows: list[Row] = []
    for household, units in zip(inputs.households, holdings.tolist(), strict=True):
        mine = [
            {
                "household": household.name,
                "name": security.name,
                "units": held,
                "value": held * prices[security.name],
            }
            for security, held in zip(securities, units, strict=True)
        ]
        rows += mine
        if household.wealth_share is not None:
            lent = household.wealth_share * value - sum(row["value"] for row in mine)
            rows.append(
                {"household": household.name, "name": "Risk-free asset", "units": None, "value": lent}
            )
    return rows


def market_prices(inputs: Inputs) -> dict[str, object]:
    economy = Economy(inputs)
    prices = {security.name: economy.price(security.payoff) for security in economy.securities}
    securities = _listed_securities(economy, Industry(economy, prices) if inputs.insurers else None)
    return {
        "market_value": economy.price(economy.wealth),
        "prices.price": [economy.price(s.payoff) for s in securities],
    }
