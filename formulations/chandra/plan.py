"""The inputs laid out period by period, and the stretch of them that one program covers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..losses import Loss
from .inputs import Inputs, Period

Array = Any


@dataclass(frozen=True)
class Window:
    """Consecutive periods. Each list has an entry per period."""

    inputs: Any
    """The calibration, less its lists and tables."""
    opening_capital: float
    income: Any
    expected_loss: Any
    loss_sd: Any
    target: Any
    curvature: Any
    floor: Any
    """None if there is no rule on capital."""
    money: float
    cost_unit: float


class Plan:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.periods = inputs, inputs.horizon
        column = {name: self._column(name) for name in Period.model_fields}
        self.loss = Loss(inputs.distribution, column["expected_loss"], column["loss_sd"])
        self.income = column["premium"] * (1 + column["asset_return"]) - self.loss.mean
        self.beta = 1 / (1 + inputs.discount_rate)
        self.both_rates = inputs.capital_cost_rate + inputs.distress_cost_rate
        self.target = self.loss.capital_for(inputs.capital_cost_rate / self.both_rates)
        self.curvature = self.both_rates * self.loss.density(self.target)
        self.money = float(np.mean(self.loss.sd))

        self.floor = np.full(self.periods, -math.inf if inputs.min_capital is None else inputs.min_capital)
        if inputs.max_ruin_probability is not None:
            self.floor = np.maximum(self.floor, self.loss.capital_for(inputs.max_ruin_probability))
        self.needed = self._needed()
        lists = dict.fromkeys(("schedule", "periods", "simulated_adjustment_costs", *Period.model_fields))
        self._single_inputs = inputs.replace(**lists, simulated_periods=0, seed=0)

    def _column(self, name: str) -> Array:
        values = np.broadcast_to(np.array(getattr(self.inputs, name), dtype=float), self.periods)
        if not self.inputs.schedule:
            return values
        own = np.array([getattr(row, name) for row in self.inputs.schedule], dtype=float)
        return np.where(np.isnan(own), values, own)

    def _needed(self) -> Array:
        """The least capital at the start of each period from which every later floor can still be met."""
        needed = np.full(self.periods + 1, -math.inf)
        if self.inputs.max_raise is not None and np.isfinite(self.floor[0]):
            gains = np.append(0, np.cumsum(self.income + self.inputs.max_raise))
            needed[:-1] = gains[:-1] + np.maximum.accumulate((self.floor - gains[1:])[::-1])[::-1]
        return needed

    def window(self, first: int, end: int, opening_capital: float) -> Window:
        floor = None
        if np.isfinite(self.floor[0]):
            floor = self.floor[first:end].copy()
            floor[-1] = max(floor[-1], self.needed[end])
        periods = slice(first, end)
        stiffness = float(np.mean(self.curvature)) + self.inputs.adjustment_cost / 10
        return Window(
            inputs=self._single_inputs,
            opening_capital=opening_capital,
            income=self.income[periods],
            expected_loss=self.loss.mean[periods],
            loss_sd=self.loss.sd[periods],
            target=self.target[periods],
            curvature=self.curvature[periods],
            floor=floor,
            money=self.money,
            cost_unit=stiffness * self.money**2 / 10,
        )

    def capital_cost(self, capital: Array) -> Array:
        """Each period's exact expected holding and distress cost."""
        return self.inputs.capital_cost_rate * capital + self.both_rates * self.loss.shortfall(capital)

    def total_costs(self, raised: Array, capital: Array) -> tuple[float, float]:
        """The present value of a path's costs: exact, and by the second-order approximation."""
        inputs, discount = self.inputs, self.beta ** np.arange(self.periods)
        shedding = inputs.adjustment_cost if inputs.shedding_cost is None else inputs.shedding_cost
        adjustment = np.where(raised > 0, inputs.adjustment_cost, shedding) * raised**2 / 2
        approximate = self.capital_cost(self.target) + self.curvature * (capital - self.target) ** 2 / 2
        return float(discount @ (self.capital_cost(capital) + adjustment)), float(
            discount @ (approximate + adjustment)
        )
