"""The inputs of the `eva` model."""

from typing import Annotated, Any, ClassVar, Literal

from ...data.errors import Fault, Faults
from ..distributions.correlation import Matrix, correlation_faults, joint_faults
from ..schema import BaseInputs, OneOrEach, Record, check, describe, describe_rule, each, length_faults, nth

MOST_LINES = 200

Sensitivities = Annotated[OneOrEach, each(le=0)]
Correlations = Annotated[OneOrEach, each(ge=-1, le=1)]


class Line(Record):
    ALTERNATIVES = (("max_price", "max_margin"),)

    name: str = describe("Name of the line", "text", min_length=1)
    expected_claim: float = describe("Expected claim per policy, paid in a year (μ)", "price", gt=0)
    cv: float = describe("Coefficient of variation of the line's claims", "fraction", ge=0, le=5)
    expense: float = describe("Underwriting expense per policy (c)", "price", ge=0)
    market_size: float = describe("Policies demanded at a price of zero (α)", "count", gt=0)
    max_price: float | None = describe("Price at which demand is zero (-1/β)", "price", default=None, gt=0)
    max_margin: float | None = describe(
        "max_price as a margin over discounted claim and expense (m)", "fraction", default=None, gt=-1, le=5
    )
    default_sensitivity: float | None = describe("This line's own γ", default=None, le=0)
    asset_liability_correlation: float | None = describe("This line's own ρ_iV", default=None, ge=-1, le=1)
    price_cap: float | None = describe_rule(
        "the highest price allowed", "price", "at_most", figure="price", constraint="price_cap", gt=0
    )
    price_floor: float | None = describe_rule(
        "the lowest price allowed", "price", "at_least", figure="price", constraint="price_floor", ge=0
    )
    closed: bool = describe("Write none of this line", "text", default=False)


class Asset(Record):
    name: str = describe("Name of the asset class", "text", min_length=1)
    weight: float = describe("Share of invested assets", "fraction", ge=0, le=1)
    volatility: float = describe("Standard deviation of the annual log return", "fraction", ge=0, le=1)


class Inputs(BaseInputs):
    risk_free_rate: float = describe("Risk-free rate, continuously compounded (r)", "fraction", gt=-0.5, lt=1)
    tax_rate: float = describe("Tax on profit (τ₁)", "fraction", ge=0, lt=1)
    agency_cost: float = describe("Agency cost per unit of capital subscribed (τ₂)", "fraction", ge=0, lt=1)
    bankruptcy_cost: float = describe("Bankruptcy cost per unit of shortfall (f)", "fraction", ge=0, le=1)
    default_sensitivity: Sensitivities | None = describe(
        "Slope of demand in the default ratio, zero or negative (γ)", over="lines", default=None
    )
    asset_liability_correlation: Correlations | None = describe(
        "Correlation of a line's claims with the asset return (ρ_iV)", over="lines", default=None
    )
    asset_volatility: float | None = describe(
        "Volatility of the assets, in place of the mix's (σ_V)", "fraction", default=None, ge=0, le=1
    )
    asset_mix: list[Asset] | None = describe("Asset classes held", default=None, min_length=1, max_length=50)
    asset_correlation: Matrix | None = describe(
        "Correlations of asset classes", over="asset_mix", default=None
    )
    lines: list[Line] = describe("Lines of business", min_length=1, max_length=MOST_LINES)
    correlation: Matrix | None = describe("Correlations of the lines (ρ_ij)", over="lines", default=None)
    repair_correlation: bool = describe("Move an impossible matrix to the nearest one", "text", default=False)
    capital: float | None = describe_rule(
        "capital subscribed is held at this",
        "money",
        "equal",
        figure="capital",
        constraint="held_capital",
        ge=0,
    )
    current_capital: float | None = describe(
        "Capital held today, to compare with the best", "money", default=None, ge=0
    )
    max_default_ratio: float | None = describe_rule(
        "the highest default ratio allowed",
        "fraction",
        "at_most",
        figure="default_ratio",
        constraint="default_rule",
        ge=1e-12,
        lt=1,
    )
    max_ruin_probability: float | None = describe_rule(
        "the highest risk-neutral ruin probability allowed",
        "fraction",
        "at_most",
        figure="ruin_probability",
        constraint="ruin_rule",
        ge=1e-12,
        lt=1,
    )
    default_model: Literal["lognormal", "exact"] = describe(
        "The sum of the lines as one lognormal, as in the paper, or exact", "text", default="lognormal"
    )

    tail_fit: ClassVar[Any] = None
    """Set by optcap under the exact default model: the corrections to the paper's two formulas."""

    def by_line(self, name: str) -> list[float]:
        """An input for each line: the line's own value if it has one, else the common one."""
        common = getattr(self, name)
        own = (getattr(line, name) for line in self.lines)
        return [nth(common, i) if value is None else value for i, value in enumerate(own)]

    @check
    def _each_line_has_one_demand_limit(self) -> Faults:
        for line in self.lines:
            if (getattr(line, "max_price", 0) is None) == (getattr(line, "max_margin", 0) is None):
                yield Fault(f"lines.{line.name}", "needs max_price or max_margin, and only one of them.")

    @check
    def _each_line_has_every_input(self) -> Faults:
        for name in ("default_sensitivity", "asset_liability_correlation"):
            common = getattr(self, name, 0)
            if common is None and any(getattr(line, name, 0) is None for line in self.lines):
                yield Fault(name, "missing. Give one number for all lines, or a column in `lines`.")
            yield from length_faults(name, common, len(self.lines), "lines")

    @check
    def _line_correlations_are_possible(self) -> Faults:
        yield from correlation_faults("correlation", self.correlation, self.lines)
        common = self.asset_liability_correlation
        if not isinstance(common, list) or len(common) == len(self.lines):
            with_assets = self.by_line("asset_liability_correlation")
            if None not in with_assets:
                yield from joint_faults("asset_liability_correlation", self.correlation, with_assets)

    @check
    def _assets_are_described(self) -> Faults:
        if self.asset_mix is None:
            if self.asset_volatility is None:
                yield Fault("asset_volatility", "missing. Give it, or an `asset_mix` table.")
        elif abs((total := sum(asset.weight for asset in self.asset_mix)) - 1) > 1e-6:
            yield Fault("asset_mix", f"the weights add to {total:g}. They must add to 1.")

    @check
    def _asset_correlations_are_possible(self) -> Faults:
        if self.asset_mix and (self.asset_correlation is not None or self.asset_volatility is None):
            yield from correlation_faults("asset_correlation", self.asset_correlation, self.asset_mix)

    @check
    def _something_is_at_risk(self) -> Faults:
        if any(line.cv for line in self.lines) or self.asset_volatility:
            return
        if self.asset_volatility == 0 or not any(a.weight * a.volatility for a in self.asset_mix or ()):
            yield Fault("lines", "every cv is zero and the assets are riskless, so there is no risk to fund.")
