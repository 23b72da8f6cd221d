"""What each treaty costs and pays, and what it is worth to the plan."""

import math
from dataclasses import replace
from typing import Any

from ..contract import Answer, Row
from ..scenarios.optimum import Optimum
from ..scenarios.valuation import Valuation
from .inputs import Inputs
from .plans import Plan, figures_of, plan_at, todays_plan, valued
from .side_solves import CLOSE, MOST_NODES, SideSolves
from .treaties import share_range

_BOUGHT = 1e-5
_SLIVER = 1e-4
_NODES_IN_ALL = 3000
"""Shared among the treaties, as each takes a few searches."""
_MOST_RIVALS = 30
_BRACKET = 1e-4
_MOST_STEPS = 30
_WHAT = "a break-even premium"


def describe_treaties(today: Valuation, rows: list[Row]) -> None:
    """For a 100% share on today's book, net of today's shares of the treaties that inure."""
    m = today.model
    programme, chances = m.programme, m.deficit.scenarios.chances
    for row in rows:
        name = row["name"]
        row["treaty_premium"] = today(m.plan_premium[name])
        row |= {
            key: today(m.component(key)[name])
            for key in ("expected_recoveries", "reinstatement_premium")
            if key in row
        }
        limit, cession = (
            programme.rows[name].limit,
            programme.today(name) if name in programme.terms else None,
        )
        paid = cession.recoveries.value if cession else today.outcomes(programme.quoted(name).paid)
        row["rate_on_line"] = row["treaty_premium"] / limit if limit and cession else None
        row["attachment_probability"] = float(chances @ (paid > 0))
        row["exhaustion_probability"] = float(chances @ cession.exhausted) if limit and cession else None
        is_capped = cession and cession.terms.by_event and cession.terms.cap < math.inf
        row["aggregate_exhaustion_probability"] = (
            float(chances @ cession.used_up) if cession and is_capped else None
        )


