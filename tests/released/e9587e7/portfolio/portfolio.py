"""An insurer chooses its capital, volumes, reinsurance and assets, for the highest EVA over its scenarios.

This is your copy. Edit its inputs or equations, then run `optcap solve portfolio.py`.
The calibration beside it with the same name supplies the numbers.
"""

import pyomo.core as pyo
from optcap.formulations.contract import Answer, Model, Output, Solve, Summary, Term
from optcap.formulations.correlation import Matrix
from optcap.formulations.events import Events, MOST_YEARS
from optcap.formulations.portfolio import faults
from optcap.formulations.portfolio.analysis import analyse
from optcap.formulations.portfolio.book import Book, book_of
from optcap.formulations.portfolio.faults import weight_range
from optcap.formulations.portfolio.labels import LABELS
from optcap.formulations.portfolio.plans import value_todays_plan
from optcap.formulations.portfolio.treaties import ever_pays, overlaps, parts_of
from optcap.formulations.risk import before_solving, expected_shortfall, mean, probability_positive, tvar, var
from optcap.formulations.schema import BaseInputs, Frame, Record, check, describe
from pydantic import BeforeValidator
from typing import Annotated, Literal

BASE = "portfolio"

class Line(Record):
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


class Treaty(Record):
    ALTERNATIVES = (("premium", "loading"),)

    name: str = describe("Name of the treaty, and of its column if it has one", "text", min_length=1)
    lines: Annotated[list[str], BeforeValidator(faults.names_in)] | None = describe(
        "The lines that it covers", "text", default=None
    )
    per: Literal["year", "event"] = describe("What its terms apply to: year or event", "text", default="year")
    attachment: float | None = describe("Loss above which it pays", "money", default=None, ge=0)
    limit: float | None = describe("The most that it pays on one loss", "money", default=None, gt=0)
    reinstatements: int | None = describe(
        "By event, how many times a year the limit is restored; none if left out", "count", default=None, ge=0
    )
    reinstatement_rate: float | None = describe(
        "Price of a reinstatement over the premium; free if left out", "fraction", default=None, ge=0, le=5
    )
    premium: float | None = describe(
        "Quote for a 100% share at today's volume, net of commission", "money", default=None, ge=0
    )
    loading: float | None = describe(
        "Or the reinsurer's margin over the value of recoveries", "fraction", default=None, ge=-1
    )
    current_share: float = describe("Share bought today", "fraction", default=0.0, ge=0, le=1)
    min_share: float = describe("Least share", "fraction", default=0.0, ge=0, le=1)
    max_share: float = describe("Greatest share", "fraction", default=1.0, ge=0, le=1)


class Asset(Record):
    name: str = describe("Name of the asset, and of its column of gross returns", "text", min_length=1)
    risk_free: bool = describe("Whether it earns the risk-free rate, with no column", "text", default=False)
    weight: float = describe("Share of the assets today", "fraction", default=0.0, ge=0, le=1)
    min_weight: float | None = describe(
        "Least share. With neither limit it is held at today's", "fraction", default=None, ge=0, le=1
    )
    max_weight: float | None = describe("Greatest share", "fraction", default=None, ge=0, le=1)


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
    years: int | None = describe(
        "With no scenarios: the years that the events cover, or how many to simulate",
        "count",
        default=None,
        ge=1,
        le=MOST_YEARS,
    )
    lines: list[Line] = describe("Lines of business and reserves", min_length=1, max_length=60)
    correlation: Matrix | None = describe(
        "Correlations of the logs of simulated lines' claims", over="lines", default=None
    )
    repair_correlation: bool = describe("Move an impossible matrix to the nearest one", "text", default=False)
    seed: int = describe("Seed for simulated lines and for the held-out half", "count", default=0, ge=0)
    treaties: list[Treaty] | None = describe("Reinsurance, bought or quoted", default=None, max_length=40)
    asset_mix: list[Asset] | None = describe("Assets; all risk-free if left out", default=None, max_length=20)

    risk_measure: Literal["var", "tvar"] = describe(
        "Measure of required capital: var or tvar", "text", default="var"
    )
    level: float = describe("Level of that measure", "fraction", default=0.995, gt=0, lt=1)
    min_solvency_ratio: float | None = describe(
        "Rule: least capital over required capital", "fraction", default=None, gt=0, le=20
    )
    max_ruin_probability: float | None = describe(
        "Rule: greatest chance of a deficit", "fraction", default=None, gt=0, lt=1
    )
    max_default_ratio: float | None = describe(
        "Rule: greatest default put per unit of liabilities", "fraction", default=None, gt=0, lt=1
    )
    capital: float | None = describe("Rule: hold capital at this amount", "money", default=None, ge=0)
    frontier: bool = describe("Also trace EVA against the solvency ratio", "text", default=False)

    # A check ends at the first bad input that it needs, so each covers as little as it can.
    _check_lines = check(faults.line_faults)
    _check_losses = check(faults.loss_faults)
    _check_treaties = check(faults.treaty_faults)
    _check_recoveries = check(faults.recovery_faults)
    _check_overlaps = check(faults.overlap_faults)
    _check_weights = check(faults.weight_faults)
    _check_returns = check(faults.return_faults)
    _check_years = check(faults.year_faults)
    _check_columns = check(faults.column_faults)
    _check_size = check(faults.size_faults)
    _check_simulation = check(faults.simulation_faults)


