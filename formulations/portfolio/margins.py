"""Small moves from a plan, along which its figures are differentiated."""

from collections.abc import Iterable
from typing import Any

from ..contract import Array, Model
from ..scenarios.mixes import Mix
from ..scenarios.slopes import Slopes
from ..scenarios.valuation import Valuation


class Margins(Slopes):
    """Slopes in a plan's decisions. Each line's premium is an input of its own, apart from its volume."""

    def __init__(self, at: Valuation, held: Iterable[Any] = (), through_scenarios: bool = True) -> None:
        """`held` are further named expressions that do not follow the decisions."""
        m = at.model
        decisions = (m.volume, m.line_premium, m.cover, m.is_bought, m.weight)
        inputs = [m.scaled_capital, *(each for part in decisions for each in part.values()), *held]
        super().__init__(at, inputs, through_scenarios)
        self._wholes = [(m.cover[j], at(m.share[j]), self(m.whole[j])) for j in m.treaties]

    def of_one(self, part: Any) -> Array:
        """One more unit of a single input."""
        return self.move([(part, 1.0)])

    def of_volume(self, line: str) -> Array:
        """One more unit of a line's volume, with each treaty's share held and no more premium."""
        volume = self.of_one(self.at.model.volume[line])
        return volume + self.move((cover, share * (whole @ volume)) for cover, share, whole in self._wholes)

    def of_reinsurance_cost(self) -> Array:
        """The slopes of what is paid for reinsurance, less the value of what it brings back."""
        m = self.at.model
        recoveries = total_of(m, m.net_recoveries.values())
        return self(m.reinsurance_spend) - self.at(m.discount) * self.of_mean(recoveries)


def total_of(m: Model, mixes: Iterable[Mix]) -> Mix:
    return sum(mixes, Mix(m.deficit.scenarios, {}))


def mean_at(at: Valuation, mix: Mix) -> float:
    return float(at.values(mix.weights.values()) @ [at.column(column).mean for column in mix.weights])
