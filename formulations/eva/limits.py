"""The two answers that no solver reaches: write no business, and hold capital without end."""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import DivisionExpression

from ..contract import Answer, Model, Solution, Solve, Start, Term
from ..inspection.additions import report_additions
from ..inspection.evaluation import parts_of, variables_in
from ..interface.case_values import CaseValues, exp
from ..interface.wording import amount
from .edits import top_prices
from .exact import without_exact_put
from .inputs import Inputs
from .starts import TYPICAL_SHARE, Policy
from .variants import CONSTRAINTS, NO_VOLUME, volumes_of

ROUNDING = 1e-13
_VAST = 1e6
_LEFT_WITH_NO_BUSINESS = ("capital", "assets", "eva", "tax", "agency")


def capital_charge(inputs: Inputs) -> float:
    """The paper's tax and agency cost per unit of capital: the second term of equation 7."""
    discount = exp(-inputs.risk_free_rate)
    return (1 - discount) * inputs.tax_rate + discount * inputs.agency_cost


def charge_on_spare_capital(inputs: Inputs, solve: Solve) -> Any:
    """The EVA that the model loses per unit of capital, once there is too much for any default."""
    at = solve.function(inputs, ("eva", "capital"), ("scaled_capital",))
    (eva, capital), (eva_with_more, more) = at(_VAST), at(2 * _VAST)
    return (eva - eva_with_more) / (more - capital)


def maximises_eva(solution: Solution) -> bool:
    """False if an edited formulation has another objective."""
    if solution.status != "optimal":
        return True
    eva = solution["eva"]
    return any(abs(solution.objective * unit - eva) <= 1e-9 * abs(eva) for unit in (solution["money"], 1))


def eva_per_objective(solution: Solution) -> float:
    """What undoes the scale and sign of an edited objective. It is 1 for one that is not in EVA's units."""
    if weight := solution["_eva_weight"]:
        return 1 / weight
    return solution["eva"] / solution.objective if maximises_eva(solution) and solution.objective else 1.0


def _with_no_business(inputs: Inputs, solve: Solve, capital: float) -> dict[str, float]:
    arguments = ("scaled_capital", "default_ratio", *volumes_of(inputs.lines))
    at = solve.function(inputs, ("money", *_LEFT_WITH_NO_BUSINESS), arguments)
    rest = [0.0, *[NO_VOLUME] * len(inputs.lines)]
    return _without_dust(*at(capital / at(0.0, *rest)[0], *rest))


def _without_dust(money: float, *values: float) -> dict[str, float]:
    """What the token volumes add is no business."""
    named = zip(_LEFT_WITH_NO_BUSINESS, values, strict=True)
    return {name: 0.0 if abs(value) < 1e-20 * money else _plain(value) for name, value in named}


def _plain(number: Any) -> Any:
    """A Python float in place of NumPy's. A block's CaseValues stays whole."""
    return number if type(number) is CaseValues else float(number)


def cost_of_idle_capital(inputs: Inputs, solve: Solve, capital: float) -> dict[str, float]:
    """What holding it adds to EVA, tax and agency cost, by the model's own equations."""
    bare, held = (_with_no_business(inputs, solve, level) for level in (0.0, capital))
    return {name: held[name] - bare[name] for name in ("eva", "tax", "agency")}


def _divides_by_volume(m: Model, expression: Term) -> bool:
    return any(
        variable.parent_component() is m.volume
        for part in parts_of(expression)
        if isinstance(part, DivisionExpression)
        for variable in variables_in(part.args[1])
    )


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


