"""The few kinds of plot that every chart is made of."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ....formulations.contract import Output
from ....formulations.wording import amount, percent
from ..text_tables import title_of, unit_of

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F", "#332288"]
STYLE: Any = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "optcap",
    "text.parse_math": False,
}
MOST_SERIES = 24


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    figure: Figure

    def image(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        with styled():
            self.figure.savefig(
                buffer, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None
            )
        return buffer.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG takes its letters from the browser
        yield


def short(label: Any, width: int = 32) -> str:
    text = amount(label, 4) if isinstance(label, float) else str(label)
    return text if len(text) <= width else f"{text[: width - 1]}…"


class Canvas:
    """Makes charts whose axes are titled and formatted by the outputs' labels."""

    def __init__(self, labels: Mapping[str, Output]) -> None:
        self.labels = labels
        self.charts: list[Chart] = []

    def title(self, name: str) -> str:
        return title_of(name, self.labels)

    def panels(self, name: str, title: str, count: int = 1, height: float = 3.2) -> list[Any]:
        columns, rows = min(count, 2), (count + 1) // 2
        figure = Figure(figsize=(9, height * rows + 0.3), layout="constrained")
        figure.suptitle(title, fontweight="bold", x=0.01, ha="left")
        self.charts.append(Chart(name, title, figure))
        return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]

    def formatter(self, name: str) -> FuncFormatter:
        def tick(value: float, _: Any) -> str:
            if unit_of(name, self.labels) == "fraction":
                return percent(value)
            size, suffix = next(
                (pair for pair in ((1e9, "bn"), (1e6, "m")) if abs(value) >= pair[0]), (1, "")
            )
            return amount(value / size, 7) + suffix

        return FuncFormatter(tick)

    def label(self, axis: Any, name: str, title: str | None = None) -> None:
        axis.set_label_text(textwrap.fill(title or self.title(name), 38))
        ticks = 4 if axis.axis_name == "x" else 6  # side by side, long numbers soon collide
        axis.set_major_locator(
            MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], integer=unit_of(name, self.labels) == "count")
        )
        axis.set_major_formatter(self.formatter(name))

    def legend(self, axes: Any, handles: list[Any], names: list[Any], title: str | None = None) -> None:
        # Given outright, since Matplotlib hides a label that starts with an underscore.
        if len(handles) > 1:
            axes.legend(
                handles,
                [short(name) for name in names],
                title=title,
                loc="upper left",
                bbox_to_anchor=(1, 1),
                ncols=1 + len(names) // 13,
            )

    def lines(
        self, axes: Any, series: Mapping[Any, tuple[Any, Any]], x: str, y: str, legend: bool | str = True
    ) -> None:
        drawn = dict(list(series.items())[:MOST_SERIES])
        handles = [
            axes.plot(xs, ys, marker="o" if len(xs) <= 25 else "", markersize=3)[0]
            for xs, ys in drawn.values()
        ]
        self.label(axes.xaxis, x)
        self.label(axes.yaxis, y)
        if legend:
            self.legend(axes, handles, list(drawn), legend if isinstance(legend, str) else None)

    def bars(
        self,
        axes: Any,
        names: Any,
        series: Mapping[Any, Any],
        unit: str,
        title: str | None = None,
        stacked: bool = False,
    ) -> None:
        """Horizontal, so that long names can be read."""
        places, handles = np.arange(len(names)), []
        thickness, above, below = (
            0.7 if stacked else 0.8 / len(series),
            np.zeros(len(names)),
            np.zeros(len(names)),
        )
        for number, values in enumerate(series.values()):
            values = np.nan_to_num(np.asarray(values, dtype=float))
            offset = 0 if stacked else (number - (len(series) - 1) / 2) * thickness
            style = {
                "color": COLOURS[number % 8],
                "alpha": 1 - 0.3 * (number // 8 % 3),
                "edgecolor": "white",
                "linewidth": 0.4,
            }
            handles.append(
                axes.barh(places + offset, values, thickness, np.where(values < 0, below, above), **style)
            )
            above, below = above + stacked * np.maximum(values, 0), below + stacked * np.minimum(values, 0)
        axes.set_yticks(places, [short(name, 40) for name in names])
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        self.label(axes.xaxis, unit, title)
        self.legend(axes, handles, list(series))


def height_for(bars: int) -> float:
    return min(max(2.4, 1 + 0.22 * bars), 14)
