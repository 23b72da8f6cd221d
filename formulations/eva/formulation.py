"""Yow and Sherris's insurer. Equation numbers are the paper's."""

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary, Term
from ..distributions.normal import cdf
from .analysis import analyse
from .inputs import Inputs
from .slopes import add_slope

SUMMARY = Summary("eva", maximise=True, capital="capital", decisions=("capital", "lines.price"))

OUTPUTS = {
    "capital": Output("Capital subscribed", "money"),
    "eva": Output("Enterprise value added", "money"),
    "default_ratio": Output("Default ratio", "fraction"),
    "ruin_probability": Output("Ruin probability (risk-neutral)", "fraction"),
    "assets": Output("Assets", "money"),
    "liabilities": Output("Liabilities before default", "money"),
    "default_put": Output("Default put", "money"),
    "premium": Output("Premium", "money"),
    "tax": Output("Present value of tax", "money"),
    "agency": Output("Present value of agency cost", "money"),
    "asset_volatility": Output("Asset volatility", "fraction"),
    "price": Output("Price", "price"),
    "quantity": Output("Policies", "count"),
    "book_margin": Output("Book margin", "fraction"),
    "economic_margin": Output("Economic margin", "fraction"),
    "line_default_ratio": Output("Default ratio", "fraction"),
    "reserve": Output("Loss reserve", "money"),
    "price_elasticity": Output("Price elasticity"),
    "default_elasticity": Output("Default elasticity"),
    "rules_cost": Output("EVA given up to the rules", "money"),
    "exact_default_ratio": Output("Default ratio of the true sum of lines", "fraction"),
    "exact_ruin_probability": Output("Ruin probability of the true sum of lines", "fraction"),
    "current_capital": Output("Capital today", "money"),
    "current_eva": Output("Best EVA at today's capital", "money"),
    "current_default_ratio": Output("Default ratio at today's capital", "fraction"),
    "current_ruin_probability": Output("Ruin probability at today's capital", "fraction"),
    "lognormal_default_ratio": Output("Default ratio by the paper's formula", "fraction"),
    "amount": Output("Amount", "money"),
    "share": Output("Share of assets", "fraction"),
    "eva_cost": Output("EVA it costs", "money"),
    "default_rate": Output("S&P default rate", "fraction"),
}


def build(inputs: Inputs) -> Model:
    """Maximise EVA over capital and volumes. Prices follow from demand."""
    m = pyo.ConcreteModel("eva")
    add_balance_sheet(m, inputs)
    add_default_put(m, inputs)
    add_results_by_line(m, inputs)
    add_rules(m, inputs)
    m.objective = pyo.Objective(expr=m.eva / m.money, sense=pyo.maximize, doc="Maximise EVA (7)")
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Solve `build`'s model, then price the rules and lay out the balance sheet."""
    return analyse(inputs, solve)


def add_balance_sheet(m: Model, inputs: Inputs) -> None:
    line = {row.name: row for row in inputs.lines}
    gamma = dict(zip(line, inputs.by_line("default_sensitivity"), strict=True))
    m.lines = pyo.Set(initialize=list(line))
    m.discount = pyo.Expression(expr=pyo.exp(-inputs.risk_free_rate), doc="Discount factor")

    @m.Expression(m.lines, doc="Present value of a policy's claims")
    def claim(m: Model, i: str) -> Term:
        return m.discount * line[i].expected_claim

    @m.Expression(m.lines, doc="Underwriting expense of a policy (c)")
    def expense(m: Model, i: str) -> Term:
        return line[i].expense

    # The variables are near 1 whatever the money unit.
    m.typical_share = pyo.Expression(expr=0.05, doc="Scale: a usual share of the market")
    m.money = pyo.Expression(
        expr=m.typical_share * sum(line[i].market_size * m.claim[i] for i in m.lines),
        doc="Scale: the liabilities of a usual book",
    )
    m.scaled_capital = pyo.Var(bounds=(0, None), initialize=0.3, doc="Capital, in units of `money`")
    m.volume = pyo.Var(m.lines, bounds=(0, None), initialize=1, doc="Market share, in usual shares")
    m.default_ratio = pyo.Var(initialize=0.001, doc="Default put per unit of liabilities (d₀)")
    for i in m.lines:
        if line[i].closed:
            m.volume[i].fix(0)

    m.capital = pyo.Expression(expr=m.money * m.scaled_capital, doc="Capital subscribed (R₀)")

    @m.Expression(m.lines, doc="Share of the market (q/α)")
    def market_share(m: Model, i: str) -> Term:
        return m.typical_share * m.volume[i]

    @m.Expression(m.lines, doc="Policies sold (q)")
    def quantity(m: Model, i: str) -> Term:
        return line[i].market_size * m.market_share[i]

    @m.Expression(m.lines, doc="Price at which demand is zero (-1/β)")
    def max_price(m: Model, i: str) -> Term:
        margin = line[i].max_margin
        return line[i].max_price if margin is None else (1 + margin) * (m.claim[i] + m.expense[i])

    @m.Expression(m.lines, doc="Share of the market lost to default risk")
    def share_lost(m: Model, i: str) -> Term:
        return -gamma[i] * (1 + inputs.bankruptcy_cost) * m.default_ratio

    @m.Expression(m.lines, doc="Price that sells the quantity: demand (8), inverted (p)")
    def price(m: Model, i: str) -> Term:
        return m.max_price[i] * (1 - m.share_lost[i] - m.market_share[i])

    m.premium = pyo.Expression(expr=sum(m.price[i] * m.quantity[i] for i in m.lines), doc="Premium (P₀)")
    m.expenses = pyo.Expression(
        expr=sum(m.expense[i] * m.quantity[i] for i in m.lines), doc="Underwriting expenses (c₀)"
    )
    m.liabilities = pyo.Expression(
        expr=sum(m.claim[i] * m.quantity[i] for i in m.lines), doc="Liabilities before default (L₀)"
    )
    m.assets = pyo.Expression(expr=m.capital + m.premium - m.expenses, doc="Assets (V₀)")
    m.default_put = pyo.Expression(expr=m.default_ratio * m.liabilities, doc="Default put (D₀)")
    m.profit = pyo.Expression(
        expr=m.premium - m.expenses - m.liabilities + m.default_put, doc="Underwriting profit before tax"
    )
    m.tax = pyo.Expression(
        expr=inputs.tax_rate * (m.profit + (1 - m.discount) * m.capital),
        doc="Tax on underwriting profit and on the interest that capital earns",
    )
    m.agency = pyo.Expression(expr=m.discount * inputs.agency_cost * m.capital, doc="Agency cost")
    m.eva = pyo.Expression(expr=m.profit - m.tax - m.agency, doc="Enterprise value added (7)")


