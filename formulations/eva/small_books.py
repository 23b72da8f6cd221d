"""Whether a small book pays. If it does not, a solver heads for no business and cannot converge there."""

from collections.abc import Callable, Sequence

import pyomo.core as pyo

from ..contract import Answer, Model, Solution, Solve, Start
from ..interface.case_values import smaller
from .inputs import Inputs
from .objective import maximises_eva
from .policies import TYPICAL_SHARE, Policy
from .starts import MOST_GAMBLES

_LEAST_BUSINESS = 1e-3
"""As a share of a usual book."""


def shrink_to_first_policy(m: Model) -> None:
    m.typical_share.set_value(1e-9)
    m.one_unit_of_business = pyo.Constraint(expr=m.liabilities / m.money == 1)


def write_some_business(m: Model) -> None:
    m._some_business = pyo.Constraint(expr=m.liabilities / m.money >= _LEAST_BUSINESS)


def first_policy(
    inputs: Inputs,
    policies: list[Policy],
    solve: Solve,
    *books: Start,
    amend: Callable[[Model], None] = shrink_to_first_policy,
) -> Solution:
    """The best EVA per unit of a book too small to move prices. `books` are further starts."""
    sizes = [policy.market for policy in policies]
    total, count = sum(sizes), len(sizes)
    starts: list[Start] = [{"volume": [total / size / count for size in sizes], "scaled_capital": 0.5}]
    # A line that gains from default always has some value as a gamble, so try the riskiest ones alone.
    gamblers = [i for i, policy in enumerate(policies) if policy.gains_from_default]
    for i in sorted(gamblers, key=lambda i: -policies[i].volatility)[:MOST_GAMBLES]:
        volumes = [total / size * (1.0 if j == i else 0.01 / count) for j, size in enumerate(sizes)]
        starts.append({"volume": volumes, "scaled_capital": 0.0, "default_ratio": 0.05})
    for book in books:
        size = book["volume"] @ sizes / total
        starts.append({**book, **{name: book[name] / size for name in ("volume", "scaled_capital")}})
    return solve(inputs, starts=starts, amend=amend)


def grown_from(first: Solution) -> Start:
    """A start with the small book's mix of lines, scaled up as far as its margin allows."""
    size = smaller(first.objective / TYPICAL_SHARE / 4, 1.0)
    small = {name: size * first[name] for name in ("volume", "scaled_capital")}
    return {**small, "default_ratio": first["default_ratio"]}


def shrinks_to_nothing(inputs: Inputs, solve: Solve, starts: Sequence[Start], nothing: Answer) -> bool:
    """Whether, given a minimum volume, the optimum stays at it and is worse than no business."""
    if nothing.status != "optimal":
        return False
    least = solve(inputs, starts=starts, amend=write_some_business)
    if least.status != "optimal" or not maximises_eva(least):
        return False
    return bool(least.dual("_some_business") != 0 and least["eva"] <= nothing.outputs["eva"])
