"""The inputs of the `equilibrium` model."""

from typing import Literal

from ...data.errors import Fault, Faults
from ..distributions.correlation import Matrix, correlation_faults
from ..distributions.quantiles import probability_faults
from ..schema import BaseInputs, Frame, Record, check, describe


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
