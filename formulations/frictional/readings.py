"""What is read from the analyst's model away from its optimum."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from ..contract import Answer, Model, Row, Solution, Solve, Term
from ..inspection.evaluation import slope
from ..inspection.slack import add_list
from .inputs import Inputs
from .sample import Sample, count_variables

_CURVE_POINTS = 41
_COSTS = ("expected_cost", "holding_cost", "distress_cost")
_CURVE = ("expected_capital", "expected_cost")


def _name_weight(m: Model) -> None:
    objective = next(m.component_data_objects(pyo.Objective, active=True)).expr
    slopes = (slope(objective, of=m.component(name)) for name in _COSTS if m.component(name) is not None)
    add_list(m, "_weight", [next((each for each in slopes if each is not None and not _is_zero(each)), 0.0)])


def _is_zero(term: Term) -> bool:
    return isinstance(term, (int, float)) and term == 0


def objective_unit(inputs: Inputs, solve: Solve, solution: Solution, sample: Sample | None) -> float | None:
    """The cost, in money, of one unit of the objective. None if that names none of the model's costs."""
    built = sample.inputs_on(inputs, 0) if sample else inputs
    at = solve.function(built, ("_weight",), ("scaled_capital",), amend=_name_weight)
    if not (weight := at(solution["scaled_capital"])[0]):
        return None
    return 1 / (abs(weight) if sample else weight)  # a sample's programs are all turned to minimise


@dataclass(frozen=True)
class _HeldAt:
    """Fixes capital and lifts the limits that are on it alone. The analyst's own variables stay free."""

    capital: float

    def __call__(self, m: Model) -> None:
        m.scaled_capital.bounds = (self.capital, self.capital)
        for constraint in list(m.component_data_objects(pyo.Constraint, active=True)):
            if all(each is m.scaled_capital for each in identify_variables(constraint.expr, False)):
                constraint.deactivate()


def cost_curve(inputs: Inputs, solve: Solve, answer: Answer, sample: Sample | None) -> list[Row]:
    """Cost against expected closing capital, over a range that spans the capital with no move or no rule."""
    solution = answer.solution
    assert solution is not None
    found, best = answer.outputs, solution["scaled_capital"]
    at = sample.function(solution, _CURVE) if sample else solution.function(_CURVE, ("scaled_capital",))
    unit = at(best + 1)[0] - at(best)[0]
    marks = [best - found.get(name, 0.0) / unit for name in ("capital_raised", "rule_extra_capital")]
    points = np.linspace(min(best, *marks) - 1, max(best, *marks) + 2, _CURVE_POINTS)
    points[np.abs(points - best).argmin()] = best
    variables = solution["_variables"][0] if sample else count_variables(solve.model(inputs))
    if variables == 1:
        return [{"capital": capital, "cost": cost} for capital, cost in at(points).T.tolist()]
    if sample:
        answer.notes.append("With a sample and variables of your own, there is no cost curve.")
        return []
    held = (solve(inputs, amend=_HeldAt(point)) for point in points.tolist())
    return [
        {"capital": each[_CURVE[0]], "cost": each[_CURVE[1]]} for each in held if each.status == "optimal"
    ]
