"""One period's equations, as a formulation declares them, and the windows that are assembled from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import pyomo.core as pyo

from ..contract import Model, Term
from ..distributions.losses import ruin_and_shortfall
from .inputs import Inputs
from .plan import Window


@dataclass
class OnePeriod:
    """What a period's equations may use. They are not told which period it is, so they hold in every one."""

    inputs: Inputs
    """The calibration, less its lists and tables."""
    opening_capital: Term
    raised: Term
    capital: Term
    """Expected closing capital."""
    income: Term
    """The premium and its return, less the expected loss."""
    expected_loss: Term
    loss_sd: Term
    floor: Term | None
    """The least closing capital that meets `min_capital` and `max_ruin_probability`, if either is given."""
    ruin_and_shortfall: Callable[[str, Term, Term, Term], tuple[Term, Term]]
    """A deficit's chance and expected size, from the loss's distribution, mean and sd, and capital."""

    @cached_property
    def block(self) -> Model:
        """For variables and constraints of the analyst's own. It becomes `m.period[t]`."""
        return pyo.Block(concrete=True)


class Bounds(NamedTuple):
    """In money. None is no limit."""

    max_raise: Term | None = None
    max_payout: Term | None = None
    min_capital: Term | None = None


@dataclass(frozen=True)
class RepeatedPeriod:
    """A `build` in which every period has the same equations, so that a window may begin at any period."""

    limits: Callable[[OnePeriod], Bounds]
    """Called first, so that the other equations can use any variables that it adds."""
    closing_capital: Callable[[OnePeriod], Term]
    capital_cost: Callable[[OnePeriod], Term]
    cost_of_adjusting: Callable[[OnePeriod], Term]
    discount_factor: Callable[[Inputs], Term]

    def __call__(self, window: Window) -> Model:
        """Minimise the discounted costs of the window's periods, subject to the capital roll-forward."""
        m = _decisions(window)
        m.beta = pyo.Expression(expr=self.discount_factor(window.inputs), doc="Discount factor (β)")
        m.roll_forward = pyo.Constraint(
            m.periods, doc="Closing capital is opening capital, capital raised and the operating result"
        )
        m.capital_cost = pyo.Expression(
            m.periods, doc="Holding and distress cost: exact, or to second order around K* (C)"
        )
        m.cost_of_adjusting = pyo.Expression(m.periods, doc="Cost of raising or shedding capital (C_a)")
        for t in m.periods:
            self._add_period(m, window, t)
        # Another `build` may go on to amend `m.capital_cost`. K* is still that of the cost as declared.
        m.declared_costs = [cost.expr for cost in m.capital_cost.values()]
        m.objective = pyo.Objective(
            expr=sum(m.beta**t * (m.capital_cost[t] + m.cost_of_adjusting[t]) for t in m.periods)
            / window.cost_unit,
            doc="Minimise the present value of costs, scaled to be free of the money unit",
        )
        return m

    def _add_period(self, m: Model, window: Window, t: int) -> None:
        period, money = _period(m, window, t), window.money
        max_raise, max_payout, min_capital = self.limits(period)
        m.scaled_raised[t].setub(None if max_raise is None else max_raise / money)
        m.scaled_raised[t].setlb(None if max_payout is None else -max_payout / money)
        m.scaled_capital[t].setlb(None if min_capital is None else min_capital / money)
        m.roll_forward[t] = (period.capital - self.closing_capital(period)) / money == 0
        if window.inputs.cost_model == "quadratic":
            m.capital_cost[t] = window.curvature[t] * (period.capital - window.target[t]) ** 2 / 2
        else:
            m.capital_cost[t] = self.capital_cost(period)
        m.cost_of_adjusting[t] = self.cost_of_adjusting(period)
        if "block" in vars(period):
            if m.component("period") is None:
                m.period = pyo.Block(m.periods)
            m.period[t].transfer_attributes_from(period.block)


def _decisions(window: Window) -> Model:
    m = pyo.ConcreteModel("chandra")
    m.periods = pyo.RangeSet(0, len(window.income) - 1)
    m._opening_capital = pyo.Expression(expr=window.opening_capital)
    m.scaled_raised = pyo.Var(m.periods, initialize=0, doc="Capital raised, in standard deviations of loss")
    m.scaled_capital = pyo.Var(m.periods, initialize=0, doc="Expected closing capital, likewise")

    @m.Expression(m.periods, doc="Capital raised, or paid out if negative (R_t)")
    def raised(m: Model, t: int) -> Term:
        return window.money * m.scaled_raised[t]

    @m.Expression(m.periods, doc="Expected closing capital (K_t)")
    def capital(m: Model, t: int) -> Term:
        return window.money * m.scaled_capital[t]

    return m


def _period(m: Model, window: Window, t: int) -> OnePeriod:
    return OnePeriod(
        window.inputs,
        opening_capital=m.capital[t - 1] if t else m._opening_capital,
        raised=m.raised[t],
        capital=m.capital[t],
        income=window.income[t],
        expected_loss=window.expected_loss[t],
        loss_sd=window.loss_sd[t],
        floor=None if window.floor is None else window.floor[t],
        ruin_and_shortfall=partial(ruin_and_shortfall, m),
    )
