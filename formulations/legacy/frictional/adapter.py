"""A released copy of `frictional` may write out its objective, so that the scale is found only by probing."""

from dataclasses import dataclass

from ...contract import Model, Solution, Solve
from ...frictional.inputs import Inputs
from ...frictional.sample import Sample
from ...inspection.wrapped_solve import RevisedSolve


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


class _Probed(RevisedSolve):
    objective_unit = staticmethod(cost_per_objective)


def adapted(solve: Solve) -> Solve:
    return _Probed(solve)
