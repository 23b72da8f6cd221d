"""The inputs of the `allocation` model."""

from typing import Annotated

from ..correlation import Matrix, correlation_faults, joint_faults
from ..schema import (
    BaseInputs,
    Fault,
    Faults,
    Frame,
    OneOrEach,
    Record,
    check,
    describe,
    each,
    length_faults,
    nth,
)
from ..tail import probability_faults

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
        if faults := list(length_faults("asset_liability_correlation", given, count, "lines")):
            yield from faults
        elif given is not None:
            yield from joint_faults(
                "asset_liability_correlation", self.correlation, [nth(given, i) for i in range(count)]
            )
