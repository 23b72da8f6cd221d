"""The competitive equilibrium, as the sharing of risk that is best for the households together.

The dual of each market-clearing constraint is that security's price at the year's end. `build` is called
for several markets with different securities, so test `if name in m.securities` before you use one.

This is your copy. Edit its inputs or equations, then run `optcap solve equilibrium.py`.
The calibration beside it with the same name supplies the numbers.
"""

import pyomo.core as pyo
from optcap.formulations.contract import Answer, Model, Output, Solve, Summary, Term
from optcap.formulations.correlation import Matrix, correlation_faults
from optcap.formulations.equilibrium.analysis import analyse
from optcap.formulations.equilibrium.economy import Market
from optcap.formulations.schema import BaseInputs, Fault, Faults, Frame, Record, check, describe
from optcap.formulations.tail import probability_faults
from typing import Literal

BASE = "equilibrium"

class Household(Record):
    name: str = describe("Name of the household", "text", min_length=1)
    risk_aversion: float = describe(
        "Utility is mean wealth less half this times its variance", "per money", gt=0
    )
    wealth_share: float | None = describe("Its share of today's wealth", "fraction", default=None, ge=0, le=1)


class Risk(Record):
    name: str = describe("Name of the firm, real asset or loss", "text", min_length=1)
    kind: Literal["firm", "real asset", "loss"] = describe("What it is", "text")
    on: str | None = describe("For a loss, the real asset that it falls on", "text", default=None)
    mean: float | None = describe(
        "Expected value at the year's end, economy-wide", "money", default=None, gt=0
    )
    sd: float | None = describe("Its standard deviation", "money", default=None, ge=0)


class Insurer(Record):
    name: str = describe("Name of the insurer", "text", min_length=1)
    market_share: float = describe("Share of every loss that it insures", "fraction", gt=0, le=1)
    asset_liability_ratio: float = describe(
        "Its assets over its claims' value before default (A/L)", gt=0, le=100
    )


class Inputs(BaseInputs):
    ALTERNATIVES = (("scenarios", "correlation"),)

    risk_free_rate: float = describe("Risk-free rate, simple (r_f)", "fraction", gt=-0.5, lt=1)
    households: list[Household] = describe("The households", min_length=1, max_length=20)
    risks: list[Risk] = describe("Firms, real assets and insurable losses", min_length=1, max_length=30)
    correlation: Matrix | None = describe("Correlations of the risks", over="risks", default=None)
    repair_correlation: bool = describe("Move an impossible matrix to the nearest one", "text", default=False)
    scenarios: Frame | None = describe(
        "A column per risk and optionally `probability`, in place of means, deviations and correlations",
        "money",
        special=("probability",),
        default=None,
    )
    insurers: list[Insurer] | None = describe(
        "Insurers, which invest in the firms", default=None, max_length=5
    )
    asset_liability_ratios: list[float] | None = describe(
        "Values of A/L at which to value the whole industry", default=None, min_length=1, max_length=200
    )

    @check
    def _risks_are_described_once(self) -> Faults:
        for risk in self.risks:
            for name in ("mean", "sd"):
                if (getattr(risk, name) is None) == (self.scenarios is None):
                    problem = (
                        "missing. Add it." if self.scenarios is None else "comes from `scenarios`. Remove it."
                    )
                    yield Fault(f"risks.{risk.name}.{name}", problem)

    @check
    def _dependence_is_possible(self) -> Faults:
        if self.scenarios is None:
            yield from correlation_faults("correlation", self.correlation, self.risks)
            return
        if self.correlation is not None:
            yield Fault("correlation", "comes from `scenarios`. Remove it.")
        names = [risk.name for risk in self.risks]
        if set(self.scenarios.columns) - {"probability"} != set(names):
            yield Fault("scenarios", f"needs exactly one column for each of {', '.join(names)}.")
        if "probability" in self.scenarios.columns:
            yield from probability_faults("scenarios.probability", self.scenarios.columns["probability"])

    @check
    def _losses_fall_on_real_assets(self) -> Faults:
        assets = [risk.name for risk in self.risks if risk.kind == "real asset"]
        for risk in self.risks:
            if risk.kind == "loss" and risk.on not in assets:
                yield Fault(
                    f"risks.{risk.name}.on", f"must name a real asset: {', '.join(assets) or 'add one'}."
                )
            elif risk.kind != "loss" and risk.on is not None:
                yield Fault(f"risks.{risk.name}.on", "has no meaning except for a loss. Remove it.")

    @check
    def _insurers_are_possible(self) -> Faults:
        if (self.insurers or self.asset_liability_ratios) and not {"firm", "loss"} <= {
            r.kind for r in self.risks
        }:
            yield Fault("insurers", "need a loss to insure and a firm to invest in. Add them to `risks`.")
        if sum(insurer.market_share for insurer in self.insurers or ()) > 1 + 1e-9:
            yield Fault("insurers", "have market shares that add to more than 1.")
        if min(self.asset_liability_ratios or [1]) <= 0:
            yield Fault("asset_liability_ratios", "must each be above 0.")

    @check
    def _wealth_is_shared_out(self) -> Faults:
        shares = [
            household.wealth_share for household in self.households if household.wealth_share is not None
        ]
        if shares and (len(shares) < len(self.households) or abs(sum(shares) - 1) > 1e-6):
            yield Fault("households", "need a wealth_share each, adding to 1, or none at all.")


