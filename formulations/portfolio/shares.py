"""Who bears the default put, and what makes the tail."""

import math

import numpy as np

from ..contract import Answer, Array
from ..scenarios.mixes import Mix
from ..scenarios.valuation import Valuation
from ..scenarios.worst_scenarios import TIE, quantile, tail_weights
from .inputs import Inputs
from .plans import measure_of


def add_risk_shares(inputs: Inputs, at: Valuation, answer: Answer) -> None:
    """Lines rank equally in default, so each bears a deficit in proportion to its claims.

    A share of the tail is how far a line's net claims, or an asset's value, are from their mean in the
    scenarios of TVaR, over the same for the deficit.
    """
    m = at.model
    deficit, chances = at.outcomes(m.deficit), m.deficit.scenarios.chances
    tail = measure.tail_at(at) if (measure := measure_of(m)) else 1 - inputs.level
    tie = TIE * max(
        abs(at.values(m.deficit.weights.values())) * [column.size for column in m.deficit.weights]
    )
    edge = quantile(deficit, chances, tail)
    stress = tail_weights(deficit, chances, tail, edge, tie) - chances
    whole = float(stress @ deficit)

    def tail_share(mix: Mix) -> float:
        return float(_weighted(at, mix, stress) / whole) + 0.0 if whole > tie else math.nan

    claims = at.outcomes(sum(m.claims.values(), Mix(m.deficit.scenarios, {})))
    unpaid = np.divide(
        chances * deficit, claims, out=np.zeros(claims.size), where=(deficit > tie) & (claims > 0)
    )
    put = float(unpaid @ claims)
    for row in answer.tables["lines"]:
        line = row["name"]
        recovered = sum(mix for (_, covered), mix in m.recovered.items() if covered == line)
        row["put_share"] = _weighted(at, m.claims[line], unpaid) / put if put else math.nan
        row["tail_share"] = tail_share(m.claims[line] - recovered)
    for row in answer.tables["asset_mix"]:
        share = tail_share(-m.invested[row["name"]])
        row["tail_share"] = 0.0 if abs(share) < 1e-9 else share


def _weighted(at: Valuation, mix: Mix, weights: Array) -> float:
    return float(
        at.values(mix.weights.values()) @ [weights @ at.column(column).values for column in mix.weights]
    )
