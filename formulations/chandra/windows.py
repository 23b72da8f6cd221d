"""A long horizon as overlapping programs.

Discounting makes late periods count for nothing in one program, which leaves their path arbitrary.
Each window restarts the discounting. Its last periods take no account of what follows, so the next window
solves them again.
"""

import math
from typing import NamedTuple

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Array, NoOptimum, Solution, Solve
from .plan import Plan
from .regulator import stable_root

_LEAST_WEIGHT = 1e-7
"""With rules, a window ends where the discount factor falls to this. An interior-point solver cannot tell
whether a limit binds in a period that weighs much less."""
_END_EFFECT = 1e-10
"""How much of the error at a window's end may reach the periods that are kept."""
_STEADY = 1e-11
_ONE_PROGRAM = 500
_LENGTH_STEPS = {"quadratic": 150, "exact": 50}
"""Windows come in multiples of these lengths, so that neighbouring cases can share one built model."""


class Stretch(NamedTuple):
    """The periods from `first` on that one solution supplies, each by its position in the window."""

    solution: Solution
    first: int
    positions: Array


def periods_to_fade(factor: float, level: float) -> float:
    return math.inf if factor >= 1 else math.ceil(math.log(level) / math.log(max(factor, 1e-3)))


def refuse_long_program(plan: Plan) -> None:
    """Discounting would leave the late periods of one long program arbitrary."""
    most = periods_to_fade(plan.beta, _END_EFFECT)
    if plan.periods > most:
        problem = (
            f"is {plan.periods:,}. This formulation {plan.why_not_repeated}, so it must be solved as one "
            f"program, which holds {most:,} periods at this discount rate. "
            "Shorten the horizon, or write the same equations for every period."
        )
        raise InputError(Fault("periods", problem))


