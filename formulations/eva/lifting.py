"""How `eva` lifts a rule and reads its figure, for the pricer and the conflict finder."""

from collections.abc import Sequence
from functools import cached_property, partial

from ..contract import Answer, Solve, Summary
from ..rules.rule import Rule, rules_of, with_limit
from ..rules.ruled_case import RuledCase, conflict_in_words
from .inputs import Inputs
from .no_business import cost_of_idle_capital
from .policies import Economics
from .search import best_book

IN_EVA = Summary("eva", maximise=True)
_ON_PRICE = ("price_cap", "price_floor")


class RuledBook(RuledCase):
    """Removing a rule builds the model again. Moving its limit out of reach does not, and is much quicker."""

    inputs: Inputs

    def __init__(self, inputs: Inputs, answer: Answer, solve: Solve) -> None:
        super().__init__(inputs, answer, partial(best_book, solve=solve), IN_EVA)
        self._solve = solve
        void = {("lines", line.name, name) for line in inputs.lines if line.closed for name in _ON_PRICE}
        self.rules = [rule for rule in rules_of(inputs) if rule.place not in void]

    def without(self, rules: Sequence[Rule]) -> Answer:
        if len(rules) == len(self.rules) and self.answer.status != "infeasible":
            return self._without_any
        if self.answer.status == "optimal" and len(rules) == 1 and self._can_ease(rules[0]):
            eased = self.optimise(self._eased(rules))
            solution = eased.solution if eased.status == "optimal" else None
            if solution and not solution.duals().get(rules[0].constraint):
                return eased
        return super().without(rules)

    @cached_property
    def _without_any(self) -> Answer:
        return super().without([rule for rule in self.rules if rule.optional] or self.rules)

    @cached_property
    def _out_of_reach(self) -> dict[str, float]:
        """By each rule's key, a limit that cannot bind in the paper's model."""
        limits = {"max_default_ratio": 1.0, "max_ruin_probability": 1.0}
        policies = Economics(self.inputs, self._solve).policies
        for line, policy in zip(self.inputs.lines, policies, strict=True):
            limits[f"lines.{line.name}.price_cap"] = 2 * policy.max_price
            limits[f"lines.{line.name}.price_floor"] = -policy.max_price - policy.price_lost
        return limits

    def _eased(self, rules: Sequence[Rule]) -> Inputs:
        """A rule with no limit out of reach is removed."""
        inputs = self.inputs
        for rule in rules:
            inputs = with_limit(inputs, rule, self._out_of_reach.get(rule.key))
        return inputs

    def _can_ease(self, rule: Rule) -> bool:
        return rule.key in self._out_of_reach and self._easing_equals_removing

    @cached_property
    def _easing_equals_removing(self) -> bool:
        """It does not if an edit uses a limit elsewhere, or charges for having the rule."""
        try:
            eased = self.optimise(self._eased([rule for rule in self.rules if rule.optional])).outputs
        except Exception:  # an edited model may have no value at such a limit
            return False
        free = self._without_any.outputs
        return (
            "eva" in eased and "eva" in free and abs(eased["eva"] - free["eva"]) <= 1e-10 * abs(free["eva"])
        )

    def value(self, rule: Rule) -> float | None:
        value = super().value(rule)
        if value is not None and rule.place[-1] == "price_cap" and not self.answer.outputs["liabilities"]:
            return min(value, rule.limit)  # with no business, no price is charged
        return value

    def shadow_price(self, rule: Rule) -> float:
        if self.answer.solution is None and rule.key == "capital":
            step = rule.limit or sum(line.market_size * line.expected_claim for line in self.inputs.lines)
            return cost_of_idle_capital(self.inputs, self._solve, step)["eva"] / step
        if self.answer.solution is None and rule.place[-1] in _ON_PRICE:
            return 0.0
        return super().shadow_price(rule)

    def conflict_message(self, rules: Sequence[Rule]) -> str:
        return f"No book of business meets {conflict_in_words(rules)}"