def write_nothing(inputs: Inputs, policies: list[Policy], solve: Solve) -> Answer:
    """`infeasible` if an edited formulation's constraints call for some business."""
    message = "Write no business: at the prices policyholders will pay, no mix of lines covers its costs."
    answer = Answer("optimal", message=message)
    if solve.trusted:
        if inputs.capital is None and charge_on_spare_capital(inputs, solve) < -ROUNDING:
            return _capital_earns_a_credit(inputs)
        answer.outputs = _with_no_business(inputs, solve, inputs.capital or 0.0)
    else:
        idle = without_exact_put(solve)(inputs, starts=[{"scaled_capital": 0.0}], amend=_stop_writing)
        if idle.status == "unbounded" and charge_on_spare_capital(inputs, solve) < -ROUNDING:
            return _capital_earns_a_credit(inputs)
        if idle.status != "optimal":
            return Answer(idle.status, message=idle.message)
        answer.outputs = _without_dust(*(idle[name] for name in ("money", *_LEFT_WITH_NO_BUSINESS)))
        report_additions(answer, idle, CONSTRAINTS, eva_per_objective(idle))
    answer.outputs |= dict.fromkeys(
        ("default_ratio", "ruin_probability", "liabilities", "default_put", "premium"), 0.0
    )
    lines = [
        {"name": line.name, "price": _plain(price), "quantity": 0.0, "reserve": 0.0}
        for line, price in zip(inputs.lines, top_prices(inputs, solve), strict=True)
    ]
    answer.tables = {"lines": lines, **answer.tables}
    return answer


def _capital_earns_a_credit(inputs: Inputs) -> Answer:
    reason = (
        "With a negative interest rate, capital earns a tax credit"
        if capital_charge(inputs) < 0
        else "Capital earns more than it costs"
    )
    message = f"{reason}, so EVA grows without limit. Add an agency cost or hold capital."
    return Answer("unbounded", message=f"There is no optimum. {message}")


def with_free_capital(
    inputs: Inputs, policies: list[Policy], solve: Solve, starts: Sequence[Start]
) -> Answer:
    """Compare an insurer that cannot default with the best one that can."""
    charge = charge_on_spare_capital(inputs, solve)
    if charge > ROUNDING:
        return Answer.of(solve(inputs, starts=starts))
    market = sum(policy.market for policy in policies)
    vast = market * math.exp(9 * max(policy.volatility for policy in policies) + 4)
    start = {**starts[0], "scaled_capital": vast / market / TYPICAL_SHARE, "default_ratio": 0.0}
    limit = solve(inputs.replace(capital=vast), starts=[start])
    # An edited formulation may bound capital, or have an aim that gains nothing from it.
    reachable = limit.status == "optimal" and maximises_eva(limit)
    if charge < -ROUNDING and (reachable or solve.trusted):
        return _capital_earns_a_credit(inputs)
    if not reachable:
        return Answer.of(solve(inputs, starts=starts))
    default_pays = limit.dual("consistency") * (1 if solve.trusted else limit["_consistency_slope"]) > 0
    if default_pays or len(starts) > 1 or any(line.price_cap for line in inputs.lines):
        # Each start may run off toward the limit, so hold capital at zero for a second opinion.
        finite = solve(inputs, starts=starts if default_pays else starts[1:] or starts)
        if finite.status != "optimal":
            bare = solve(inputs.replace(capital=0.0), starts=starts)
            if bare.status == "optimal" and bare.dual("held_capital") <= 0:
                finite = bare
        if finite.status == "optimal" and finite["eva"] > limit["eva"] - 1e-12 * abs(limit["eva"]):
            if default_pays or finite["eva"] > limit["eva"] + 1e-9 * abs(limit["eva"]):
                return Answer.of(finite)
        elif default_pays:
            return Answer(
                "failed", message=finite.message or "No optimum beat the insurer that never defaults."
            )
    outputs, tables = limit.report()
    kept = {name: outputs[name] for name in ("eva", "liabilities", "premium")}
    message = (
        f"There is no optimal capital. Capital costs nothing here (no agency cost, and no tax on its "
        f"interest), so EVA rises toward {amount(outputs['eva'], 7)} as capital grows without end. "
        "Add a friction, or hold `capital` fixed."
    )
    return Answer("unbounded", {**kept, "default_ratio": 0.0, "ruin_probability": 0.0}, tables, message)
