"""The balance sheet and its allocations. This is valuation, so there is no program to solve.

This is your copy. Edit its inputs or equations, then run `optcap solve allocation.py`.
The calibration beside it with the same name supplies the numbers.
"""

import numpy as np
from optcap.formulations.allocation.lognormal import value_lognormal
from optcap.formulations.allocation.scenarios import value_scenarios
from optcap.formulations.allocation.valuation import Array, Valuation
from optcap.formulations.contract import Answer, Output, Solve, Summary
from optcap.formulations.correlation import Matrix, correlation_faults, joint_faults
from optcap.formulations.schema import BaseInputs, Fault, Faults, Frame, OneOrEach, Record, check, describe, each, nth
from optcap.formulations.tail import probability_faults
from optcap.formulations.wording import amount, percent
from typing import Annotated

BASE = "allocation"

NOT_LINES = ("probability", "pricing_probability", "asset_return")

Correlations = Annotated[OneOrEach, each(ge=-1, le=1)]


class Line(Record):
    ALTERNATIVES = (("cv", "volatility"),)

    name: str = describe("Name of the line", "text", min_length=1)
    expected_loss: float = describe("Expected loss, paid in a year", "money", gt=0)
    cv: float | None = describe("Coefficient of variation of the loss", "fraction", default=None, ge=0, le=5)
    volatility: float | None = describe(
        "Or the standard deviation of its log", "fraction", default=None, ge=0, le=2
    )


class Inputs(BaseInputs):
    ALTERNATIVES = (
        ("assets", "target_default_ratio"),
        *(
            ("scenarios", name)
            for name in ("lines", "correlation", "asset_volatility", "asset_liability_correlation")
        ),
    )

    scenarios: Frame | None = describe(
        "A column of losses per line; optionally probability, pricing_probability and gross asset_return",
        "money",
        special=NOT_LINES,
        default=None,
    )
    lines: list[Line] | None = describe(
        "Lognormal lines, in place of scenarios", default=None, min_length=1, max_length=500
    )
    correlation: Matrix | None = describe("Correlations of the lognormal lines", over="lines", default=None)
    repair_correlation: bool = describe("Move an impossible matrix to the nearest one", "text", default=False)
    asset_volatility: float | None = describe(
        "With lognormal lines, the assets' volatility; riskless if left out",
        "fraction",
        default=None,
        ge=0,
        le=1,
    )
    asset_liability_correlation: Correlations | None = describe(
        "With lognormal lines, their correlation with the assets; zero if left out",
        over="lines",
        default=None,
    )
    assets: float | None = describe("Value of the assets today", "money", default=None, ge=0)
    target_default_ratio: float | None = describe(
        "Or the default put per unit of liabilities that the assets must meet",
        "fraction",
        default=None,
        ge=0,
        lt=1,
    )
    risk_free_rate: float = describe("Risk-free rate, simple", "fraction", gt=-0.5, lt=1)
    level: float = describe("Level of VaR and TVaR", "fraction", default=0.995, gt=0, lt=1)

    @check
    def _one_of_each_pair(self) -> Faults:
        for first, second in (("assets", "target_default_ratio"), ("scenarios", "lines")):
            if (getattr(self, first, 0) is None) == (getattr(self, second, 0) is None):
                yield Fault(first, f"give it or {second}, and only one of them.")

    @check
    def _scenarios_are_possible(self) -> Faults:
        if self.scenarios is None:
            return
        columns = self.scenarios.columns
        for name in (name for name in NOT_LINES[:2] if name in columns):
            yield from probability_faults(f"scenarios.{name}", columns[name])
        if "asset_return" in columns and not (
            columns["asset_return"].min() >= 0 and 0.5 < columns["asset_return"].mean() < 5
        ):
            yield Fault(
                "scenarios.asset_return", "must be gross returns, none negative: write 1.05 for a gain of 5%."
            )
        losses = [column for name, column in columns.items() if name not in NOT_LINES]
        chances = columns.get("pricing_probability", columns.get("probability"))
        if not losses:
            yield Fault("scenarios", "has no column of losses. Add one for each line.")
        elif sum(column.sum() if chances is None else column @ chances for column in losses) <= 0:
            yield Fault("scenarios", "have no positive expected loss. Give losses as positive numbers.")
        for name in ("correlation", "asset_volatility", "asset_liability_correlation"):
            if getattr(self, name) is not None and self.lines is None:
                yield Fault(name, "has no meaning with `scenarios`, which hold all the risk. Remove it.")

    @check
    def _lines_are_possible(self) -> Faults:
        if self.lines is None:
            return
        for line in self.lines:
            if (getattr(line, "cv", 0) is None) == (getattr(line, "volatility", 0) is None):
                yield Fault(f"lines.{line.name}", "needs cv or volatility, and only one of them.")
        yield from correlation_faults("correlation", self.correlation, self.lines)
        given, count = self.asset_liability_correlation, len(self.lines)
        if isinstance(given, list) and len(given) != count:
            yield Fault(
                "asset_liability_correlation", f"has {len(given)} entries for {count} lines. Give one each."
            )
        elif given is not None:
            yield from joint_faults(
                "asset_liability_correlation", self.correlation, [nth(given, i) for i in range(count)]
            )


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
