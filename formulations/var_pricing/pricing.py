"""Solving the pricing equations, and the same insurer when it maximises value instead."""

from collections.abc import Callable, Sequence

import pyomo.core as pyo

from ..contract import Answer, Model, Solution, Solve, Start
from ..eva import formulation as eva
from ..eva.exact import with_default_model, without_exact_put
from ..eva.names import NO_VOLUME, VARIABLES, has_all
from ..eva.no_business import write_nothing
from ..eva.statement import drop_endless_prices, tidy_lines
from ..inspection.wrapped_solve import RevisedSolve
from .inputs import Inputs

PRICING_RULES = ("solvency", "demand_is_met")
_TOKEN_VOLUME = 1e-5


def leave_out_closed_lines(m: Model, inputs: Inputs) -> None:
    """A line that an edit closes need not serve its demand, like one that the inputs close."""
    for i in m.overpricing if has_all(m, "overpricing", "demand_is_met", "volume") else ():
        if m.volume[i].fixed and m.volume[i].value <= NO_VOLUME and i in m.demand_is_met:
            m.demand_is_met[i].deactivate()
            m.overpricing[i].set_value(0)


def _maximise_value(m: Model, inputs: Inputs) -> None:
    for name in PRICING_RULES:
        if has_all(m, name):
            m.component(name).deactivate()
    eva.add_rules(m, inputs)
    m.objective.set_value(m.eva / m.money)
    m.objective.sense = pyo.maximize


def value_maximising(inputs: Inputs, solve: Solve) -> Solve:
    """Strategy 1: the same insurer, free to choose its capital and prices."""
    return with_default_model(inputs, RevisedSolve(without_exact_put(solve), _maximise_value))


def priced(inputs: Inputs, solve: Solve) -> Answer:
    """First with a token volume of every line, and then from that solution without it."""
    if all(line.closed for line in inputs.lines):
        return _no_sales(inputs, solve)
    starts = [{"volume": size, "scaled_capital": 0.4 * size} for size in (1, 0.1, 0.001)]
    token = _solve_equations(inputs, solve, starts, _keep_a_token_book)
    if token.status != "optimal":
        return Answer.of(token)
    if token["volume"].max() < 10 * _TOKEN_VOLUME:
        return _no_sales(inputs, solve)
    solution = _solve_equations(inputs, solve, [{name: token[name] for name in VARIABLES}])
    if token["volume"].max() < 1000 * _TOKEN_VOLUME and solution["volume"].max() < _TOKEN_VOLUME:
        return _no_sales(inputs, solve)  # it sold only because the token volumes diversified its risk
    answer = Answer.of(solution)
    if answer.status == "optimal":
        rows = tidy_lines(inputs, answer.tables["lines"])
        answer.tables["lines"] = [{**row, "price": row.pop("formula_price")} for row in rows]
    return answer


def _keep_a_token_book(m: Model) -> None:
    """With no business at all, the mix of lines is undefined. So let none fall quite to zero."""
    for i in m.overpricing:
        m.volume[i].setlb(_TOKEN_VOLUME)
    m.objective.set_value(sum((m.volume[i] - _TOKEN_VOLUME) * m.overpricing[i] for i in m.overpricing))


def _no_sales(inputs: Inputs, solve: Solve) -> Answer:
    nothing = write_nothing(inputs, value_maximising(inputs, solve))
    if nothing.status == "optimal":
        nothing.tables["lines"] = tidy_lines(inputs, nothing.tables["lines"])
        drop_endless_prices(inputs, nothing.tables["lines"], value_maximising(inputs, solve))
        nothing.message = "No policy sells: the formula's prices are above all that policyholders will pay."
    return nothing


def _solve_equations(
    inputs: Inputs, solve: Solve, starts: Sequence[Start], amend: Callable[[Model], None] | None = None
) -> Solution:
    """The first solve whose objective reaches zero, which means that the pricing equations hold."""
    for start in starts:
        solution = solve(inputs, starts=[start], amend=amend)
        if solution.status == "optimal" and solution.objective < 1e-9:
            return solution
    solution.status = "failed"
    solution.message = (
        f"No volumes were found at which demand and the pricing formula agree. {solution.message}"
    )
    return solution
