"""Carrying an edit to the figures that are slopes of the edited equations.

The formulation writes elasticities and margins in the closed forms that the paper's demand and costs give.
Where an analyst has left such a form alone, it is replaced by the slope that it stands for.
"""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.compare import compare_expressions

from ..contract import Answer, Model, Solve, Term
from ..inspection.evaluation import is_constant, slope, variables_in
from ..inspection.wrapped_solve import RevisedSolve, Revision
from .inputs import Inputs
from .starts import TYPICAL_SHARE, Policy, first_policies
from .variants import NO_VOLUME, VARIABLES, volumes_of

_POLICY_TERMS = 6


def following_edits(solve: Solve, *more: Revision) -> Solve:
    revisions = (_leave_closed_lines_defined, _derive_slopes, _state_the_aim, _orient_consistency, *more)
    return solve if solve.trusted else RevisedSolve(solve, *revisions)


def slopes(expression: Term, of: Sequence[Term], holding: Term = None) -> list[Term] | None:
    found = [slope(expression, each, holding) for each in of]
    return None if any(each is None for each in found) else found


def has_all(m: Model, *names: str) -> bool:
    return all(m.component(name) is not None for name in names)


def replace_if_unedited(named: Term, closed_form: Term, derived: Term) -> None:
    if compare_expressions(named.expr, closed_form, include_named_exprs=False):
        named.set_value(derived)


def _has_variables(m: Model) -> bool:
    return all(isinstance(m.component(name), pyo.Var) for name in VARIABLES)


def can_probe(inputs: Inputs, solve: Solve) -> bool:
    """True for an edited formulation, unless it has been rewritten in variables of its own."""
    return not solve.trusted and solve.function(inputs, ("_has_variables",), ())()[0] == 1


def _leave_closed_lines_defined(m: Model, inputs: Inputs) -> None:
    for volume in m.volume.values() if _has_variables(m) else ():
        if volume.fixed and volume.value == 0:
            volume.fix(NO_VOLUME)


def _derive_slopes(m: Model, inputs: Inputs) -> None:
    """Also adds each line's `Policy`, in the order of its fields, for the choice of starts."""
    names = [line.name for line in inputs.lines]
    m._has_variables = pyo.Expression(expr=int(_has_variables(m)), doc="For the starts")
    m._policies = pyo.Expression(names, range(_POLICY_TERMS), initialize=math.nan, doc="For the starts")
    if not (_has_variables(m) and has_all(m, "price", "quantity", "claim", "expenses", "line_volatility")):
        return
    expenses = slopes(m.expenses, [m.quantity[i] for i in names])
    for position, line in enumerate(inputs.lines):
        i = line.name
        price, volume, stated = (
            m.price[i],
            m.volume[i],
            m.expense[i] if has_all(m, "expense") else line.expense,
        )
        cost = (expenses[position] if expenses else stated) + m.claim[i]
        if has_all(m, "book_margin"):
            replace_if_unedited(m.book_margin[i], 1 - (stated + m.claim[i]) / price, 1 - cost / price)
        if (found := slopes(price, [volume, m.default_ratio])) is None:
            continue
        # What its volume, and the default ratio, take off the line's price.
        to_volume, to_default = -volume * found[0], -m.default_ratio * found[1]
        if has_all(m, "price_elasticity", "default_elasticity", "max_price", "market_share", "share_lost"):
            share = m.market_share[i]
            replace_if_unedited(m.price_elasticity[i], price / m.max_price[i] / share, price / to_volume)
            replace_if_unedited(m.default_elasticity[i], m.share_lost[i] / share, to_default / to_volume)
        market = m.claim[i] * m.quantity[i] / volume / TYPICAL_SHARE
        terms = (m.claim[i], cost, price + to_volume + to_default, m.line_volatility[i], market, -found[1])
        for number, term in enumerate(terms):
            m._policies[i, number].set_value(term)


def _state_the_aim(m: Model, inputs: Inputs) -> None:
    """An objective that only rescales EVA, or minimises its negative, is put back as the search expects it.

    `_eva_weight` is the objective's slope in `m.eva`, or zero unless that is constant. More `_aim` is better.
    """
    objective = next(m.component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        return
    weight = slope(objective.expr, m.eva) if has_all(m, "eva", "money") else None
    if weight is None or not is_constant(weight):
        weight = 0
    elif not variables_in(objective.expr, besides=m.eva):
        weight = pyo.Expr_if(int(objective.sense) * weight < 0, 1, -1) / m.money
        m._objective_as_written = pyo.Expression(expr=objective.expr, doc="For a SUMMARY that names it")
        objective.set_value(weight * m.eva)
        objective.sense = pyo.maximize
    m._eva_weight = pyo.Expression(expr=weight, doc="For shadow prices")
    m._aim = pyo.Expression(expr=-int(objective.sense) * objective.expr, doc="For the choice between books")


def _orient_consistency(m: Model, inputs: Inputs) -> None:
    """The dual of `consistency`, times `_consistency_slope`, is what more default adds to the objective."""
    found = None
    if has_all(m, "consistency", "default_ratio") and not m.consistency.is_indexed():
        found = slope(m.consistency.body, m.default_ratio, holding=m.component("put_ratio"))
    m._consistency_slope = pyo.Expression(expr=1 if found is None else found, doc="For free capital")


def policies_of(inputs: Inputs, solve: Solve) -> list[Policy]:
    """The paper's, or for an edited formulation those of its own costs and the tangent to its demand."""
    papers = first_policies(inputs)
    if solve.trusted:
        return papers
    terms, policies = solve.function(inputs, ("_policies",), ())(), []
    for number, (line, paper) in enumerate(zip(inputs.lines, papers, strict=True)):
        claim, cost, top, sigma, market, lost = terms[number * _POLICY_TERMS : (number + 1) * _POLICY_TERMS]
        usable = claim > 0 and market > 0 and top > 0 and abs(cost + top + sigma + lost) < math.inf
        gains = usable and lost < claim and not line.closed
        own = Policy(claim, cost, top, sigma, market, lost, bool(gains))
        policies.append(own if usable and _differ(own, paper) else paper)
    return policies


def _differ(first: Policy, second: Policy) -> bool:
    """By more than rounding, so that an unedited copy starts where the bundled model does."""
    numbers = ("claim", "cost", "max_price", "volatility", "market", "price_lost")
    pairs = ((getattr(first, name), getattr(second, name)) for name in numbers)
    return any(abs(a - b) > 1e-9 * abs(b) for a, b in pairs)


def binds_as_edited(answer: Answer, constraint: str, solve: Solve) -> bool:
    """An edited rule can bind away from the limit that its input states."""
    if solve.trusted or answer.solution is None or answer.status != "optimal":
        return False
    return answer.solution.duals().get(constraint, 0.0) != 0


def top_prices(inputs: Inputs, solve: Solve) -> list[Any]:
    """The price at which each line sells nothing. It is infinite if some demand always remains."""
    if not can_probe(inputs, solve):
        return [policy.max_price for policy in first_policies(inputs)]
    arguments = (*volumes_of(inputs.lines), "default_ratio")
    prices = solve.function(inputs, ("price",), arguments)(*[0.0] * len(arguments))
    return [price if price < math.inf else math.inf for price in prices]
