"""The balance sheet and its allocations. This is valuation, so there is no program to solve."""

import numpy as np

from ..contract import Answer, Output, Solve, Summary
from ..wording import amount, percent
from .inputs import Inputs
from .lognormal import value_lognormal
from .scenarios import value_scenarios
from .valuation import Array, Valuation

SUMMARY = Summary("default_put", capital="assets", decisions=("assets",))

OUTPUTS = {
    "assets": Output("Assets", "money"),
    "liabilities": Output("Liabilities before default", "money"),
    "default_put": Output("Default put", "money"),
    "default_ratio": Output("Default ratio", "fraction"),
    "premium": Output("Fair premium", "money"),
    "equity": Output("Equity", "money"),
    "surplus": Output("Surplus", "money"),
    "expected_return": Output("Expected return on equity", "fraction"),
    "var": Output("VaR", "money"),
    "tvar": Output("TVaR", "money"),
    "expected_policyholder_deficit": Output("Expected policyholder deficit", "money"),
    "ruin_probability": Output("Ruin probability (real)", "fraction"),
    "own_var": Output("Own VaR", "money"),
    "co_tvar": Output("Co-TVaR", "money"),
    "by_stand_alone_var": Output("Equity by own VaR", "money"),
    "by_covariance": Output("Equity by covariance", "money"),
    "by_liabilities": Output("Equity by liabilities", "money"),
    "by_equal_return": Output("Equity for equal return", "money"),
    "myers_read": Output("Myers-Read surplus", "money"),
    "total": Output("Total", "money"),
}


def allocations(value: Valuation, equity: float) -> dict[str, tuple[str, Array]]:
    """By method: the output that it adds up to, and the amount for each line."""

    def equity_by(weights: Array) -> Array:
        """In proportion to liabilities, if the method gives nothing to go on."""
        weights = weights if abs(weights.sum()) > 1e-9 * abs(weights).sum() else value.liabilities
        return equity * weights / weights.sum()

    # A line earns the asset return on its equity, plus this. For equal returns, equity is in proportion to
    # it.
    underwriting = (value.liabilities - value.default_put) * value.expected_asset_return - value.expected_paid
    underwriting *= abs(underwriting.sum()) > 1e-9 * value.liabilities.sum()
    return {
        "default_put": ("default_put", value.default_put),
        "co_tvar": ("tvar", value.co_tvar),
        "by_stand_alone_var": ("equity", equity_by(value.own_var)),
        "by_covariance": ("equity", equity_by(value.covariance)),
        "by_liabilities": ("equity", equity_by(value.liabilities)),
        "by_equal_return": ("equity", equity_by(underwriting)),
        "myers_read": ("surplus", value.marginal_surplus),
    }


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Value the balance sheet, then share the put, the tail and the capital among the lines."""
    value = (
        value_scenarios(inputs, inputs.scenarios)
        if inputs.scenarios
        else value_lognormal(inputs, inputs.lines or [])
    )
    liabilities, default_put = value.liabilities.sum(), value.default_put.sum()
    equity = value.assets - liabilities + default_put
    outputs = {
        "assets": value.assets,
        "liabilities": liabilities,
        "default_put": default_put,
        "default_ratio": default_put / liabilities,
        "premium": liabilities - default_put,
        "equity": equity,
        "surplus": value.assets - liabilities,
        "var": value.var,
        "tvar": value.co_tvar.sum(),
        "expected_policyholder_deficit": value.expected_deficit,
        "ruin_probability": value.ruin_probability,
    }
    if equity > 1e-12 * liabilities:
        outputs["expected_return"] = (
            value.assets * value.expected_asset_return - value.expected_paid.sum()
        ) / equity - 1

    methods = allocations(value, equity)
    columns = {
        "liabilities": value.liabilities,
        "premium": value.liabilities - value.default_put,
        "own_var": value.own_var,
    }
    columns |= {method: amounts for method, (_, amounts) in methods.items()}
    by_line = np.column_stack(list(columns.values())).tolist()
    tables = {
        "lines": [
            {"name": name, **dict(zip(columns, row, strict=True))}
            for name, row in zip(value.names, by_line, strict=True)
        ],
        "methods": [
            {"method": method, "adds_up_to": total, "total": float(outputs[total])}
            for method, (total, _) in methods.items()
        ],
    }
    message = (
        f"Assets of {amount(value.assets)} leave a default put of {amount(default_put)}, "
        f"{percent(default_put / liabilities)} of liabilities, and equity of {amount(equity)}."
    )
    return Answer("optimal", outputs, tables, message, value.notes)
