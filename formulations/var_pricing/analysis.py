"""From inputs to the full `var-pricing` answer."""

from functools import partial

from ..contract import Answer, Solve
from ..eva.analysis import add_current_capital, formula_caveat
from ..eva.exact import compare_default_models, with_default_model
from ..eva.lifting import IN_EVA
from ..eva.line_shares import with_variance_shared
from ..eva.preparation import prepared
from ..eva.search import best_book
from ..eva.statement import add_statement, tidy_lines
from ..inspection.wrapped_solve import RevisedSolve, completed
from ..interface.wording import amount
from ..rules.conflicts import name_conflict
from ..rules.pricing import price_rules
from ..rules.rule import rules_of
from ..rules.ruled_case import RuledCase
from .additions import (
    priced_within_limits,
    refuse_open_choices,
    report_limits_on_the_optimum,
    report_own_constraints,
)
from .inputs import Inputs
from .pricing import leave_out_closed_lines, priced, value_maximising


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    solve = RevisedSolve(prepared(completed(solve, inputs)), refuse_open_choices, leave_out_closed_lines)
    answer, pricing = with_variance_shared(inputs, with_default_model(inputs, solve), priced_within_limits)
    # Any rules are the analyst's own, since those of `eva` are refused.
    case = RuledCase(inputs, answer, partial(priced_within_limits, solve=pricing), IN_EVA)
    if answer.status != "optimal":
        return name_conflict(case, rules_of(inputs)) if answer.status == "infeasible" else answer
    if not solve.what_if:
        price_rules(case, rules_of(inputs))
    add_statement(inputs, answer, solve.brief)
    if answer.solution:
        report_own_constraints(inputs, answer, answer.solution, pricing)
    compare_default_models(inputs, answer, solve)
    maximising = value_maximising(inputs, pricing)
    best = best_book(inputs, maximising)
    if "eva" not in best.outputs:
        return Answer(best.status, message=f"The value-maximising strategy has no answer. {best.message}")
    best.tables["lines"] = tidy_lines(inputs, best.tables["lines"])
    report_limits_on_the_optimum(answer, best)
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


def _add_strategies(inputs: Inputs, answer: Answer, best: Answer, solve: Solve) -> None:
    strategies = {1: ("Maximise value", best), 2: ("VaR, at cost_of_capital", answer)}
    if inputs.higher_cost_of_capital is not None:
        higher = inputs.replace(cost_of_capital=inputs.higher_cost_of_capital)
        strategies[3] = ("VaR, at the higher cost", priced(higher, solve))
    if any(line.cost_of_capital is not None for line in inputs.lines):
        costs = inputs.by_line("cost_of_capital")
        strategies[4] = ("VaR, at each line's cost", priced(inputs.replace(cost_of_capital=costs), solve))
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
