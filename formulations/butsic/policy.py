"""A strategy solved for each horizon that the loss may have."""

import math
from collections.abc import Sequence

import numpy as np

from ..contract import Array, NoOptimum, Row, Solution, Solve
from ..interface.wording import amount
from .development import Period, nothing_left, periods_of
from .horizon import first_stage_with_unknown_horizon
from .inputs import Inputs
from .program import REPORTED
from .recursion import Recursion, Rule, SolvedStage
from .terms import Terms

HEADLINE = ("total_capital", "ownership_capital", "expected_default", "capital_cost", "solvency_cost")
_FIRST_PERIOD_ONLY = (*REPORTED[len(HEADLINE) :], "premium", "consumer_value")


def _highest_state(periods: Sequence[Period], held: float) -> float:
    """The highest state that capital can reach if it is never withdrawn, from any sensible start."""
    spread = 9 * math.hypot(*(period.volatility for period in periods))
    state = max(held, sum(period.ce_mean for period in periods) + spread) + spread
    for period in periods:
        state = max(state, period.growth * state - period.mean)
    return state


def _figures(stage: SolvedStage, state: float) -> dict[str, float]:
    found = stage.at(state)
    found["ownership_capital"] = found.pop("fair_value_capital")
    return found


class Policy:
    def __init__(self, inputs: Inputs, solve: Solve, strategy: str, rule: Rule | None = None) -> None:
        self.inputs, self.terms, self._solve = inputs, Terms.of(inputs, strategy), solve
        self._held = None if inputs.held_capital is None or rule else self.terms.state(inputs.held_capital)
        chances = inputs.termination_probabilities or [*[0.0] * (inputs.horizon - 1), 1.0]
        self.chances = {years: chance for years, chance in enumerate(chances, 1) if chance}
        self._periods = periods_of(inputs)[: max(self.chances) * inputs.intervals]
        self._highest = _highest_state(self._periods, self._held or 0.0)
        recursion = Recursion(solve, self.terms, nothing_left(inputs), rule, self._highest)
        self.stages = {years: recursion(self._periods[: years * inputs.intervals]) for years in self.chances}
        self.held_solution: Solution | None = None
        """The first stage of the longest horizon at `held_capital`, if the analyst added to the program."""
        self.by_horizon = {years: self._results(years) for years in self.chances}
        # Section 8.1: a stochastic horizon is the weighted average of the fixed ones.
        self.outputs = {
            name: sum(chance * self.by_horizon[years][name] for years, chance in self.chances.items())
            for name in self.by_horizon[max(self.chances)]
            if all(name in found for found in self.by_horizon.values())
        }

    def first_state(self, years: int) -> float:
        return self.stages[years][0].target if self._held is None else self._held

    def headline(self) -> Row:
        return {name: self.outputs[name] for name in HEADLINE}

    def _results(self, years: int) -> dict[str, float]:
        stage, state = self.stages[years][0], self.first_state(years)
        parts = stage.model.parts
        if self._held is not None and (parts.own_constraints or parts.own_variables):
            self.held_solution = held = stage.model.hold(state, stage.expectations(np.array([state])))
            if held.status != "optimal":
                capital = amount(self.terms.capital(state))
                raise NoOptimum(held.status, f"held_capital = {capital} breaks a constraint. {held.message}")
        return _figures(stage, state)

    def best(self, name: str) -> float:
        """A result at the optimum, even if another capital is held."""
        firsts = [(chance, self.stages[years][0]) for years, chance in self.chances.items()]
        return sum(chance * stage.at(stage.target)[name] for chance, stage in firsts)

    def cost_at(self, capital: Array) -> Array:
        """The solvency cost of holding each amount today, with later stages as they are."""
        state = np.array([self.terms.state(each) for each in capital])
        return sum(
            chance * self.stages[years][0].read(("solvency_cost",), state)[0]
            for years, chance in self.chances.items()
        )

    def with_unknown_horizon(self) -> dict[str, float]:
        chances = {years * self.inputs.intervals: chance for years, chance in self.chances.items()}
        stage = first_stage_with_unknown_horizon(
            self._solve, self.terms, self._periods, chances, nothing_left(self.inputs), self._highest
        )
        if self._held is not None:
            return {"unknown_horizon_cost": stage.at(self._held)["solvency_cost"]}
        found = stage.at(stage.target)
        return {
            "unknown_horizon_capital": found["total_capital"],
            "unknown_horizon_cost": found["solvency_cost"],
        }

    def stage_rows(self) -> list[Row]:
        years, rows, capital = max(self.chances), [], self.terms.capital
        for number, stage in enumerate(self.stages[years], 1):
            found = _figures(stage, self.first_state(years) if number == 1 else stage.target)
            never_raises = stage.low == 0 and self.terms.strategy in ("FA", "CW")
            rows.append(
                {
                    "period": number,
                    "periods_left": stage.periods_left,
                    **{name: value for name, value in found.items() if name not in _FIRST_PERIOD_ONLY},
                    "raise_below": None if never_raises else float(capital(stage.low)),
                    "withdraw_above": float(capital(stage.high)) if math.isfinite(stage.high) else None,
                }
            )
        return rows