SUMMARY = Summary("market_value", decisions=("prices.price",))

OUTPUTS = {
    "price_of_risk": Output("Price of risk λ", "per money"),
    "sharpe_ratio": Output("Price of risk per standard deviation λ*"),
    "market_value": Output("Value of the economy's wealth", "money"),
    "market_return": Output("Its expected return", "fraction"),
    "closed_form_gap": Output("Largest relative gap between a price and the paper's closed form"),
    "expected_payoff": Output("Expected payoff", "money"),
    "price": Output("Price", "money"),
    "closed_form_price": Output("Paper's closed form", "money"),
    "expected_return": Output("Expected return", "fraction"),
    "loading": Output("Loading", "fraction"),
    "units": Output("Share held", "fraction"),
    "value": Output("Value", "money"),
    "unlimited_premium": Output("Premium, unlimited liability", "money"),
    "premium": Output("Premium", "money"),
    "closed_form_premium": Output("Premium, paper's formula", "money"),
    "allocated_equity": Output("Allocated equity, paper's formula", "money"),
    "assets": Output("Assets", "money"),
    "equity": Output("Equity", "money"),
    "value_added": Output("Value added", "money"),
    "default_ratio": Output("Default ratio", "fraction"),
    "closed_form_default_ratio": Output("Default ratio, paper's formula", "fraction"),
}


def build(market: Market) -> Model:
    """Maximise the households' total utility, subject to every market clearing."""
    m = pyo.ConcreteModel("equilibrium")
    m.households = pyo.Set(initialize=market.households)
    m.securities = pyo.Set(initialize=market.securities)
    aversion = dict(zip(m.households, market.risk_aversion, strict=True))
    number = {name: position for position, name in enumerate(m.securities)}
    m.holding = pyo.Var(
        m.households, m.securities, initialize=0, doc="Share of a security that is held (a_h)"
    )
    m.growth = pyo.Expression(
        expr=1 + market.inputs.risk_free_rate, doc="A price today is the dual of `clearing` over this"
    )

    @m.Expression(m.households, doc="Expected terminal wealth (μ_h)")
    def mean_wealth(m: Model, h: str) -> Term:
        return sum(market.mean[number[i]] * m.holding[h, i] for i in m.securities)

    @m.Expression(m.households, doc="Its variance (v_h)")
    def variance(m: Model, h: str) -> Term:
        def with_wealth(i: str) -> Term:
            return sum(market.covariance[number[i]][number[j]] * m.holding[h, j] for j in m.securities)

        return sum(m.holding[h, i] * with_wealth(i) for i in m.securities)

    @m.Constraint(m.securities, doc="Demand equals supply, section 4.1")
    def clearing(m: Model, i: str) -> Term:
        return sum(m.holding[h, i] for h in m.households) == market.supply[number[i]]

    m.objective = pyo.Objective(
        expr=sum(m.mean_wealth[h] - aversion[h] * m.variance[h] / 2 for h in m.households) / market.money,
        sense=pyo.maximize,
        doc="Maximise total utility, scaled to be free of the money unit",
    )
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Price the economy without insurers, form them at those prices, and price it again."""
    return analyse(inputs, solve)
