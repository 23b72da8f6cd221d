"""A long horizon as overlapping programs.

Discounting makes late periods count for nothing in one program, which leaves their path arbitrary.
Each window restarts the discounting, and its end, which cannot see what follows, is thrown away.
"""

import math
from typing import Any

import numpy as np

from ..contract import NoOptimum, Solve
from .plan import Plan
from .regulator import stable_root

Array = Any
_LIGHTEST = 1e-7
"""The discount factor that bounds a window and its overlap when there are rules, since an
interior-point solver cannot tell whether a limit binds in a period that weighs much less."""
_FORGOTTEN = 1e-10
"""How much of the error at a window's end may reach the periods that are kept."""
_USUAL_WINDOW = 500


def _periods_to_fade(factor: float, level: float) -> float:
    return math.inf if factor >= 1 else math.ceil(math.log(level) / math.log(max(factor, 1e-3)))


class Windows:
    def __init__(self, plan: Plan, solve: Solve) -> None:
        self.plan, self.solve, inputs = plan, solve, plan.inputs
        self._cost = max(inputs.adjustment_cost, inputs.shedding_cost or 0.0)
        ruled = np.isfinite(plan.floor[0]) or inputs.max_raise is not None or inputs.max_payout is not None
        self._span = _periods_to_fade(plan.beta, _LIGHTEST if ruled else _FORGOTTEN)
        fading = plan.beta * float(stable_root(self._cost / plan.curvature.min(), plan.beta))
        self._overlap = int(min(_periods_to_fade(fading, _FORGOTTEN) + 2, self._span, plan.periods))

    def path(self) -> tuple[Array, Array]:
        """Capital raised and held in every period."""
        raised: list[float] = []
        held = [self.plan.inputs.initial_capital]
        while len(raised) < self.plan.periods:
            kept = self.next_periods(len(raised), held[-1])
            raised += kept[0].tolist()
            held += kept[1].tolist()
        return np.array(raised), np.array(held[1:])

    def next_periods(self, first: int, opening: float, keep: int | None = None) -> tuple[Array, Array]:
        """The optimal path from period `first`, for `keep` periods or as many as one window settles."""
        plan, most = self.plan, self.plan.inputs.max_raise
        if most is not None and opening <= plan.needed[first] + 1e-9 * plan.money:
            return np.array([most]), np.array(
                [opening + most + plan.income[first]]
            )  # a floor leaves no choice
        while True:
            length = min(self._span, max(_USUAL_WINDOW, 3 * self._overlap))
            kept = keep or int(max(length - self._overlap, length // 4, 1))
            end = min(first + kept + self._overlap, plan.periods)
            start = {"scaled_capital": np.maximum(plan.target, plan.floor)[first:end] / plan.money}
            solution = self.solve(plan.window(first, end, opening), starts=[start])
            if solution.status != "optimal":
                raise NoOptimum(solution.status, f"From period {first + 1}: {solution.message}")
            raised, held = solution["raised"], solution["capital"]
            if end == plan.periods:
                return raised[:keep], held[:keep]
            carried = self._carried_back(first, raised, held, kept)
            if self._overlap >= self._span or carried <= _FORGOTTEN:
                return raised[:kept], held[:kept]
            longer = self._overlap * max(_periods_to_fade(carried, _FORGOTTEN), 2)
            self._overlap = int(min(longer, self._span, plan.periods))

    def _carried_back(self, first: int, raised: Array, held: Array, kept: int) -> float:
        """The share of an error at the window's end that reaches the kept periods.

        A period damps it by β·λ₁, or by β alone if a limit leaves it no freedom to respond.
        """
        plan, inputs, periods = self.plan, self.plan.inputs, slice(first + kept, first + len(held))
        curvature = plan.curvature[periods]
        if inputs.cost_model == "exact":
            capital = plan.target.copy()
            capital[periods] = held[kept:]
            curvature = plan.both_rates * plan.loss.density(capital)[periods]
        damping = stable_root(np.minimum(self._cost / np.maximum(curvature, 1e-100), 1e12), plan.beta)
        for limit, sign in ((inputs.max_raise, 1), (inputs.max_payout, -1)):
            if limit is not None:
                damping[sign * raised[kept:] >= limit - 1e-7 * plan.money] = 1.0
        return float(np.prod(plan.beta * damping))
