"""A stage of a released copy. What the copy does not declare is found by probing, or is the paper's."""

import math

import numpy as np

from ....data.errors import InputError
from ...butsic.program import REPORTED, StageProgram
from ...butsic.structure import CARRIED, UNSCALED_OBJECTIVE
from ...butsic.terms import EXPECTATIONS, NEXT_COST, RAISED, Stage, Terms
from ...contract import Array, Solution, Solve
from .older_copies import charges_every_strategy, margin, price

_PROBES = np.geomspace(1e-6, 1, 64)


class StageModel(StageProgram):
    def __init__(self, solve: Solve, terms: Terms, periods_left: int, ce_loss: float = 0.0) -> None:
        self._refund, self._is_checked = 0.0, False
        super().__init__(solve, terms, periods_left, ce_loss)
        optional = set(StageProgram.required) - {*REPORTED, *CARRIED}
        self._missing = optional - self.parts.components
        self.required = tuple(name for name in StageProgram.required if name not in self._missing)

    def prepare(self) -> None:
        if not self._is_checked:
            self.check_objective()
        self._refund, self._is_checked = 0.0, True
        if self.periods_left > 1 and charges_every_strategy(self):
            self._refund = self.raising_cost(self.terms.state(0.1 * self._unit))

    def check_objective(self) -> None:
        state, ranges = self.terms.state(self._unit), np.array([1.0, 2.0]) * self._unit
        expected = np.full(len(EXPECTATIONS), self._unit / 10)
        first, second = self._evaluate(("objective",), state, state, *expected, 0.0, ranges)[0] * ranges
        if abs(first - second) > 1e-9 * abs(first):
            raise InputError(UNSCALED_OBJECTIVE)

    def is_linear(self, up_to: float) -> bool:
        if self.parts.own_variables:
            return False
        capital = self.terms.capital(up_to) * _PROBES
        state = np.log1p(capital / self._unit) if self.terms.lognormal_reserve else capital
        found = self.read(CARRIED, state, [capital / 10] * len(EXPECTATIONS))
        slopes = np.diff(found) / np.diff(capital)
        return bool((np.ptp(slopes, axis=1) <= 1e-6 * abs(slopes).max(axis=1)).all())

    def _refunded(self, expected: Array) -> list[Array]:
        rows = list(expected)
        rows[NEXT_COST] = rows[NEXT_COST] - self._refund * rows[RAISED]
        return rows

    def stage(self, low: float, high: float, powers: Array, entry_cost: float, cost_range: float) -> Stage:
        return super().stage(low, high, self._refunded(powers), entry_cost, cost_range)

    def read(self, names: tuple[str, ...], state: Array, expected: Array, entry_cost: Array = 0.0) -> Array:
        # With variables of its own a copy is solved at each point, and `stage` makes the refund.
        expected = expected if self.parts.own_variables else self._refunded(expected)
        return super().read(names, state, expected, entry_cost)

    def figures_at(self, names: tuple[str, ...], state: float, expected: Array) -> dict[str, float]:
        stated = tuple(name for name in names if name not in self._missing)
        return self._completed(super().figures_at(stated, state, expected))

    def figures_of(self, solution: Solution) -> dict[str, float]:
        return self._completed(super().figures_of(solution))

    def _completed(self, found: dict[str, float]) -> dict[str, float]:
        capital = found["total_capital"]
        if not self._missing or math.isnan(capital):
            return found
        low, high = self.terms.band(capital, capital)
        papers = {
            "raise_below": low,
            "withdraw_above": high,
            "fair_value_capital": found["ownership_capital"] - margin(self),
            **price(self, self.terms.state(capital), found),
        }
        return papers | found
