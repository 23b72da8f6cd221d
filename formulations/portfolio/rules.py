"""What each rule costs, which rules cannot be met together, and the price of a higher solvency ratio."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from ..contract import Answer, Model, Row, Solve
from ..inspection.evaluation import number
from ..interface.wording import amount, listed
from ..scenarios.terms import Optimum
from .cautions import FEWEST_FOR_DENSITY, count_in_tail
from .plans import figures, replaced

RULES = {
    "min_solvency_ratio": "solvency_rule",
    "max_ruin_probability": "ruin_rule",
    "max_default_ratio": "default_rule",
    "capital": "held_capital",
}
"""Each rule's input, and its constraint in the model."""
CONSTRAINTS = {*RULES.values(), "max_share", "min_share", "ceded_once", "fully_invested", "no_borrowing"}
"""Any others are the analyst's own."""
_FRONTIER_POINTS = 9
_MOST_NAMED = 10


def _rules_in(inputs: Any, m: Model) -> dict[str, Any]:
    found = {key: m.component(name) for key, name in RULES.items() if getattr(inputs, key) is not None}
    return {key: constraint for key, constraint in found.items() if constraint is not None}


def _without(optimum: Optimum, lifted: list[Any]) -> Optimum:
    """Held capital has no lower bound, which would share its price. Freed, it needs that bound back."""
    m = optimum.load()
    frees_capital = any(rule is m.component("held_capital") for rule in lifted)
    return optimum.again([(m.scaled_capital, (0.0, math.inf))] * frees_capital, lifted)


def price_rules(inputs: Any, best: Optimum, answer: Answer, unit: float) -> None:
    """Add each rule's shadow price, and the EVA that lifting it alone would bring."""
    rules = _rules_in(inputs, best.load())

    def cost_of(lifted: list[Any]) -> float:
        if not (best.is_local or any(map(best.binds, lifted))):
            return 0.0
        freed = _without(best, lifted)
        cost = number(freed.load().eva) - answer.outputs["eva"] if freed.status == "optimal" else math.nan
        # The plan itself meets the other rules, so a worse local optimum without this one shows no cost.
        return 0.0 if cost <= 1e-6 * abs(answer.outputs["eva"]) else cost

    rows: list[Row] = []
    for key, constraint in rules.items():
        limit, binding = getattr(inputs, key), key == "capital" or best.binds(constraint)
        value = answer.outputs[key.removeprefix("min_").removeprefix("max_")]
        # A plan that requires no capital has no solvency ratio, and meets every target alike.
        price = unit * _slope(best, key) if binding and not math.isnan(value) else 0.0
        if key == "max_ruin_probability" and binding and _lacks_density(best.load(), limit):
            price = math.nan
            answer.notes.append(f"{key} has no shadow price, as too few scenarios lie near its limit.")
        row = {"rule": key, "limit": limit, "value": value, "binding": binding}
        rows.append({**row, "shadow_price": price, "eva_cost": cost_of([constraint])})
    if rows:
        answer.tables["rules"] = rows
        total = rows[0]["eva_cost"] if len(rows) == 1 else cost_of(list(rules.values()))
        if not math.isnan(total):
            answer.outputs["rules_cost"] = total


def _lacks_density(m: Model, tail: float) -> bool:
    return count_in_tail(m.deficit.outcomes(), m.deficit.scenarios.chances, tail) < FEWEST_FOR_DENSITY


def _slope(best: Optimum, key: str) -> float:
    """The objective's, in a rule's limit. NaN if an edited `build` took the limit as a plain number."""
    m = best.load()
    limit = m.input_values[key]
    step, ends = 1e-4 * (limit.value or number(m.money)), []
    for change in (step, -step):
        with replaced(limit, limit.value + change):
            ends.append(best.lagrangian())
    return (ends[0] - ends[1]) / (2 * step) if ends[0] != ends[1] else math.nan


def name_conflict(inputs: Any, failed: Optimum, answer: Answer) -> Answer:
    """Lift each rule and own constraint that the conflict survives. Those left are all needed for it."""
    m = failed.load()
    rules = _rules_in(inputs, m)
    own = {
        each.name: each
        for each in m.component_data_objects(pyo.Constraint, active=True)
        if each.name.partition("[")[0] not in CONSTRAINTS and not each.name.startswith("_")
    }
    constraints, lifted = rules | own, list[str]()

    def lift(group: list[str]) -> None:
        if _without(failed, [constraints[name] for name in lifted + group]).status == "infeasible":
            lifted.extend(group)
        elif len(group) > 1:
            lift(group[: len(group) // 2])
            lift(group[len(group) // 2 :])

    # An indexed constraint may have many members, so the analyst's are tried by halves.
    for group in filter(None, [list(own), *([key] for key in rules)]):
        lift(group)
    needed = {key: getattr(inputs, key) if key in rules else None for key in constraints if key not in lifted}
    if not needed:
        return answer
    rows = [{"rule": key, "limit": limit} for key, limit in needed.items()]
    return Answer("infeasible", tables={"conflict": rows}, message=_conflict_text(needed, failed.is_local))


def _conflict_text(needed: dict[str, float | None], is_local: bool) -> str:
    names = [key if limit is None else f"{key} = {amount(limit)}" for key, limit in needed.items()]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1:,} more"]
    opening = f"{'No plan was found that meets' if is_local else 'No plan meets'} {listed(names)}"
    if len(names) > 1:
        return f"{opening} together. Lift or ease one of them."
    if "capital" in needed:
        cause = (
            "the premium that is left after expenses, reinsurance and default risk cannot support the book"
        )
        return f"{opening}: with so little, {cause}. Hold more, or check default_penalty."
    return f"{opening} within the limits on volumes, shares and weights. Ease it, or those."


def frontier(inputs: Any, solve: Solve, answer: Answer) -> list[Row]:
    """The best plan at each of a range of solvency ratios, under the other rules, and then today's plan."""
    marks = [answer.outputs.get(name, math.nan) for name in ("solvency_ratio", "current_solvency_ratio")]
    marks = [min(mark, 5.0) for mark in marks if not math.isnan(mark)]
    low, high = max(math.floor(4 * min([*marks, 1.0])) / 4, 0.25), 1.1 * max([*marks, 2.0])
    step = math.ceil(4 * (high - low) / (_FRONTIER_POINTS - 1)) / 4
    rows: list[Row] = []
    for target in np.arange(low, high + step, step).tolist():
        point = solve(inputs.replace(min_solvency_ratio=target)).scenarios
        if point.status != "optimal":
            continue
        found = figures(point.load())
        if not (rows and math.isclose(found["solvency_ratio"], rows[-1]["solvency_ratio"], rel_tol=1e-6)):
            rows.append(_frontier_row(found, "best"))
    today = point.load().today
    return rows + ([_frontier_row(today, "today")] if today else [])


def _frontier_row(found: dict[str, float], plan: str) -> Row:
    return {name: found[name] for name in ("solvency_ratio", "eva", "capital")} | {"plan": plan}
