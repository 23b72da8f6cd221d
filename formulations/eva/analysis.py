"""From inputs to the full `eva` answer."""

from ..contract import Answer, NoOptimum, Solve
from ..inspection.additions import report_additions
from ..inspection.wrapped_solve import completed
from ..interface.wording import amount, listed, percent
from ..rules.conflicts import name_conflict
from ..rules.pricing import price_rules
from .exact import compare_default_models, with_default_model
from .inputs import Inputs
from .lifting import RuledBook
from .line_shares import with_variance_shared
from .names import known_constraints
from .objective import eva_per_objective, maximises_eva
from .preparation import prepared
from .search import best_book
from .statement import add_statement, drop_endless_prices, tidy_lines

_WITHIN_SAMPLING_ERROR = 0.005
_OTHER_OBJECTIVE = (
    "The objective is not `m.eva`. `compare` and `--sensitivity` follow the one that SUMMARY names, and the "
    "costs of rules are still in EVA."
)


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    solve = with_default_model(inputs, prepared(completed(solve, inputs)))
    answer, solve = with_variance_shared(inputs, solve, best_book)
    if answer.status == "infeasible":
        case = RuledBook(inputs, answer, solve)
        return name_conflict(case, case.rules)
    if "lines" not in answer.tables:
        return answer
    answer.tables["lines"] = tidy_lines(inputs, answer.tables["lines"])
    if answer.status == "optimal":
        _explain_optimum(inputs, answer, solve)
    drop_endless_prices(inputs, answer.tables["lines"], solve)
    add_current_capital(inputs, answer, solve)
    return answer


def _explain_optimum(inputs: Inputs, answer: Answer, solve: Solve) -> None:
    found = answer.outputs
    if inputs.capital is not None and abs(found["capital"] - inputs.capital) <= 1e-9 * found["assets"]:
        found["capital"] = inputs.capital  # without the rounding of scaling and unscaling
    if not solve.what_if:
        case = RuledBook(inputs, answer, solve)
        price_rules(case, case.rules)
    add_statement(inputs, answer, solve.brief)  # last, since cases of different ratings split a block
    aim = "give the highest EVA," if inputs.capital is None else "give the highest EVA for that capital,"
    if answer.solution:
        report_additions(
            answer, answer.solution, known_constraints(inputs), eva_per_objective(answer.solution)
        )
        if not maximises_eva(answer.solution):
            aim, found["objective"] = "optimise your objective, with EVA of", answer.solution.objective
            answer.notes.append(_OTHER_OBJECTIVE)
    compare_default_models(inputs, answer, solve)
    answer.message = answer.message or (
        f"Capital of {amount(found['capital'])} and the prices shown {aim} "
        f"{amount(found['eva'], 7)}, at a default ratio of {percent(found['default_ratio'])} "
        f"(a credit rating of about {answer.tables['rating'][0]['rating']})"
        f"{formula_caveat(found, inputs.max_default_ratio, inputs.max_ruin_probability)}."
    )


def formula_caveat(found: dict[str, float], most_default: float | None, most_ruin: float | None) -> str:
    """The end of the first sentence, if the true sum of the lines breaks a rule that the formula meets."""
    rules = (
        ("default ratio", "default_ratio", most_default),
        ("ruin probability", "ruin_probability", most_ruin),
    )
    broken = [
        f"the {percent(limit)} limit on the {title} holds only by the paper's formula "
        f"(the true figure is {100 * true:#.3g}%)"
        for title, name, limit in rules
        if limit is not None
        and (true := found.get(f"exact_{name}")) is not None
        and found[name] <= limit * (1 + 1e-6)
        and true > limit * (1 + _WITHIN_SAMPLING_ERROR)
    ]
    return f", but {listed(broken)}" if broken else ""


def add_current_capital(inputs: Inputs, answer: Answer, solve: Solve) -> None:
    """The best that can be done with today's capital, under the same rules."""
    capital = inputs.current_capital
    if capital is None or solve.brief:
        return
    answer.outputs["current_capital"] = capital
    try:
        today = best_book(inputs.replace(capital=capital), solve)
    except NoOptimum as stopped:
        today = Answer(stopped.status, message=str(stopped))
    if today.status == "optimal":
        names = ("eva", "default_ratio", "ruin_probability")
        answer.outputs |= {f"current_{name}": today.outputs[name] for name in names}
    elif today.status == "infeasible":
        answer.notes.append(f"With today's capital of {amount(capital)}, no book meets the rules.")
    else:
        answer.notes.append(f"No best book was found at today's capital. {today.message}")
