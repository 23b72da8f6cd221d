"""The economy's securities, as payoffs in each of a set of scenarios."""

import math
from dataclasses import dataclass

import numpy as np

from ..contract import Array
from ..distributions.correlation import matrix_power
from ..distributions.normal import even_scores
from .inputs import Inputs

_SCENARIOS = 2**15


@dataclass(frozen=True)
class Security:
    name: str
    kind: str
    payoff: Array
    supply: float
    """What households hold of it between them."""


@dataclass(frozen=True)
class Market:
    """What one program needs. Arrays follow `securities`, and `risk_aversion` follows `households`."""

    households: list[str]
    securities: list[str]
    risk_aversion: Array
    mean: Array
    covariance: Array
    supply: Array
    money: float
    inputs: Inputs
    """The calibration, less its scenarios."""
    wanted: Array = None
    """Holdings to test against the model's limits. `build` has no use for them."""


class Economy:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.growth = inputs, 1 + inputs.risk_free_rate
        if inputs.scenarios is None:
            outcomes = _lognormal_scenarios(inputs)
            self.chances = np.full(len(outcomes), 1 / len(outcomes))
        else:
            outcomes = np.column_stack([inputs.scenarios.columns[risk.name] for risk in inputs.risks])
            weights = inputs.scenarios.columns.get("probability", np.ones(len(outcomes)))
            self.chances = weights / weights.sum()
        payoff = {risk.name: column for risk, column in zip(inputs.risks, outcomes.T, strict=True)}
        self.securities = []
        for risk in inputs.risks:
            losses = sum(payoff[loss.name] for loss in inputs.risks if loss.on == risk.name)
            # A policy pays the loss, and is in zero net supply: one household's cover is another's liability.
            kind, supply = ("policy", 0.0) if risk.kind == "loss" else (risk.kind, 1.0)
            self.securities.append(Security(risk.name, kind, payoff[risk.name] - losses, supply))
        self.wealth: Array = sum(security.supply * security.payoff for security in self.securities)
        self.price_of_risk = 1 / sum(1 / household.risk_aversion for household in inputs.households)

    def mean(self, payoff: Array) -> float:
        return float(self.chances @ payoff)

    def covariance(self, first: Array, second: Array) -> float:
        return self.mean((first - self.mean(first)) * (second - self.mean(second)))

    def price(self, payoff: Array) -> float:
        """The closed form of section 5: P = (E - λ·cov(payoff, M)) / (1 + r_f)."""
        return (self.mean(payoff) - self.price_of_risk * self.covariance(payoff, self.wealth)) / self.growth

    def total(self, kind: str) -> Array:
        return sum(security.payoff for security in self.securities if security.kind == kind)

    def market(self, securities: list[Security]) -> Market:
        payoffs = np.array([security.payoff for security in securities])
        covariance = np.atleast_2d(np.cov(payoffs, aweights=self.chances, ddof=0))
        size = float(abs(payoffs).max())
        covariance[abs(covariance) < (1e-13 * size) ** 2] = 0.0
        return Market(
            [household.name for household in self.inputs.households],
            [security.name for security in securities],
            np.array([household.risk_aversion for household in self.inputs.households]),
            payoffs @ self.chances,
            covariance,
            np.array([security.supply for security in securities]),
            self.price_of_risk * float(covariance.trace()) or size or 1.0,
            self.inputs.replace(scenarios=None),
        )


def _lognormal_scenarios(inputs: Inputs) -> Array:
    """Evenly spread lognormal outcomes, adjusted to have exactly the means and covariances given."""
    mean, sd = (np.array([getattr(risk, name) for risk in inputs.risks]) for name in ("mean", "sd"))
    correlation, risky = np.array(inputs.correlation or [[1.0]]), sd > 0
    logs = np.log1p(np.maximum(correlation * np.outer(sd / mean, sd / mean), math.exp(-5) - 1))
    scores = even_scores(_SCENARIOS, len(mean))
    # A little of each score keeps the sample of full rank where the lognormal's own covariance is not.
    sample = np.exp(scores @ matrix_power(logs, 0.5))[:, risky]
    sample = (sample - sample.mean(axis=0)) / sample.std(axis=0) + 1e-3 * scores[:, risky]
    outcomes = np.tile(mean, (_SCENARIOS, 1))
    if risky.any():
        whitened = sample @ matrix_power(sample.T @ sample / _SCENARIOS, -0.5)
        outcomes[:, risky] += whitened @ matrix_power(correlation[np.ix_(risky, risky)], 0.5) * sd[risky]
    return outcomes
