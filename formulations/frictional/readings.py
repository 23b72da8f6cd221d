"""What is read from the analyst's model away from its optimum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from ..contract import Answer, Model, Row, Solution, Solve
from ..inspection.slack import limited_parts
from .inputs import Inputs
from .sample import Sample

_CURVE_POINTS = 41
_CURVE = ("expected_capital", "expected_cost")


@dataclass(frozen=True)
class _Dearer:
    cost: str

    def __call__(self, m: Model) -> None:
        if (cost := m.component(self.cost)) is not None:
            cost.set_value(1.0001 * cost.expr)


def cost_per_objective(inputs: Inputs, solve: Solve, solution: Solution, sample: Sample | None) -> float:
    """What undoes the objective's scaling. It is 1 for an objective that names none of the costs."""
    names, capital = ("expected_cost", "objective"), solution["scaled_capital"]
    cost, objective = solution.function(names, ("scaled_capital",))(capital + 0.5)
    if objective != 0 and abs(
        cost / objective * solution.objective - solution["expected_cost"]
    ) <= 1e-9 * abs(cost):
        return cost / objective

    # An edit has put more in the objective, so see how that answers to a small rise in a cost.
    built = sample.inputs_on(inputs, 0) if sample else inputs
    cost, objective = solve.function(built, names, ("scaled_capital",))(capital)
    for name in ("expected_cost", "holding_cost", "distress_cost"):
        dearer, moved = solve.function(built, names, ("scaled_capital",), amend=_Dearer(name))(capital)
        if abs(moved - objective) > 1e-12 * abs(objective):
            unit = (dearer - cost) / (moved - objective)
            return abs(unit) if sample else unit  # a sample's programs are all turned to minimise
    return 1.0


@dataclass(frozen=True)
class _HeldAt:
    """Holds capital, whatever the limits on it alone, and leaves the analyst's own variables free."""

    capital: float

    def __call__(self, m: Model) -> None:
        m.scaled_capital.bounds = (self.capital, self.capital)
        for constraint in list(m.component_data_objects(pyo.Constraint, active=True)):
            if all(each is m.scaled_capital for each in identify_variables(constraint.expr, False)):
                constraint.deactivate()


def cost_curve(inputs: Inputs, solve: Solve, answer: Answer, sample: Sample | None) -> list[Row]:
    """Cost against expected closing capital, taking in the capital with no move and with no rule."""
    solution: Any = answer.solution
    found, best = answer.outputs, solution["scaled_capital"]
    at = sample.function(solution, _CURVE) if sample else solution.function(_CURVE, ("scaled_capital",))
    unit = at(best + 1)[0] - at(best)[0]
    marks = [best - found.get(name, 0.0) / unit for name in ("capital_raised", "rule_extra_capital")]
    points = np.linspace(min(best, *marks) - 1, max(best, *marks) + 2, _CURVE_POINTS)
    points[np.abs(points - best).argmin()] = best
    if solve.trusted or not _has_own_variables(solve, sample.inputs_on(inputs, 0) if sample else inputs):
        return [{"capital": capital, "cost": cost} for capital, cost in at(points).T.tolist()]
    if sample:
        answer.notes.append("With a sample and variables of your own, there is no cost curve.")
        return []
    held = (solve(inputs, amend=_HeldAt(point)) for point in points.tolist())
    return [
        {"capital": each[_CURVE[0]], "cost": each[_CURVE[1]]} for each in held if each.status == "optimal"
    ]


def _has_own_variables(solve: Solve, inputs: Inputs) -> bool:
    return sum(part.ctype is pyo.Var for part in limited_parts(solve.model(inputs))) > 1
