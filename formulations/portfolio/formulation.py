"""An insurer chooses its capital, volumes, reinsurance and assets, for the highest EVA over its scenarios."""

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary, Term
from ..risk import (
    before_solving,
    declare_convex,
    expected_shortfall,
    mean,
    only_value,
    probability_positive,
    rank_choices,
    tvar,
    var,
)
from .analysis import analyse
from .book import Book, book_of
from .faults import weight_range
from .inputs import Inputs
from .labels import LABELS
from .plans import set_todays_default_ratio
from .programme import Programme, Recoveries, greatest_volume, volume_range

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
    "reinsurance_spend": Output("Reinsurance spend", "money"),
    "volume": Output("Volume"),
    "rate_change": Output("Rate change", "fraction"),
    "line_premium": Output("Premium", "money"),
    "gross_result": Output("Gross result", "money"),
    "net_result": Output("Net result", "money"),
    "share": Output("Share", "fraction"),
    "treaty_premium": Output("Premium for 100%", "money"),
    "expected_recoveries": Output("Expected recoveries for 100%", "money"),
    "reinstatement_premium": Output("Expected reinstatement premiums", "money"),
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
    add_board_rules(m, inputs)
    m.objective = pyo.Objective(expr=m.eva / m.money, sense=pyo.maximize, doc="Maximise EVA")
    before_solving(m, lambda: set_todays_default_ratio(m, inputs))
    if not inputs.optimise:
        only_value(m)
    # This lets a search of the choices count as a proof. Take it out if your edits are not convex.
    if not m.programme.bends(m.programme.may_move):
        declare_convex(m)
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Solve `build`'s model, then set today's plan beside it, and price the levers, treaties and rules."""
    return analyse(inputs, solve)


def add_lines(m: Model, inputs: Inputs, book: Book) -> None:
    line = {row.name: row for row in inputs.lines}
    m.lines = pyo.Set(initialize=list(line))
    m.volume = pyo.Var(m.lines, initialize=1, doc="Volume, where 1 is today's (x)")
    for i, row in line.items():
        m.volume[i].bounds = (0, volume_range(row)[1]) if row.may_close else volume_range(row)

    may_close = [i for i in m.lines if line[i].may_close]
    m.stays_open = pyo.Var(may_close, domain=pyo.Binary, initialize=1, doc="Whether a line is written")

    @m.Constraint(may_close, ["least", "most"], doc="A line is closed, or within its limits")
    def open_or_closed(m: Model, i: str, end: str) -> Term:
        if end == "least":
            return m.volume[i] >= volume_range(line[i])[0] * m.stays_open[i]
        return m.volume[i] <= greatest_volume(line[i]) * m.stays_open[i]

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
    m.programme = programme = Programme(inputs)
    m.treaties = pyo.Set(initialize=list(programme.rows))
    add_shares(m, programme)
    add_choices(m, inputs, programme)
    # What each treaty pays by its terms, on the plan's own book
    m.covers = {j: programme.cover(m, j) for j in m.treaties}
    add_treaty_premiums(m, programme)
    add_recoveries(m, programme)


def add_shares(m: Model, programme: Programme) -> None:
    treaty, on_one_line, offers = programme.rows, programme.on_one_line, programme.choices.offers
    m.cover = pyo.Var(
        m.treaties, bounds=(0, None), initialize=0, doc="Share (y), or on one line share times volume (v)"
    )

    @m.Expression(m.treaties, doc="The cover that is a 100% share")
    def whole(m: Model, j: str) -> Term:
        return m.volume[on_one_line[j]] if j in on_one_line else 1

    # A treaty that never pays is held at its least share, since any other would do as well.
    least = {j: 0 if j in offers else row.min_share for j, row in treaty.items()}
    most = {
        j: row.max_share if j in offers or programme.ever_pays(j) else least[j] for j, row in treaty.items()
    }

    @m.Expression(m.treaties, doc="Share of the treaty (y), which is the least on a line that is closed")
    def share(m: Model, j: str) -> Term:
        return pyo.Expr_if(m.whole[j] >= 1e-8, m.cover[j] / m.whole[j], least[j])

    for j in treaty.keys() - on_one_line.keys():
        m.cover[j].bounds = least[j], most[j]
    for j in offers:
        m.cover[j].bounds = None, None  # its offers limit it
    limited = [j for j in on_one_line if j not in offers]

    @m.Constraint([j for j in limited if least[j] < most[j]], doc="Greatest share")
    def max_share(m: Model, j: str) -> Term:
        return m.cover[j] <= most[j] * m.whole[j]

    @m.Constraint([j for j in limited if least[j] or not most[j]], doc="Least share")
    def min_share(m: Model, j: str) -> Term:
        floor = least[j] * m.whole[j]
        return m.cover[j] >= floor if j in m.max_share else m.cover[j] == floor

    stacks = {f"{i}: {' + '.join(stack)}": (i, stack) for i, stack in programme.overlaps}

    @m.Constraint(list(stacks), doc="No loss is ceded twice")
    def ceded_once(m: Model, name: str) -> Term:
        i, stack = stacks[name]
        if not on_one_line.keys() & stack:
            return sum(m.cover[j] for j in stack) <= 1
        return sum(m.cover[j] * (1 if j in on_one_line else m.volume[i]) for j in stack) <= m.volume[i]


def add_choices(m: Model, inputs: Inputs, programme: Programme) -> None:
    """An offer is a share, or a range of shares. At most one of a treaty's offers is taken."""
    choices, line = programme.choices, {row.name: row for row in inputs.lines}
    offers = [(j, k) for j, ranges in choices.offers.items() for k in range(len(ranges))]
    m.takes_offer = pyo.Var(offers, domain=pyo.Binary, initialize=0, doc="Whether an offer is taken")
    m.placeable = limits = pyo.ConstraintList(
        doc="Shares are on offer, and treaties go together as they must"
    )

    @m.Expression(list(choices.offers), doc="Whether any share is bought")
    def is_bought(m: Model, j: str) -> Term:
        return sum(m.takes_offer[j, k] for k in range(len(choices.offers[j])))

    for j, ranges in choices.offers.items():
        takes = [(m.takes_offer[j, k], least, most) for k, (least, most) in enumerate(ranges)]
        least_share = sum(least * taken for taken, least, _ in takes)
        most_share = sum(most * taken for taken, _, most in takes)
        if len(takes) > 1:
            limits.add(m.is_bought[j] <= 1)
        if takes and j in programme.on_one_line and programme.may_move(i := programme.on_one_line[j]):
            # McCormick's inequalities for share times volume. They are linear, and exact for whole numbers.
            low, high = 0 if line[i].may_close else volume_range(line[i])[0], greatest_volume(line[i])
            limits.add(m.cover[j] >= least_share * low)
            limits.add(m.cover[j] <= most_share * high)
            for taken, least, most in takes:
                others = (most_share - most * taken) * high
                limits.add(m.cover[j] >= least * (m.volume[i] - high * (1 - taken)))
                limits.add(m.cover[j] <= most * (m.volume[i] - low * (1 - taken)) + others)
        elif all(least == most for _, least, most in takes):
            limits.add(m.cover[j] == most_share * m.whole[j])
        else:
            limits.add(m.cover[j] >= least_share * m.whole[j])
            limits.add(m.cover[j] <= most_share * m.whole[j])

    def bought(names: list[str]) -> Term:
        return sum(m.is_bought[j] for j in names)

    for names in choices.at_most_one.values():
        limits.add(bought(names) <= 1)
    for names in choices.at_least_one.values():
        limits.add(bought(names) >= 1)
    for (j, _), names in choices.requires.items():
        limits.add(m.is_bought[j] <= bought(names))

    switches = [(m.takes_offer[j, k], m.cover[j]) for j, k in offers]
    rank_choices(m, 5, switches + [(m.stays_open[i], m.volume[i]) for i in m.stays_open])


