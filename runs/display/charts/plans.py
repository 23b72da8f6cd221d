"""Plans against each other: their losses by return period, and their value against their risk."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ....formulations.interface.charts import Plans, Point, ReturnPeriods
from ....formulations.interface.wording import amount
from .canvas import COLOURS, Canvas, short

_KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "best": ("The best plan", {"color": COLOURS[0], "marker": "o", "markersize": 9, "zorder": 5}),
    "runner-up": ("Runners-up", {"color": "#444444", "marker": "o", "markersize": 4, "zorder": 6}),
    "allowed": ("Meets every rule", {"color": COLOURS[2], "marker": "D", "markersize": 7}),
    "barred": ("Breaks a rule", {"color": COLOURS[5], "marker": "X", "markersize": 9}),
}
_LIMIT: dict[str, Any] = {
    "marker": "o",
    "markersize": 9,
    "markeredgewidth": 1.5,
    "fillstyle": "none",
    "linestyle": "",
}
_TICKS = (2, 5, 10, 25, 50, 100, 200, 500, 1000)


def plan_colours(plans: Sequence[str]) -> dict[str, str]:
    """The last plan, which is the best if one was chosen, is blue in every chart."""
    colours = [COLOURS[5], COLOURS[2], COLOURS[3]][: len(plans) - 1] + [COLOURS[0]]
    return dict(zip(plans, colours, strict=True))


def draw_return_periods(canvas: Canvas, axes: Any, panel: ReturnPeriods) -> None:
    handles, names, colours = list[Any](), list[str](), plan_colours(list(panel.plans))
    for plan, curves in panel.plans.items():
        handles += axes.plot(curves.periods, curves.net, color=colours[plan], linestyle="-", linewidth=2)
        names.append(f"{short(plan, 24)}, net")
        if curves.gross != curves.net:
            handles += axes.plot(curves.periods, curves.gross, color=colours[plan], linestyle=":")
            names.append(f"{short(plan, 24)}, gross")
        for limit in curves.limits:
            axes.plot(limit.x, limit.y, color=colours[plan], zorder=5, **_LIMIT)
    for limit in curves.limits:
        # A limit that is a share of capital differs by plan.
        amounts = sorted(
            other.y for each in panel.plans.values() for other in each.limits if other.label == limit.label
        )
        span = " to ".join(dict.fromkeys(amount(end, 3) for end in (amounts[0], amounts[-1])))
        axes.annotate(
            textwrap.fill(f"{short(limit.label, 48)}: {span}", 24),
            (limit.x, limit.y),
            xytext=(-30, 42) if curves.net[-1] > curves.net[0] else (0, -36),
            textcoords="offset points",
            ha="center",
            arrowprops={"arrowstyle": "-", "color": "#444444", "linewidth": 0.7},
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1},
            in_layout=False,
        )
    axes.axhline(0, color="#9aa5b1", linewidth=0.8, zorder=1)
    axes.set_xscale("log")
    ticks = [tick for tick in _TICKS if tick <= max(curves.periods)]
    axes.set_xticks(ticks, [amount(tick) for tick in ticks])
    axes.minorticks_off()
    axes.set_xlabel("Return period (years)")
    canvas.label(axes.yaxis, "net", "Amount")
    axes.set_title(textwrap.fill(short(panel.title, 80), 42))
    if not axes.figure.legends:
        columns = 2 if canvas.narrow else len(panel.plans) + 1
        handles.append(Line2D([], [], color="#444444", **_LIMIT))
        names.append("A rule's limit, on the net")
        has_limits = any(each.limits for each in panel.plans.values())
        shown = slice(None if has_limits else -1)
        axes.figure.legend(handles[shown], names[shown], loc="outside lower center", ncols=columns)


def draw_plans(canvas: Canvas, axes: Any, panel: Plans) -> None:
    handles, names = list[Any](), list[str]()
    for kind, points in panel.points.items():
        if points:
            name, style = _KINDS[kind]
            handles += axes.plot(*_coordinates(points), linestyle="", **style)
            names.append(name)
    if panel.frontier:
        handles += axes.plot(*_coordinates(panel.frontier), color=COLOURS[0], linestyle="-", linewidth=1.5)
        names.append(textwrap.fill(panel.frontier_title, 24))
    axes.margins(0.1, 0.18)
    _name_points(axes, [point for points in panel.points.values() for point in points if point.label])
    canvas.label(axes.xaxis, panel.x)
    canvas.label(axes.yaxis, panel.y)
    if canvas.narrow:
        axes.figure.legend(handles, names, loc="outside lower center", ncols=2)
    else:
        axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1))


def _coordinates(points: Sequence[Point]) -> tuple[list[float], list[float]]:
    return [point.x for point in points], [point.y for point in points]


def _name_points(axes: Any, points: list[Point]) -> None:
    """Each name goes below its point, away from the frontier, or as near as is free of other names."""
    corner, far_corner = np.array([axes.get_xlim(), axes.get_ylim()]).T
    taken: list[Any] = []
    for point in points:
        across, up = (np.array([point.x, point.y]) - corner) / (far_corner - corner)
        places = [np.array([across, up + 0.075 * step]) for step in (-1, 1, -2, 2, -3, 3)]
        is_free = (all((abs(place - other) > (0.2, 0.06)).any() for other in taken) for place in places)
        taken.append(next((place for place, free in zip(places, is_free, strict=True) if free), places[0]))
        axes.annotate(
            short(point.label, 30),
            (point.x, point.y),
            xytext=taken[-1],
            textcoords="axes fraction",
            ha="left" if across < 0.15 else "right" if across > 0.85 else "center",
            va="center",
            arrowprops={"arrowstyle": "-", "color": "#9aa5b1", "linewidth": 0.6, "shrinkA": 0},
            in_layout=False,
        )
