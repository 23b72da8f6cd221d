"""What the pricer and the conflict finder ask of a solved case."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..contract import Answer, Summary
from ..interface.wording import amount, listed
from ..schema import Record
from .rule import Rule, with_limit, without

_MOST_NAMED = 10
_AT_LIMIT = 1e-6
_STEP = 1e-4
_EASINGS = (0.999, 1e6)
"""The first keeps the limit's sign, since a constraint may divide by its limit."""


@dataclass
class RuledCase:
    """A case and its answer. These methods serve any model, which may override one with a faster way."""

    inputs: Record
    answer: Answer
    optimise: Callable[[Any], Answer]
    """Solves the model for other inputs, without pricing their rules."""
    summary: Summary
    """Costs and prices are in its objective."""

    tolerance = 1e-10
    """A smaller share of the objective is only the rounding between two solves."""

    def without(self, rules: Sequence[Rule]) -> Answer:
        if all(rule.optional for rule in rules):
            return self.optimise(without(self.inputs, rules))
        can_ease = all(rule.optional or rule.sense != "equal" for rule in rules)
        if (
            self.answer.status == "infeasible"
            and can_ease
            and all(self._is_infeasible(rules, by) for by in _EASINGS)
        ):
            return Answer("infeasible")
        return Answer("failed", message="The rule's input cannot be left out.")

    def _is_infeasible(self, rules: Sequence[Rule], easing: float) -> bool:
        """With the rules lifted. One whose input cannot be left out is eased by a multiple of its limit."""
        inputs = self.inputs
        for rule in rules:
            inputs = with_limit(inputs, rule, None if rule.optional else rule.limit + rule.easing(easing))
        try:
            return self.optimise(inputs).status == "infeasible"
        except Exception:  # the model may have no value at such a limit
            return False

    def value(self, rule: Rule) -> float | None:
        """The figure that the rule limits, if the answer has it."""
        if len(rule.place) == 1:
            return self.answer.outputs.get(rule.figure)
        table, name, _ = rule.place
        rows = self.answer.tables.get(table, ())
        return next((row.get(rule.figure) for row in rows if row.get("name") == name), None)

    def binds(self, rule: Rule) -> bool | None:
        """None if only lifting the rule can tell."""
        value, solution = self.value(rule), self.answer.solution
        if rule.sense == "equal":
            return True
        if value is not None and abs(value - rule.limit) <= _AT_LIMIT * abs(rule.limit):
            return True
        # A figure may lie on either side of the stated limit if an edit has moved it. The dual still tells.
        if solution and rule.constraint:
            return bool(solution.duals().get(rule.constraint))
        return None if value is None or (rule.slack(value) < 0 and not rule.constraint) else False

    def shadow_price(self, rule: Rule) -> float:
        """The change in the objective per unit rise in the limit of a rule that binds."""
        objective, solution = self.summary.objective, self.answer.solution
        if solution and abs(slope := solution.slope(rule.key, of=objective)) < math.inf:
            return slope
        # Easing the rule cannot make the case infeasible.
        step = rule.easing(_STEP)
        eased = self.optimise(with_limit(self.inputs, rule, rule.limit + step))
        return (eased.outputs.get(objective, math.nan) - self.answer.outputs[objective]) / step

    def conflict_message(self, rules: Sequence[Rule]) -> str:
        return f"No solution was found that meets {conflict_in_words(rules)}"


def conflict_in_words(rules: Sequence[Rule], alone: str = "in this model. Lift or ease it.") -> str:
    """The rules by name, and then what to do: `alone` if there is only one."""
    names = [f"{rule.name} = {amount(rule.limit)}" if rule.name == rule.key else rule.name for rule in rules]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1:,} more"]
    return f"{listed(names)} {'together. Lift or ease one of them.' if len(names) > 1 else alone}"