def add_treaty_premiums(m: Model, programme: Programme) -> None:
    treaty = programme.rows

    def pure_premium(j: str, recoveries: Recoveries) -> Term:
        """The premium that, with its reinstatement premiums, is worth as much as the recoveries."""
        paid, reinstated = (mean(m, column, overall=True) for column in recoveries)
        return m.discount * paid / (1 + m.discount * (treaty[j].reinstatement_rate or 0) * reinstated)

    # It depends on what other treaties cost, and is defined below.
    m.subject_premium = pyo.Expression(
        [j for j in m.treaties if treaty[j].commission is not None],
        initialize=0,
        doc="A quota share's premium before commission",
    )

    @m.Expression(m.treaties, doc="Premium for a 100% share, as quoted (π)")
    def treaty_premium(m: Model, j: str) -> Term:
        row = treaty[j]
        if row.commission is not None:
            return (1 - row.commission) * m.subject_premium[j]
        if (loading := row.loading) is not None:
            return (1 + loading) * pure_premium(j, programme.quoted(j))
        return row.premium if row.rate_on_line is None else row.rate_on_line * row.limit

    m.quote_change = pyo.Param(
        m.treaties, initialize=0, mutable=True, doc="Tried, to find break-even premiums"
    )

    @m.Expression(m.treaties, doc="Premium in this plan, for each unit of cover")
    def plan_premium(m: Model, j: str) -> Term:
        quote = m.treaty_premium[j] + m.quote_change[j]
        if programme.is_repriced(j):
            return quote * pure_premium(j, m.covers[j].total) / pure_premium(j, programme.quoted(j))
        return quote if j in m.subject_premium else quote * m.covers[j].growth

    @m.Expression(m.treaties, doc="Premium paid for the share that is bought")
    def ceded_premium(m: Model, j: str) -> Term:
        return m.cover[j] * m.plan_premium[j]

    @m.Expression(m.treaties, doc="Expected recoveries for each unit of cover")
    def expected_recoveries(m: Model, j: str) -> Term:
        return mean(m, m.covers[j].total.paid, overall=True)

    # A treaty's premium is split among its lines as its expected recoveries are.
    m.split = {}
    for j in m.treaties:
        lines, expected = m.covers[j].by_line, m.expected_recoveries[j]
        for i, part in lines.items():
            share = mean(m, part.paid, overall=True) / expected
            m.split[j, i] = 1 if len(lines) == 1 else pyo.Expr_if(expected**2 > 0, share, 1 / len(lines))
    m.paid = {(j, i): m.ceded_premium[j] * share for (j, i), share in m.split.items()}

    for j in m.subject_premium:
        inuring = sum(m.paid.get((k, i), 0) for k in programme.inuring[j] for i in treaty[j].lines)
        m.subject_premium[j] = sum(m.line_premium[i] for i in treaty[j].lines) - inuring

    m.fixed_costs = {j: (treaty[j].fixed_cost or 0) * m.is_bought[j] for j in m.is_bought}
    m.reinsurance_spend = pyo.Expression(
        expr=sum(m.ceded_premium.values()) + sum(m.fixed_costs.values()),
        doc="Paid for reinsurance at the start",
    )


