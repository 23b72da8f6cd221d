"""From inputs to the full `var-pricing` answer."""

from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Answer, Model, Solution, Solve, Term
from ..eva import formulation as eva
from ..eva.analysis import add_current_capital, formula_caveat
from ..eva.edits import following_edits, has_all, policies_of, replace_if_unedited, slopes
from ..eva.exact import compare_default_models, with_default_model, without_exact_put
from ..eva.limits import write_nothing
from ..eva.search import best_book
from ..eva.statement import add_statement, drop_endless_prices, tidy_lines
from ..eva.variants import CONSTRAINTS, NO_VOLUME, VARIABLES
from ..inspection.additions import own_constraints, report_additions
from ..inspection.evaluation import variables_in
from ..inspection.slack import add_list, slacks_of
from ..inspection.wrapped_solve import RevisedSolve, completed
from ..interface.wording import amount, listed
from .inputs import Inputs

_TOKEN_VOLUME = 1e-5
_PRICING_RULES = ("solvency", "demand_is_met")
_KNOWN = (*CONSTRAINTS, *_PRICING_RULES)


def _derive_friction(m: Model, inputs: Inputs) -> None:
    """The premium that makes up for a unit of capital, from the model's own EVA at the same solvency."""
    if not has_all(m, "friction", "discount", "premium"):
        return
    if found := slopes(m.eva, [m.capital, m.premium], holding=m.component("cover")):
        charge = (1 - m.discount) * inputs.tax_rate + m.discount * inputs.agency_cost
        replace_if_unedited(m.friction, charge / (1 - inputs.tax_rate), -found[0] / found[1])


def _leave_out_closed_lines(m: Model, inputs: Inputs) -> None:
    """A line that an edit closes need not serve its demand, like one that the inputs close."""
    for i in m.overpricing if has_all(m, "overpricing", "demand_is_met", "volume") else ():
        if m.volume[i].fixed and m.volume[i].value <= NO_VOLUME and i in m.demand_is_met:
            m.demand_is_met[i].deactivate()
            m.overpricing[i].set_value(0)


def _is_free(variable: Any) -> bool:
    low, high = variable.lower, variable.upper
    return not (variable.fixed or (low is not None and str(low) == str(high)))


def _refuse_open_choices(m: Model) -> None:
    """Nothing is optimised, so a variable without an equation would stay wherever the solver left it."""
    if not has_all(m, "eva", "volume", "overpricing"):
        return
    equations = [each for each in m.component_data_objects(pyo.Constraint, active=True) if each.equality]
    used = variables_in(m.eva, *m.overpricing.values(), *(each.expr for each in equations))
    free = [each.name for each in used if each.parent_component() is not m.volume and _is_free(each)]
    if len(free) > len(equations):
        own = [name for name in free if name not in VARIABLES] or ["capital"]
        problem = (
            "needs an equation. Pricing on VaR solves equations and optimises nothing, so it cannot choose. "
            "Fix the value, or add an equality. To choose the best value, make your edit in `eva`."
        )
        raise InputError(Fault(listed(own[:8]), problem))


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
    pricing = with_default_model(inputs, following_edits(solve, _derive_friction, _leave_out_closed_lines))
    if not solve.trusted:
        _refuse_open_choices(solve.model(inputs))
    answer = _priced(inputs, pricing)
    if answer.status != "optimal":
        return answer if solve.trusted else _name_broken_limits(inputs, answer, pricing)
    add_statement(inputs, answer, solve.brief)
    if answer.solution and not solve.trusted:
        _report_additions(inputs, answer, answer.solution, pricing)
    compare_default_models(inputs, answer, solve)
    maximising = _value_maximising(inputs, pricing)
    best = best_book(inputs, maximising)
    if "eva" not in best.outputs:
        return Answer(best.status, message=f"The value-maximising strategy has no answer. {best.message}")
    best.tables["lines"] = tidy_lines(inputs, best.tables["lines"])
    if not solve.trusted:
        _report_limits_on_the_optimum(answer, best)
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


@dataclass(frozen=True)
class _AsEquations:
    """The same solution with EVA for its objective, so that a dual is what a limit does to EVA."""

    selling: tuple[bool, ...]

    def __call__(self, m: Model) -> None:
        for (i, volume), sells in zip(m.volume.items(), self.selling, strict=True):
            if i in m.demand_is_met and sells:
                m.demand_is_met[i].set_value(m.overpricing[i] == 0)
            elif i in m.demand_is_met:
                m.demand_is_met[i].deactivate()
                volume.fix(NO_VOLUME)
        m.objective.set_value(m.eva / m.money)
        m.objective.sense = pyo.maximize


def _report_additions(inputs: Inputs, answer: Answer, solution: Solution, solve: Solve) -> None:
    report_additions(answer, solution, _KNOWN)
    rows = answer.tables.get("constraints", [])
    if not rows:
        return
    amend = _AsEquations(tuple(not row["priced_out"] for row in answer.tables["lines"]))
    valued = solve(inputs, starts=[{name: solution[name] for name in VARIABLES}], amend=amend)
    if valued.status == "optimal" and abs(valued["eva"] - solution["eva"]) <= 1e-6 * solution["money"]:
        answer.tables["constraints"] = own_constraints(valued, _KNOWN, valued["money"])
    else:
        for row in rows:
            row["shadow_price"] = None if row["binding"] else 0.0  # the dual is of the equations' error


def _report_limits_on_the_optimum(answer: Answer, best: Answer) -> None:
    rows = own_constraints(best.solution, _KNOWN, best.solution["money"]) if best.solution else []
    if names := list(dict.fromkeys(row["constraint"].partition("[")[0] for row in rows)):
        answer.tables["strategy_1_constraints"] = rows
        answer.notes.append(f"The value-maximising strategy is held to your {listed(names)} too.")


def _own_limits(m: Model) -> list[Term]:
    constraints = m.component_data_objects(pyo.Constraint, active=True)
    return [each for each in constraints if not each.equality and each.parent_component().name not in _KNOWN]


def _lift_own_limits(m: Model, inputs: Inputs) -> None:
    """`_room` is negative for each one that a solution then breaks."""
    limits = _own_limits(m)
    add_list(m, "_room", [pyo.Expr_if(a < b, a, b) for a, b in map(_both_slacks, limits)])
    for each in limits:
        each.deactivate()


def _both_slacks(limit: Term) -> tuple[Term, Term]:
    slacks = slacks_of([limit])
    return slacks[0], slacks[-1]


def _name_broken_limits(inputs: Inputs, answer: Answer, solve: Solve) -> Answer:
    """The equations leave no choice, so a limit cannot bind: it is met, or there is no solution."""
    names = [each.name for each in _own_limits(solve.model(inputs))]
    if not names:
        return answer
    lifted = _priced(
        inputs, with_default_model(inputs, RevisedSolve(without_exact_put(solve), _lift_own_limits))
    )
    if lifted.status != "optimal" or lifted.solution is None:
        return answer
    broken = [name for name, room in zip(names, lifted.solution["_room"], strict=True) if room < 0]
    if not broken:
        return answer
    message = (
        f"Pricing on VaR breaks your {listed(broken[:8])}. Its formula sets every price and `level` sets "
        f"capital, at {amount(lifted.outputs['capital'])}, so nothing is left to adjust. Ease the limit, "
        "change the formula, or put the limit in `eva`, which chooses."
    )
    return Answer("infeasible", tables={"conflict": [{"rule": name} for name in broken]}, message=message)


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
