"""The competitive equilibrium, as the sharing of risk that is best for the households together.

The dual of each market-clearing constraint is that security's price at the year's end. `build` is called
for several markets with different securities, so test `if name in m.securities` before you use one.
"""

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary, Term
from .analysis import analyse, market_prices
from .economy import Market
from .inputs import Inputs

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


def closed_form(inputs: Inputs) -> dict[str, object]:
    """For `optcap compare`. It knows nothing of any edit to `build`."""
    return market_prices(inputs)
