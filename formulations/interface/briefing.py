"""What a board is told about one answer, beyond its figures.

A model's `briefing.py`, or an analyst's own file, may define any of these:

    FIGURES, TABLES                     the outputs and the tables to show first
    explain(case)                       the model's own part of the Briefing
    NOT_ASSUMPTIONS                     inputs that are choices or contract terms
    scaled_assumptions(inputs, factor)  by title, changes that scale what is not a single number

A bundled model's may also define these:

    charts(figures)                     its charts of one case, as the records in `charts.py`
    screen(tables)                      the Views that the terminal shows, in place of FIGURES and TABLES
    needs_no_solves(tables)             whether the briefing is to come from the tables alone
    CSV_ONLY                            tables that are too long for a terminal, a page or a workbook
    SWEEP_FIGURES                       the outputs to chart in a sweep, after the capital and the objective
    SWEEP_COLUMN                        a table, a column and a title: a sweep charts it for each named row
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np

from ..contract import Row
from .wording import amount, percent

NEAR_BEST = 0.01
USUAL_RUIN_LIMIT = 0.005
_REFINEMENTS = 4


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
    kind: Literal["best", "today", "rule", "other"]
    """The case's own answer is "best", and any plan that it is compared with is "other"."""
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


@dataclass(frozen=True)
class View:
    """Some rows and columns of a table, under a title. One with no rows is not shown."""

    table: str
    title: str
    rows: list[Row]


@dataclass(frozen=True)
class Section:
    """A part of the page. One with nothing in it is not shown."""

    heading: str
    charts: Sequence[str] = ()
    """By their names."""
    views: Sequence[View] = ()
    sentences: Sequence[str] = ()
    footnote: str = ""
    """How to read its charts and tables."""


@dataclass
class Briefing:
    today: dict[str, float] = field(default_factory=dict)
    """Today's value of any output."""
    curve: Curve | None = None
    recommended: dict[str, float] = field(default_factory=dict)
    """The best value of any output, where the case itself was held at something else."""
    heading: str = ""
    """What to call the answer's figures, where "Recommended" would be untrue."""
    bridge: list[tuple[str, float]] = field(default_factory=list)
    """Today's objective, and then what each lever adds to it."""
    changes: list[str] = field(default_factory=list)
    rules: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    """Which rules bind, where the model says so from its own tables."""
    sections: list[Section] = field(default_factory=list)
    """They follow the first screen, in place of the tables in TABLES. The caveats then come last."""


def near_best(xs: Sequence[float], ys: Sequence[float], maximise: bool) -> tuple[float, float] | None:
    """The stretch around a curve's best point that is within NEAR_BEST of it, as far as the curve goes."""
    x, y = np.array(xs), np.array(ys) * (1 if maximise else -1)
    if len(x) < 3 or not y.max():
        return None
    top = int(y.argmax())
    # The square root of the loss is nearly straight on each side of a smooth peak, so it interpolates well.
    # From a best point at the end of the curve, such as no capital, the loss itself is.
    power = 0.5 if 0 < top < len(x) - 1 else 1.0
    loss, limit = (y[top] - y) ** power, (NEAR_BEST * abs(y[top])) ** power
    low, high = (
        float(np.interp(limit, np.maximum.accumulate(loss[side]), x[side]))
        for side in (slice(top, None, -1), slice(top, None))
    )
    return low, high


def traced(value_at: Callable[[float], float | None], xs: Sequence[float]) -> dict[float, float]:
    """A value to maximise, at each of `xs` that has one and at the ends of its near-best range."""
    tried = {x: value_at(x) for x in xs}
    for left in reversed(range(_REFINEMENTS + 1)):
        points = {x: y for x in sorted(tried) if (y := tried[x]) is not None}
        ends = near_best(list(points), list(points.values()), maximise=True)
        new = [end for end in ends or () if min(abs(end - x) for x in tried) > 2e-3 * abs(end)]
        if not new or not left:
            break
        tried |= {x: value_at(x) for x in new}
    return points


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


def _height(xs: list[float], ys: list[float], x: float) -> float:
    """By the cubic through the nearest points, since a chord lies well above a cost curve."""
    first = int(np.clip(np.searchsorted(xs, x) - 2, 0, max(len(xs) - 4, 0)))
    near, chord = slice(first, first + 4), float(np.interp(x, xs, ys))
    cubic = np.polynomial.Polynomial.fit(xs[near], ys[near], len(xs[near]) - 1)(x)
    return float(np.clip(cubic, min(ys), chord))


def cost_curve(
    case: Case, x: str, y: str, marks: list[Mark], title: str, close_up: Case | None = None
) -> Curve | None:
    """From the table `cost_curve`. A mark for today is put on the curve.

    A table that reaches a distant mark is coarse near the best point. `close_up` has the same curve there.
    """
    rows = case.tables.get("cost_curve")
    if not rows:
        return None
    if close_up and (fine := close_up.tables.get("cost_curve")):
        low, high = fine[0]["capital"], fine[-1]["capital"]
        margin = (high - low) / len(fine) / 2
        rows = fine + [row for row in rows if not low - margin <= row["capital"] <= high + margin]
    rows = sorted(rows, key=lambda row: row["capital"])
    xs, ys = ([row[column] for row in rows] for column in ("capital", "cost"))
    placed = [
        Mark(mark.label, mark.kind, mark.x, _height(xs, ys, mark.x))
        if mark.kind != "rule" and mark.y is None and xs[0] <= mark.x <= xs[-1]
        else mark
        for mark in marks
    ]
    return Curve(title, x, y, xs, ys, placed, near_best(xs, ys, maximise=False))


def capital_change(today: float, best: float) -> list[str]:
    if abs(best - today) <= 1e-3 * abs(today):
        return ["Keep capital where it is."]
    verb = "Raise" if best > today else "Release"
    return [f"{verb} {rounded(abs(best - today))} of capital, from {amount(today, 4)} to {amount(best, 4)}."]


def ruin_caveat(case: Case) -> list[str]:
    """The plan that is best for shareholders may be one that no regulator would allow."""
    ruin = case.outputs.get("ruin_probability", 0)
    if case.inputs.max_ruin_probability is not None or ruin <= USUAL_RUIN_LIMIT:
        return []
    return [
        f"No limit was set on the chance of ruin, and this plan's is {percent(ruin)}. A "
        f"{percent(1 - USUAL_RUIN_LIMIT)} solvency standard allows {percent(USUAL_RUIN_LIMIT)}."
    ]
