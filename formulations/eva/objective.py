"""Comparing books by the model's own objective, which an edit may have rescaled or replaced."""

import pyomo.core as pyo

from ..contract import Answer, Model, Solution
from ..inspection.evaluation import is_constant, slope, variables_in
from .names import has_all


def standardise_objective(m: Model) -> None:
    """Restate an objective that only rescales EVA, or minimises its negative, as `m.eva / m.money`.

    `_eva_weight` is the objective's slope in `m.eva`, or zero unless that is constant.
    `_maximand` is the objective with the sign that makes more of it better.
    """
    objective = next(m.component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        return
    weight = slope(objective.expr, m.eva) if has_all(m, "eva", "money") else None
    if weight is None or (type(weight) is int and weight == 0) or not is_constant(weight):
        weight = 0
    elif not variables_in(objective.expr, besides=m.eva):
        weight = pyo.Expr_if(int(objective.sense) * weight < 0, 1, -1) / m.money
        m._objective_as_written = pyo.Expression(expr=objective.expr)
        objective.set_value(weight * m.eva)
        objective.sense = pyo.maximize
    m._eva_weight = pyo.Expression(expr=weight)
    m._maximand = pyo.Expression(expr=-int(objective.sense) * objective.expr)


def maximises_eva(solution: Solution) -> bool:
    """False if an edited formulation has another objective."""
    if solution.status != "optimal":
        return True
    eva = solution["eva"]
    return any(abs(solution.objective * unit - eva) <= 1e-9 * abs(eva) for unit in (solution["money"], 1))


def eva_per_objective(solution: Solution) -> float:
    """The factor that turns a dual into money. It is 1 for an objective that is not in EVA's units."""
    if weight := solution["_eva_weight"]:
        return 1 / weight
    return solution["eva"] / solution.objective if maximises_eva(solution) and solution.objective else 1.0


def beats(answer: Answer, other: Answer) -> bool:
    if "eva" not in answer.outputs or "eva" not in other.outputs:
        return "eva" in answer.outputs and other.status == "infeasible"
    first, second = answer.solution, other.solution
    if first and second and not (maximises_eva(first) and maximises_eva(second)):
        return first["_maximand"] > second["_maximand"] + 1e-10 * abs(second["_maximand"])
    return answer.outputs["eva"] > other.outputs["eva"] + 1e-10 * abs(other.outputs["eva"])
