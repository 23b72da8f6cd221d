"""Books that meet a price cap by losing the line's customers.

Under a cap the insurer must serve all who want cover. If the cap is low, it can do better as a small
insurer whose default ratio is so high that nobody wants that line. This is called shedding
the line, and is a local optimum of its own.
"""

import itertools
import math

import numpy as np

from ..contract import Answer, Solve, Start
from ..distributions.exchange import cover_for
from ..interface.case_values import larger
from .inputs import Inputs
from .names import member
from .policies import TYPICAL_SHARE, Policy, as_arrays, top_prices
from .starts import rough_asset_volatility

_MOST_CAPS = 4
_MOST_LEADERS = 3


def _caps(inputs: Inputs) -> dict[int, float]:
    lines = enumerate(inputs.lines)
    return {i: line.price_cap for i, line in lines if line.price_cap is not None and not line.closed}


def is_capped(inputs: Inputs, solve: Solve) -> bool:
    """Whether some customers would pay more than a cap allows."""
    tops = top_prices(inputs, solve) if (caps := _caps(inputs)) else []
    return any(cap < tops[i] for i, cap in caps.items())


def a_cap_binds(inputs: Inputs, answer: Answer) -> bool:
    """The dual shows a cap that an edit has moved from where its input puts it."""
    rows, duals = answer.tables["lines"], answer.solution.duals() if answer.solution else {}
    return any(
        rows[i]["price"] > cap * (1 - 1e-6) or duals.get(member("price_cap", inputs.lines[i].name))
        for i, cap in _caps(inputs).items()
    )


def shedding_ratios(inputs: Inputs, policies: list[Policy]) -> list[float]:
    """For each cap, the default ratio at which demand at that price falls to zero."""
    ratios = [
        (policy.max_price - line.price_cap) / policy.price_lost
        for line, policy in zip(inputs.lines, policies, strict=True)
        if line.price_cap is not None and policy.price_lost > 0 and not line.closed
    ]
    possible = sorted(ratio for ratio in ratios if 1e-13 < ratio < (inputs.max_default_ratio or 1))
    within = [ratio for ratio, _ in itertools.groupby(possible)]
    return within if len(within) <= _MOST_CAPS else [*within[: _MOST_CAPS - 1], within[-1]]


def _first_profits(policies: list[Policy], ratio: float) -> list[float]:
    return [p.max_price - p.cost + (p.claim - p.price_lost) * ratio for p in policies]


def most_eva_beyond(inputs: Inputs, policies: list[Policy], ratio: float) -> float:
    """An upper limit on EVA at this default ratio or any higher, as if capital were free."""
    profits = map(larger, _first_profits(policies, ratio), _first_profits(policies, 1.0))
    peaks = (
        larger(profit, 0) ** 2 / 4 / p.max_price * p.market / p.claim
        for p, profit in zip(policies, profits, strict=True)
    )
    return (1 - inputs.tax_rate) * sum(peaks)


def shedding_books(inputs: Inputs, policies: list[Policy], ratio: float) -> list[Start]:
    """Starts at this default ratio: the lines that still pay, and each of the best few alone."""
    is_open = np.array([not line.closed for line in inputs.lines])
    claim, cost, max_price, sigma, market, lost, _ = as_arrays(policies)
    caps = np.array([math.inf if line.price_cap is None else line.price_cap for line in inputs.lines])
    owed = np.maximum((max_price - lost * ratio - caps) / max_price, 0) * is_open
    profits = np.array(_first_profits(policies, ratio))
    paying = np.maximum(profits / max_price / 2, 1e-4) * is_open
    leaders = [i for i in np.argsort(-profits / claim).tolist() if is_open[i]][:_MOST_LEADERS]
    alone = (paying * np.where(np.arange(len(paying)) == i, 1, 1e-4) for i in leaders)

    starts: list[Start] = []
    for wanted in (paying, *alone):
        weights = (wanted + owed) * market / ((wanted + owed) @ market)
        risk = weights * sigma
        variance = risk @ np.array(inputs.correlation or [[1.0]]) @ risk + rough_asset_volatility(inputs) ** 2
        premium = weights @ ((max_price - lost * ratio - cost + claim) / claim)
        capital = max(cover_for(ratio, math.sqrt(variance + 1e-12)) - premium, 0.0)  # per unit of liabilities
        if inputs.capital and capital:
            wanted = wanted * min(inputs.capital / capital / (wanted @ market), 1e3)
        shares = wanted + owed
        scaled_capital = capital * (shares @ market) / market.sum() / TYPICAL_SHARE
        starts.append(
            {"volume": shares / TYPICAL_SHARE, "scaled_capital": scaled_capital, "default_ratio": ratio}
        )
    return starts


def shedding_starts(inputs: Inputs, policies: list[Policy], ratios: list[float]) -> list[Start]:
    return [book for ratio in ratios for book in shedding_books(inputs, policies, ratio)]
