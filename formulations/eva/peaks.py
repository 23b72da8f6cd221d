"""Starts for books whose lines' customers differ in how much they mind default.

As the default ratio rises, the most sensitive lines stop paying and are given up. EVA can then have a
second peak close to the first, and a solver finds it only from near by.
"""

import numpy as np

from ..contract import Start
from ..distributions.normal import cdf_of, pdf_of
from .free_capital import capital_charge
from .inputs import Inputs
from .policies import TYPICAL_SHARE, Policy, as_arrays
from .starts import rough_asset_volatility

_RATIOS = np.geomspace(0.002, 0.3, 60)[:, None]
_ROUNDS = 40


def weaker_books(inputs: Inputs, policies: list[Policy]) -> list[Start]:
    """Screen the best book at each default ratio, by the paper's equations, and keep the peaks of EVA."""
    first, *others = (policy.price_lost / policy.max_price for policy in policies)
    if all(abs(other - first) < 1e-9 for other in others) or (inputs.max_default_ratio or 1) < _RATIOS[0, 0]:
        return []
    claim, cost, max_price, sigma, market, lost, _ = as_arrays(policies)
    assets = rough_asset_volatility(inputs)
    hedge = sigma * assets * np.array(inputs.by_line("asset_liability_correlation"))
    covariance = np.array(inputs.correlation or [[1.0]]) * np.outer(sigma, sigma)
    covariance += assets**2 - np.add.outer(hedge, hedge)
    is_open = np.array([not line.closed for line in inputs.lines])
    kept, charge = 1 - inputs.tax_rate, max(capital_charge(inputs), 0)
    # Per unit of liabilities: the first policy's net premium, and its fall with market share.
    premium, fall = (max_price - lost * _RATIOS - cost + claim) / claim, max_price / claim

    shares, cover = np.maximum((premium - 1 + _RATIOS) / fall / 2, 1e-6) * is_open, 1 - _RATIOS
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            liabilities = (shares @ market)[:, None]
            weights = shares * market / liabilities
            shared = weights @ covariance
            volatility = np.sqrt(np.maximum((weights * shared).sum(axis=1, keepdims=True), 1e-12))
            z = -np.log(cover) / volatility + volatility / 2
            slope = np.maximum(cdf_of(z - volatility), 1e-9)
            cover = np.maximum(cover + (cdf_of(z) - cover * slope - _RATIOS) / slope, 1 - _RATIOS)
            assets_needed = cover + pdf_of(z) / slope * (shared / volatility - volatility)
            gain = kept * (premium - 1 + _RATIOS) - charge * (assets_needed - premium)
            shares = (shares + np.maximum(gain / (kept + charge) / fall / 2, 1e-9) * is_open) / 2
    liabilities, premiums = shares @ market, (shares * (premium - fall * shares)) @ market
    capital = cover[:, 0] * liabilities - premiums
    eva = kept * (premiums - liabilities * (1 - _RATIOS[:, 0])) - charge * capital
    peaks = np.flatnonzero((eva[1:-1] > eva[:-2]) & (eva[1:-1] > eva[2:]) & (eva[1:-1] > 0)) + 1
    return [
        {
            "volume": shares[i] / TYPICAL_SHARE,
            "scaled_capital": max(capital[i], 0.0) / market.sum() / TYPICAL_SHARE,
            "default_ratio": _RATIOS[i, 0],
        }
        for i in peaks.tolist()
    ]
