"""What each rule costs."""

import math
from collections.abc import Sequence

from ..contract import Output, Row
from .rule import Rule
from .ruled_case import RuledCase


def effect_of(case: RuledCase, rules: Sequence[Rule]) -> dict[str, float]:
    """How far the rules move the objective and the capital. Empty if there is no optimum without them."""
    ruled, free = case.answer.outputs, case.without(rules).outputs
    names = (name for name in (case.summary.objective, case.summary.capital) if name)
    return {name: ruled[name] - free[name] for name in names if name in ruled and name in free}


def cost_of(case: RuledCase, rules: Sequence[Rule]) -> float | None:
    """What lifting the rules would add to the objective, or take off a cost."""
    objective = case.summary.objective
    if (move := effect_of(case, rules).get(objective)) is None:
        return None
    if abs(move) <= case.tolerance * abs(case.answer.outputs[objective]):
        return 0.0
    return move if case.summary.maximise is False else -move


def price_rules(case: RuledCase, rules: Sequence[Rule], also: Sequence[Rule] = ()) -> None:
    """Add the table `rules`, and the output `rules_cost` for lifting them all. `also` only get rows."""
    if not (rules or also):
        return
    answer, column = case.answer, "eva_cost" if case.summary.objective == "eva" else "rule_cost"
    rows: list[Row] = []
    for rule in (*rules, *also):
        # With several optima, a rule that is slack here may still be what bars a better one.
        cost, value, binds = cost_of(case, [rule]), case.value(rule), case.binds(rule)
        binds = bool(cost) if binds is None else binds
        price = case.shadow_price(rule) if binds else 0.0
        # A rule that goes by its input's key has no title of its own, and is shown under the input's.
        answer.labels[f"rules[{rule.name}]"] = Output("" if rule.name == rule.key else rule.name, rule.unit)
        rows.append(
            {
                "rule": rule.name,
                "limit": rule.limit,
                "value": value,
                "binding": binds,
                "shadow_price": price if abs(price) < math.inf else None,
                column: cost,
                "slack": None if value is None else 0.0 if binds else rule.slack(value),
            }
        )
    answer.tables["rules"] = rows
    answer.labels["shadow_price"] = Output("Shadow price")
    is_stated = len(rules) == 1 and "rule_cost" in answer.outputs  # by the model itself, in sweeps too
    # When one rule is lifted another may take over, so their costs do not add up.
    if (
        rules
        and not is_stated
        and (total := rows[0][column] if len(rules) == 1 else cost_of(case, rules)) is not None
    ):
        answer.outputs["rules_cost"] = total
    if column == "rule_cost":
        answer.labels["rules_cost"] = Output("Cost of the rules", "money")
        answer.labels["rule_cost"] = Output("Cost of the rule", "money")
