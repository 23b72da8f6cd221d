"""Released steps of the search, which took a `solve` whose models were not prepared."""

from collections.abc import Callable, Sequence

from ...contract import Answer, Solve, Start
from ...eva import no_business
from ...eva.floors import best_with_floors
from ...eva.free_capital import ROUNDING, best_with_free_capital
from ...eva.inputs import Inputs
from ...eva.policies import Economics, Policy
from ...eva.preparation import prepared


def charge_on_spare_capital(inputs: Inputs, solve: Solve) -> float:
    return Economics(inputs, solve).capital_charge


def write_nothing(inputs: Inputs, policies: list[Policy], solve: Solve) -> Answer:
    return no_business.write_nothing(inputs, prepared(solve))


def with_free_capital(
    inputs: Inputs, policies: list[Policy], solve: Solve, starts: Sequence[Start]
) -> Answer:
    solve = prepared(solve)
    economics = Economics(inputs, solve)
    economics.policies = policies
    if economics.capital_charge > ROUNDING:
        return Answer.of(solve(inputs, starts=starts))
    return best_with_free_capital(inputs, economics, solve, starts)


def best_under_floors(inputs: Inputs, solve: Solve, best_of: Callable[[Inputs, Solve], Answer]) -> Answer:
    return best_with_floors(inputs, prepared(solve), best_of)
