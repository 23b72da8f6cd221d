"""What each rule costs, and which rules cannot be met together."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..contract import Answer, Row, Solution, Solve
from ..inspection.additions import report_additions
from ..interface.wording import amount, listed
from .edits import binds_as_edited
from .inputs import Inputs
from .limits import cost_of_idle_capital, eva_per_objective
from .search import best_book
from .starts import first_policies
from .variants import CONSTRAINTS, member

_FEW_RULES = 5
"""With more than this, it pays to lift rules without building the model again."""
_CONSTRAINT_OF = {"max_default_ratio": "default_rule", "max_ruin_probability": "ruin_rule"}
_MEASURED_BY = {
    "capital": "capital",
    "max_default_ratio": "default_ratio",
    "max_ruin_probability": "ruin_probability",
}


@dataclass(frozen=True)
class Rule:
    key: str
    field: str
    limit: float
    line: int | None = None


def rules_in(inputs: Inputs) -> list[Rule]:
    rules = [Rule(name, name, limit) for name in _MEASURED_BY if (limit := getattr(inputs, name)) is not None]
    for number, line in enumerate(inputs.lines):
        for name, limit in (("price_cap", line.price_cap), ("price_floor", line.price_floor)):
            if limit is not None and not line.closed:
                rules.append(Rule(f"lines.{line.name}.{name}", name, limit, number))
    return rules


def without(inputs: Inputs, rules: Iterable[Rule]) -> Inputs:
    lines, lifted = list(inputs.lines), dict[str, None]()
    for rule in rules:
        if rule.line is None:
            lifted[rule.field] = None
        else:
            lines[rule.line] = lines[rule.line].replace(**{rule.field: None})
    return inputs.replace(lines=lines, **lifted)


def _out_of_reach(inputs: Inputs, rules: Iterable[Rule]) -> Inputs:
    """Limits that cannot bind in the paper's model. Unlike having no limits, they need no new build."""
    lines, policies, eased = list(inputs.lines), first_policies(inputs), dict[str, float | None]()
    for rule in rules:
        if rule.line is None:
            eased[rule.field] = None if rule.field == "capital" else 1.0
        else:
            top, lost = policies[rule.line].max_price, policies[rule.line].price_lost
            limit = 2 * top if rule.field == "price_cap" else -top - lost
            lines[rule.line] = lines[rule.line].replace(**{rule.field: limit})
    return inputs.replace(lines=lines, **eased)


def _constraint_of(inputs: Inputs, rule: Rule) -> str:
    if rule.line is None:
        return _CONSTRAINT_OF[rule.field]
    return member(rule.field, inputs.lines[rule.line].name)


def _eva_when_lifted(inputs: Inputs, rules: list[Rule], solve: Solve) -> list[float | None]:
    """With each rule lifted alone, and last with all of them lifted."""
    many = len(rules) > _FEW_RULES
    unruled = _out_of_reach(inputs, rules) if many and solve.trusted else without(inputs, rules)
    freed = best_book(unruled, solve).outputs.get("eva")
    if len(rules) == 1:
        return [freed, freed]
    eases = solve.trusted or (many and _easing_lifts(inputs, rules, freed, solve))

    def lifting(rule: Rule) -> float | None:
        if eases and rule.field != "capital":
            eased = best_book(_out_of_reach(inputs, [rule]), solve)
            solved = eased.status == "optimal" and eased.solution is not None
            if solve.trusted or (solved and not binds_as_edited(eased, _constraint_of(inputs, rule), solve)):
                return eased.outputs.get("eva")
        return best_book(without(inputs, [rule]), solve).outputs.get("eva")

    return [*map(lifting, rules), freed]


def _easing_lifts(inputs: Inputs, rules: list[Rule], freed: float | None, solve: Solve) -> bool:
    """Whether an edited model gives the same with its limits out of reach as with none."""
    try:
        eased = best_book(_out_of_reach(inputs, rules), solve).outputs.get("eva")
    except Exception:  # an edit may have no value at such a limit, and is then built without it
        return False
    return eased is not None and freed is not None and abs(eased - freed) <= 1e-10 * abs(freed)


def price_rules(inputs: Inputs, rules: list[Rule], answer: Answer, solve: Solve) -> None:
    """Add each rule's shadow price, and the EVA that lifting it alone would bring."""
    # With several optima, a rule that is slack here may still be what bars a better one.
    lifted = _eva_when_lifted(inputs, rules, solve)
    *costs, total = (None if eva is None else eva - answer.outputs["eva"] for eva in lifted)
    rows: list[Row] = []
    for rule, cost in zip(rules, costs, strict=True):
        line = None if rule.line is None else answer.tables["lines"][rule.line]
        value = line["price"] if line else answer.outputs[_MEASURED_BY[rule.field]]
        if rule.field == "price_cap" and not answer.outputs["liabilities"]:
            value = min(value, rule.limit)  # with no business, no price is charged
        binding = rule.field == "capital" or abs(value - rule.limit) <= 1e-6 * rule.limit
        if not binding:
            binding = binds_as_edited(answer, _constraint_of(inputs, rule), solve)
        shadow_price = 0.0
        if answer.solution and rule.field == "capital":
            shadow_price = _price_of_capital(answer.solution, solve)
        elif answer.solution and binding:
            shadow_price = answer.solution.slope(rule.key, of="eva")
        elif rule.field == "capital":
            step = rule.limit or sum(line.market_size * line.expected_claim for line in inputs.lines)
            shadow_price = cost_of_idle_capital(inputs, solve, step)["eva"] / step
        row = {"rule": rule.key, "limit": rule.limit, "value": value, "binding": binding}
        rows.append({**row, "shadow_price": shadow_price, "eva_cost": _tidy(cost, answer)})
    answer.tables["rules"] = rows
    if (total := _tidy(total, answer)) is not None:
        answer.outputs["rules_cost"] = total


def _price_of_capital(solution: Solution, solve: Solve) -> float:
    """The dual is the slope of EVA only while the rule and the objective are scaled alike."""
    if not solve.trusted and abs(slope := solution.slope("capital", of="eva")) < math.inf:
        return slope
    return solution.dual("held_capital")


def add_own_constraints(answer: Answer, solution: Solution) -> None:
    """List the constraints that an edited formulation adds, with the EVA per unit rise in each limit."""
    report_additions(answer, solution, CONSTRAINTS, eva_per_objective(solution))


def _tidy(cost: float | None, answer: Answer) -> float | None:
    """Zero for a cost that is only the rounding between two solves."""
    return 0.0 if cost is not None and abs(cost) <= 1e-10 * abs(answer.outputs["eva"]) else cost


def name_conflict(inputs: Inputs, rules: list[Rule], answer: Answer, solve: Solve) -> Answer:
    """Drop each rule that the conflict survives. Those left are all needed for it."""
    lifted: list[Rule] = []
    for rule in rules:
        if best_book(without(inputs, [*lifted, rule]), solve).status == "infeasible":
            lifted.append(rule)
    needed = [rule for rule in rules if rule not in lifted]
    if not needed:
        return answer
    named = listed([f"{rule.key} = {amount(rule.limit)}" for rule in needed])
    advice = "together. Lift or ease one of them." if len(needed) > 1 else "in this model. Lift or ease it."
    rows = [{"rule": rule.key, "limit": rule.limit} for rule in needed]
    return Answer(
        "infeasible", tables={"conflict": rows}, message=f"No book of business meets {named} {advice}"
    )
