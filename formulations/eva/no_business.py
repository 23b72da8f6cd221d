"""Writing no business. The mix of lines is then undefined, so a solver cannot reach this answer by itself."""

import pyomo.core as pyo
from pyomo.core.expr import DivisionExpression

from ..contract import Answer, Model, Solve, Term
from ..inspection.additions import report_additions
from ..inspection.evaluation import parts_of, variables_in
from .exact import without_exact_put
from .free_capital import ROUNDING, capital_earns_a_credit
from .inputs import Inputs
from .names import NO_VOLUME, known_constraints, volumes_of
from .objective import eva_per_objective
from .policies import Economics, top_prices

_REMAINING = ("capital", "assets", "eva", "tax", "agency")
_ZERO = ("default_ratio", "ruin_probability", "liabilities", "default_put", "premium")


def write_nothing(inputs: Inputs, solve: Solve) -> Answer:
    """`infeasible` if an edited formulation's constraints call for some business."""
    idle = without_exact_put(solve)(inputs, starts=[{"scaled_capital": 0.0}], amend=_stop_writing)
    if idle.status == "unbounded" and Economics(inputs, solve).capital_charge < -ROUNDING:
        return capital_earns_a_credit(inputs)
    if idle.status != "optimal":
        return Answer(idle.status, message=idle.message)
    outputs = _rounded_to_zero(idle["money"], *(idle[name] for name in _REMAINING))
    lines = [
        {"name": line.name, "price": price, "quantity": 0.0, "reserve": 0.0}
        for line, price in zip(inputs.lines, top_prices(inputs, solve), strict=True)
    ]
    message = "Write no business: at the prices policyholders will pay, no mix of lines covers its costs."
    answer = Answer("optimal", outputs | dict.fromkeys(_ZERO, 0.0), {"lines": lines}, message)
    report_additions(answer, idle, known_constraints(inputs), eva_per_objective(idle))
    return answer


def _stop_writing(m: Model) -> None:
    """Leave capital and the analyst's own variables to choose. Limits on ratios and prices are void."""
    for constraint in list(m.component_data_objects(pyo.Constraint, active=True)):
        on_price = constraint.parent_component().name in ("price_cap", "price_floor")
        if on_price or _divides_by_volume(m, constraint.expr):
            constraint.deactivate()
    m._least_volume = pyo.ConstraintList()
    for volume in m.volume.values():
        least = volume.value if volume.fixed else volume.lower
        if least is not None and not (isinstance(least, (int, float)) and least <= NO_VOLUME):
            m._least_volume.add(volume >= least)
        volume.fix(NO_VOLUME, skip_validation=True)
    m.default_ratio.fix(0, skip_validation=True)


def _divides_by_volume(m: Model, expression: Term) -> bool:
    return any(
        variable.parent_component() is m.volume
        for part in parts_of(expression)
        if isinstance(part, DivisionExpression)
        for variable in variables_in(part.args[1])
    )


def _rounded_to_zero(money: float, *values: float) -> dict[str, float]:
    """Round to zero the tiny amounts that NO_VOLUME leaves in each figure."""
    named = zip(_REMAINING, values, strict=True)
    return {name: 0.0 if abs(value) < 1e-20 * money else value for name, value in named}


def cost_of_idle_capital(inputs: Inputs, solve: Solve, capital: float) -> dict[str, float]:
    """What holding it with no business adds to EVA, tax and agency cost."""
    arguments = ("scaled_capital", "default_ratio", *volumes_of(inputs.lines))
    at = solve.function(inputs, ("money", *_REMAINING), arguments)
    no_business = [0.0, *[NO_VOLUME] * len(inputs.lines)]
    money = at(0.0, *no_business)[0]
    bare, held = (_rounded_to_zero(*at(level / money, *no_business).tolist()) for level in (0.0, capital))
    return {name: held[name] - bare[name] for name in ("eva", "tax", "agency")}
