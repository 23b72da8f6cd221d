"""The optimum when nobody learns the horizon before the loss is settled.

Section 8.1 averages the optima of fixed horizons, as if each insurer knew its own from the start. Here there
is one policy, and after each period the loss is settled with its chance given that it is still open.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..contract import Array, Solve
from .development import Period, RunOff
from .expectation import Ahead
from .recursion import SolvedStage
from .terms import Terms


@dataclass(frozen=True)
class MixedRunOff:
    """A run-off for each date at which the loss may be settled, with the weight of its default."""

    parts: tuple[tuple[float, RunOff], ...]

    def after(self, period: Period) -> "MixedRunOff":
        return MixedRunOff(tuple((weight, part.after(period)) for weight, part in self.parts))

    @property
    def reach(self) -> float:
        return max(part.reach for _, part in self.parts)

    @property
    def breaks(self) -> Array:
        return np.concatenate([part.breaks for _, part in self.parts])

    def default(self, state: Array) -> Array:
        return sum(weight * part.default(state) for weight, part in self.parts)


def first_stage_with_unknown_horizon(
    solve: Solve,
    terms: Terms,
    periods: Sequence[Period],
    chances: Mapping[int, float],
    end: RunOff,
    at_least: float,
) -> SolvedStage:
    """`chances` are those of settlement after each number of `periods`. The last must have one."""
    ahead, still_open = Ahead(MixedRunOff(((1.0, end),))), chances[len(periods)]
    for elapsed in reversed(range(len(periods))):
        stage = SolvedStage(solve, terms, periods[elapsed], ahead, None, at_least)
        ahead, settles = stage.as_ahead, chances.get(elapsed, 0.0)
        going_on, still_open = still_open / (still_open + settles), still_open + settles
        parts = [(going_on * weight, part) for weight, part in ahead.run_off.parts]
        if settles:
            # The model discounts default from the last date, so an earlier one is carried forward to it.
            parts.append(((1 - going_on) / stage.model.discount(stage.target), end))
        weight = sum(weight for weight, _ in parts)
        ahead = replace(ahead, run_off=MixedRunOff(tuple(parts)), chance=going_on, shortfall_weight=weight)
    return stage
