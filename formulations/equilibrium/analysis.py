"""From inputs to the full `equilibrium` answer."""

import math

import numpy as np

from ..contract import Answer, Array, Row, Solve
from ..inspection.additions import report_additions
from ..inspection.wrapped_solve import completed
from ..interface.wording import amount, listed, percent
from .clearing import Clearing, clear
from .economy import Economy, Security
from .inputs import Inputs
from .insurers import Industry

_NOTICEABLE_GAP = 1e-5


def _listed_securities(economy: Economy, industry: Industry | None) -> list[Security]:
    return economy.securities + [
        s for s in (industry.securities() if industry else ()) if s.kind in ("insurer", "policy")
    ]


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    economy, solve = Economy(inputs), completed(solve, inputs)
    first = final = clear(economy, economy.securities, solve)
    industry = Industry(economy, first.prices) if inputs.insurers or inputs.asset_liability_ratios else None
    if industry and inputs.insurers:
        final = clear(economy, industry.securities(), solve)

    value = final.value
    wealth, variance = (float(final.supply @ moment) for moment in final.moments)
    risky = variance > (1e-7 * wealth) ** 2
    # With no risk to price, the market says nothing of it.
    price_of_risk = (wealth - final.growth * value) / variance if risky else economy.price_of_risk
    by_name = {
        row["name"]: row
        for clearing in dict.fromkeys((first, final))
        for row in _price_rows(economy, clearing, value / variance if risky else 0.0)
    }
    rows = list(by_name.values())
    gap = max(
        abs(row["price"] - row["closed_form_price"]) / (abs(row["expected_payoff"]) + 1e-6 * abs(wealth))
        for row in rows
    )
    outputs = {
        "price_of_risk": price_of_risk,
        "sharpe_ratio": price_of_risk * math.sqrt(variance * risky),
        "market_value": value,
    }
    outputs |= {"market_return": wealth / value - 1} if value > 0 else {}
    holdings = final.even_holdings(economy.price_of_risk / final.market.risk_aversion)
    tables = {
        "prices": rows,
        "holdings": _holding_rows(inputs, final.securities, holdings, final.prices, value),
    }
    if industry:
        tables["policies"] = industry.policy_rows(final.prices)
        tables["capital_structure"] = [
            _structure_row(industry, ratio, first, solve) for ratio in inputs.asset_liability_ratios or ()
        ]

    message = f"Markets clear at a price of risk of {price_of_risk:.4g}, with wealth worth {amount(value)}."
    if tables.get("capital_structure") and not any(row["value_added"] for row in tables["capital_structure"]):
        message += (
            " Policies and equity are worth the assets at every ratio, so without frictions no capital "
            "is optimal."
        )
    answer = Answer(
        "optimal",
        outputs | {"closed_form_gap": gap},
        {name: rows for name, rows in tables.items() if rows},
        message,
        _notes(economy, price_of_risk, gap, list(dict.fromkeys(first.unquoted + final.unquoted))),
    )
    report_additions(answer, final.solution, ("clearing",), final.unit)
    return answer


def _notes(economy: Economy, price_of_risk: float, gap: float, unquoted: list[str]) -> list[str]:
    notes = []
    negative = economy.mean(price_of_risk * (economy.wealth - economy.mean(economy.wealth)) > 1)
    if negative > 0.01:
        notes.append(f"Mean-variance pricing values the richest {percent(negative)} of outcomes below zero.")
    if gap > _NOTICEABLE_GAP:
        notes.append(
            "The model's prices differ from the closed forms, which are the paper's and know of no edit."
        )
    if unquoted:
        notes.append(
            f"Nobody trades {listed(unquoted)}, so a range of prices clears the market. The one shown is "
            "that at which the first household would start to trade."
        )
    return notes


def _structure_row(industry: Industry, ratio: float, first: Clearing, solve: Solve) -> Row:
    """The industry's policies and shares are priced by adding them to the market, in zero net supply."""
    extra = industry.whole_securities(ratio)
    start = np.pad(first.holdings, ((0, 0), (0, len(extra))))
    return industry.structure_row(
        ratio, clear(industry.economy, first.securities + extra, solve, start).prices
    )


def _price_rows(economy: Economy, clearing: Clearing, value_per_variance: float) -> list[Row]:
    rows = []
    means, covariances = (moment.tolist() for moment in clearing.moments)
    least_price = 1e-9 * abs(economy.mean(economy.wealth))
    for security, mean, covariance in zip(clearing.securities, means, covariances, strict=True):
        price = clearing.prices[security.name]
        has_price, is_policy = price > least_price, security.kind == "policy"
        has_beta = has_price and value_per_variance > 0
        rows.append(
            {
                "name": security.name,
                "kind": security.kind,
                "expected_payoff": mean,
                "price": price,
                "closed_form_price": economy.price(security.payoff),
                "expected_return": mean / price - 1 if has_price else None,
                "beta": covariance * value_per_variance / price if has_beta else None,
                "loading": price * clearing.growth / mean - 1 if is_policy and mean > 0 else None,
            }
        )
    return rows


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
