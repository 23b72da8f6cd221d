"""One year under any plan, by plain arithmetic on the model's own equations."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Array, Term
from ..inspection.evaluation import variables_in
from ..inspection.slack import slacks_of
from ..portfolio.plans import Plan, choices_in, own_variables, solvency_ratio, valued
from ..portfolio.rules import rules_in
from ..scenarios.valuation import Valuation
from ..scenarios.worst_scenarios import TIE
from .inputs import Inputs

ROUNDING = 1e-6
"""How far a plan may pass a limit, in the limit's own scale."""
_MOST_NUMBERS_KEPT = 25_000_000
_RAISES_TABULATED = 400
_HALVINGS = 14
_SPARE = 0.1


@dataclass(frozen=True, eq=False)
class Option:
    """A plan that the firm could run for a year, with its figures."""

    plan: Plan
    eva: float
    required_capital: float
    solvency_ratio: float
    is_allowed: bool
    """Whether it meets every rule and limit."""
    assets: float
    wholes: Mapping[str, float]
    """By treaty, the cover that is a 100% share."""

    @property
    def capital(self) -> float:
        return self.plan.capital


class Year:
    def __init__(self, inputs: Inputs, case: Valuation) -> None:
        self.case, self.model = case, case.model
        m = self.model
        self.chances, self.money = m.deficit.scenarios.chances, case(m.money)
        self.discount, self.growth_factor = case(m.later_discount), case(m.growth_factor)
        self.max_raise = math.inf if inputs.max_raise is None else inputs.max_raise
        self.rules = [rule for rule in rules_in(inputs, m) if rule.sense != "equal"]
        """Held capital is left out: it is restored each year, and no year's end would meet it."""
        parts = m.component_data_objects((pyo.Var, pyo.Constraint), active=True)
        self._slacks = slacks_of(
            [each for each in parts if not each.name.startswith(("_scenarios", "_cuts"))]
        )
        self._whole = [
            each.name for own in own_variables(m) for each in own.values() if not each.is_continuous()
        ]
        self._raising_costs = self._tabulate_raising_costs()
        self.next_capital = functools.lru_cache(max(_MOST_NUMBERS_KEPT // self.chances.size, 4))(
            self._next_capital
        )
        self._latest: tuple[Plan, Valuation] | None = None

    def at(self, plan: Plan) -> Valuation:
        if self._latest is None or self._latest[0] is not plan:
            self._latest = plan, valued(plan, self.case)
        return self._latest[1]

    def option(self, plan: Plan) -> Option:
        at, m = self.at(plan), self.model
        eva, required = at(m.eva), at(m.required_capital)
        is_allowed = math.isfinite(eva) and bool((at.values(self._slacks) >= -ROUNDING).all())
        wholes = {name: at(whole) for name, whole in m.whole.items()}
        option = Option(plan, eva, required, solvency_ratio(at, required), is_allowed, at(m.assets), wholes)
        self.next_capital(option)  # while its valuation is at hand
        return option

    def _next_capital(self, option: Option) -> Array:
        """In each scenario, next year's opening capital at today's size of book, or NaN in ruin."""
        at, m = self.at(option.plan), self.model
        return np.where(at.outcomes(m.deficit) <= 10 * TIE * self.money, at.outcomes(m.next_capital), np.nan)

    def ruin_probability(self, option: Option) -> float:
        return float(self.chances @ np.isnan(self.next_capital(option)))

    def deviation(self, outcomes: Array) -> float:
        return float(np.sqrt(self.chances @ (outcomes - self.chances @ outcomes) ** 2))

    def between(self, low: Option, high: Option, capital: float) -> Option | None:
        """A plan for capital between that of two others: a blend of them, or else the lower as it is."""
        if self._choices(low.plan) == self._choices(high.plan):
            share = (capital - low.capital) / (high.capital - low.capital)
            # Under a rule on VaR a blend may just miss it, and one nearer the lower plan may not.
            for nearer in (share, share - _SPARE):
                if nearer > 0 and (blend := self.option(_blend(low, high, nearer, capital))).is_allowed:
                    return blend
        unchanged = self.option(replace(low.plan, capital=capital, is_todays=False))
        return unchanged if unchanged.is_allowed else None

    def _choices(self, plan: Plan) -> list[float]:
        own = [round(plan.own.get(name, -1)) for name in self._whole]
        return [value for _, value in choices_in(plan, self.model)] + own

    def cost_of_raising(self, amounts: Array) -> Array:
        """Nothing where an amount is not above zero."""
        return np.where(amounts > 0, np.interp(amounts, *self._raising_costs), 0.0)

    def _tabulate_raising_costs(self) -> tuple[Array, Array]:
        m = self.model
        if variables_in(m.cost_of_raising):
            problem = "depends on the plan. Write it in terms of m.raised and the inputs alone."
            raise InputError(Fault("m.cost_of_raising", problem))
        amounts = self.money * np.concatenate(
            [
                np.geomspace(1e-9, 1e-2, 20),
                np.geomspace(0.011, 30, _RAISES_TABULATED),
                np.geomspace(33, 1e6, 60),
            ]
        )
        costs = np.array(
            [self.case.changed([(m.raised, each)])(m.cost_of_raising) for each in amounts.tolist()]
        )
        if not (costs >= 0).all():
            raise InputError(Fault("m.cost_of_raising", "must be zero or more, whatever is raised."))
        return amounts, costs

    def least_capital(self, option: Option) -> float:
        """The capital below which this plan breaks a rule, with its required capital as it stands."""
        if not self.rules:
            return -math.inf
        m, at = self.model, self.at(option.plan)
        amounts = [m.required_capital, *getattr(m, "board_amount", {}).values()]
        held = at.changed((each, at(each)) for each in amounts)
        slacks = slacks_of([m.find_component(rule.constraint) for rule in self.rules])

        def meets_rules(capital: float) -> bool:
            return _all_met(held.changed([(m.scaled_capital, capital / self.money)]), slacks)

        low, high = 0.0, option.capital
        if meets_rules(low):
            return -math.inf
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if meets_rules(middle) else (middle, high)
        return high


def _all_met(at: Valuation, slacks: Iterable[Term]) -> bool:
    return all(at(slack) >= -ROUNDING for slack in slacks)


def _blend(low: Option, high: Option, share: float, capital: float) -> Plan:
    """Amounts of cover and of each asset are averaged, since it is in those that a book is convex."""
    one, other = low.plan, high.plan

    def mean(first: float, second: float, first_base: float = 1.0, second_base: float = 1.0) -> float:
        base = (1 - share) * first_base + share * second_base
        return first + (second - first) * (share * second_base / base if base > 0 else share)

    return Plan(
        capital,
        {i: mean(x, other.volumes[i]) for i, x in one.volumes.items()},
        {j: mean(y, other.shares[j], low.wholes[j], high.wholes[j]) for j, y in one.shares.items()},
        {a: mean(w, other.weights[a], low.assets, high.assets) for a, w in one.weights.items()},
        {name: mean(value, other.own[name]) for name, value in one.own.items()},
    )
