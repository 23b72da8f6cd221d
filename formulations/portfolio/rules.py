"""Each rule's figure in any plan, and how to lift one without building the model again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from ..contract import Answer, Model, Summary
from ..inspection.evaluation import variables_in
from ..inspection.slack import slacks_of
from ..rules import conflicts, pricing
from ..rules.rule import Rule, rules_of
from ..rules.ruled_case import RuledCase, conflict_in_words
from ..scenarios.optimum import Optimum
from ..scenarios.valuation import Valuation
from .cautions import FEWEST_FOR_DENSITY, count_in_tail
from .inputs import Inputs
from .plans import headline_figures, solvency_ratio
from .side_solves import SideSolves

CONSTRAINTS = {
    *("solvency_rule", "ruin_rule", "default_rule", "held_capital", "board_rule"),
    *(
        "max_share",
        "min_share",
        "ceded_once",
        "placeable",
        "open_or_closed",
        "fully_invested",
        "no_borrowing",
    ),
}
"""Any others are the analyst's own."""
_SUMMARY = Summary("eva", maximise=True, capital="capital")
_ROUNDING = 1e-6


def rules_in(inputs: Inputs, m: Model) -> list[Rule]:
    """The declared rules that the model imposes."""
    return [
        rule for rule in rules_of(inputs) if rule.constraint and m.find_component(rule.constraint) is not None
    ]


def overlap_limits(m: Model) -> dict[Rule, list[str]]:
    """The limits that keep a loss from being ceded twice, each with its treaties."""
    return {
        Rule(f"Overlap on {key}", "share", "at_most", 1.0, constraint.name, "fraction"): stack
        for (key, constraint), (_, stack) in zip(m.ceded_once.items(), m.programme.overlaps, strict=True)
    }


def figure_of(rule: Rule, at: Valuation) -> float:
    """What a rule looks at in a plan: a solvency ratio, an amount, or an output."""
    m = at.model
    if rule.place[:1] == ("rules",):
        amount = at(m.board_amount[rule.name])
        return solvency_ratio(at, amount) if rule.sense == "at_least" else amount
    if rule.figure == "solvency_ratio":
        return headline_figures(at)["solvency_ratio"]
    part = m.component(rule.figure)
    if part is not None and part.is_indexed():
        part = part[rule.place[1]] if len(rule.place) > 1 else None
    return math.nan if part is None else at(part)


def value_of(rule: Rule, at: Valuation) -> float:
    """The figure, in the unit of the rule's limit."""
    figure, capital = figure_of(rule, at), at(at.model.capital)
    if rule.key.endswith(".at_most_of_capital"):
        return figure / capital if capital > 0 else math.nan
    return figure


def is_broken(constraint: Any, at: Valuation) -> bool:
    return any(at(slack) < -_ROUNDING for slack in slacks_of([constraint]))


