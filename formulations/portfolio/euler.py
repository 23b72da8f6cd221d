"""Required capital, shared among a plan's lines, treaties and assets by Euler's rule."""

from dataclasses import dataclass

import numpy as np

from ..contract import Array
from ..scenarios.valuation import Valuation
from .margins import Margins, mean_at

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Allocation:
    """`lines`, `treaties` and `assets` add up to required capital."""

    lines: dict[str, float]
    treaties: dict[str, float]
    assets: dict[str, float]
    net_lines: dict[str, float]
    """Each line with its part of the treaties."""
    freed: dict[str, float]
    """By treaty, the fall in required capital for one more unit of cover."""
    unexplained: float
    """What Euler's rule left over, as a fraction of the parts' sizes. It has been spread over them."""


def allocate(at: Valuation) -> Allocation:
    """Each part is its size times the slope of required capital in it.

    The cash that a line or a treaty brings counts at face value. The risk of investing it goes to the assets.
    """
    m = at.model
    slopes = Margins(at, held=[m.assets, m.lost_premium])
    required = slopes(m.required_capital)
    with_cash = required - slopes(m.assets.expr)
    per_cover = {j: float(with_cash @ slopes.of_one(m.cover[j])) for j in m.treaties}
    treaties = {j: at(m.cover[j]) * per_cover[j] for j in m.treaties}
    splits = _splits(at)
    lines = {
        i: float(with_cash @ move) - sum(treaties[j] * split for j, split in splits[i].items())
        for i, move in _whole_lines(slopes).items()
    }
    for j, is_bought in m.is_bought.items():  # fixed costs
        treaties[j] += float(with_cash @ slopes.move([(is_bought, at(is_bought))]))
    assets = _of_assets(slopes, required)

    # Smoothing a VaR leaves something over, as does an edit that adds a fixed amount.
    parts = np.array([*lines.values(), *treaties.values(), *assets.values()])
    unexplained = float((at(m.required_capital) - parts.sum()) / (abs(parts).sum() or np.nan))
    rounding = _ROUNDING * at(m.money)
    lines, treaties, assets = (
        {name: 0.0 if abs(part) < rounding else part + unexplained * abs(part) for name, part in each.items()}
        for each in (lines, treaties, assets)
    )
    net = {i: lines[i] + sum(treaties[j] * split for j, split in splits[i].items()) for i in lines}
    return Allocation(lines, treaties, assets, net, {j: -each for j, each in per_cover.items()}, unexplained)


def _whole_lines(slopes: Margins) -> dict[str, Array]:
    """Each line again, at its present rate. Premium lost to default risk is shared as claims are."""
    at, m = slopes.at, slopes.at.model
    claims = {i: mean_at(at, m.claims[i]) for i in m.lines}
    lost = at(m.lost_premium) / (sum(claims.values()) or 1.0)
    return {
        i: at(m.volume[i]) * slopes.of_volume(i)
        + slopes.move([(m.line_premium[i], at(m.line_premium[i])), (m.lost_premium, lost * claims[i])])
        for i in m.lines
    }


def _splits(at: Valuation) -> dict[str, dict[str, float]]:
    """By line and treaty, the line's share of the treaty's premium. A free treaty is split equally."""
    m = at.model
    paid: dict[str, dict[str, float]] = {j: {} for j in m.treaties}
    for (j, i), premium in m.paid.items():
        if i is not None:
            paid[j][i] = at(premium)
    splits: dict[str, dict[str, float]] = {i: {} for i in m.lines}
    for j, by_line in paid.items():
        total = sum(by_line.values())
        for i, premium in by_line.items():
            splits[i][j] = premium / total if total else 1 / len(by_line)
    return splits


def _of_assets(slopes: Margins, required: Array) -> dict[str, float]:
    """What each holding needs, beside the same amount of cash at face value."""
    at, m = slopes.at, slopes.at.model
    weights = {a: at(m.weight[a]) for a in m.asset_mix}
    in_weight = {a: float(required @ slopes.of_one(m.weight[a])) for a in weights}
    of_all = at(m.assets) * (1 + float(required @ slopes.of_one(m.assets)))
    average = sum(weights[a] * in_weight[a] for a in weights)
    return {a: weights[a] * (of_all + in_weight[a] - average) for a in weights}
