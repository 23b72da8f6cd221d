"""Backward induction: each stage's expectations from the stage after it, and then its best capital."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..contract import NoOptimum, Solve
from .curves import Curves, approximate, basis
from .development import Period, RunOff, check_size
from .terms import Stage, Terms

Array = Any
Rule = Callable[[Sequence[Period], RunOff], float]
"""A state to hold, from the periods that are left and their total change."""

_TABULATED = ("default", "capital_cost", "solvency_cost", "total_capital")
_DEFAULT, _CAPITAL_COST = 0, 1
_REPORTED = (
    *("total_capital", "ownership_capital", "expected_default", "capital_cost", "solvency_cost"),
    *("insolvency_default", "expected_next_capital", "expected_raised"),
)


@dataclass(frozen=True)
class Ahead:
    """What an earlier stage needs to know of a later one."""

    run_off: RunOff
    periods_left: int = 0
    low: float = 0.0
    high: float = 0.0
    values: Curves | None = None
    """CE default and capital cost, by the state in which the stage begins."""
    forgone: float = 0.0
    """What policyholders lose if their cover ends before this stage."""
    ce_loss: float = 0.0

    def value(self, function: int, state: Array, terms: Terms) -> Array:
        """A value at the state that the strategy would move to."""
        if self.values is None:
            return np.zeros(state.shape)
        middle, top = state[:, state.shape[1] // 2], min(self.high, self.values.edges[-1])
        ends = self.values(function, np.array([[self.low], [top], [top - 1e-3 * (top - self.low)]]))[:, 0]
        inside = (middle > self.low) & (middle < top)
        found = np.empty(state.shape)
        found[:] = np.where(middle <= self.low, ends[0], ends[1])[:, None]
        if inside.any():
            found[inside] = self.values(function, state[inside])
        if self.high > top and function == _CAPITAL_COST:
            # So far above insolvency that cost is linear in capital.
            at_top, below = terms.capital(top), terms.capital(top - 1e-3 * (top - self.low))
            found[middle >= top] += (
                (ends[1] - ends[2]) / (at_top - below) * (terms.capital(state[middle >= top]) - at_top)
            )
        return found

    @cached_property
    def kinks(self) -> Array:
        return np.unique([0.0, self.low, self.high if np.isfinite(self.high) else 0.0])

    @cached_property
    def breaks(self) -> Array:
        """Every state at which a payoff is not smooth, or passes to another polynomial."""
        edges = self.values.edges if self.values else np.zeros(0)
        insolvent = self.run_off.breaks[self.run_off.breaks < 0]
        return np.unique(
            np.concatenate([self.kinks, edges[(edges > self.low) & (edges < self.high)], insolvent])
        )


def expectations(terms: Terms, period: Period, ahead: Ahead, state: Array) -> Array:
    """The five expectations of a `Stage`.

    Default is valued with CE probabilities, and cost with real ones.
    """

    def solvent_rows(after: Array) -> Array:
        return after[:, after.shape[1] // 2, None] >= 0

    def defaults(after: Array) -> Array:
        solvent, later = solvent_rows(after), ahead.value(_DEFAULT, after, terms)
        now, failed = np.zeros(after.shape), ~solvent[:, 0]
        if terms.on_insolvency == "conservatorship":
            now[failed] = ahead.run_off.default(after[failed])
        else:
            now[failed] = ahead.forgone - terms.capital(after[failed])
        return np.array([now, later if terms.on_insolvency == "cover goes on" else later * solvent])

    def costs(after: Array) -> Array:
        solvent, cost = solvent_rows(after), ahead.value(_CAPITAL_COST, after, terms)
        held = terms.capital(np.clip(after, ahead.low, ahead.high)) * solvent
        raised = np.maximum(held - terms.capital(after), 0) * solvent
        return np.array([cost * solvent if terms.on_insolvency == "cover ends" else cost, raised, held])

    breaks = ahead.breaks
    return np.vstack(
        [period.expect(defaults, breaks, state, True), period.expect(costs, breaks, state, False)]
    )


class SolvedStage:
    """A stage's costs over a range of capital, and the capital that it chooses."""

    def __init__(
        self,
        solve: Solve,
        terms: Terms,
        period: Period,
        ahead: Ahead,
        required: float | None,
        at_least: float,
    ) -> None:
        self._solve, self.terms, self.period, self.periods_left = solve, terms, period, ahead.periods_left + 1
        run_off = ahead.run_off.after(period)
        edges = self._edges(ahead, run_off, required, at_least)
        floor = terms.capital_cost_rate * terms.capital(period.volatility)
        self._curves = approximate(
            lambda state: expectations(terms, period, ahead, state),
            edges,
            period.points_per_piece,
            floor,
            period.smooth,
        )
        points = basis(period.points_per_piece)[0]
        pieces = range(len(self._curves.edges) - 1)
        self._table = np.stack(
            [solve.evaluate(self._stage(i), _TABULATED, "position", points) for i in pieces], 1
        )

        self.target = self._best(0.0) if required is None else required
        raise_to = self._best(terms.raising_cost) if required is None and terms.raising_cost else self.target
        self.low, self.high = terms.band(self.target, min(raise_to, self.target))
        values = Curves.through(self._curves.edges, self._table[:2])
        ce_loss = ahead.ce_loss + terms.loss_per_interval + period.ce_mean
        forgone = 0.0
        if terms.loss_per_interval and terms.on_insolvency == "cover ends":
            forgone = ce_loss - values(_DEFAULT, np.array([[self.target]]))[0, 0]
        self.as_ahead = Ahead(run_off, self.periods_left, self.low, self.high, values, forgone, ce_loss)

    def at(self, state: float) -> dict[str, float]:
        """The stage's results if it begins in this state."""
        piece = self._curves.piece_at(state)
        position = [self._curves.position(piece, state)]
        found = self._solve.evaluate(self._stage(piece), _REPORTED, "position", position)[:, 0].tolist()
        results = dict(zip(_REPORTED, found, strict=True))
        # The polynomials' error is far below any figure's last digit, but can turn a zero negative.
        results |= {name: max(results[name], 0.0) for name in ("expected_default", *_REPORTED[5:])}
        results["default_probability"] = self.period.insolvency(state, ce=False)
        results["ce_default_probability"] = self.period.insolvency(state, ce=True)
        return results

    def _edges(self, ahead: Ahead, run_off: RunOff, required: float | None, at_least: float) -> Array:
        """The pieces to begin with, up to where more capital can only add cost."""
        period = self.period
        bottom, top = 0.0, run_off.reach if self.terms.strategy == "FA" else ahead.high + period.reach
        if required is not None and self.terms.strategy != "FA":
            bottom, top = self.terms.band(required, required)[0], required
        top = max(top, at_least, required or 0.0)
        top += 0.01 * (period.volatility or top) or 1.0
        inner = period.edges(ahead.kinks, ahead.breaks)
        if period.lognormal:
            inner = np.append(inner, np.arange(4.0, top, 4.0))
        inner = np.unique(inner[(inner > bottom + 1e-9 * top) & (inner < top * (1 - 1e-9))])
        inner = inner[np.diff(inner, prepend=-np.inf) > 1e-9 * top]
        check_size(len(inner) * 20)
        return np.concatenate([[bottom], inner, [top]])

    def _stage(self, piece: int) -> Stage:
        terms, edges = self.terms, self._curves.edges
        if_insolvent, if_solvent, next_cost, raised, next_capital = self._curves.powers[:, piece]
        return Stage(
            low=float(edges[piece]),
            high=float(edges[piece + 1]),
            default_if_insolvent=if_insolvent,
            default_if_solvent=if_solvent,
            next_capital_cost=next_cost,
            capital_raised=raised,
            next_capital=next_capital,
            inputs=terms.inputs,
            periods_left=float(self.periods_left),
            capital_cost_rate=terms.capital_cost_rate,
            raising_cost=terms.raising_cost,
            interest_rate=terms.interest_rate,
            prepaid_costs_are_capital=terms.prepaid_costs_are_capital,
            is_lognormal=bool(terms.lognormal_reserve),
            reserve=terms.lognormal_reserve,
        )

    def _best(self, entry_cost: float) -> float:
        """The global optimum: solve the most promising piece, then any other that might still beat it."""
        edges, positions = self._curves.edges, np.linspace(-1, 1, 65)
        cost = Curves.through(edges, self._table[2] + entry_cost * self._table[3]).powers
        sampled = cost @ np.vander(positions, cost.shape[1], increasing=True).T
        lowest, ranges = sampled.min(axis=1), np.ptp(sampled, axis=1)
        nearest = np.clip(sampled.argmin(axis=1) - 1, 0, 62)
        bound = lowest - abs(np.diff(sampled, 2, axis=1))[np.arange(len(lowest)), nearest] / 4
        best, state = np.inf, None
        for piece in np.argsort(bound).tolist():
            if bound[piece] >= best - 1e-13 * abs(lowest[piece]):
                break
            scale = float(ranges[piece]) + 1e-9 * abs(float(lowest[piece])) or 1.0
            stage = replace(self._stage(piece), entry_cost=entry_cost, cost_range=scale)
            solution = self._solve(stage, starts=[{"position": positions[sampled[piece].argmin()]}])
            if solution.status not in ("optimal", "infeasible"):
                raise NoOptimum(solution.status, f"With {self.periods_left} periods left: {solution.message}")
            if solution.status == "optimal" and (found := scale * solution.objective) < best:
                share = (1 + solution["position"]) / 2
                best, state = found, float((1 - share) * edges[piece] + share * edges[piece + 1])
        if state is None:
            raise NoOptimum(solution.status, f"With {self.periods_left} periods left: {solution.message}")
        return state


class Recursion:
    """Solves horizons under one strategy. Those that end alike share their last stages."""

    def __init__(
        self, solve: Solve, terms: Terms, end: RunOff, rule: Rule | None = None, at_least: float = 0.0
    ) -> None:
        """Without a `rule` each stage takes its optimum. Results can be read up to the state `at_least`."""
        self._solve, self.terms, self._end, self._rule, self._at_least = (
            solve,
            terms,
            Ahead(end),
            rule,
            at_least,
        )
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
