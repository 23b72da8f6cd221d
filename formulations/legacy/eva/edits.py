"""The probes by which releases followed an analyst's edits."""

from collections.abc import Sequence

import pyomo.core as pyo
from pyomo.core.expr.compare import compare_expressions

from ...contract import Answer, Model, Solve, Term
from ...eva.inputs import Inputs
from ...eva.names import VARIABLES
from ...eva.policies import Economics, Policy
from ...eva.preparation import prepared
from ...inspection.evaluation import slope
from ...inspection.wrapped_solve import RevisedSolve, Revision


def following_edits(solve: Solve, *more: Revision) -> Solve:
    return RevisedSolve(prepared(solve), *more)


def slopes(expression: Term, of: Sequence[Term], holding: Term = None) -> list[Term] | None:
    found = [slope(expression, each, holding) for each in of]
    return None if any(each is None for each in found) else found


def replace_if_unedited(named: Term, closed_form: Term, derived: Term) -> None:
    if compare_expressions(named.expr, closed_form, include_named_exprs=False):
        named.set_value(derived)


def has_variables(m: Model) -> bool:
    return all(isinstance(m.component(name), pyo.Var) for name in VARIABLES)


def can_probe(inputs: Inputs, solve: Solve) -> bool:
    return has_variables(solve.model(inputs))


def binds_as_edited(answer: Answer, constraint: str, solve: Solve) -> bool:
    if answer.solution is None or answer.status != "optimal":
        return False
    return answer.solution.duals().get(constraint, 0.0) != 0


def policies_of(inputs: Inputs, solve: Solve) -> list[Policy]:
    return Economics(inputs, solve).policies
