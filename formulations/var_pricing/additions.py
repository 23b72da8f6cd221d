"""An analyst's own variables, constraints and rules. The pricing equations leave nothing to choose."""

from dataclasses import dataclass

import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Answer, Model, Solution, Solve, Term
from ..eva.exact import with_default_model, without_exact_put
from ..eva.names import CONSTRAINTS, NO_VOLUME, VARIABLES, has_all, known_constraints
from ..inspection.additions import own_constraints, report_additions
from ..inspection.evaluation import variables_in
from ..inspection.slack import add_list, slacks_of
from ..inspection.wrapped_solve import RevisedSolve
from ..interface.wording import amount, listed
from .inputs import Inputs
from .pricing import PRICING_RULES, priced


def refuse_open_choices(m: Model, inputs: Inputs) -> None:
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


def _is_free(variable: Term) -> bool:
    low, high = variable.lower, variable.upper
    return not (variable.fixed or (low is not None and str(low) == str(high)))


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


def report_own_constraints(inputs: Inputs, answer: Answer, solution: Solution, solve: Solve) -> None:
    known = {*known_constraints(inputs), *PRICING_RULES}
    report_additions(answer, solution, known)
    rows = answer.tables.get("constraints", [])
    if not rows:
        return
    amend = _AsEquations(tuple(not row["priced_out"] for row in answer.tables["lines"]))
    valued = solve(inputs, starts=[{name: solution[name] for name in VARIABLES}], amend=amend)
    if valued.status == "optimal" and abs(valued["eva"] - solution["eva"]) <= 1e-6 * solution["money"]:
        answer.tables["constraints"] = own_constraints(valued, known, valued["money"])
    else:
        for row in rows:
            row["shadow_price"] = None if row["binding"] else 0.0  # the dual is of the equations' error


def report_limits_on_the_optimum(answer: Answer, best: Answer) -> None:
    known = (*CONSTRAINTS, *PRICING_RULES)
    rows = own_constraints(best.solution, known, best.solution["money"]) if best.solution else []
    if names := list(dict.fromkeys(row["constraint"].partition("[")[0] for row in rows)):
        answer.tables["strategy_1_constraints"] = rows
        answer.notes.append(f"The value-maximising strategy is held to your {listed(names)} too.")


def _own_limits(m: Model) -> list[Term]:
    known, constraints = (*CONSTRAINTS, *PRICING_RULES), m.component_data_objects(pyo.Constraint, active=True)
    return [each for each in constraints if not each.equality and each.parent_component().name not in known]


def _lift_own_limits(m: Model, inputs: Inputs) -> None:
    """`_slack` is negative for each one that a solution then breaks."""
    limits = _own_limits(m)
    sides = (slacks_of([limit]) for limit in limits)
    add_list(m, "_slack", [pyo.Expr_if(each[0] < each[-1], each[0], each[-1]) for each in sides])
    for limit in limits:
        limit.deactivate()


def priced_within_limits(inputs: Inputs, solve: Solve) -> Answer:
    """A limit cannot bind here: it is met, or the answer is `infeasible` and names it."""
    answer = priced(inputs, solve)
    if answer.status == "optimal" or not (names := [each.name for each in _own_limits(solve.model(inputs))]):
        return answer
    unlimited = with_default_model(inputs, RevisedSolve(without_exact_put(solve), _lift_own_limits))
    lifted = priced(inputs, unlimited)
    if lifted.status != "optimal" or lifted.solution is None:
        return answer
    broken = [name for name, slack in zip(names, lifted.solution["_slack"], strict=True) if slack < 0]
    if not broken:
        return answer
    message = (
        f"Pricing on VaR breaks your {listed(broken[:8])}. Its formula sets every price and `level` sets "
        f"capital, at {amount(lifted.outputs['capital'])}, so nothing is left to adjust. Ease the limit, "
        "change the formula, or put the limit in `eva`, which chooses."
    )
    return Answer("infeasible", tables={"conflict": [{"rule": name} for name in broken]}, message=message)