def asset_variance(inputs: Inputs) -> Term:
    if inputs.asset_volatility is not None:
        return inputs.asset_volatility**2
    risk = [asset.weight * asset.volatility for asset in inputs.asset_mix or ()]
    rho = inputs.asset_correlation or [[1]]
    return sum(rho[a][b] * risk[a] * risk[b] for a in range(len(risk)) for b in range(len(risk)))


def add_default_put(m: Model, inputs: Inputs) -> None:
    position = {row.name: number for number, row in enumerate(inputs.lines)}
    rho, rho_assets = inputs.correlation or [[1]], inputs.by_line("asset_liability_correlation")
    m.asset_volatility = pyo.Expression(expr=pyo.sqrt(asset_variance(inputs)), doc="Asset volatility (σ_V)")

    @m.Expression(m.lines, doc="Lognormal volatility of a line (σ_i)")
    def line_volatility(m: Model, i: str) -> Term:
        return pyo.sqrt(pyo.log(1 + inputs.lines[position[i]].cv ** 2))

    @m.Expression(m.lines, doc="Share of liabilities (x_i)")
    def weight(m: Model, i: str) -> Term:
        return m.claim[i] * m.quantity[i] / m.liabilities

    @m.Expression(m.lines, doc="A line's liabilities times its volatility, in units of `money`")
    def risk(m: Model, i: str) -> Term:
        return m.line_volatility[i] * m.claim[i] * m.quantity[i] / m.money

    @m.Expression(m.lines, doc="The risk of all lines that moves with this one")
    def shared_risk(m: Model, i: str) -> Term:
        return sum(rho[position[i]][position[j]] * m.risk[j] for j in m.lines)

    @m.Expression(m.lines, doc="Covariance of a line with total liabilities (σ_iL)")
    def with_liabilities(m: Model, i: str) -> Term:
        return m.line_volatility[i] * m.shared_risk[i] * m.money / m.liabilities

    @m.Expression(m.lines, doc="Covariance of a line with the assets (σ_iV)")
    def with_assets(m: Model, i: str) -> Term:
        return rho_assets[position[i]] * m.line_volatility[i] * m.asset_volatility

    m.total_risk = pyo.Expression(
        expr=sum(m.risk[i] * m.shared_risk[i] for i in m.lines), doc="The lines' risks combined, squared"
    )
    m.liability_variance = pyo.Expression(
        expr=m.total_risk * (m.money / m.liabilities) ** 2, doc="Variance of liabilities (σ_L²)"
    )
    m.covariance = pyo.Expression(
        expr=sum(m.weight[i] * m.with_assets[i] for i in m.lines), doc="Liabilities with assets, (10) (σ_LV)"
    )
    m.volatility = pyo.Expression(
        expr=pyo.sqrt(m.liability_variance + m.asset_volatility**2 - 2 * m.covariance),
        doc="Volatility of assets over liabilities, (9) (σ)",
    )
    m.cover = pyo.Expression(expr=m.assets / m.liabilities, doc="Assets over liabilities (Λ₀)")
    put_volatility = m.volatility
    ruin_score = (-pyo.log(m.cover) + (m.asset_volatility**2 - m.liability_variance) / 2) / m.volatility
    if (fit := inputs.tail_fit) is not None:
        # default_model = "exact": corrections that give both the true sum's value and slopes at the optimum.
        point = [1, pyo.log(m.cover), *m.weight.values()]
        put_volatility = put_volatility * pyo.exp(sum(c * x for c, x in zip(fit.put, point, strict=True)))
        ruin_score = ruin_score + sum(c * x for c, x in zip(fit.ruin, point, strict=True))
    m.put_ratio = pyo.Expression(
        expr=exchange_put(m, m.cover, put_volatility), doc="Margrabe's put per unit of liabilities"
    )
    m.ruin_probability = pyo.Expression(
        expr=cdf(m, ruin_score), doc="Risk-neutral probability that claims exceed assets"
    )
    m.consistency = pyo.Constraint(
        expr=m.default_ratio == m.put_ratio,
        doc="The default ratio that demand sees is the balance sheet's own",
    )


