"""Where to begin looking for the optimum.

If policyholders punish default enough, EVA has one peak. If default saves more in claims than it
loses in price, an insurer with no capital gains by concentrating on risky lines, and each way of
concentrating may be a peak of its own.
"""

import numpy as np

from ..contract import Start
from ..distributions.normal import cdf_of
from .inputs import Inputs
from .policies import TYPICAL_SHARE, Policy, as_arrays

MOST_GAMBLES = 8
_RANDOM_MIXES = 300


def rough_asset_volatility(inputs: Inputs) -> float:
    """An upper bound: that of the mix if its classes moved as one."""
    if inputs.asset_volatility is not None:
        return inputs.asset_volatility
    return sum(asset.weight * asset.volatility for asset in inputs.asset_mix or ())


def starting_books(inputs: Inputs, policies: list[Policy]) -> list[Start]:
    """A well-capitalised book first, then any with no capital that gain from the default put."""
    safe = [max((1 - p.cost / p.max_price) / 2 / TYPICAL_SHARE, 0.02) for p in policies]
    book = sum(p.market * volume for p, volume in zip(policies, safe, strict=True)) / sum(
        p.market for p in policies
    )
    starts: list[Start] = [{"volume": safe, "scaled_capital": 0.5 * book, "default_ratio": 0.001}]
    if any(policy.gains_from_default for policy in policies):
        bold = [
            volume + 8 * p.volatility * p.gains_from_default for volume, p in zip(safe, policies, strict=True)
        ]
        starts += [
            {"volume": bold, "scaled_capital": 0.0, "default_ratio": 0.05},
            *_best_gambles(inputs, policies),
        ]
    return starts


def _best_gambles(inputs: Inputs, policies: list[Policy]) -> list[Start]:
    """Screen many books with no capital, by the paper's equations. Keep the best that each line leads."""
    claim, cost, max_price, sigma, market, lost, gains = as_arrays(policies)
    random, count = np.random.default_rng(0), len(policies)
    chosen = random.random((_RANDOM_MIXES, count)) < random.uniform(1 / count, 1, (_RANDOM_MIXES, 1)) ** 2
    riskiest = sigma >= sigma[:, None]
    mixes = (
        np.vstack([np.eye(count), riskiest * sigma, chosen * random.exponential(size=chosen.shape)])
        * market
        * gains
    )
    mixes = mixes[mixes.any(axis=1)]
    mixes /= mixes.sum(axis=1, keepdims=True)

    assets, risk = rough_asset_volatility(inputs), mixes * sigma
    hedged = 2 * assets * risk @ inputs.by_line("asset_liability_correlation")
    variance = ((risk @ np.array(inputs.correlation or [[1.0]])) * risk).sum(axis=1) + assets**2 - hedged
    volatility = np.sqrt(np.maximum(variance, 1e-12))[:, None]
    # Per unit of liabilities: what selling more takes off the price, the net premium, and what default
    # takes off it.
    discount = np.geomspace(0.003, 0.8, 12)
    premium, punishment = (
        (mixes @ (1 + (max_price - cost) / claim))[:, None] - discount,
        (mixes @ (lost / claim))[:, None],
    )
    cover = np.maximum(premium, 1e-9)
    for _ in range(8):
        z = -np.log(cover) / volatility + volatility / 2
        slope = cdf_of(z - volatility)
        default_ratio = cdf_of(z) - cover * slope
        cover = np.maximum(
            cover - (cover - premium + punishment * default_ratio) / (1 - punishment * slope), 1e-9
        )
    liabilities = discount / (mixes**2 @ (max_price / claim / market))[:, None]
    value = liabilities * (cover - 1 + default_ratio) * (cover > 1e-6)

    best: dict[int, Start] = {}
    for mix in np.argsort(-value.max(axis=1)).tolist():
        size = value[mix].argmax()
        if len(best) < MOST_GAMBLES and value[mix, size] > 0:
            volume = liabilities[mix, size] * mixes[mix] / market / TYPICAL_SHARE
            best.setdefault(
                int(risk[mix].argmax()),
                {"volume": volume, "scaled_capital": 0.0, "default_ratio": default_ratio[mix, size]},
            )
    return list(best.values())