def add_recoveries(m: Model, programme: Programme) -> None:
    """What each treaty brings at the year's end (v·C), in all and by line."""
    treaty = programme.rows

    def reinstatement_premiums(j: str, recoveries: Recoveries) -> Term:
        return (treaty[j].reinstatement_rate or 0) * m.plan_premium[j] * recoveries.reinstated

    @m.Expression(m.treaties, doc="Expected reinstatement premiums for each unit of cover")
    def reinstatement_premium(m: Model, j: str) -> Term:
        return mean(m, reinstatement_premiums(j, m.covers[j].total), overall=True)

    m.further_commission = {
        j: programme.commission(m, j, premium) - treaty[j].commission * premium
        for j, premium in m.subject_premium.items()
        if treaty[j].sliding_scale
    }

    def net(j: str, part: Recoveries, split: Term) -> Term:
        commission = m.further_commission[j] * split if j in m.further_commission else 0
        return m.cover[j] * (part.paid - reinstatement_premiums(j, part) + commission)

    m.net_recoveries = {j: net(j, m.covers[j].total, 1) for j in m.treaties}
    m.recovered = {(j, i): net(j, m.covers[j].by_line[i], split) for (j, i), split in m.split.items()}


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
        expr=m.capital + m.premium - sum(m.expenses.values()) - m.reinsurance_spend,
        doc="Assets (V)",
    )
    m.no_borrowing = pyo.Constraint(expr=m.assets / m.money >= 0, doc="Assets are not negative")

    # The deficit at the year's end (Z)
    m.invested = {a: m.assets * m.weight[a] * m.returns[a] for a in m.asset_mix}
    m.deficit = claims - sum(m.net_recoveries.values()) - sum(m.invested.values())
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


def add_board_rules(m: Model, inputs: Inputs) -> None:
    rule = {row.name: row for row in inputs.rules or ()}

    @m.Expression(list(rule), doc="The amount that a rule limits. For a solvency ratio, the required capital")
    def board_amount(m: Model, name: str) -> Term:
        row = rule[name]
        measure, level = (
            tvar if row.risk_measure == "tvar" else var,
            0.995 if row.level is None else row.level,
        )
        if row.measure == "solvency_ratio":
            return m.capital + m.discount * measure(m, m.deficit, level)
        if row.measure == "annual_loss":
            return m.capital + measure(m, m.deficit, level)
        if row.measure == "event_loss":
            return measure(m, m.programme.largest_event(m, row.perils), level)
        return m.reinsurance_spend

    @m.Constraint(list(rule), doc="Each of `rules` is met")
    def board_rule(m: Model, name: str) -> Term:
        row, amount = rule[name], m.board_amount[name]
        if row.at_least is not None:
            return (m.capital - row.at_least * amount) / m.money >= 0
        if row.at_most_of_capital is not None:
            return (amount - row.at_most_of_capital * m.capital) / m.money <= 0
        return pyo.Constraint.Skip if row.at_most is None else (amount - row.at_most) / m.money <= 0
