"""What the two descriptions of the losses, scenarios and lognormal lines, both yield."""

import math
from dataclasses import dataclass, field

from ..contract import Array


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
