"""A valued balance sheet, whether the losses are scenarios or lognormal lines."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ..contract import Array


@dataclass(frozen=True)
class Claims:
    """The scenarios, as prices need them. Arrays have an entry per scenario."""

    total: Array
    rounding: Array
    """Totals that differ by no more than this are tied."""
    chances: Array
    """The real probabilities."""
    by_line: Callable[[Array], Array]
    """Each line's claims, summed with these weights."""
    share_lost: Callable[[float, Array], Array]
    """The share of claims left unpaid, from today's assets and their gross return."""


@dataclass(frozen=True)
class Valuation:
    """Arrays have an entry per line. Values are today's; the rest are at the year's end."""

    names: list[str]
    assets: float
    liabilities: Array
    default_put: Array
    marginal_surplus: Array
    """Myers and Read's: the surplus that keeps the default ratio steady as a line grows."""
    expected_asset_return: float
    expected_paid: Array
    expected_deficit: float
    ruin_probability: float
    var: float
    own_var: Array
    co_tvar: Array
    covariance: Array
    """Of each line with the total."""
    notes: list[str] = field(default_factory=list)
    level: float = math.nan
    """Of VaR and TVaR."""
    claims: Claims | None = None
    """None for lognormal lines."""