class Layout:
    """How long the windows are, and how much they overlap."""

    def __init__(self, plan: Plan) -> None:
        self.periods, self._step = plan.periods, _LENGTH_STEPS[plan.inputs.cost_model]
        changes = np.flatnonzero(np.diff(list(plan.columns.values())).any(axis=0))
        self.alike_from = int(changes[-1]) + 1 if changes.size else 0
        # Few long windows are quicker to solve than many short ones, but the exact cost is slow to build.
        self._least = min(self.alike_from, _ONE_PROGRAM) if plan.inputs.cost_model == "quadratic" else 0
        self.span = periods_to_fade(plan.beta, _LEAST_WEIGHT if plan.limits.any else _END_EFFECT)
        damping = float(stable_root(plan.adjusting / plan.curvature.min(), plan.beta))
        fading = plan.beta * (damping if plan.limits.simple and plan.has_period_costs else 1.0)
        overlap = periods_to_fade(fading, _END_EFFECT) + 2
        if plan.inputs.cost_model == "exact":
            # This cost flattens as capital drifts up toward a window's end, which slows the damping there.
            # An overlap that proves too short means building a second model, so choose a long one.
            overlap = 1.3 * overlap if overlap < self.span / 2 else self.span
        self.overlap = int(min(overlap, self.span, plan.periods))

    def length(self, keep: int | None = None) -> int:
        if not keep and self.periods <= min(self.span, _ONE_PROGRAM):
            return self.periods
        length = keep + self.overlap if keep else max(2.5 * self.overlap, self._least)
        step = 25 if keep else self._step
        length = min(step * math.ceil(length / step), self.span)
        return int(min(max(length, self.overlap + (keep or max(length // 4, 1))), self.periods))


class Windows:
    def __init__(self, plan: Plan, solve: Solve) -> None:
        self.plan, self.solve, self._layout = plan, solve, Layout(plan)
        self.stretches: list[Stretch] = []
        """The programs behind `path`."""

    def path(self) -> tuple[Array, Array]:
        """Capital raised and held in every period."""
        plan = self.plan
        if not plan.repeats:
            return self._one_program()
        raised, held = np.empty(plan.periods), np.full(plan.periods + 1, float(plan.inputs.initial_capital))
        first = 0
        while first < plan.periods:
            if plan.limits.simple and (forced := self._forced(first, held[first])):
                raised[first : first + 1], held[first + 1 : first + 2] = forced
                first += 1
                continue
            # The last window opens early, so as to be as long as the others and use their model.
            opens = max(min(first, plan.periods - self._layout.length()), 0)
            opens = first if self._forced(opens, held[opens]) else opens
            solution, kept = self._solve_window(opens, held[opens])
            capital = solution["capital"]
            positions = self._positions(opens, np.append(held[opens], capital), kept)[first - opens :]
            end = first + len(positions)
            raised[first:end], held[first + 1 : end + 1] = solution["raised"][positions], capital[positions]
            self.stretches.append(Stretch(solution, first, positions))
            first = end
        return raised, held[1:]

    def _positions(self, opens: int, capital: Array, kept: int) -> Array:
        """Where in a window each period from `opens` on is found. `capital` begins with the opening.

        If capital reaches a steady state and every later period is alike, it stays there until the horizon's
        end draws near, and then moves as at the window's end. So that window supplies all later periods.
        """
        plan, length = self.plan, len(capital) - 1
        steps = np.abs(np.diff(capital[: kept + 1]))
        rest = int(steps.argmin())
        alike = (
            opens + rest >= self._layout.alike_from and plan.needed[opens + length] <= plan.limits.floor[-1]
        )
        if not (alike and steps[rest] <= _STEADY * plan.money):
            return np.arange(kept)
        return np.insert(np.arange(length), rest, np.full(plan.periods - opens - length, rest))

    def _one_program(self) -> tuple[Array, Array]:
        plan = self.plan
        refuse_long_program(plan)
        solution = self._solved(0, plan.periods, plan.inputs.initial_capital)
        self.stretches.append(Stretch(solution, 0, np.arange(plan.periods)))
        return solution["raised"], solution["capital"]

    def next_periods(self, first: int, opening: float, keep: int | None = None) -> tuple[Array, Array]:
        """The optimal path from period `first`, for `keep` periods or as many as one window supplies."""
        if forced := self._forced(first, opening):
            return forced
        solution, kept = self._solve_window(first, opening, keep)
        return solution["raised"][:kept], solution["capital"][:kept]

    def _forced(self, t: int, opening: float) -> tuple[Array, Array] | None:
        """The move when a floor leaves no choice but to raise all that is allowed."""
        limits = self.plan.limits
        if opening > limits.needed[t] + 1e-9 * self.plan.money:
            return None
        most = limits.most_raised[t : t + 1]
        return most, limits.closing(t, opening, most)

    def _solve_window(self, first: int, opening: float, keep: int | None = None) -> tuple[Solution, int]:
        """A window's solution, and how many of its periods are far enough from its end to be kept."""
        layout = self._layout
        while True:
            end = min(first + layout.length(keep), self.plan.periods)
            solution = self._solved(first, end, opening)
            if end == self.plan.periods:
                return solution, keep or end - first
            kept = keep or end - first - layout.overlap
            if layout.overlap >= layout.span:
                return solution, kept
            tail = solution["raised"][kept:], solution["capital"][kept:]
            carried = self._carried_back(np.arange(first + kept, end), *tail)
            if carried <= _END_EFFECT:
                return solution, kept
            longer = layout.overlap * math.log(_END_EFFECT) / math.log(min(carried, 0.999)) * 1.1 + 1
            layout.overlap = int(min(longer, layout.span, self.plan.periods))

    def _solved(self, first: int, end: int, opening: float) -> Solution:
        plan, limits = self.plan, self.plan.limits
        start = np.clip(plan.target[first:end], limits.floor[first:end], limits.ceiling[first:end])
        starts = [{"scaled_capital": start / plan.money, "scaled_raised": 0.0}]
        solution = self.solve(plan.window(first, end, opening), starts=starts, amend=plan.amendment(end))
        if solution.status != "optimal":
            raise NoOptimum(solution.status, f"From period {first + 1}: {solution.message}")
        return solution

    def _carried_back(self, periods: Array, raised: Array, held: Array) -> float:
        """The share of an error at the window's end that reaches back through these periods.

        A period damps it by β·λ₁, or by β alone if a limit leaves it no freedom to respond.
        """
        plan, limits = self.plan, self.plan.limits
        curvature = np.maximum(plan.curvature_at(periods, held), 1e-100)
        damping = stable_root(np.clip(plan.adjusting / curvature, 0, 1e12), plan.beta)
        room = np.minimum(limits.most_raised[periods] - raised, raised - limits.least_raised[periods])
        damping[room <= 1e-7 * plan.money] = 1.0
        return float(np.prod(plan.beta * damping))
