"""The terms that hold at every stage, and the numbers that one stage's program is built from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyomo.core as pyo

from ..contract import Array, Model, Term
from .development import stages_per_year
from .inputs import Inputs

EXPECTATIONS = (
    "default_if_insolvent",
    "default_if_solvent",
    "next_capital_cost",
    "capital_raised",
    "next_capital",
)
"""The fields of a `Stage` that are expectations, in the order of every array of them."""
IF_INSOLVENT, IF_SOLVENT, NEXT_COST, RAISED, NEXT_CAPITAL = range(5)


@dataclass(frozen=True)
class Terms:
    """Rates are per capitalisation interval."""

    inputs: Inputs
    strategy: str
    capital_cost_rate: float
    raising_cost: float
    interest_rate: float
    prepaid_costs_are_capital: bool
    on_insolvency: Literal["conservatorship", "cover goes on", "cover ends"]
    loss_per_interval: float
    """For short-duration losses, whose cover is lost on insolvency. Otherwise zero."""
    lognormal_reserve: float
    """The reserve if it is lognormal. Otherwise zero."""

    @classmethod
    def of(cls, inputs: Inputs, strategy: str) -> "Terms":
        short, assets = inputs.loss_duration == "short", inputs.asset_volatility is not None
        prepaid = inputs.prepaid_costs_are_capital
        goes_on = strategy == "FR" or inputs.policy_term == "interval"
        by_period = ("volatility", "asset_volatility", "periods", "outcomes", "termination_probabilities")
        return cls(
            inputs.replace(**dict.fromkeys(by_period)),
            strategy,
            inputs.capital_cost_rate / stages_per_year(inputs),
            inputs.raising_cost * (strategy == "ACR"),
            (1 + inputs.interest_rate) ** (1 / stages_per_year(inputs)) - 1,
            # The paper nets prepaid costs off capital, except in sections 7 and 9.
            not (short or assets or inputs.intervals > 1) if prepaid is None else prepaid,
            "cover goes on" if goes_on else "cover ends" if short or assets else "conservatorship",
            short * inputs.expected_loss / (inputs.horizon * inputs.intervals),
            inputs.expected_loss * (inputs.process == "lognormal"),
        )

    def capital(self, state: Array) -> Array:
        return self.lognormal_reserve * np.expm1(state) if self.lognormal_reserve else state

    def state(self, capital: float) -> float:
        return math.log1p(capital / self.lognormal_reserve) if self.lognormal_reserve else capital

    def ce_loss(self, added: float) -> float:
        """The CE ultimate loss. `added` is the CE value of all changes to the loss, or to its logarithm."""
        if self.lognormal_reserve:
            return self.lognormal_reserve * math.exp(added)
        return added if self.loss_per_interval else self.inputs.expected_loss + added

    def band(self, target: float, raise_to: float) -> tuple[float, float]:
        """The paper's band. Only released copies that state none use it."""
        lowest = 0.0 if self.strategy in ("FA", "CW") else raise_to
        return lowest, math.inf if self.strategy == "FA" else target


@dataclass(frozen=True, eq=False)
class Decision:
    """Declared on a stage's model, so that the form of its equations can be read in these terms."""

    capital: Term
    cost_range: Term


@dataclass(frozen=True)
class Stage:
    """One stage over one range of capital. Each list is a polynomial in the position within that range."""

    low: float
    high: float
    default_if_insolvent: Sequence[Term]
    default_if_solvent: Sequence[Term]
    next_capital_cost: Sequence[Term]
    capital_raised: Sequence[Term]
    next_capital: Sequence[Term]
    inputs: Inputs
    """The calibration, less its lists and tables."""
    periods_left: float
    capital_cost_rate: float
    raising_cost: float
    interest_rate: float
    prepaid_costs_are_capital: bool
    is_lognormal: bool
    reserve: float
    entry_cost: float = 0.0
    """What the model charges for raising a unit of today's capital, if it has to be raised. Else zero."""
    cost_range: float = 1.0
    """How much the objective varies over this range of capital. Dividing by it scales the program."""
    strategy: str = "ACR"
    years_left: float = 0.0
    ce_loss: float = 0.0
    """The certainty equivalent of the ultimate loss."""

    def add_decision(self, m: Model) -> tuple[Term, Term, Term]:
        """Total capital as the model's decision, then its CE expectations and its real ones, by name."""
        m.position = pyo.Var(bounds=(-1, 1), initialize=0, doc="Where capital lies in the range searched")

        def polynomial(powers: Sequence[Term]) -> Term:
            total = powers[-1]
            for power in powers[-2::-1]:
                total = total * m.position + power
            return total

        ce = {"final_shortfall": self.default_if_insolvent, "next_default": self.default_if_solvent}
        real = {name: getattr(self, name) for name in EXPECTATIONS[2:]}
        m._ce_expected = pyo.Expression(list(ce), rule=lambda _, name: polynomial(ce[name]))
        m._expected = pyo.Expression(list(real), rule=lambda _, name: polynomial(real[name]))
        state = (self.low + self.high + (self.high - self.low) * m.position) / 2
        capital = self.reserve * (pyo.exp(state) - 1) if self.is_lognormal else state
        m._decision = Decision(capital, self.cost_range)
        return capital, m._ce_expected, m._expected
