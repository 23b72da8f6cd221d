"""Valuing lognormal lines in closed form, with their sum taken as one lognormal.

The put by line is Sherris and van der Hoek's (2006), and marginal surplus is Myers and Read's (2001).
"""

import math

import numpy as np

from ..contract import NoOptimum
from ..exchange import cover_for, put_ratio, put_slopes
from ..normal import cdf_of, quantile
from .inputs import Inputs, Line
from .valuation import Valuation


def value_lognormal(inputs: Inputs, lines: list[Line]) -> Valuation:
    growth, asset_volatility = 1 + inputs.risk_free_rate, inputs.asset_volatility or 0.0
    mean = np.array([line.expected_loss for line in lines])
    sigma = np.array([line.volatility or math.sqrt(math.log1p((line.cv or 0) ** 2)) for line in lines])
    covariance = np.array(inputs.correlation or [[1.0]]) * np.outer(sigma, sigma)
    liabilities, weights = mean / growth, mean / mean.sum()
    with_total = covariance @ weights
    with_assets = sigma * asset_volatility * np.array(inputs.asset_liability_correlation or 0.0)
    variance, total_with_assets = max(weights @ with_total, 0.0), weights @ with_assets
    volatility = math.sqrt(max(variance + asset_volatility**2 - 2 * total_with_assets, 0.0))

    target = inputs.target_default_ratio
    cover = (
        _cover_meeting(target, volatility)
        if target is not None
        else (inputs.assets or 0.0) / liabilities.sum()
    )
    default_ratio = put_ratio(cover, volatility)
    drift = variance - total_with_assets + with_assets - with_total
    puts = liabilities * np.array(
        [put_ratio(cover * math.exp(shift), volatility) for shift in drift.tolist()]
    )
    # The lines' formulas overshoot the firm's by a per cent or so.
    puts = puts * default_ratio * liabilities.sum() / puts.sum() if puts.sum() > 0 else puts

    surplus, ruin = np.full(len(lines), cover - 1), float(cover < 1)
    if volatility and cover:
        delta, vega = put_slopes(cover, volatility)
        # Far out, both slopes underflow, and their ratio tends to cover·log(cover)/volatility.
        surplus -= (
            drift / volatility * (vega / -delta if delta < -1e-290 else cover * math.log(cover) / volatility)
        )
        ruin = cdf_of((-math.log(cover) + (asset_volatility**2 - variance) / 2) / volatility)

    z, total_sigma = quantile(inputs.level), math.sqrt(variance)
    in_tail = mean * cdf_of(with_total / (total_sigma or 1.0) - z)
    tvar = mean.sum() * cdf_of(total_sigma - z) / (1 - inputs.level)
    return Valuation(
        names=[line.name for line in lines],
        assets=cover * liabilities.sum(),
        liabilities=liabilities,
        default_put=puts,
        marginal_surplus=surplus * liabilities,
        expected_asset_return=growth,
        expected_paid=(liabilities - puts) * growth,
        expected_deficit=puts.sum() * growth,
        ruin_probability=ruin,
        var=mean.sum() * math.exp(z * total_sigma - variance / 2),
        own_var=mean * np.exp(z * sigma - sigma**2 / 2),
        co_tvar=tvar * in_tail / in_tail.sum(),
        covariance=mean * (np.expm1(covariance) @ mean),
        notes=["The sum of the lines is taken as one lognormal, which understates a far tail."]
        * (len(lines) > 1),
    )


def _cover_meeting(default_ratio: float, volatility: float) -> float:
    if volatility == 0:
        return 1 - default_ratio
    if default_ratio == 0:
        raise NoOptimum(
            "infeasible", "No assets meet target_default_ratio = 0: a lognormal loss has no upper limit."
        )
    return cover_for(default_ratio, volatility)
