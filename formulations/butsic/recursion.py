"""Backward induction: each stage's expectations from the stage after it, then its best capital and band."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Array, NoOptimum, Solve, Status
from ..interface.wording import amount
from .curves import Curves, approximate, points_between, rough_pieces
from .development import NormalPeriod, Period, RunOff, check_size
from .expectation import Ahead, expectations
from .optimum import Optimum, best_of_pieces, falls_to_the_end, solve_piece
from .program import REPORTED, stage_program
from .structure import CARRIED
from .terms import Terms

Rule = Callable[[Sequence[Period], RunOff], float]
"""Gives the state that a rule requires, from the periods that are left and their total change."""

_DOUBLINGS = 10
"""How often the range searched is doubled, if cost still falls or a constraint still fails at its top."""


class SolvedStage:
    """The capital that a stage chooses, the band that it keeps capital in, and its results at any capital."""

    def __init__(
        self,
        solve: Solve,
        terms: Terms,
        period: Period,
        ahead: Ahead,
        required: float | None,
        at_least: float,
    ) -> None:
        """A `required` state is held in place of the optimum. Results hold up to the state `at_least`."""
        self.terms, self.period, self.periods_left = terms, period, ahead.periods_left + 1
        self._ahead, self._run_off = ahead, ahead.run_off.after(period)
        added = ahead.ce_loss + terms.loss_per_interval + period.ce_mean
        added += period.lognormal * period.volatility**2 / 2
        if ahead.model:
            self.model = ahead.model.for_stage(self.periods_left, terms.ce_loss(added))
        else:
            self.model = stage_program(solve, terms, self.periods_left, terms.ce_loss(added))
        self.model.prepare()
        self._floor = 0.01 * float(terms.capital(period.volatility))
        self._table: tuple[Array, Array] | None = None
        """The edges of the range searched, and default and capital cost in each piece."""

        self.optimum: Optimum | None = None
        if required is None:
            self.optimum, when_raising = self._choose()
            self.target, self._figures = self.optimum.state, self.model.figures_of(self.optimum.solution)
            if not period.smooth and self.optimum.solution["position"] > 1 - 1e-9:
                # Results can jump at a piece's top, where capital just covers one more outcome.
                self._figures = self._read(tuple(self._figures), self.target)
            lower = (
                self._figures
                if when_raising is self.optimum
                else self.model.figures_of(when_raising.solution)
            )
        else:
            self.target = required
            self._figures = lower = self._read(self.model.required, required)
        self.low, self.high = self._band(lower["raise_below"], self._figures["withdraw_above"])

        values, linear = self._values_in_band(at_least)
        forgone = 0.0
        if terms.loss_per_interval and terms.on_insolvency == "cover ends":
            forgone = added - self._figures["default"]
        self.as_ahead = Ahead(
            self._run_off, self.periods_left, self.low, self.high, values, forgone, added, self.model, linear
        )

    def expectations(self, state: Array) -> Array:
        return expectations(self.terms, self.period, self._ahead, state)

    def read(self, names: tuple[str, ...], state: Array) -> Array:
        """Expressions of the model, for each state in which the stage might begin."""
        return self.model.read(names, state, self.expectations(state))

    def at(self, state: float) -> dict[str, float]:
        """The stage's results if it begins in this state."""
        found = self._figures if state == self.target else self._read(tuple(self._figures), state)
        results = {name: found[name] for name in REPORTED}
        # The polynomials' error is far below any figure's last digit, but can turn a zero negative.
        for name in ("expected_default", *REPORTED[5:]):
            results[name] = 0.0 if -1e-6 * self._floor < results[name] < 0 else results[name]
        results["default_probability"] = self.period.insolvency(state, ce=False)
        results["ce_default_probability"] = self.period.insolvency(state, ce=True)
        internal = ("default", "raise_below", "withdraw_above", *REPORTED)
        return results | {name: value for name, value in found.items() if name not in internal}

    def _read(self, names: tuple[str, ...], state: float) -> dict[str, float]:
        figures = self.model.figures_at(names, state, self.expectations(np.array([state])))
        self._refuse_gaps(figures["solvency_cost"], f"of {amount(self.terms.capital(state))}")
        return figures

    def _refuse_gaps(self, costs: Array, where: str) -> None:
        if np.isnan(costs).any():
            status: Status = "infeasible" if self.model.parts.own_variables else "failed"
            reason = f"the formulation has no solution at a capital {where}, which the policy can lead to."
            raise self.model.no_optimum(status, reason)

    def _choose(self) -> tuple[Optimum, Optimum]:
        """The best capital, and the best if it has to be raised."""
        model, ahead, period = self.model, self._ahead, self.period
        top = self._run_off.reach if math.isinf(ahead.high) else ahead.high + period.reach
        edges, entry_costs = self._edges(0.0, top), [0.0]
        if self.terms.strategy == "ACR":
            # The stage before this one pays for what is raised.
            rate = model.for_stage(self.periods_left + 1).raising_cost(ahead.high)
            entry_costs.append(rate * model.entry_weight(ahead.high) if rate > 0 else rate)
        size = max(period.points_per_piece, ahead.values.powers.shape[2] if ahead.values else 0)

        for widest in (False, True):
            if widest:
                further = self.terms.capital(edges[-1]) * 2.0 ** np.arange(1, _DOUBLINGS + 1)
                edges = np.append(edges, [self.terms.state(capital) for capital in further])
            curves = approximate(self.expectations, edges, size, self._floor, period.smooth or size > 3)
            states = points_between(curves.edges, size)
            entry = np.reshape(entry_costs, (-1, 1, 1)) if entry_costs[-1] > 0 else 0.0
            table = model.read((*CARRIED, "objective"), states, curves.values, entry)
            table = table.reshape(len(table), -1, *states.shape)
            self._table, objectives = (curves.edges, table[:2, 0]), table[2]
            if falls_to_the_end(objectives[0]):
                if not widest:
                    continue
                self._refuse_if_unbounded(curves)
            best = best_of_pieces(model, curves, objectives[0], 0.0)
            if best and (widest or best.state < edges[-1] * (1 - 1e-9)):
                if len(objectives) == 1:
                    return best, best
                return best, best_of_pieces(model, curves, objectives[1], entry_costs[1]) or best
        most = amount(self.terms.capital(edges[-1]), 3)
        raise model.no_optimum("infeasible", f"no capital up to {most} meets the formulation's constraints.")

    def _refuse_if_unbounded(self, curves: Curves) -> None:
        last, scale = len(curves.edges) - 2, float(self.terms.capital(curves.edges[-1]))
        if not self.model.parts.own_constraints or solve_piece(self.model, curves, last, 0.0, scale, 0.0):
            message = "There is no optimal capital. It costs nothing to hold, so more always lowers default."
            raise NoOptimum("unbounded", message)

    def _edges(self, bottom: float, top: float) -> Array:
        """The edges of the first, unrefined pieces, from the state `bottom` to just past `top`."""
        period, kinks = self.period, self._ahead.kinks
        top = period.past(top)
        inner = period.edges(
            kinks, kinks if period.smooth and period.volatility else self._ahead.breaks
        ).tolist()
        if period.lognormal:
            inner += range(4, int(top), 4)
        edges = [bottom]
        for edge in sorted(inner):
            if edges[-1] + 1e-9 * top < edge < top * (1 - 1e-9):
                edges.append(edge)
        check_size((len(edges) - 1) * 20)
        return np.array([*edges, top])

    def _band(self, raise_below: float, withdraw_above: float) -> tuple[float, float]:
        """The band's ends as states."""
        low = self._state_of("raise_below", raise_below)
        high = self._state_of("withdraw_above", withdraw_above)
        if not (low <= high + 1e-7 * (high + self.period.volatility) and math.isfinite(low)):
            problem = (
                f"is {raise_below:,.6g} with {self.periods_left} periods left, and m.withdraw_above "
                f"{withdraw_above:,.6g}. Keep it finite, and the lower of the two."
            )
            raise InputError(Fault("m.raise_below", problem))
        return min(low, high), high

    def _state_of(self, name: str, capital: float) -> float:
        if capital == self._figures["total_capital"]:
            return self.target
        if not capital >= -1e-6 * self._floor:
            problem = f"is {capital:,.6g} with {self.periods_left} periods left. It must be at least 0."
            raise InputError(Fault(f"m.{name}", problem))
        return self.terms.state(max(capital, 0.0))

    def _values_in_band(self, at_least: float) -> tuple[Curves, bool]:
        """Default and capital cost wherever the stage can begin, and whether costs are linear so far."""
        linear, top = self._ahead.linear, self.high
        if self.low == self.high:
            figures = self._figures if self.low == self.target else self._read(self.model.required, self.low)
            powers = np.array([[[figures[name]]] for name in CARRIED])
            return Curves(np.array([self.low, self.low + 1]), powers), linear
        if math.isinf(top) or not self.period.smooth:
            linear = linear and self.model.is_linear(max(at_least, self._run_off.reach) or 1.0)
        if math.isinf(top):
            # Linear costs can be extended from where default has died away. Others must be tabulated.
            top = max(self._run_off.reach, self.low, 0.0 if linear else at_least)

        size = self.period.points_per_piece if linear else NormalPeriod.points_per_piece
        values = self._searched_values(top, size) or approximate(
            lambda state: self.read(CARRIED, state), self._edges(self.low, top), size, self._floor, size > 3
        )
        band = f"between {amount(self.terms.capital(self.low))} and {amount(self.terms.capital(top))}"
        self._refuse_gaps(values.values, band)
        return values, linear

    def _searched_values(self, top: float, size: int) -> Curves | None:
        """Reuses the values from the search for the optimum, if they cover the band accurately."""
        if self._table is None:
            return None
        edges, table = self._table
        first, last = edges.searchsorted([self.low, top], side="right").tolist()
        if last == len(edges) or table.shape[2] != size:
            return None
        table = table[:, first - 1 : last]
        if np.isnan(table).any() or rough_pieces(table, self._floor).any():
            return None
        return Curves.through(edges[first - 1 : last + 1], table)


class Recursion:
    """Solves horizons under one strategy. Those that end alike share their last stages."""

    def __init__(
        self, solve: Solve, terms: Terms, end: RunOff, rule: Rule | None = None, at_least: float = 0.0
    ) -> None:
        """Without a `rule` each stage takes its optimum. Results hold up to the state `at_least`."""
        self._solve, self.terms, self._end = solve, terms, Ahead(end)
        self._rule, self._at_least = rule, at_least
        self._solved: dict[tuple[int, Period], SolvedStage] = {}

    def __call__(self, periods: Sequence[Period]) -> list[SolvedStage]:
        """The stages in calendar order."""
        stages, ahead = [], self._end
        for first in reversed(range(len(periods))):
            period, key = periods[first], (id(ahead), periods[first])
            if key not in self._solved:
                required = (
                    max(self._rule(periods[first:], ahead.run_off.after(period)), 0.0) if self._rule else None
                )
                self._solved[key] = SolvedStage(
                    self._solve, self.terms, period, ahead, required, self._at_least
                )
            stages.append(self._solved[key])
            ahead = stages[-1].as_ahead
        return stages[::-1]