SUMMARY = Summary(
    "eva",
    maximise=True,
    capital="capital",
    decisions=("capital", "lines.volume", "treaties.share", "asset_mix.weight"),
)

OUTPUTS = {
    "capital": Output("Capital", "money"),
    "eva": Output("Enterprise value added", "money"),
    "required_capital": Output("Required capital", "money"),
    "solvency_ratio": Output("Solvency ratio", "fraction"),
    "ruin_probability": Output("Ruin probability", "fraction"),
    "default_ratio": Output("Default ratio", "fraction"),
    "assets": Output("Assets", "money"),
    "liabilities": Output("Gross liabilities", "money"),
    "premium": Output("Premium", "money"),
    "default_put": Output("Default put", "money"),
    "volume": Output("Volume"),
    "rate_change": Output("Rate change", "fraction"),
    "line_premium": Output("Premium", "money"),
    "gross_result": Output("Gross result", "money"),
    "net_result": Output("Net result", "money"),
    "share": Output("Share", "fraction"),
    "treaty_premium": Output("Premium for 100%", "money"),
    "expected_recoveries": Output("Expected recoveries for 100%", "money"),
    "ceded_premium": Output("Premium paid", "money"),
    "weight": Output("Weight", "fraction"),
    "expected_return": Output("Expected return", "fraction"),
} | LABELS


