"""The few kinds of plot that every chart is made of."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ....data.files.text import note
from ....formulations.contract import Output
from ....formulations.interface.charts import MOST_SERIES
from ....formulations.interface.wording import amount, percent
from ...wording import cell_text, title_of, unit_of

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
_COMMON = {
    "cost": Output("Cost", "money"),
    "period": Output("Period", "count"),
    "periods_left": Output("Periods left", "count"),
}


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    figure: Figure
    lead: bool = False
    """Whether it makes the decision, and so belongs on the first page."""

    def missing_characters(self) -> str:
        """Those in its text that its font cannot draw."""
        known = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
        used = {character for text in self.figure.findobj(Text) for character in text.get_text()}
        return "".join(sorted(each for each in used if ord(each) not in known and not each.isspace()))

    def image(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        with styled():
            self.figure.savefig(
                buffer, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None
            )
        return buffer.getvalue()


class NotebookFigure(Figure):
    """Jupyter shows it without pyplot having been imported."""

    def _repr_png_(self) -> bytes:
        return Chart("", "", self).image("png")


def note_missing_characters(charts: list[Chart]) -> None:
    if missing := "".join(sorted({each for chart in charts for each in chart.missing_characters()})):
        note(
            f"The charts' font cannot draw {' '.join(missing[:12])}, so a PNG shows boxes in their place. "
            "The report and SVG files use the reader's own fonts. For a PNG, name another font as "
            "font.family in a matplotlibrc file."
        )


def figures_of(charts: list[Chart]) -> dict[str, Figure]:
    note_missing_characters(charts)
    return {chart.name: chart.figure for chart in charts}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG takes its letters from the browser
        yield


def short(label: Any, width: int = 32) -> str:
    """Cut in the middle, since long names often differ only at the end."""
    text, end = amount(label, 4) if isinstance(label, float) else str(label), width // 3
    return text if len(text) <= width else f"{text[: width - end - 1]}…{text[-end:]}"


class Canvas:
    """Makes charts whose axes are titled and formatted by the outputs' labels."""

    def __init__(self, labels: Mapping[str, Output], money_unit: str = "", narrow: bool = False) -> None:
        """`narrow` lays the charts out for a phone."""
        self.labels, self.money_unit, self.narrow = {**_COMMON, **labels}, money_unit, narrow
        self.charts: list[Chart] = []

    def title(self, name: str) -> str:
        return title_of(name, self.labels)

    def values(self, names: Sequence[str], values: Sequence[Any]) -> str:
        """Of some inputs, to name a case or a series."""
        texts = (
            cell_text(value, unit_of(name, self.labels)) for name, value in zip(names, values, strict=True)
        )
        return ", ".join(short(text or "none") for text in texts)

    def panels(
        self, name: str, title: str, count: int = 1, height: float = 3.2, lead: bool = False
    ) -> list[Any]:
        columns = 1 if self.narrow else min(count, 2)
        rows, width = -(-count // columns), 4.1 if self.narrow else 5.6 if lead and count == 1 else 9
        figure = self._figure(name, title, width, height * rows, lead)
        return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]

    def stacked_panels(self, name: str, title: str, heights: list[float], between: float) -> list[Any]:
        """One above another. `between` is the room for each one's title."""
        figure = self._figure(
            name, title, 4.1 if self.narrow else 9, sum(heights) + between * (len(heights) + 1)
        )
        return list(figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])

    def _figure(self, name: str, title: str, width: float, height: float, lead: bool = False) -> Figure:
        figure = NotebookFigure(figsize=(width, height + 0.3), layout="constrained")
        figure.suptitle(textwrap.fill(title, int(9.5 * width)), fontweight="bold", x=0.01, ha="left")
        self.charts.append(Chart(name, title, figure, lead))
        return figure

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
        width = 38 if axis.axis_name == "x" and not self.narrow else 28
        lines = textwrap.wrap(title or self.title(name), width) or [""]
        if self.money_unit and unit_of(name, self.labels) == "money":
            fits = len(unit := f"({self.money_unit})") + len(lines[-1]) < width
            lines[-1:] = [f"{lines[-1]} {unit}"] if fits else [lines[-1], *textwrap.wrap(unit, width)]
        axis.set_label_text("\n".join(lines))
        ticks = (
            (3 if self.narrow else 4) if axis.axis_name == "x" else 6
        )  # side by side, long numbers soon collide
        axis.set_major_locator(
            MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], integer=unit_of(name, self.labels) == "count")
        )
        axis.set_major_formatter(self.formatter(name))

    def legend(self, axes: Any, handles: list[Any], names: list[Any], title: str | None = None) -> None:
        # Given outright, since Matplotlib hides a label that starts with an underscore.
        if len(handles) > 1 and self.narrow:
            axes.figure.set_figheight(axes.figure.get_figheight() + 0.1 * len(names))
            wrapped = [textwrap.fill(short(name), 22) for name in names]
            axes.figure.legend(handles, wrapped, title=title, loc="outside lower center", ncols=2)
        elif len(handles) > 1:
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
        colours: Sequence[str] = COLOURS,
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
                "color": colours[number % len(colours)],
                "alpha": 1 - 0.3 * (number // 8 % 3),
                "edgecolor": "white",
                "linewidth": 0.4,
            }
            handles.append(
                axes.barh(places + offset, values, thickness, np.where(values < 0, below, above), **style)
            )
            above, below = above + stacked * np.maximum(values, 0), below + stacked * np.minimum(values, 0)
        width = 44 if not self.narrow and len(axes.figure.axes) == 1 else 26
        axes.set_yticks(places, [textwrap.fill(short(name, 50), width) for name in names])
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        self.label(axes.xaxis, unit, title)
        self.legend(axes, handles, list(series))


def height_for(bars: int) -> float:
    return min(max(2.4, 1 + 0.22 * bars), 14)
