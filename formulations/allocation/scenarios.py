"""Valuing a table of scenarios. It works a column at a time, so memory stays near the table's size."""

import numpy as np

from ..contract import NoOptimum
from ..schema import Frame
from ..tail import lower_quantile
from ..wording import percent
from .inputs import NOT_LINES, Inputs
from .valuation import Array, Valuation

_TIE = 1e-12


def value_scenarios(inputs: Inputs, scenarios: Frame) -> Valuation:
    columns, growth = scenarios.columns, 1 + inputs.risk_free_rate
    lines = {name: column for name, column in columns.items() if name not in NOT_LINES}
    total: Array = sum(lines.values())
    weighted = "probability" in columns
    real = (
        columns["probability"] / columns["probability"].sum()
        if weighted
        else np.full(total.size, 1 / total.size)
    )
    pricing = columns.get("pricing_probability", real)
    price = pricing / pricing.sum() / growth
    returns = columns.get("asset_return", np.full(total.size, growth))

    def by_line(weights: Array) -> Array:
        return np.array([column @ weights for column in lines.values()])

    liabilities = by_line(price)
    assets = inputs.assets
    if assets is None:
        assets = _assets_for((inputs.target_default_ratio or 0) * liabilities.sum(), total, returns, price)
    deficit = total - assets * returns
    failed = deficit > _TIE * abs(total)
    # Lines rank equally, so each loses the same share of its claims.
    share_lost = np.divide(deficit, total, out=np.zeros(total.size), where=failed)
    default_put = by_line(price * share_lost)

    # With no default the marginal view is that of the scenario closest to it.
    strain = np.where((price > 0) & (returns > 0), total / np.maximum(returns, 1e-100), -np.inf)
    stressed = price * (
        failed if price @ (failed * returns) > 0 else failed | (strain >= strain.max() * (1 - _TIE))
    )
    excess = by_line(stressed) - liabilities * default_put.sum() / liabilities.sum()

    var = lower_quantile(total, real if weighted else None, inputs.level)
    at_var = abs(total - var) <= _TIE * sum(abs(column) for column in lines.values())
    tail = real * ((total > var) & ~at_var)
    # TVaR takes the part of the atom at VaR that it needs, and tied scenarios share it.
    tail += real * at_var * max(1 - inputs.level - tail.sum(), 0) / (real @ at_var)

    notes = []
    if abs(price @ returns - 1) > 1e-4:
        notes.append(
            f"Under the pricing probabilities the assets earn {percent(growth * (price @ returns) - 1)}, "
            "not the "
            "risk-free rate, so the values are not market-consistent. Equity is assets less fair premiums."
        )
    return Valuation(
        names=list(lines),
        assets=assets,
        liabilities=liabilities,
        default_put=default_put,
        marginal_surplus=assets * excess / excess.sum() - liabilities if excess.sum() > 0 else -liabilities,
        expected_asset_return=float(real @ returns),
        expected_paid=by_line(real * (1 - share_lost)),
        expected_deficit=float(real @ (deficit * failed)),
        ruin_probability=float(real @ failed),
        var=var,
        own_var=np.array(
            [lower_quantile(column, real if weighted else None, inputs.level) for column in lines.values()]
        ),
        co_tvar=by_line(tail / tail.sum()),
        covariance=by_line(real * (total - real @ total))
        * (np.ptp(total[real > 0]) > _TIE * abs(total[real > 0]).max()),
        notes=notes,
    )


def _assets_for(put: float, total: Array, returns: Array, price: Array) -> float:
    """The least assets with this default put.

    It is piecewise linear and convex, so Newton's method is exact.
    """
    unavoidable = price @ (np.maximum(total, 0) * (returns == 0))
    if unavoidable > put * (1 + _TIE):
        reason = "in some scenarios the assets are worth nothing, whatever is held"
        raise NoOptimum("infeasible", f"No assets meet target_default_ratio: {reason}. Raise the target.")
    live = (price > 0) & (returns > 0) & (total > 0)
    total, returns, price, assets = total[live], returns[live], price[live], 0.0
    while total.size:
        assets = float((price @ total + unavoidable - put) / (price @ returns))
        failing = total > assets * returns
        if failing.all():
            break
        total, returns, price = total[failing], returns[failing], price[failing]
    return assets