def build(inputs: Inputs) -> Model:
    """Amounts that differ by scenario, such as `m.deficit`, are mixes of the scenarios' columns."""
    m, book = pyo.ConcreteModel("portfolio"), book_of(inputs)
    m.discount = pyo.Expression(expr=1 / (1 + inputs.risk_free_rate), doc="Discount factor (δ)")
    m.money = pyo.Expression(
        expr=sum(line.premium for line in inputs.lines) / 10, doc="Scale: keeps the variables near 1"
    )
    add_lines(m, inputs, book)
    add_treaties(m, inputs, book)
    add_asset_mix(m, inputs, book)
    add_balance_sheet(m, inputs)
    add_results_by_line(m)
    add_rules(m, inputs)
    m.objective = pyo.Objective(expr=m.eva / m.money, sense=pyo.maximize, doc="Maximise EVA")
    before_solving(m, lambda: value_todays_plan(m, inputs))
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Solve `build`'s model, then set today's plan beside it, and price the levers, treaties and rules."""
    return analyse(inputs, solve)


def add_lines(m: Model, inputs: Inputs, book: Book) -> None:
    line = {row.name: row for row in inputs.lines}
    m.lines = pyo.Set(initialize=list(line))
    m.volume = pyo.Var(m.lines, initialize=1, doc="Volume, where 1 is today's (x)")
    for i, row in line.items():
        held = row.elasticity is None and row.min_volume is None and row.max_volume is None
        m.volume[i].bounds = (
            (1, 1) if held else (0 if row.min_volume is None else row.min_volume, row.max_volume)
        )

    @m.Expression(m.lines, doc="Change in rates that sells the volume")
    def rate_change(m: Model, i: str) -> Term:
        return 0 if line[i].elasticity is None else -(m.volume[i] - 1) / line[i].elasticity

    @m.Expression(m.lines, doc="A line's premium, before any is lost to default risk")
    def line_premium(m: Model, i: str) -> Term:
        return line[i].premium * m.volume[i] * (1 + m.rate_change[i])

    @m.Expression(m.lines, doc="A line's expenses")
    def expenses(m: Model, i: str) -> Term:
        return line[i].expenses * m.volume[i]

    # Claims at the year's end (x·X)
    m.claims = {i: m.volume[i] * book.claims[i] for i in m.lines}


def add_treaties(m: Model, inputs: Inputs, book: Book) -> None:
    treaty = {row.name: row for row in inputs.treaties or ()}
    parts = {j: parts_of(book, row) for j, row in treaty.items()}
    rate = {j: row.reinstatement_rate or 0 for j, row in treaty.items()}
    m.treaties = pyo.Set(initialize=list(treaty))

    # On one line the decision is share times volume, in which the program is convex.
    m.cover = pyo.Var(
        m.treaties, bounds=(0, None), initialize=0, doc="Cover bought (v, or y on several lines)"
    )
    on_one_line = {j: parts[j][0].line for j in m.treaties if len(parts[j]) == 1 and parts[j][0].line}

    @m.Expression(m.treaties, doc="The cover that is a 100% share")
    def whole(m: Model, j: str) -> Term:
        return m.volume[on_one_line[j]] if j in on_one_line else 1

    def ceded(j: str, i: str | None) -> Term:
        """The share of treaty j times the volume of line i (v)."""
        return m.cover[j] if j in on_one_line or i is None else m.cover[j] * m.volume[i]

    # A treaty that never pays is held at its least share, since any other would do as well.
    least = {j: row.min_share for j, row in treaty.items()}
    most = {j: row.max_share if ever_pays(parts[j]) else least[j] for j, row in treaty.items()}

    @m.Expression(m.treaties, doc="Share of the treaty (y), which is the least on a line that is closed")
    def share(m: Model, j: str) -> Term:
        return pyo.Expr_if(m.whole[j] >= 1e-8, m.cover[j] / m.whole[j], least[j])

    @m.Constraint([j for j in treaty if least[j] < most[j]], doc="Greatest share")
    def max_share(m: Model, j: str) -> Term:
        return m.cover[j] <= most[j] * m.whole[j]

    @m.Constraint([j for j in treaty if least[j] or not most[j]], doc="Least share")
    def min_share(m: Model, j: str) -> Term:
        floor = least[j] * m.whole[j]
        return m.cover[j] >= floor if j in m.max_share else m.cover[j] == floor

    stacks = {f"{i}: {' + '.join(stack)}": (i, stack) for i, stack in overlaps(inputs)}

    @m.Constraint(list(stacks), doc="No loss is ceded twice")
    def ceded_once(m: Model, name: str) -> Term:
        i, stack = stacks[name]
        return sum(ceded(j, i) for j in stack) <= m.volume[i]

    @m.Expression(m.treaties, doc="Expected recoveries for a 100% share at today's volume")
    def expected_recoveries(m: Model, j: str) -> Term:
        return sum(mean(m, part.recoveries, overall=True) for part in parts[j])

    @m.Expression(m.treaties, doc="Premium for a 100% share at today's volume (π)")
    def treaty_premium(m: Model, j: str) -> Term:
        if (loading := treaty[j].loading) is None:
            return treaty[j].premium
        reinstated = sum(mean(m, part.reinstated, overall=True) for part in parts[j])
        value = m.discount * m.expected_recoveries[j]
        return (1 + loading) * value / (1 + m.discount * rate[j] * reinstated)

    # By treaty and line: premium paid (v·π), and recoveries net of reinstatement premiums (v·C)
    m.paid, m.recovered = {}, {}
    for j in m.treaties:
        for i, recoveries, reinstated, share_of_premium in parts[j]:
            m.paid[j, i] = ceded(j, i) * share_of_premium * m.treaty_premium[j]
            m.recovered[j, i] = ceded(j, i) * (recoveries - rate[j] * m.treaty_premium[j] * reinstated)

    @m.Expression(m.treaties, doc="Premium paid for the share that is bought")
    def ceded_premium(m: Model, j: str) -> Term:
        return sum(m.paid[j, part.line] for part in parts[j])


def add_asset_mix(m: Model, inputs: Inputs, book: Book) -> None:
    asset = {row.name: row for row in inputs.asset_mix or ()}
    m.asset_mix = pyo.Set(initialize=list(asset) or ["Risk-free"])
    m.weight = pyo.Var(m.asset_mix, bounds=(1, 1), initialize=1, doc="Share of the assets (ω)")
    for a, row in asset.items():
        m.weight[a].bounds, m.weight[a].value = weight_range(row), 1 / len(asset)
    if any(row.min_weight is not None or row.max_weight is not None for row in asset.values()):
        m.fully_invested = pyo.Constraint(expr=sum(m.weight.values()) == 1, doc="The weights add to 1")

    # Gross returns (G)
    riskless = book.claims.constant(1 + inputs.risk_free_rate)
    m.returns = {
        a: book.returns(a) if a in asset and not asset[a].risk_free else riskless for a in m.asset_mix
    }

    @m.Expression(m.asset_mix, doc="Expected return")
    def expected_return(m: Model, a: str) -> Term:
        return mean(m, m.returns[a]) - 1


def add_balance_sheet(m: Model, inputs: Inputs) -> None:
    m.scaled_capital = pyo.Var(bounds=(0, None), initialize=3, doc="Capital, in units of `money`")
    m.capital = pyo.Expression(expr=m.money * m.scaled_capital, doc="Capital (R)")
    claims = sum(m.claims.values())
    m.liabilities = pyo.Expression(expr=m.discount * mean(m, claims), doc="Gross liabilities (L)")

    # The put lowers the premium, which deepens the deficit, which sets the put. It is defined below, and
    # takes the smallest value that is consistent.
    m.default_put = pyo.Expression(expr=0, doc="Default put: D = δ·E[Z⁺], where Z = Σ x·X − Σ v·C − V·Σ ω·G")
    m.current_default_ratio = pyo.Param(initialize=0, mutable=True, doc="That of today's plan")
    m.lost_premium = pyo.Expression(
        expr=inputs.default_penalty * (m.default_put - m.current_default_ratio * m.liabilities),
        doc="Premium lost to more default risk than today's",
    )
    m.premium = pyo.Expression(expr=sum(m.line_premium.values()) - m.lost_premium, doc="Premium (P)")
    m.assets = pyo.Expression(
        expr=m.capital + m.premium - sum(m.expenses.values()) - sum(m.ceded_premium.values()),
        doc="Assets (V)",
    )
    m.no_borrowing = pyo.Constraint(expr=m.assets / m.money >= 0, doc="Assets are not negative")

    # The deficit at the year's end (Z)
    m.invested = {a: m.assets * m.weight[a] * m.returns[a] for a in m.asset_mix}
    m.deficit = claims - sum(m.recovered.values()) - sum(m.invested.values())
    m.default_put.set_value(m.discount * expected_shortfall(m, m.deficit))
    m.default_ratio = pyo.Expression(expr=m.default_put / m.liabilities, doc="Default ratio (d)")
    m.ruin_probability = pyo.Expression(expr=probability_positive(m, m.deficit), doc="Chance of a deficit")

    m.profit = pyo.Expression(
        expr=-m.discount * mean(m, m.deficit) - m.capital + m.default_put, doc="Value of profit before tax"
    )
    m.capital_cost = pyo.Expression(
        expr=(inputs.tax_rate * (1 - m.discount) + m.discount * inputs.capital_cost_rate) * m.capital,
        doc="Tax on the interest that capital earns, and its frictional cost",
    )
    m.eva = pyo.Expression(
        expr=(1 - inputs.tax_rate) * m.profit - m.capital_cost, doc="Enterprise value added"
    )


def add_results_by_line(m: Model) -> None:
    """Reported only: nothing here affects the optimum."""

    @m.Expression(m.lines, doc="Premium less expenses and the value of claims")
    def gross_result(m: Model, i: str) -> Term:
        return m.line_premium[i] - m.expenses[i] - m.discount * mean(m, m.claims[i])

    @m.Expression(m.lines, doc="The same, after reinsurance")
    def net_result(m: Model, i: str) -> Term:
        covers = [(j, i) for j in m.treaties if (j, i) in m.paid]
        return m.gross_result[i] + sum(m.discount * mean(m, m.recovered[k]) - m.paid[k] for k in covers)


def add_rules(m: Model, inputs: Inputs) -> None:
    measure = {"var": var, "tvar": tvar}[inputs.risk_measure]
    m.required_capital = pyo.Expression(
        expr=m.capital + m.discount * measure(m, m.deficit, inputs.level), doc="Required capital"
    )
    m.solvency_ratio = pyo.Expression(expr=m.capital / m.required_capital, doc="Solvency ratio")
    if inputs.min_solvency_ratio is not None:
        m.solvency_rule = pyo.Constraint(
            expr=(m.capital - inputs.min_solvency_ratio * m.required_capital) / m.money >= 0,
            doc="The solvency ratio is at least its target",
        )
    if inputs.max_ruin_probability is not None:
        m.ruin_rule = pyo.Constraint(
            expr=var(m, m.deficit, 1 - inputs.max_ruin_probability) / m.money <= 0,
            doc="The chance of a deficit is within its limit",
        )
    if inputs.max_default_ratio is not None:
        m.default_rule = pyo.Constraint(
            expr=(m.default_put / inputs.max_default_ratio - m.liabilities) / m.money <= 0,
            doc="The default ratio is within its limit",
        )
    if inputs.capital is not None:
        m.scaled_capital.setlb(None)
        m.held_capital = pyo.Constraint(
            expr=m.scaled_capital == inputs.capital / m.money, doc="Capital is held"
        )
