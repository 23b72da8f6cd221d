"""From inputs to the full `var-pricing` answer."""

from typing import Any

import pyomo.core as pyo

from ..additions import report_additions
from ..contract import Answer, Model, Solution, Solve
from ..eva import formulation as eva
from ..eva.analysis import add_current_capital, formula_caveat
from ..eva.edits import following_edits, has_all, policies_of, replace_if_unedited, slopes
from ..eva.exact import compare_default_models, with_default_model, without_exact_put
from ..eva.limits import write_nothing
from ..eva.search import best_book
from ..eva.statement import add_statement, drop_endless_prices, tidy_lines
from ..eva.variants import CONSTRAINTS, VARIABLES, RevisedSolve
from ..wording import amount, listed
from ..wrapped_solve import completed
from .inputs import Inputs

_TOKEN_VOLUME = 1e-5
_PRICING_RULES = ("solvency", "demand_is_met")


def _derive_friction(m: Model, inputs: Inputs) -> None:
    """The premium that makes up for a unit of capital, from the model's own EVA."""
    if has_all(m, "friction", "discount", "premium") and (found := slopes(m.eva, [m.capital, m.premium])):
        charge = (1 - m.discount) * inputs.tax_rate + m.discount * inputs.agency_cost
        replace_if_unedited(m.friction, charge / (1 - inputs.tax_rate), -found[0] / found[1])


def _maximise_value(m: Model, inputs: Inputs) -> None:
    """Strategy 1: the same insurer, free to choose its capital and prices."""
    for name in _PRICING_RULES:
        if has_all(m, name):
            m.component(name).deactivate()
    eva.add_rules(m, inputs)
    m.objective.set_value(m.eva / m.money)
    m.objective.sense = pyo.maximize


def _value_maximising(inputs: Inputs, solve: Solve) -> Solve:
    return with_default_model(inputs, RevisedSolve(without_exact_put(solve), _maximise_value))


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    solve = completed(solve, inputs)
    pricing = with_default_model(inputs, following_edits(solve, _derive_friction))
    answer = _priced(inputs, pricing)
    if answer.status != "optimal":
        return answer
    add_statement(inputs, answer, solve.brief)
    if answer.solution and not solve.trusted:
        _report_additions(answer, answer.solution)
    compare_default_models(inputs, answer, solve)
    maximising = _value_maximising(inputs, pricing)
    best = best_book(inputs, maximising)
    if "eva" not in best.outputs:
        return Answer(best.status, message=f"The value-maximising strategy has no answer. {best.message}")
    best.tables["lines"] = tidy_lines(inputs, best.tables["lines"])
    found = answer.outputs
    found["eva_forgone"] = best.outputs["eva"] - found["eva"]
    answer.message = answer.message or (
        f"Pricing on VaR needs capital of {amount(found['capital'])} and gives an EVA of "
        f"{amount(found['eva'])}, which is {amount(found['eva_forgone'])} less than the value-maximising "
        f"strategy{formula_caveat(found, None, 1 - inputs.level)}."
    )
    if not solve.brief:
        _add_strategies(inputs, answer, best, pricing)
        add_current_capital(inputs, answer, maximising)
    return answer


def _report_additions(answer: Answer, solution: Solution) -> None:
    report_additions(answer, solution, (*CONSTRAINTS, *_PRICING_RULES))
    rows = answer.tables.get("constraints", [])
    for row in rows:
        if row["binding"]:
            row["shadow_price"] = None  # the objective here is the equations' error, and no value
    if names := list(dict.fromkeys(row["constraint"].partition("[")[0] for row in rows)):
        answer.notes.append(f"The value-maximising strategy is held to your {listed(names)} too.")


def _add_strategies(inputs: Inputs, answer: Answer, best: Answer, solve: Solve) -> None:
    strategies = {1: ("Maximise value", best), 2: ("VaR, at cost_of_capital", answer)}
    if inputs.higher_cost_of_capital is not None:
        higher = inputs.replace(cost_of_capital=inputs.higher_cost_of_capital)
        strategies[3] = ("VaR, at the higher cost", _priced(higher, solve))
    if any(line.cost_of_capital is not None for line in inputs.lines):
        costs = inputs.by_line("cost_of_capital")
        strategies[4] = ("VaR, at each line's cost", _priced(inputs.replace(cost_of_capital=costs), solve))
    answer.notes += [
        f"Strategy {number}: {each.message}"
        for number, (_, each) in strategies.items()
        if each.status != "optimal"
    ]
    solved = {number: pair for number, pair in strategies.items() if "eva" in pair[1].outputs}
    answer.tables["strategies"] = [
        {
            "strategy": number,
            "description": name,
            **{key: each.outputs.get(key) for key in ("capital", "eva", "default_ratio")},
            "eva_forgone": best.outputs["eva"] - each.outputs["eva"],
        }
        for number, (name, each) in solved.items()
    ]
    answer.tables["economic_margins"] = [
        {
            "name": line.name,
            **{
                f"strategy_{n}": each.tables["lines"][i]["economic_margin"] for n, (_, each) in solved.items()
            },
        }
        for i, line in enumerate(inputs.lines)
    ]


def _keep_a_token_book(m: Model) -> None:
    """With no business at all, the mix of lines is undefined. So let none fall quite to zero."""
    for i in m.overpricing:
        m.volume[i].setlb(_TOKEN_VOLUME)
    m.objective.set_value(sum((m.volume[i] - _TOKEN_VOLUME) * m.overpricing[i] for i in m.overpricing))


def _no_sales(inputs: Inputs, solve: Solve) -> Answer:
    nothing = write_nothing(inputs, policies_of(inputs, solve), _value_maximising(inputs, solve))
    if nothing.status == "optimal":
        nothing.tables["lines"] = tidy_lines(inputs, nothing.tables["lines"])
        drop_endless_prices(inputs, nothing.tables["lines"], solve)
        nothing.message = "No policy sells: the formula's prices are above all that policyholders will pay."
    return nothing


def _priced(inputs: Inputs, solve: Solve) -> Answer:
    if all(line.closed for line in inputs.lines):
        return _no_sales(inputs, solve)
    token = _balanced(
        inputs,
        solve,
        [{"volume": size, "scaled_capital": 0.4 * size} for size in (1, 0.1, 0.001)],
        _keep_a_token_book,
    )
    if token.status != "optimal":
        return Answer.of(token)
    if token["volume"].max() < 10 * _TOKEN_VOLUME:
        return _no_sales(inputs, solve)
    start = {name: token[name] for name in VARIABLES}
    solution = _balanced(inputs, solve, [start], None)
    if token["volume"].max() < 1000 * _TOKEN_VOLUME and solution["volume"].max() < _TOKEN_VOLUME:
        return _no_sales(inputs, solve)  # only the token lines' diversification kept a sliver of business
    answer = Answer.of(solution)
    if answer.status == "optimal":
        rows = tidy_lines(inputs, answer.tables["lines"])
        answer.tables["lines"] = [{**row, "price": row.pop("formula_price")} for row in rows]
    return answer


def _balanced(inputs: Inputs, solve: Solve, starts: list[dict[str, Any]], amend: Any) -> Solution:
    """The first solve in which the objective reaches zero. A minimum above zero solves nothing."""
    for start in starts:
        solution = solve(inputs, starts=[start], amend=amend)
        if solution.status == "optimal" and solution.objective < 1e-9:
            return solution
    solution.status = "failed"
    solution.message = (
        f"No volumes were found at which demand and the pricing formula agree. {solution.message}"
    )
    return solution
