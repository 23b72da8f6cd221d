"""From inputs to the full `var-pricing` answer."""

from typing import Any

from ..contract import Answer, Model, Solution, Solve
from ..eva import formulation as eva
from ..eva.exact import compare_default_models, with_default_model
from ..eva.search import best_book, write_nothing
from ..eva.starts import first_policies
from ..eva.statement import add_statement, tidy_lines
from ..wording import amount
from .inputs import Inputs

_TOKEN_VOLUME = 1e-5


class _ValueMaximising:
    """The same `Solve`, building the `eva` model."""

    def __init__(self, solve: Solve) -> None:
        self._solve, self.brief, self.expect, self.evaluate = solve, solve.brief, solve.expect, solve.evaluate

    def __call__(self, inputs: Any, **how: Any) -> Solution:
        return self._solve(inputs, **{**how, "build": eva.build})


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    pricing = with_default_model(inputs, solve)
    answer = _priced(inputs, pricing)
    if answer.status != "optimal":
        return answer
    add_statement(inputs, answer, solve.brief)
    compare_default_models(inputs, answer, solve)
    best = best_book(inputs, with_default_model(inputs, _ValueMaximising(solve)))
    if "eva" not in best.outputs:
        return Answer(best.status, message=f"The value-maximising strategy has no answer. {best.message}")
    best.tables["lines"] = tidy_lines(inputs, best.tables["lines"])
    found = answer.outputs
    found["eva_forgone"] = best.outputs["eva"] - found["eva"]
    answer.message = answer.message or (
        f"Pricing on VaR needs capital of {amount(found['capital'])} and gives an EVA of "
        f"{amount(found['eva'])}, "
        f"which is {amount(found['eva_forgone'])} less than the value-maximising strategy."
    )
    if not solve.brief:
        _add_strategies(inputs, answer, best, pricing)
    return answer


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
    nothing = write_nothing(inputs, first_policies(inputs), solve)
    if nothing.status == "optimal":
        nothing.tables["lines"] = tidy_lines(inputs, nothing.tables["lines"])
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
    start = {name: token[name] for name in ("volume", "scaled_capital", "default_ratio")}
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
