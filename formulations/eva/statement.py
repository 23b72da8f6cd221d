"""The optimum as an actuary reads it: lines, the economic balance sheet and a rating."""

import bisect
import itertools
import math

import numpy as np

from ..contract import Answer, Row, Solve
from ..interface.case_values import larger
from .inputs import Inputs
from .policies import top_prices

# Standard and Poor's one-year default rates, 1981-2003: Yow and Sherris, Table 19.
_DEFAULT_RATES = {
    "AAA": 0.0,
    "AA": 0.0001,
    "A": 0.0005,
    "BBB": 0.0037,
    "BB": 0.0136,
    "B": 0.0608,
    "CCC": 0.3085,
}
_NEEDS_SALES = ("book_margin", "economic_margin", "default_ratio", "price_elasticity", "default_elasticity")


def rating(default_ratio: float) -> str:
    """The rating whose default rate is nearest as a ratio. AAA is whatever rounds to its printed 0.00%."""
    names = list(_DEFAULT_RATES)
    between = [math.sqrt(low * high) or 0.00005 for low, high in itertools.pairwise(_DEFAULT_RATES.values())]
    return names[bisect.bisect(between, default_ratio)]


def tidy_lines(inputs: Inputs, rows: list[Row]) -> list[Row]:
    """Mark the lines that are priced out. They have a price that nobody pays, and no margins."""
    tidy = []
    for line, found in zip(inputs.lines, rows, strict=True):
        row = {
            ("default_ratio" if name == "line_default_ratio" else name): value
            for name, value in found.items()
        }
        priced_out = row["quantity"] <= 1e-10 * line.market_size
        if priced_out:
            row |= dict.fromkeys(_NEEDS_SALES)
            row |= {"price": larger(row["price"], line.price_floor or 0.0), "quantity": 0.0, "reserve": 0.0}
        row["priced_out"] = priced_out
        tidy.append(row)
    return tidy


def drop_endless_prices(inputs: Inputs, rows: list[Row], solve: Solve) -> None:
    """An edited demand curve may have no price that nobody pays. A line with no sales then shows none."""
    if any(row["priced_out"] for row in rows):
        for row, top in zip(rows, top_prices(inputs, solve), strict=True):
            if row["priced_out"] and top == math.inf:
                row["price"] = None


def add_statement(inputs: Inputs, answer: Answer, brief: bool) -> None:
    """The rating, and outside a batch the balance sheet."""
    if not brief:
        answer.tables["balance_sheet"] = balance_sheet(inputs, answer)
    name = rating(answer.outputs["default_ratio"])
    answer.tables["rating"] = [{"rating": name, "default_rate": _DEFAULT_RATES[name]}]


def _holds_the_mix(inputs: Inputs, answer: Answer) -> bool:
    """False if an input or an edit has given the assets a volatility other than the mix's."""
    if inputs.asset_volatility is not None or not inputs.asset_mix:
        return False
    risk = np.array([asset.weight * asset.volatility for asset in inputs.asset_mix])
    variance = risk @ np.array(inputs.asset_correlation or [[1.0]]) @ risk
    modelled = answer.outputs.get("asset_volatility")
    return modelled is None or math.isclose(modelled**2, variance, rel_tol=1e-9)


def balance_sheet(inputs: Inputs, answer: Answer) -> list[Row]:
    """In the layout of Tables 16 and 18."""
    found = answer.outputs
    assets = found["assets"]
    mix = inputs.asset_mix if _holds_the_mix(inputs, answer) else None
    held = [(asset.name, asset.weight * assets) for asset in mix] if mix else [("Invested assets", assets)]
    owed = [(f"Loss reserve, {row['name']}", row["reserve"]) for row in answer.tables["lines"]]
    owed += [("PV of tax", found["tax"]), ("PV of agency cost", found["agency"])]
    equity = [
        ("Capital subscribed", found["capital"]),
        ("NPV of profits", found["eva"] - found["default_put"]),
        ("Default value", found["default_put"]),
    ]
    # An edited formulation may have a cost that no item above knows of.
    other = assets - sum(value for _, value in owed + equity)
    if abs(other) > 1e-7 * abs(assets):
        owed.append(("Other", other))
    sides = (
        ("assets", held, "Total assets"),
        ("liabilities", owed, "Total economic liabilities"),
        ("equity", equity, "Total economic capital"),
    )
    return [
        {"side": side, "item": item, "amount": value, "share": value / assets if assets else None}
        for side, items, total in sides
        for item, value in [*items, (total, sum(value for _, value in items))]
    ]
