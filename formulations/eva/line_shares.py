"""The lines' shares of the default put, after an edit to how risks combine.

Equation 11 shares the put by each line's covariances with the liabilities and the assets. An edit to
`liability_variance` or `volatility` adds variance that those covariances do not hold. It is shared by
Euler's rule: each line takes what it adds at the margin.
"""

from collections.abc import Callable
from typing import TypeVar

import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Answer, Model, Solve, Term
from ..distributions.exchange import put_expression
from ..inspection.evaluation import gradient, parts_of
from ..inspection.wrapped_solve import RevisedSolve
from .inputs import Inputs
from .names import has_all

EvaInputs = TypeVar("EvaInputs", bound=Inputs)
NEGLIGIBLE = 1e-30
_READS = (
    *("lines", "claim", "quantity", "liabilities", "money", "cover", "weight", "risk", "shared_risk"),
    *("with_liabilities", "with_assets", "liability_variance", "covariance", "asset_volatility"),
    *("volatility", "line_put_ratio"),
)


def _unshared(m: Model, of_liabilities: Term) -> Term:
    """The model's variance, less that of the assets and of liabilities with this variance."""
    with_assets = sum(m.weight[i] * m.with_assets[i] for i in m.lines)
    return m.volatility**2 - (of_liabilities + m.asset_volatility**2 - 2 * with_assets)


def add_unshared_variance(m: Model) -> None:
    """As a share of the whole variance. It is zero unless there has been such an edit."""
    m._unshared_variance = pyo.Expression(expr=0)
    if has_all(m, *_READS):
        combined = sum(m.risk[i] * m.shared_risk[i] for i in m.lines) * (m.money / m.liabilities) ** 2
        m._unshared_variance.set_value(_unshared(m, combined) / m.volatility**2)


def with_variance_shared(
    inputs: EvaInputs, solve: Solve, find: Callable[[EvaInputs, Solve], Answer]
) -> tuple[Answer, Solve]:
    """What `find` gives once all the variance is shared, and the `solve` to go on with.

    The lines' shares can move prices, so the answer is found again. The exact put has shares of its own.
    """
    answer = find(inputs, solve)
    solution = answer.solution if answer.status == "optimal" and inputs.default_model != "exact" else None
    if solution and abs(solution["_unshared_variance"]) > 1e-9:
        solve = RevisedSolve(solve, _share_variance)
        answer = find(inputs, solve)
    return answer, solve


def _share_variance(m: Model, inputs: Inputs) -> None:
    shared = sum(m.weight[i] * m.with_liabilities[i] for i in m.lines)
    with_assets = sum(m.weight[i] * m.with_assets[i] for i in m.lines)
    slopes = gradient(_unshared(m, shared), list(m.quantity.values()), holding=m.cover)
    if slopes is None:
        raise InputError(
            Fault("m.volatility", "is not smooth, so the lines' shares of the put are undefined.")
        )
    marginal = {i: each * m.liabilities / m.claim[i] for i, each in zip(m.lines, slopes, strict=True)}
    mean = sum(m.weight[i] * marginal[i] for i in m.lines)
    for i in m.lines:
        if not any(part is m.with_liabilities[i] for part in parts_of(m.line_put_ratio[i])):
            continue  # an edit shares the put in a way of its own
        own = m.with_assets[i] - m.with_liabilities[i]
        stated = m.liability_variance - m.covariance + own
        drift = shared - with_assets + own - (marginal[i] - mean) / 2
        puts = (put_expression(m, m.cover * pyo.exp(each), m.volatility) for each in (drift, stated))
        rescale(m.line_put_ratio[i], *puts)


def rescale(named: Term, corrected: Term, uncorrected: Term) -> None:
    """Apply a correction of the paper's formula to an expression that may have been edited."""
    named.set_value(named.expr * pyo.Expr_if(uncorrected > NEGLIGIBLE, corrected / uncorrected, 1))
