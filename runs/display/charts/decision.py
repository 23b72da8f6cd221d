"""The pictures that make the decision: value against capital, and the bridge from today's value."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....formulations.interface.briefing import NEAR_BEST, rounded
from .canvas import COLOURS, Canvas, short

_POINTS = {
    "best": {"color": COLOURS[0], "marker": "o", "markersize": 9, "markeredgecolor": "white"},
    "other": {"color": COLOURS[2], "marker": "D", "markersize": 8, "markeredgecolor": "white"},
    "today": {
        "color": COLOURS[5],
        "marker": "s",
        "markersize": 11,
        "fillstyle": "none",
        "markeredgewidth": 2,
    },
}
_RULE_LINES = ("--", ":", "-.")


def draw_curve(canvas: Canvas, curve: Mapping[str, Any], maximise: bool) -> None:
    (axes,) = canvas.panels("decision", curve["title"], height=3.7, lead=True)
    xs, ys = np.array(curve["xs"]), np.array(curve["ys"])
    axes.plot(xs, ys, color=COLOURS[0], linewidth=2)
    handles, names, rules = [], [], 0
    for mark in curve["marks"]:
        if mark["y"] is None:
            colour = "#444444" if mark["kind"] == "rule" else _POINTS[mark["kind"]]["color"]
            handles.append(
                axes.axvline(mark["x"], color=colour, linestyle=_RULE_LINES[rules % 3], linewidth=1.2)
            )
            rules += 1
        else:
            style = {"linestyle": "", "zorder": 5, "clip_on": False}
            handles += axes.plot(mark["x"], mark["y"], **style, **_POINTS[mark["kind"]])
        names.append(mark["label"])
    if curve["near_best"]:
        handles.append(axes.axvspan(*curve["near_best"], color=COLOURS[2], alpha=0.15, linewidth=0))
        names.append(f"Within {NEAR_BEST:.0%} of the curve's best")
    _show_the_part_that_matters(
        axes, ys, [mark["y"] for mark in curve["marks"] if mark["y"] is not None], maximise
    )
    canvas.label(axes.xaxis, curve["x"])
    canvas.label(axes.yaxis, curve["y"])
    axes.figure.legend(handles, names, loc="outside lower center", ncols=2)


def draw_two_curves(canvas: Canvas, curves: Mapping[str, Mapping[str, Any]], maximise: bool) -> None:
    """The curves of two runs, by their names, each with its best point."""
    first = next(iter(curves.values()))
    (axes,) = canvas.panels("decision", "The two runs' curves, each with its answer", height=3.4, lead=True)
    handles, marked = list[Any](), list[float]()
    for curve, colour in zip(curves.values(), COLOURS, strict=False):
        handles += axes.plot(
            curve["xs"], curve["ys"], color=colour, linewidth=2, linestyle="--" if handles else "-"
        )
        for mark in (mark for mark in curve["marks"] if mark["kind"] == "best"):
            axes.plot(
                mark["x"], mark["y"], "o", color=colour, markersize=9, markeredgecolor="white", zorder=5
            )
            marked.append(mark["y"])
    _show_the_part_that_matters(
        axes, np.concatenate([curve["ys"] for curve in curves.values()]), marked, maximise
    )
    canvas.label(axes.xaxis, first["x"])
    canvas.label(axes.yaxis, first["y"])
    axes.figure.legend(handles, [short(name) for name in curves], loc="outside lower center", ncols=2)


def _show_the_part_that_matters(axes: Any, ys: Any, marked: list[float], maximise: bool) -> None:
    """A steep end would flatten the rest of the curve, so it is let run off the chart."""
    sign = 1 if maximise else -1
    best = sign * max(sign * ys.max(), sign * ys.min(), *(sign * y for y in marked))
    worst = max(abs(best - ys))
    depth = min(worst, max([2.5 * np.median(abs(best - ys)), *(1.3 * abs(best - y) for y in marked)]))
    if depth < worst:
        axes.set_ylim(sorted([best + sign * 0.08 * depth, best - sign * depth]))


def draw_bridge(canvas: Canvas, steps: Sequence[Sequence[Any]], objective: str) -> None:
    (axes,) = canvas.panels("bridge", "From today's plan to the best one", height=2.1, lead=True)
    names, amounts = [*(short(name) for name, _ in steps), "Best"], [amount for _, amount in steps]
    starts, amounts = [0.0, *np.cumsum(amounts)[:-1], 0.0], [*amounts, sum(amounts)]
    colours = [
        COLOURS[5],
        *(COLOURS[2] if amount >= 0 else COLOURS[1] for amount in amounts[1:-1]),
        COLOURS[0],
    ]
    bars = axes.barh(names, amounts, 0.65, starts, color=colours)
    signs = ["", *("+" * (amount > 0) for amount in amounts[1:-1]), ""]
    size = max(map(abs, amounts))
    texts = [
        sign + rounded(amount if abs(amount) > 1e-6 * size else 0)
        for sign, amount in zip(signs, amounts, strict=True)
    ]
    axes.bar_label(bars, texts, padding=3)
    axes.use_sticky_edges = False
    ends = [*starts, *np.add(starts, amounts)]
    axes.set_xlim(min(ends) - 0.2 * size * (min(ends) < 0), max(ends) + 0.2 * size)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    canvas.label(axes.xaxis, objective)
