"""What a board is told about one answer, beyond its figures.

A model's `briefing.py`, or an analyst's own file, may define any of these:

    FIGURES, TABLES                     the outputs and the tables to show first
    explain(case)                       the model's own part of the Briefing
    NOT_ASSUMPTIONS                     inputs that are choices or contract terms
    scaled_assumptions(inputs, factor)  by title, changes that scale what is not a single number
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np

from .contract import Row
from .wording import amount

NEAR_BEST = 0.01


class Case(Protocol):
    """A solved case, which can be solved again with changes."""

    inputs: Any
    outputs: dict[str, float]
    tables: dict[str, list[Row]]

    def again(self, changes: Mapping[str, Any], brief: bool = True) -> "Case | None":
        """With some inputs changed, by their `--set` keys. None if there is then no optimum."""


@dataclass(frozen=True)
class Mark:
    label: str
    kind: Literal["best", "today", "rule"]
    x: float
    y: float | None = None
    """Left out for a rule, which is a line across the chart."""


@dataclass(frozen=True)
class Curve:
    """Value or cost against the decision. `x` and `y` name outputs, for their titles and units."""

    title: str
    x: str
    y: str
    xs: list[float]
    ys: list[float]
    marks: list[Mark]
    near_best: tuple[float, float] | None = None
    """Where the curve is within NEAR_BEST of its best."""


@dataclass
class Briefing:
    today: dict[str, float] = field(default_factory=dict)
    """Today's value of any output."""
    curve: Curve | None = None
    recommended: dict[str, float] = field(default_factory=dict)
    """The best value of any output, where the case itself was held at something else."""
    bridge: list[tuple[str, float]] = field(default_factory=list)
    """Today's objective, and then what each lever adds to it."""
    changes: list[str] = field(default_factory=list)
    rules: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)


def near_best(xs: Sequence[float], ys: Sequence[float], maximise: bool) -> tuple[float, float] | None:
    """The stretch around a curve's best point that is within NEAR_BEST of it, as far as the curve goes."""
    x, y = np.array(xs), np.array(ys) * (1 if maximise else -1)
    if len(x) < 3 or not y.max():
        return None
    top = int(y.argmax())
    # The square root of the loss is nearly straight on each side of a smooth peak, so it interpolates well.
    loss, limit = np.sqrt(y[top] - y), np.sqrt(NEAR_BEST * abs(y[top]))
    low, high = (
        float(np.interp(limit, np.maximum.accumulate(loss[side]), x[side]))
        for side in (slice(top, None, -1), slice(top, None))
    )
    return low, high


def range_sentence(curve: Curve, what: str, objective: str) -> list[str]:
    if curve.near_best is None or curve.near_best[0] == curve.near_best[1]:
        return []
    low, high = (rounded(end) for end in curve.near_best)
    end = f"{high} or more" if curve.near_best[1] >= curve.xs[-1] else high
    has_rules = any(mark.kind == "rule" for mark in curve.marks)
    lead = "Rules aside, any" if has_rules else "Any"
    return [
        f"{lead} {what} from {low} to {end} keeps {objective} within {NEAR_BEST:.0%} of the curve's best."
    ]


def rounded(value: float, digits: int = 3) -> str:
    """To a few significant figures, for a sentence."""
    return amount(float(f"{value:.{digits}g}"))


def cost_curve(case: Case, x: str, y: str, marks: list[Mark], title: str) -> Curve | None:
    """From the table `cost_curve`. A mark for today is put on the curve."""
    rows = case.tables.get("cost_curve")
    if not rows:
        return None
    xs, ys = ([row[column] for row in rows] for column in ("capital", "cost"))
    placed = [
        Mark(mark.label, mark.kind, mark.x, float(np.interp(mark.x, xs, ys)))
        if mark.kind != "rule" and mark.y is None and xs[0] <= mark.x <= xs[-1]
        else mark
        for mark in marks
    ]
    return Curve(title, x, y, xs, ys, placed, near_best(xs, ys, maximise=False))


def capital_change(today: float, best: float) -> list[str]:
    if abs(best - today) <= 1e-3 * abs(today):
        return ["Keep capital where it is."]
    verb = "Raise" if best > today else "Release"
    return [
        f"{verb} {rounded(abs(best - today))} of capital, from {rounded(today, 4)} to {rounded(best, 4)}."
    ]
