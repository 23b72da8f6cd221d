"""A model's charts, as data. Its briefing.py makes them from a result, and `runs` draws them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ..contract import Row

MOST_SERIES = 24
Numbers = Sequence[Any]
"""With None for any that are missing."""


@dataclass(frozen=True)
class Figures:
    """A result to chart. An edited copy of the model may lack any of its tables or columns."""

    outputs: Mapping[str, float]
    tables: Mapping[str, list[Row]]
    title: Callable[[str], str]
    """Of an output or a column."""

    def rows(self, table: str, *columns: str) -> list[Row]:
        """No rows, unless the table has all these columns."""
        rows = self.tables.get(table, [])
        return rows if rows and set(columns) <= rows[0].keys() else []


def column(rows: Sequence[Row], name: str) -> list[Any]:
    return [row[name] for row in rows]


@dataclass(frozen=True)
class Bars:
    names: Sequence[Any]
    series: Mapping[Any, Numbers]
    """By its name in the legend, a length for each of `names`."""
    unit: str
    """The output or column whose unit and title the axis takes."""
    axis_title: str | None = None
    stacked: bool = False
    of_plans: bool = False
    """Whether each series is a plan, which has the same colour in every chart."""


@dataclass(frozen=True)
class Band:
    meaning: str
    xs: Numbers
    lows: Numbers
    highs: Numbers


@dataclass(frozen=True)
class Lines:
    series: Mapping[Any, tuple[Numbers, Numbers]]
    """By its name in the legend, its xs and ys."""
    x: str
    y: str
    """These name outputs or columns, for the axes' units and titles."""
    y_title: str | None = None
    legend: bool | str = True
    """Text is the legend's title."""
    style: Literal["solid", "first solid", "points", "grey"] = "solid"
    band: Band | None = None


@dataclass(frozen=True)
class Point:
    label: str
    x: float
    y: float


@dataclass(frozen=True)
class GrossAndNet:
    """One plan's amounts by return period."""

    periods: Numbers
    gross: Numbers
    net: Numbers
    limits: Sequence[Point] = ()


@dataclass(frozen=True)
class ReturnPeriods:
    title: str
    plans: Mapping[str, GrossAndNet]


@dataclass(frozen=True)
class Plans:
    """Plans as points, with a frontier through the best."""

    x: str
    y: str
    points: Mapping[Literal["best", "runner-up", "allowed", "barred"], Sequence[Point]]
    frontier: Sequence[Point] = ()
    frontier_title: str = ""


@dataclass(frozen=True)
class Layer:
    label: str
    note: str
    share: float
    bottom: float
    top: float
    """It is infinite if the layer has no limit."""


@dataclass(frozen=True)
class Tower:
    """The treaties on one kind of loss. The towers of a chart all have the same plans."""

    title: str
    plans: Mapping[str, Sequence[Layer]]


Panel = Bars | Lines | ReturnPeriods | Plans


@dataclass(frozen=True)
class Towers:
    """A chart of reinsurance programmes, side by side."""

    name: str
    title: str
    towers: Sequence[Tower]


@dataclass(frozen=True)
class Chart:
    name: str
    """Its file's name, and its key in `Result.charts`."""
    title: str
    panels: Sequence[Panel]