@dataclass
class _Case(RuledCase):
    best: Optimum
    solves: SideSolves
    unit: float = 1.0
    """What turns the objective into money."""
    tolerance = 1e-6

    def without(self, rules: Sequence[Rule]) -> Answer:
        best, m = self.best, self.best.start.model
        lifted = [m.find_component(rule.constraint) for rule in rules]
        is_exact = best.has_plan and not (best.is_local or best.choices)
        if is_exact and not any(map(best.binds, lifted)):
            return self.answer
        # Held capital has no lower bound, which would share its price. Freed, it needs that bound back.
        holds = [(m.scaled_capital, (0.0, math.inf))] * any(
            each is m.component("held_capital") for each in lifted
        )
        if not best.has_plan:
            return Answer(best.vary(holds, lifted).status)
        freed = self.solves.better_than(best, "the cost of a rule", hold=holds, lift=lifted)
        if freed.status != "optimal":
            return self.answer if freed.status == "infeasible" else Answer(freed.status)
        # The plan itself meets the other rules, so a worse local optimum without these shows no cost.
        figures = headline_figures(freed.valuation)
        return Answer("optimal", figures) if figures["eva"] > self.answer.outputs["eva"] else self.answer

    def value(self, rule: Rule) -> float | None:
        at = self.best.valuation
        if not rule.place:
            stack = next(names for each, names in overlap_limits(at.model).items() if each.name == rule.name)
            return sum(at(at.model.share[name]) for name in stack)
        value = self.answer.outputs.get(rule.figure) if len(rule.place) == 1 else None
        value = value_of(rule, at) if value is None else value
        return None if math.isnan(value) else value

    def binds(self, rule: Rule) -> bool:
        constraint = self.best.start.model.find_component(rule.constraint)
        return rule.sense == "equal" or not rule.place or self.best.binds(constraint)

    def shadow_price(self, rule: Rule) -> float:
        """With any whole numbers held. NaN if an edited `build` took the limit as a plain number."""
        best, at = self.best, self.best.valuation
        m = at.model
        if not rule.place:
            return self._price_of_overlap(m.find_component(rule.constraint))
        if rule.figure == "solvency_ratio" and self.value(rule) is None:
            return 0.0  # a plan that requires no capital meets every target alike
        if rule.key == "max_ruin_probability" and _lacks_density(at, rule.limit):
            self.answer.notes.append(
                f"{rule.key} has no shadow price, as too few scenarios lie near its limit."
            )
            return math.nan
        step = 1e-4 * (abs(rule.limit) or at(m.money))
        high, low = (
            best.lagrangian([(m.input_values[rule.key], rule.limit + move)]) for move in (step, -step)
        )
        return self.unit * (high - low) / (2 * step) if high != low else math.nan

    def _price_of_overlap(self, constraint: Any) -> float:
        """On a line whose cover is share times volume, the constraint is in volumes."""
        at, solution = self.best.valuation, self.answer.solution
        volumes = [
            each for each in variables_in(constraint.body) if each.parent_component() is at.model.volume
        ]
        dual = solution.duals()[constraint.name] if solution else math.nan
        return self.unit * dual * (at(volumes[0]) if volumes else 1.0)

    def conflict_message(self, rules: Sequence[Rule]) -> str:
        alone = "within the limits on volumes, shares and weights. Ease it, or those."
        opening = "No plan was found that meets" if self.best.is_local else "No plan meets"
        if [rule.key for rule in rules] == ["capital"]:
            return (
                f"{opening} {conflict_in_words(rules, '').strip()}: with so little, the premium that is left "
                "after expenses, reinsurance and default risk cannot support the book. Hold more, or check "
                "default_penalty."
            )
        return f"{opening} {conflict_in_words(rules, alone)}"


def _lacks_density(at: Valuation, tail: float) -> bool:
    deficit = at.model.deficit
    return count_in_tail(at.outcomes(deficit), deficit.scenarios.chances, tail) < FEWEST_FOR_DENSITY


def _never(inputs: Inputs) -> Answer:
    raise NotImplementedError("A rule is lifted by its constraint, so no other inputs are solved.")


def price_rules(inputs: Inputs, best: Optimum, answer: Answer, unit: float) -> None:
    """A limit on overlapping shares is listed if it binds. It is no choice, so it is not in `rules_cost`."""
    at, case = best.valuation, _Case(inputs, answer, _never, _SUMMARY, best, SideSolves(answer), unit)
    rules = rules_in(inputs, at.model)
    shares = {
        rule: [at(at.model.share[name]) for name in stack] for rule, stack in overlap_limits(at.model).items()
    }
    full = [rule for rule, each in shares.items() if sum(each) >= 1 - _ROUNDING]
    pricing.price_rules(case, rules, also=full)


def name_conflict(inputs: Inputs, failed: Optimum, answer: Answer) -> Answer:
    """Among the rules and the analyst's own constraints."""
    m = failed.start.model
    rules = rules_in(inputs, m)
    declared = {rule.constraint for rule in rules}
    own = [
        Rule(each.name, "", "at_most", math.nan, each.name)
        for each in m.component_data_objects(pyo.Constraint, active=True)
        if each.name.partition("[")[0] not in CONSTRAINTS
        and each.name not in declared
        and each.name[0] != "_"
    ]
    return conflicts.name_conflict(
        _Case(inputs, answer, _never, _SUMMARY, failed, SideSolves(answer)), [*own, *rules]
    )
