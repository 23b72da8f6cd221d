"""Which lines to leave unwritten because of a price floor.

A floor is met either by a price at least that high, or by selling nothing. The program states only the
first, so the second is a choice of lines to close, improved one step at a time.
"""

import math
from collections.abc import Callable

import pyomo.core as pyo

from ..contract import Answer, Model, Solve, Term
from ..inspection.evaluation import variables_in
from ..inspection.slack import slacks_of
from .caps import shedding_ratios
from .inputs import Inputs
from .names import member, volumes_of
from .objective import beats
from .policies import Economics, top_prices

Lines = frozenset[int]


def best_with_floors(inputs: Inputs, solve: Solve, best_of: Callable[[Inputs, Solve], Answer]) -> Answer:
    """`best_of` finds the best book for one choice of closed lines."""
    tops, caps = top_prices(inputs, solve), [line.price_cap or math.inf for line in inputs.lines]
    floors = {i: line.price_floor for i, line in enumerate(inputs.lines) if line.price_floor is not None}
    floors = {i: floor for i, floor in floors.items() if not inputs.lines[i].closed}
    if any(floor > caps[i] and _leaves_no_price(inputs, solve, i) for i, floor in floors.items()):
        return Answer("infeasible", message="A line's price floor is above its cap.")
    floors = {i: floor for i, floor in floors.items() if floor <= caps[i]}

    def with_closed(closed: Lines) -> Answer:
        lines = [line.replace(closed=True) if i in closed else line for i, line in enumerate(inputs.lines)]
        answer = best_of(inputs.replace(lines=lines), solve)
        # To close a line is to price it above all demand, which a cap may forbid.
        if answer.tables and any(answer.tables["lines"][i]["price"] > caps[i] for i in closed):
            return Answer("infeasible")
        return answer

    def may_bind(answer: Answer, i: int) -> bool:
        rows = answer.tables.get("lines")
        if not rows or rows[i]["price"] < floors[i] * (1 + 1e-6):
            return True
        # The dual shows a floor that an edit has moved from where its input puts it.
        duals = answer.solution.duals() if answer.solution else {}
        return bool(duals.get(member("price_floor", inputs.lines[i].name)))

    closed = too_high = _above_all_demand(inputs, solve).intersection(floors)
    # Under a demand curve with no highest price, some policies sell at any floor.
    optional = frozenset(i for i in floors.keys() - closed if tops[i] < math.inf)
    best, tried = with_closed(closed), {closed}
    free = _weak_insurer(inputs, solve, best_of, best) if optional else None
    if free and free.status == "optimal" and not free.outputs["liabilities"]:
        return free  # selling nothing meets every floor
    barring = _barring_lines(free, inputs, solve, optional) if free else []
    while True:
        binding = frozenset(i for i in optional - closed if may_bind(best, i))
        steps = [closed | {i} for i in sorted(binding)] + [closed | binding]
        steps += [too_high | lines for lines in barring]
        steps += [closed - {i} for i in sorted(closed & optional)]
        before = closed
        for choice in dict.fromkeys(step for step in steps if step not in tried):
            tried.add(choice)
            trial = with_closed(choice)
            if trial.status in ("inaccurate", "failed"):
                return trial
            if beats(trial, best):
                best, closed = trial, choice
        if closed == before:
            return best


def add_floor_slacks(m: Model, inputs: Inputs) -> None:
    """By line, `_floor_slack` is how far price is above its floor, and `_price_room` adds its cap's slack.

    Each is NaN if there is no such constraint. So is a floor's slack that other decisions can change.
    """
    if all(line.price_floor is None for line in inputs.lines):
        return
    names = [line.name for line in inputs.lines]
    m._floor_slack = pyo.Expression(names, initialize=math.nan)
    m._price_room = pyo.Expression(names, initialize=math.nan)
    for name in names:
        floor, cap = (_in_force(m, rule, name) for rule in ("price_floor", "price_cap"))
        if floor is None:
            continue
        if cap is not None:
            m._price_room[name].set_value(sum(slacks_of([floor, cap])))
        slack, *other_side = slacks_of([floor])
        moved_by = {variable.name for variable in variables_in(slack)}
        if not other_side and moved_by <= {member("volume", name), "default_ratio"}:
            m._floor_slack[name].set_value(slack)


def _in_force(m: Model, constraint: str, line: str) -> Term | None:
    by_line = m.component(constraint)
    return by_line[line] if by_line is not None and line in by_line and by_line[line].active else None


def _above_all_demand(inputs: Inputs, solve: Solve) -> Lines:
    """The lines whose price falls with volume, and is no more than its floor at the first policy."""
    count = len(inputs.lines)
    at = solve.function(inputs, ("_floor_slack",), ("default_ratio", *volumes_of(inputs.lines)))
    first, usual = at(0.0, *[0.0] * count), at(0.0, *[1.0] * count)
    return frozenset(i for i in range(count) if first[i] <= 0 and usual[i] < first[i])


def _leaves_no_price(inputs: Inputs, solve: Solve, line: int) -> bool:
    """Whether the line's floor is above its cap in the model, whatever the volume."""
    at = solve.function(inputs, ("_price_room",), (volumes_of(inputs.lines)[line],))
    small, large = at(0.1)[line], at(3.0)[line]
    return small < 0 and abs(small - large) < 1e-12


def _weak_insurer(
    inputs: Inputs, solve: Solve, best_of: Callable[[Inputs, Solve], Answer], best: Answer
) -> Answer | None:
    """The book with no floors, if it may beat `best` although the floors are slack there.

    An insurer that gambles, or sheds a capped line, has such a default ratio that its prices fall. A floor
    then bars that optimum even on a line of which it would sell nothing.
    """
    policies = Economics(inputs, solve).policies
    if not (any(p.gains_from_default for p in policies) or shedding_ratios(inputs, policies)):
        return None
    free = best_of(inputs.replace(lines=[line.replace(price_floor=None) for line in inputs.lines]), solve)
    return free if free.status in ("inaccurate", "failed") or beats(free, best) else None


def _barring_lines(free: Answer, inputs: Inputs, solve: Solve, floored: Lines) -> list[Lines]:
    """Sets of lines whose floors may be what bars the weak insurer, and so are worth closing."""
    rows, policies = free.tables.get("lines"), Economics(inputs, solve).policies
    below = frozenset(i for i in floored if rows and rows[i]["price"] < inputs.lines[i].price_floor)
    unsold = frozenset(i for i in below if rows and rows[i]["quantity"] <= 1e-9 * inputs.lines[i].market_size)
    averse = frozenset(i for i in floored if not policies[i].gains_from_default)
    return [unsold, below, averse, floored]
