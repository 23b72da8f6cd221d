"""From inputs to the full `eva` answer."""

from ..contract import Answer, Solve
from ..wording import amount, percent
from .exact import compare_default_models, with_default_model
from .inputs import Inputs
from .rules import add_own_constraints, name_conflict, price_rules, rules_in
from .search import best_book, maximises_eva
from .statement import add_statement, tidy_lines

_OTHER_OBJECTIVE = (
    "The objective is not `m.eva`. `compare` and `--sensitivity` follow the one that SUMMARY names, and the "
    "costs of rules are still in EVA."
)


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    solve = with_default_model(inputs, solve)
    answer, rules = best_book(inputs, solve), rules_in(inputs)
    if answer.status == "infeasible":
        return name_conflict(inputs, rules, answer, solve)
    if "lines" in answer.tables:
        answer.tables["lines"] = tidy_lines(inputs, answer.tables["lines"])
    if answer.status != "optimal":
        return answer
    if inputs.capital is not None:
        answer.outputs["capital"] = inputs.capital  # without the rounding of scaling and unscaling
    add_statement(inputs, answer, solve.brief)
    if rules:
        price_rules(inputs, rules, answer, solve)
    aim = "give the highest EVA,"
    if answer.solution:
        add_own_constraints(answer, answer.solution)
        if not maximises_eva(answer.solution):
            aim, answer.outputs["objective"] = (
                "optimise your objective, with EVA of",
                answer.solution.objective,
            )
            answer.notes.append(_OTHER_OBJECTIVE)
    compare_default_models(inputs, answer, solve)
    found = answer.outputs
    answer.message = answer.message or (
        f"Capital of {amount(found['capital'])} and the prices shown {aim} "
        f"{amount(found['eva'], 7)}, at a default ratio of {percent(found['default_ratio'])} "
        f"(about {answer.tables['rating'][0]['rating']})."
    )
    return answer
