"""The inputs laid out period by period, and the stretch of them that one program covers."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from ..contract import Array, Model
from ..distributions.losses import Loss
from .inputs import Inputs, Period
from .limits import Limits


@dataclass(frozen=True)
class Window:
    """Consecutive periods. Each list has an entry per period."""

    inputs: Inputs
    """The calibration, less its lists and tables."""
    opening_capital: float
    income: Array
    expected_loss: Array
    loss_sd: Array
    target: Array
    curvature: Array
    floor: Array | None
    """None if there is no rule on capital."""
    money: float
    """The loss's standard deviation, which is the unit of the program's variables."""
    cost_unit: float
    """The unit of its objective."""


@dataclass(frozen=True)
class LastFloor:
    """Amends a window, so that it ends with enough scaled capital to reach the floors that come after it."""

    floor: float

    def __call__(self, m: Model) -> None:
        m._last_floor = pyo.Constraint(expr=m.scaled_capital[len(m.scaled_capital) - 1] >= self.floor)


class Plan:
    """The numbers that the paper's equations give. `fitting.ModelPlan` takes them from the model instead."""

    why_not_repeated = "singles out a period or ties periods together"
    """For messages, if `repeats` is False."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.periods = inputs, inputs.horizon
        column = {name: self._column(name) for name in Period.model_fields}
        self.loss = Loss(inputs.distribution, column["expected_loss"], column["loss_sd"])
        self.income = column["premium"] * (1 + column["asset_return"]) - self.loss.mean
        self.beta = 1 / (1 + inputs.discount_rate)
        self.both_rates = inputs.capital_cost_rate + inputs.distress_cost_rate
        # Free capital has no optimum, but an edit may charge for it, and then any start will do.
        self.target = self.loss.capital_for(inputs.capital_cost_rate / self.both_rates or 0.05)
        self.curvature = self.both_rates * self.loss.density(self.target)
        self.money = float(np.mean(self.loss.sd))
        self.adjusting = max(inputs.adjustment_cost, inputs.shedding_cost or 0.0)
        """The greater curvature of the cost of moving capital, up or down."""

        self.floor = np.full(self.periods, -math.inf if inputs.min_capital is None else inputs.min_capital)
        if inputs.max_ruin_probability is not None:
            self.floor = np.maximum(self.floor, self.loss.capital_for(inputs.max_ruin_probability))
        most_raised, most_paid = (
            np.full(self.periods, math.inf if limit is None else limit)
            for limit in (inputs.max_raise, inputs.max_payout)
        )
        ones = np.ones(self.periods)
        self.limits = Limits(ones, ones, self.income, -most_paid, most_raised, self.floor, math.inf * ones)
        self.repeats = True
        """Whether every period has the same equations, so that a window may begin at any of them."""
        self.has_period_costs = True
        """Whether each period's cost is one term in its move plus one in its closing capital."""
        self.cost_unit = self._cost_unit()
        lists = dict.fromkeys(("schedule", "periods", "simulated_adjustment_costs", *Period.model_fields))
        self._single_inputs = inputs.replace(**lists, simulated_periods=0, seed=0)

    def _column(self, name: str) -> Array:
        values = np.broadcast_to(np.array(getattr(self.inputs, name), dtype=float), self.periods)
        if not self.inputs.schedule:
            return values
        own = np.array([getattr(row, name) for row in self.inputs.schedule], dtype=float)
        return np.where(np.isnan(own), values, own)

    def _cost_unit(self) -> float:
        return (float(np.mean(self.curvature)) + self.adjusting / 10) * self.money**2 / 10

    @property
    def needed(self) -> Array:
        return self.limits.needed

    def changed(self, cost_model: str | None = None, **columns: Any) -> Self:
        """A copy with the other cost model, or with other values in some columns."""
        other = copy.copy(self)
        vars(other).update(columns)
        if cost_model:
            other.inputs = self.inputs.replace(cost_model=cost_model)
            other._single_inputs = self._single_inputs.replace(cost_model=cost_model)
        return other

    @property
    def columns(self) -> dict[str, Array]:
        """What a window holds for each of its periods."""
        return {
            "income": self.income,
            "expected_loss": self.loss.mean,
            "loss_sd": self.loss.sd,
            "target": self.target,
            "curvature": self.curvature,
            **({"floor": self.floor} if np.isfinite(self.floor[0]) else {}),
        }

    def window(self, first: int, end: int, opening_capital: float) -> Window:
        columns = {"floor": None} | {name: column[first:end] for name, column in self.columns.items()}
        return Window(
            self._single_inputs, float(opening_capital), money=self.money, cost_unit=self.cost_unit, **columns
        )

    def amendment(self, end: int) -> Callable[[Model], None] | None:
        """What is added to the model of a window that ends before period `end`."""
        needed = self.limits.needed[end]
        return LastFloor(float(needed / self.money)) if needed > self.limits.floor[end - 1] else None

    def curvature_at(self, periods: Array, capital: Array) -> Array:
        """The second derivative of the cost of capital and distress."""
        if self.inputs.cost_model == "quadratic":
            return self.curvature[periods]
        loss = Loss(self.inputs.distribution, self.loss.mean[periods], self.loss.sd[periods])
        return self.both_rates * loss.density(capital)

    def capital_cost(self, capital: Array) -> Array:
        """The paper's exact holding and distress cost in each period, for its closed form."""
        return self.inputs.capital_cost_rate * capital + self.both_rates * self.loss.shortfall(capital)

    def total_costs(self, raised: Array, capital: Array) -> tuple[float, float]:
        """The present value of a path's costs by the paper's equations: exact, and to second order."""
        inputs, discount = self.inputs, self.beta ** np.arange(self.periods)
        shedding = inputs.adjustment_cost if inputs.shedding_cost is None else inputs.shedding_cost
        adjustment = np.where(raised > 0, inputs.adjustment_cost, shedding) * raised**2 / 2
        approximate = self.capital_cost(self.target) + self.curvature * (capital - self.target) ** 2 / 2
        return float(discount @ (self.capital_cost(capital) + adjustment)), float(
            discount @ (approximate + adjustment)
        )