def exchange_put(m: Model, cover: Term, volatility: Term) -> Term:
    z = -pyo.log(cover) / volatility + volatility / 2
    return cdf(m, z) - cover * cdf(m, z - volatility)


def add_results_by_line(m: Model, inputs: Inputs) -> None:
    """Margins and elasticities are slopes of the costs and demand above, so they follow your edits."""
    add_slope(m, "marginal_expense", of="expenses", by="quantity", doc="Expense of one more policy")
    add_slope(m, "price_by_volume", of="price", by="volume", doc="Slope of price in volume")
    add_slope(
        m, "price_by_default", of="price", by="default_ratio", doc="Slope of price in the default ratio"
    )

    @m.Expression(m.lines, doc="A line's put, (11) with its missing factor exp(μ_iΛ) restored")
    def line_put_ratio(m: Model, i: str) -> Term:
        drift = m.liability_variance - m.covariance + m.with_assets[i] - m.with_liabilities[i]
        return exchange_put(m, m.cover * pyo.exp(drift), m.volatility)

    m.sum_of_line_puts = pyo.Expression(
        expr=sum(m.weight[i] * m.line_put_ratio[i] for i in m.lines), doc="The lines' puts, weighted"
    )

    @m.Expression(m.lines, doc="A line's default ratio, scaled so that the lines add to the firm (d_i)")
    def line_default_ratio(m: Model, i: str) -> Term:
        scaled = m.line_put_ratio[i] / m.sum_of_line_puts * m.default_ratio
        return pyo.Expr_if(m.sum_of_line_puts > 0, scaled, 0)

    @m.Expression(m.lines, doc="Economic value of a line's claims")
    def reserve(m: Model, i: str) -> Term:
        return m.claim[i] * m.quantity[i] * (1 - m.line_default_ratio[i])

    @m.Expression(m.lines, doc="Profit over price, ignoring default")
    def book_margin(m: Model, i: str) -> Term:
        return 1 - (m.marginal_expense[i] + m.claim[i]) / m.price[i]

    @m.Expression(m.lines, doc="Profit over price, with claims at their economic value")
    def economic_margin(m: Model, i: str) -> Term:
        return m.book_margin[i] + m.claim[i] * m.line_default_ratio[i] / m.price[i]

    @m.Expression(m.lines, doc="Per cent fall in policies for a 1% rise in price")
    def price_elasticity(m: Model, i: str) -> Term:
        return -m.price[i] / (m.volume[i] * m.price_by_volume[i])

    @m.Expression(m.lines, doc="Per cent fall in policies for a 1% rise in the default ratio")
    def default_elasticity(m: Model, i: str) -> Term:
        return m.default_ratio * m.price_by_default[i] / (m.volume[i] * m.price_by_volume[i])


def add_rules(m: Model, inputs: Inputs) -> None:
    if inputs.capital is not None:
        m.scaled_capital.setlb(None)
        m.held_capital = pyo.Constraint(
            expr=m.scaled_capital == inputs.capital / m.money, doc="Capital is held"
        )
    if inputs.max_default_ratio is not None:
        m.default_rule = pyo.Constraint(
            expr=m.put_ratio / inputs.max_default_ratio <= 1, doc="The default ratio is within its limit"
        )
    if inputs.max_ruin_probability is not None:
        m.ruin_rule = pyo.Constraint(
            expr=m.ruin_probability / inputs.max_ruin_probability <= 1, doc="Ruin is within its limit"
        )
    caps = {row.name: row.price_cap for row in inputs.lines if row.price_cap is not None and not row.closed}
    floors = {
        row.name: row.price_floor for row in inputs.lines if row.price_floor is not None and not row.closed
    }

    @m.Constraint(list(caps), doc="A price is at most its cap, and all who want cover at it are served")
    def price_cap(m: Model, i: str) -> Term:
        return (m.price[i] - caps[i]) / m.max_price[i] <= 0

    @m.Constraint(list(floors), doc="A price is at least its floor")
    def price_floor(m: Model, i: str) -> Term:
        return (m.price[i] - floors[i]) / m.max_price[i] >= 0
