"""Who bears the default put, and what makes the tail."""

import math
from typing import Any

import numpy as np

from ..contract import Answer, Model
from ..scenarios.mixes import Mix
from ..scenarios.worst_scenarios import TIE, quantile, tail_weights
from .plans import measure_of


def add_shares_of_risk(inputs: Any, m: Model, answer: Answer) -> None:
    """Lines rank equally in default, so each bears a deficit in proportion to its claims.

    A share of the tail is how far a line's net claims, or an asset's value, are from their mean in the
    scenarios of TVaR, over the same for the deficit.
    """
    deficit, chances = m.deficit.outcomes(), m.deficit.scenarios.chances
    tail = measure.tail if (measure := measure_of(m)) else 1 - inputs.level
    tie = TIE * max(abs(m.deficit.numbers()) * [column.size for column in m.deficit.weights])
    edge = quantile(deficit, chances, tail)
    stress = tail_weights(deficit, chances, tail, edge, tie) - chances
    whole = float(stress @ deficit)

    def tail_share(mix: Mix) -> float:
        return float(_weighted(mix, stress) / whole) + 0.0 if whole > tie else math.nan

    claims = sum(m.claims.values(), Mix(m.deficit.scenarios, {})).outcomes()
    unpaid = np.divide(
        chances * deficit, claims, out=np.zeros(claims.size), where=(deficit > tie) & (claims > 0)
    )
    put = float(unpaid @ claims)
    for row in answer.tables["lines"]:
        line = row["name"]
        recovered = sum(mix for (_, covered), mix in m.recovered.items() if covered == line)
        row["put_share"] = _weighted(m.claims[line], unpaid) / put if put else math.nan
        row["tail_share"] = tail_share(m.claims[line] - recovered)
    for row in answer.tables["asset_mix"]:
        share = tail_share(-m.invested[row["name"]])
        row["tail_share"] = 0.0 if abs(share) < 1e-9 else share


def _weighted(mix: Mix, weights: Any) -> float:
    return float(mix.numbers() @ [weights @ column.values for column in mix.weights])
