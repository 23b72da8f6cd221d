"""Whether the capital held is too little for any book.

A solver that is held to too little capital can wander toward no business, and prove nothing. Minimising
capital under the other rules gives a clear answer.
"""

from collections.abc import Sequence

import pyomo.core as pyo

from ..contract import Model, Solution, Solve, Start
from ..inspection.evaluation import slope
from ..inspection.slack import slacks_of
from .caps import shedding_ratios, shedding_starts
from .inputs import Inputs
from .policies import Policy
from .small_books import first_policy, shrink_to_first_policy, write_some_business
from .starts import starting_books


def serving_needs_more_capital(inputs: Inputs, policies: list[Policy], solve: Solve) -> bool:
    """Whether every book that serves the capped lines and is solvent enough needs more than is held."""
    if inputs.capital is None:
        return False
    starts = starting_books(inputs, policies)[:1]
    starts += shedding_starts(inputs, policies, shedding_ratios(inputs, policies))
    return _falls_short(solve(inputs, starts=starts, amend=_minimise_capital))


def every_book_needs_capital(
    inputs: Inputs, policies: list[Policy], solve: Solve, starts: Sequence[Start]
) -> bool:
    """In the paper's model the smallest book is the cheapest to fund. An edit may favour a larger one."""
    if not _falls_short(first_policy(inputs, policies, solve, amend=_minimise_capital_of_first_policy)):
        return False
    larger = solve(inputs, starts=starts, amend=_minimise_capital_ratio)
    return _falls_short(larger) or solve(inputs, starts=starts).status != "optimal"


def _falls_short(least: Solution) -> bool:
    return least.status == "optimal" and least["_shortfall"] > 1e-6


def _minimise_capital(m: Model) -> None:
    """`_shortfall` is how far that capital is above what `held_capital` allows."""
    for objective in m.component_data_objects(pyo.Objective):
        objective.deactivate()
    m._least_capital = pyo.Objective(expr=-m.scaled_capital, sense=pyo.maximize)
    m._shortfall = pyo.Expression(expr=0)
    if (rule := m.component("held_capital")) is not None and rule.active:
        rule.deactivate()
        if m.scaled_capital.lower is None:
            m.scaled_capital.setlb(0)
        gap = slacks_of([rule])[0]
        if rule.equality and (scale := slope(gap, m.scaled_capital)) is not None:
            m._shortfall.set_value(gap / scale)


def _minimise_capital_of_first_policy(m: Model) -> None:
    shrink_to_first_policy(m)
    _minimise_capital(m)


def _minimise_capital_ratio(m: Model) -> None:
    """Per unit of liabilities, so that a book gains nothing by being small."""
    write_some_business(m)
    _minimise_capital(m)
    for per_unit in (m._least_capital, m._shortfall):
        per_unit.set_value(per_unit.expr * m.money / m.liabilities)
