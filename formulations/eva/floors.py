"""Which lines to leave unwritten because of a price floor.

A floor is met either by a price at least that high, or by selling nothing. The program states only the
first, so the second is a choice of lines to close, improved one step at a time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pyomo.core as pyo

from ..contract import Answer, Model, Solve
from ..inspection.slack import slacks_of
from .caps import shedding_ratios
from .edits import binds_as_edited, can_probe, policies_of, top_prices
from .inputs import Inputs
from .limits import maximises_eva
from .variants import member, volumes_of

Lines = frozenset[int]


def beats(answer: Answer, other: Answer) -> bool:
    if "eva" not in answer.outputs or "eva" not in other.outputs:
        return "eva" in answer.outputs and other.status == "infeasible"
    first, second = answer.solution, other.solution
    if first and second and not (maximises_eva(first) and maximises_eva(second)):
        return first["_aim"] > second["_aim"] + 1e-10 * abs(second["_aim"])
    return answer.outputs["eva"] > other.outputs["eva"] + 1e-10 * abs(other.outputs["eva"])


def best_under_floors(inputs: Inputs, solve: Solve, best_of: Callable[[Inputs, Solve], Answer]) -> Answer:
    """`best_of` finds the best book for one choice of closed lines."""
    tops, caps = top_prices(inputs, solve), [line.price_cap or math.inf for line in inputs.lines]
    floors = {i: line.price_floor for i, line in enumerate(inputs.lines) if line.price_floor is not None}
    floors = {i: floor for i, floor in floors.items() if not inputs.lines[i].closed}
    if any(floor > caps[i] and _conflict_stands(inputs, solve, i) for i, floor in floors.items()):
        return Answer("infeasible", message="A line's price floor is above its cap.")
    floors = {i: floor for i, floor in floors.items() if floor <= caps[i]}

    def with_closed(closed: Lines) -> Answer:
        lines = [line.replace(closed=True) if i in closed else line for i, line in enumerate(inputs.lines)]
        answer = best_of(inputs.replace(lines=lines), solve)
        # Closing stands for a price that nobody pays, which a cap can rule out.
        if answer.tables and any(answer.tables["lines"][i]["price"] > caps[i] for i in closed):
            return Answer("infeasible")
        return answer

    def may_bind(answer: Answer, i: int) -> bool:
        rows = answer.tables.get("lines")
        at_floor = not rows or rows[i]["price"] < floors[i] * (1 + 1e-6)
        return at_floor or binds_as_edited(answer, member("price_floor", inputs.lines[i].name), solve)

    closed = too_high = frozenset(i for i, floor in floors.items() if floor >= tops[i])
    # Under a demand curve with no highest price, some policies sell at any floor.
    optional = frozenset(i for i in floors.keys() - closed if tops[i] < math.inf)
    best, tried = with_closed(closed), {closed}
    free = _weak_insurer(inputs, solve, best_of, best) if optional else None
    if free and free.status == "optimal" and not free.outputs["liabilities"]:
        return free  # selling nothing meets every floor
    leaps = _barring(free, inputs, solve, optional) if free else []
    while True:
        binding = frozenset(i for i in optional - closed if may_bind(best, i))
        steps = [closed | {i} for i in sorted(binding)] + [closed | binding]
        steps += [too_high | leap for leap in leaps]
        if leaps or not solve.trusted:  # an edited floor may be lower than the input says
            steps += [closed - {i} for i in sorted(closed & optional if solve.trusted else closed)]
        before = closed
        for choice in dict.fromkeys(step for step in steps if step not in tried):
            tried.add(choice)
            trial = with_closed(choice)
            if trial.status in ("inaccurate", "failed") and choice >= too_high:
                return trial
            if beats(trial, best):
                best, closed = trial, choice
        if closed == before:
            return best


@dataclass(frozen=True)
class _NameRoom:
    """`_room` is what a line's cap and floor leave between them, or NaN if an edit has removed either."""

    line: str

    def __call__(self, m: Model) -> None:
        rules = [m.find_component(member(name, self.line)) for name in ("price_cap", "price_floor")]
        stand = all(rule is not None and rule.active for rule in rules)
        m._room = pyo.Expression(expr=sum(slacks_of(rules)) if stand else math.nan)


def _conflict_stands(inputs: Inputs, solve: Solve, line: int) -> bool:
    """Whether a floor above a cap is so in the model too, whatever the volume."""
    if not can_probe(inputs, solve):
        return solve.trusted
    volume, amend = volumes_of(inputs.lines)[line], _NameRoom(inputs.lines[line].name)
    room = solve.function(inputs, ("_room",), (volume,), amend=amend)
    small, large = room(0.1)[0], room(3.0)[0]
    return small < 0 and abs(small - large) < 1e-12


def _weak_insurer(
    inputs: Inputs, solve: Solve, best_of: Callable[[Inputs, Solve], Answer], best: Answer
) -> Answer | None:
    """The book with no floors, if it may beat `best` although the floors are slack there.

    An insurer that gambles, or sheds a capped line, has such a default ratio that its prices fall. A floor
    then bars that optimum even on a line of which it would sell nothing.
    """
    policies = policies_of(inputs, solve)
    if not (any(p.gains_from_default for p in policies) or shedding_ratios(inputs, policies)):
        return None
    free = best_of(inputs.replace(lines=[line.replace(price_floor=None) for line in inputs.lines]), solve)
    return free if free.status in ("inaccurate", "failed") or beats(free, best) else None


def _barring(free: Answer, inputs: Inputs, solve: Solve, floored: Lines) -> list[Lines]:
    """Sets of lines whose floors may be what bars the weak insurer, and so are worth closing."""
    rows, policies = free.tables.get("lines"), policies_of(inputs, solve)
    below = frozenset(i for i in floored if rows and rows[i]["price"] < inputs.lines[i].price_floor)
    unsold = frozenset(i for i in below if rows and rows[i]["quantity"] <= 1e-9 * inputs.lines[i].market_size)
    averse = frozenset(i for i in floored if not policies[i].gains_from_default)
    return [unsold, below, averse, floored]