def value_treaties(inputs: Inputs, best: Optimum, answer: Answer) -> None:
    plan, m = plan_at(best.valuation), best.start.model
    today = valued(todays_plan(inputs, best.start), best.start)
    solves = SideSolves(answer, min(MOST_NODES, _NODES_IN_ALL // max(len(m.treaties), 1)))
    for row in answer.tables["treaties"]:
        name = row["name"]
        row["capital_saved"] = _capital_saved(best, plan, name, answer)
        change = _BreakEven(best, name, solves).quote_change()
        premium = today.changed([(m.quote_change[name], change)])(m.plan_premium[name])
        row["break_even_premium"] = 0.0 if premium <= 1e-9 * today(m.money) else premium


def _capital_saved(best: Optimum, plan: Plan, name: str, answer: Answer) -> float:
    """In required capital, with the rest of the plan held: by the share bought, or else by the greatest."""
    m, bought = best.start.model, plan.shares[name] > _BOUGHT
    other = replace(
        plan, shares={**plan.shares, name: 0.0 if bought else share_range(m.programme.rows[name])[1]}
    )
    required = figures_of(other, best.start)["required_capital"]
    if math.isnan(required):
        answer.notes.append(
            f"The capital that {name} saves is with the premium held, since the premium lost to "
            f"default risk would deepen the deficit without end {'without' if bought else 'with'} it."
        )
        premium_held = best.start.changed([(m.lost_premium, best.valuation(m.lost_premium))])
        required = figures_of(other, premium_held)["required_capital"]
    change = required - best.valuation(m.required_capital)
    return change if bought else 0.0 - change


class _BreakEven:
    """The highest quote at which a plan with the treaty does as well as the best plan without it."""

    def __init__(self, best: Optimum, name: str, solves: SideSolves) -> None:
        self._best, self._name, self._solves = best, name, solves
        self._m = m = best.start.model
        self._cover, self._change = m.cover[name], m.quote_change[name]
        self._offers = [taken for (treaty, _), taken in m.takes_offer.items() if treaty == name]
        self._own_limits = [limit[name] for limit in (m.min_share, m.max_share) if name in limit]
        self._free = -best.valuation(m.treaty_premium[name])
        """The change in the quote that makes the treaty free."""

    def quote_change(self) -> float:
        """NaN if there is no plan without the treaty, or none that could buy it."""
        if self._name in self._m.is_bought:
            return self._of_offers() if self._offers else math.nan
        without = self._without_but_for_a_sliver()
        if without.status != "optimal" or without.valuation(self._m.whole[self._name]) < 10 * _SLIVER:
            return math.nan
        change = self._of_a_sliver(without)
        if not self._best.choices or math.isnan(change):
            return change
        # At that quote the sliver itself adds nothing.
        target = without.objective + self._slope(without) * change
        return self._past_rivals(max(change, self._free), target, [])

    def _without_but_for_a_sliver(self) -> Optimum:
        """At exactly zero, a limit on overlap can coincide with another treaty's and have no one price."""
        best, m = self._best, self._m
        is_held = self._cover.ub is not None and self._cover.lb == self._cover.ub
        limits = [*self._own_limits, *m.ceded_once.values()]
        if best.valuation(self._cover) > 0 or is_held or any(map(best.binds, limits)):
            return self._solves.vary(best, _WHAT, hold=[(self._cover, _SLIVER)], lift=self._own_limits)
        return best

    def _of_a_sliver(self, without: Optimum) -> float:
        """The marginal value of cover is linear in the quote."""

        def marginal_value(change: float) -> float:
            high, low = ([(self._change, change), (self._cover, side * 10 * _SLIVER)] for side in (1, -1))
            return without.lagrangian(high) - without.lagrangian(low)

        step = without.valuation(self._m.money)
        free, priced = marginal_value(self._free), marginal_value(self._free + step)
        return self._free + step * free / (free - priced) if free > priced else math.nan

    def _of_offers(self) -> float:
        best, taken = self._best, [each for each in self._offers if self._best.valuation(each) > 0.5]
        without = (
            self._solves.vary(best, _WHAT, hold=[(each, 0.0) for each in self._offers]) if taken else best
        )
        if without.status != "optimal":
            return math.nan
        change = self._indifferent(best, without.objective) if taken else self._free
        for offer in self._offers:
            if not taken and change == self._free:
                # The first plan that a search finds is usually near the best, and gives a quote to beat.
                guess = best.vary([(offer, 1.0)], node_limit=2)
                change = self._indifferent(guess, without.objective) if guess.has_plan else change
            change = self._past_rivals(change, without.objective, [(offer, 1.0)])
        return change

    def _past_rivals(self, change: float, target: float, hold: list[Any]) -> float:
        """Raise the quote until no other choice of treaties beats the target either."""
        for _ in range(_MOST_RIVALS):
            # Just above it, a choice that a budget rules out there is no longer in the way.
            above = [(self._change, change + 2 * _BRACKET * (change - self._free))]
            to_beat = target + 10 * CLOSE * abs(target)
            rival = self._solves.vary(self._best, _WHAT, hold=hold, changes=above, to_beat=to_beat)
            if not rival.has_plan or (higher := self._indifferent(rival, target)) <= change:
                return change
            change = higher
        self._solves.answer.notes.append(f"The break-even premium of {self._name} may be higher than shown.")
        return change

    def _slope(self, optimum: Optimum) -> float:
        """The objective's, in the quote."""
        here, step = optimum.start(self._change), 1e-4 * optimum.valuation(self._m.money)
        high, low = (optimum.lagrangian([(self._change, here + move)]) for move in (step, -step))
        return (high - low) / (2 * step)

    def _indifferent(self, plan: Optimum, target: float) -> float:
        """The change at which this choice of treaties just reaches the target, by Newton's method.

        A budget may rule the choice out at a lower quote than that, so the steps are kept within a bracket.
        """
        low, high, change, choices = self._free, math.inf, plan.start(self._change), plan.choices
        for _ in range(_MOST_STEPS):
            step = math.nan
            if plan.has_plan:
                last, excess, slope = plan, plan.objective - target, self._slope(plan)
                if abs(excess) <= CLOSE * abs(target) or not slope < 0:
                    return change
                step = change - excess / slope
            low, high = (change, high) if plan.has_plan and excess > 0 else (low, change)
            if high - low <= _BRACKET * (high - self._free) < math.inf or (step <= low == self._free):
                return low
            change = step if low < step < high else (low + high) / 2
            plan = last.vary(choices, changes=[(self._change, change)])
        return low
