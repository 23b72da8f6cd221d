"""The inputs of the `portfolio` model."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ..distributions.correlation import Matrix
from ..reserving.tails import ReserveTail
from ..scenarios.events import MOST_YEARS, Events
from ..schema import BaseInputs, Frame, OneOrEach, Record, check, describe, describe_rule, each
from ..simulation.dependence import AssetCorrelation
from ..simulation.event_rates import NOT_MONEY, EventRates
from ..simulation.large_losses import LargeLosses
from . import faults, renewal_faults, source_faults, spellings

Names = Annotated[list[str], BeforeValidator(faults.names_in)]
Share = Annotated[float, Field(ge=0, le=1)]
Shares = dict[str, Share]
Point = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=2, max_length=2)]


class Line(Record):
    ALTERNATIVES = (("triangle", "expected_loss"), ("triangle", "reserve_error"))

    name: str = describe("Name of the line, and of its column of claims", "text", min_length=1)
    premium: float = describe("Premium at today's volume; for reserves, the booked amount", "money", ge=0)
    expenses: float = describe("Expenses and commission at today's volume", "money", default=0.0, ge=0)
    elasticity: float | None = describe(
        "Per cent of volume lost to a 1% rise in rates; a fixed rate if left out", default=None, gt=0
    )
    min_volume: float | None = describe(
        "Least volume, where 1 is today's. With no limit or elasticity it is held at 1", default=None, ge=0
    )
    max_volume: float | None = describe("Greatest volume, where 1 is today's", default=None, ge=0)
    expected_loss: float | None = describe(
        "To simulate the line: its expected claims at the year's end", "money", default=None, gt=0
    )
    cv: float | None = describe("And their coefficient of variation", "fraction", default=None, ge=0, le=5)
    reserve_error: float | None = describe(
        "Or, for reserves, their one-year standard error", "money", default=None, ge=0
    )
    triangle: str | None = describe(
        "A claims triangle's file or sheet, which gives expected_loss and reserve_error", "text", default=None
    )
    reserve_tail: ReserveTail | None = describe("This line's own reserve_tail", "text", default=None)
    may_close: bool = describe("Whether its volume may also be 0, below its limits", "text", default=False)
    is_reserve: bool = describe(
        "Whether it is prior years' reserves, which have no price and cannot grow", "text", default=False
    )


class Treaty(Record):
    SPELLINGS = spellings.TREATY
    ALTERNATIVES = (("premium", "rate_on_line", "commission", "loading"),)

    name: str = describe("Name of the treaty, and of its column if it has one", "text", min_length=1)
    lines: Names | None = describe("The lines that it covers", "text", default=None)
    perils: Names | None = describe("The only perils that it covers", "text", default=None)
    net_of: Names | None = describe("The treaties that inure to its benefit", "text", default=None)
    per: Literal["year", "event"] = describe("What its terms apply to: year or event", "text", default="year")
    attachment: Annotated[OneOrEach, each(ge=0)] | None = describe(
        "Loss above which it pays, or a list to choose from", "money", default=None
    )
    limit: Annotated[OneOrEach, each(gt=0)] | None = describe(
        "The most that it pays on one loss, or a list to choose from", "money", default=None
    )
    aggregate_deductible: float | None = describe(
        "By event, what the year's losses in the layer must pass", "money", default=None, ge=0
    )
    aggregate_limit: float | None = describe(
        "By event, the most that it pays in a year", "money", default=None, gt=0
    )
    reinstatements: int | None = describe(
        "By event, how many times a year the limit is restored; none if left out", "count", default=None, ge=0
    )
    reinstatement_rate: float | None = describe(
        "Price of a reinstatement over the premium; free if left out", "fraction", default=None, ge=0, le=5
    )
    premium: float | None = describe(
        "Quote for a 100% share at today's volume, net of commission", "money", default=None, ge=0
    )
    rate_on_line: float | None = describe(
        "Or that quote over the limit", "fraction", default=None, ge=0, le=1
    )
    commission: float | None = describe(
        "Or a quota share's commission on its lines' premium", "fraction", default=None, ge=0, lt=1
    )
    loading: float | None = describe(
        "Or the reinsurer's margin over the value of recoveries", "fraction", default=None, ge=-1
    )
    sliding_scale: list[Point] | None = describe(
        "Points of loss ratio and commission, which is settled at the year's end",
        "fraction",
        default=None,
        min_length=2,
        max_length=20,
    )
    quoted_with: Shares | None = describe(
        "The shares of inuring treaties that the quote assumes; today's if left out", "fraction", default=None
    )
    fixed_cost: float | None = describe("Paid if any share is bought", "money", default=None, ge=0)
    current_share: float = describe("Share bought today", "fraction", default=0.0, ge=0, le=1)
    min_share: float = describe("Least share", "fraction", default=0.0, ge=0, le=1)
    max_share: float = describe("Greatest share", "fraction", default=1.0, ge=0, le=1)
    shares: list[Share] | None = describe(
        "The only shares on offer", "fraction", default=None, min_length=1, max_length=21
    )
    min_line: float | None = describe("Least share, if any is bought", "fraction", default=None, ge=0, le=1)
    one_of: str | None = describe("A group, of which at most one is bought", "text", default=None)
    requires: Names | None = describe("Treaties that must be bought if this one is", "text", default=None)


class Asset(Record):
    name: str = describe("Name of the asset, and of its column of gross returns", "text", min_length=1)
    risk_free: bool = describe("Whether it earns the risk-free rate, with no column", "text", default=False)
    weight: float = describe("Share of the assets today", "fraction", default=0.0, ge=0, le=1)
    min_weight: float | None = describe(
        "Least share. With neither limit it is held at today's", "fraction", default=None, ge=0, le=1
    )
    max_weight: float | None = describe("Greatest share", "fraction", default=None, ge=0, le=1)


class BoardRule(Record):
    IS_A_RULE = True
    NAMES_COLUMNS = False
    SPELLINGS = spellings.RULE
    ALTERNATIVES = (("at_most", "at_most_of_capital"),)

    name: str = describe("Name of the rule", "text", min_length=1)
    measure: Literal["solvency_ratio", "event_loss", "annual_loss", "reinsurance_spend"] = describe(
        "What it limits: solvency_ratio, event_loss, annual_loss or reinsurance_spend", "text"
    )
    perils: Names | None = describe("For event_loss, the only perils that count", "text", default=None)
    risk_measure: Literal["var", "tvar"] | None = describe(
        "var or tvar; var if left out", "text", default=None
    )
    level: float | None = describe(
        "Level of that measure; 99.5% if left out", "fraction", default=None, gt=0, lt=1
    )
    at_least: float | None = describe_rule(
        "least solvency ratio", "fraction", "at_least", constraint="board_rule", gt=0, le=20
    )
    at_most: float | None = describe_rule("greatest amount", "money", "at_most", constraint="board_rule")
    at_most_of_capital: float | None = describe_rule(
        "greatest amount, over capital", "fraction", "at_most", constraint="board_rule", gt=0, le=5
    )


class NamedPlan(Record):
    NAMES_COLUMNS = False
    SPELLINGS = spellings.PLAN

    name: str = describe("Name of the plan. What it leaves out is as it is today", "text", min_length=1)
    capital: float | None = describe("Its capital", "money", default=None, ge=0)
    volumes: dict[str, Annotated[float, Field(ge=0)]] | None = describe(
        "Its volumes, by line", over="lines", default=None
    )
    shares: Shares | None = describe("Its shares, by treaty", "fraction", over="treaties", default=None)
    weights: Shares | None = describe("Its weights, by asset", "fraction", over="asset_mix", default=None)


class Inputs(BaseInputs):
    risk_free_rate: float = describe("Risk-free rate, simple", "fraction", gt=-0.5, lt=1)
    tax_rate: float = describe("Tax rate (τ)", "fraction", ge=0, lt=1)
    capital_cost_rate: float = describe("Frictional cost of capital a year (z)", "fraction", ge=0, lt=1)
    default_penalty: float = describe("Premium lost per unit of default put (κ)", default=1.0, ge=1)
    current_capital: float | None = describe("Capital held today", "money", default=None, ge=0)

    scenarios: Frame | None = describe(
        "A row per year: claims by line, gross returns by asset, any recoveries by treaty and probability",
        "money",
        special=("probability",),
        default=None,
    )
    events: Events | None = describe("A row per event: its year, and its loss by line", "money", default=None)
    event_rates: EventRates | None = describe(
        "Event loss tables, from which events are simulated", "money", special=NOT_MONEY, default=None
    )
    large_losses: list[LargeLosses] | None = describe(
        "Frequency and severity of large claims, which are simulated as events", default=None, max_length=60
    )
    years: int | None = describe(
        "With no scenarios: the years that the events cover, or how many to simulate",
        "count",
        default=None,
        ge=1,
        le=MOST_YEARS,
    )
    lines: list[Line] = describe("Lines of business and reserves", min_length=1, max_length=60)
    correlation: Matrix | None = describe(
        "Correlations of simulated lines with other lines; for lognormals, of their logs",
        over="lines",
        default=None,
    )
    repair_correlation: bool = describe("Move an impossible matrix to the nearest one", "text", default=False)
    asset_correlations: list[AssetCorrelation] | None = describe(
        "Correlations of simulated lines with assets' returns", default=None, max_length=200
    )
    copula: Literal["normal", "t"] = describe(
        "What joins the simulated lines: normal, or t for bad years that come together",
        "text",
        default="normal",
    )
    degrees_of_freedom: float | None = describe(
        "Of the t copula, where fewer join the tails more; 4 if left out", default=None, ge=1, le=1000
    )
    reserve_tail: ReserveTail = describe(
        "Tail of reserves: history, as US triangles show it, or lognormal", "text", default="history"
    )
    own_streams: bool = describe(
        "Draw each lognormal line apart, so that adding or moving one changes no other", "text", default=False
    )
    seed: int = describe("Seed for simulated years and for the held-out half", "count", default=0, ge=0)
    treaties: list[Treaty] | None = describe("Reinsurance, bought or quoted", default=None, max_length=60)
    asset_mix: list[Asset] | None = describe("Assets; all risk-free if left out", default=None, max_length=20)

    risk_measure: Literal["var", "tvar"] = describe(
        "Measure of required capital: var or tvar", "text", default="var"
    )
    level: float = describe("Level of that measure", "fraction", default=0.995, gt=0, lt=1)
    min_solvency_ratio: float | None = describe_rule(
        "least capital over required capital",
        "fraction",
        "at_least",
        figure="solvency_ratio",
        constraint="solvency_rule",
        gt=0,
        le=20,
    )
    max_ruin_probability: float | None = describe_rule(
        "greatest chance of a deficit",
        "fraction",
        "at_most",
        figure="ruin_probability",
        constraint="ruin_rule",
        gt=0,
        lt=1,
    )
    max_default_ratio: float | None = describe_rule(
        "greatest default put per unit of liabilities",
        "fraction",
        "at_most",
        figure="default_ratio",
        constraint="default_rule",
        gt=0,
        lt=1,
    )
    capital: float | None = describe_rule(
        "hold capital at this amount", "money", "equal", figure="capital", constraint="held_capital", ge=0
    )
    rules: list[BoardRule] | None = describe(
        "Further limits, each with its own measure", default=None, max_length=20
    )
    plans: list[NamedPlan] | None = describe("Plans to set beside the best one", default=None, max_length=30)
    optimise: bool = describe(
        "Whether to look for the best plan, or only value the others", "text", default=True
    )
    claims_by_year: bool = describe(
        "Also list each year's gross, ceded and net claims", "text", default=False
    )
    frontier: bool = describe("Also trace EVA against the solvency ratio", "text", default=False)

    # A check ends at the first bad input that it needs, so each covers as little as it can.
    _check_lines = check(faults.line_faults)
    _check_losses = check(faults.loss_faults)
    _check_treaties = check(faults.treaty_faults)
    _check_recoveries = check(faults.recovery_faults)
    _check_terms = check(renewal_faults.term_faults)
    _check_perils = check(renewal_faults.peril_faults)
    _check_inuring = check(renewal_faults.inuring_faults)
    _check_choices = check(renewal_faults.choice_faults)
    _check_rules = check(renewal_faults.rule_faults)
    _check_plans = check(renewal_faults.plan_faults)
    _check_overlaps = check(faults.overlap_faults)
    _check_weights = check(faults.weight_faults)
    _check_returns = check(faults.return_faults)
    _check_years = check(faults.year_faults)
    _check_columns = check(faults.column_faults)
    _check_size = check(faults.size_faults)
    _check_reserves = check(source_faults.reserve_faults)
    _check_event_lines = check(source_faults.event_line_faults)
    _check_severities = check(source_faults.severity_faults)
    _check_event_count = check(source_faults.event_count_faults)
    _check_simulation = check(faults.simulation_faults)
    _check_asset_correlations = check(source_faults.asset_correlation_faults)
    _check_copula = check(source_faults.copula_faults)
