"""Exact quantiles of a weighted sample."""

import numpy as np

from ...data.errors import Fault, Faults
from ..contract import Array


def level_text(level: float) -> str:
    """With every digit that it has, so that 99.995% is never shown as 100%."""
    return f"{100 * level:.10g}%"


def probability_faults(place: str, chances: Array) -> Faults:
    chances = np.asarray(chances)
    if chances.min() < 0:
        row = int(chances.argmin())
        yield Fault(place, f"is {chances[row]:g} in data row {row + 1}. A probability cannot be negative.")
    elif abs(chances.sum() - 1) > 1e-6:
        total = f"{chances.sum():.7g}"
        problem = (
            f"adds to {total}, and must add to 1. If these are weights that add to {total}, divide by it."
        )
        yield Fault(place, problem)


def lower_quantile(values: Array, chances: Array | None, level: float) -> float:
    """The smallest value with at least `level` of the probability at or below it. None is equally likely."""
    if chances is None:
        rank = min(max(int(np.ceil(level * len(values) * (1 - 1e-13))), 1), len(values)) - 1
        return float(np.partition(values, rank)[rank])
    # Summing from the top keeps a thin tail accurate. The allowance is for rounding, as in 0.1 + 0.1 + 0.1.
    order = np.argsort(values)[::-1]
    order = order[chances[order] > 0]
    within = np.searchsorted(np.cumsum(chances[order]), (1 - level) * (1 + 1e-10) + 1e-16, side="right")
    return float(values[order[min(within, len(order) - 1)]])
