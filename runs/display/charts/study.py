"""Charts of a sweep and of a comparison."""

import math
from typing import Any

import numpy as np

from ....data.inputs.values import plain
from ....formulations.contract import Summary
from ....formulations.interface.wording import listed
from ...engine.bundled import declared_in_briefing
from ...engine.result import ANSWERED
from ...wording import mid_sentence
from .canvas import COLOURS, Canvas, height_for

Frame = Any
_FEW = 8
_MOST_BARS = 30
_FEWEST_SAMPLES = 10
_MOST_POINTS = 5000


def key_outputs(results: Frame, varied: list[str], summary: Summary, base: str | None = None) -> list[str]:
    """Up to four, the capital and the objective first, and then those that the `base` model names."""
    also = declared_in_briefing(base, "SWEEP_FIGURES", ())
    numeric = [
        name
        for name in results.select_dtypes("number")
        if name not in ("case", *varied) and results[name].notna().any()
    ]
    return [
        name
        for name in dict.fromkeys([summary.capital or "", summary.objective, *also, *numeric])
        if name in numeric
    ][:4]


def sweep_column(base: str | None) -> tuple[str, str, str]:
    return declared_in_briefing(base, "SWEEP_COLUMN", ("", "", ""))


def draw_sweep(
    canvas: Canvas,
    results: Frame,
    lines: Frame,
    varied: list[str],
    summary: Summary,
    hypercube: bool = False,
    base: str | None = None,
) -> None:
    """Only cases with an answer are drawn. The others leave gaps. `lines` is the table in SWEEP_COLUMN."""
    varied = [name for name in varied if name in results]
    outputs = key_outputs(results, varied, summary, base)
    results = results.assign(**{name: results[name].where(results.status.isin(ANSWERED)) for name in outputs})
    if not outputs or results[outputs].isna().all(axis=None):
        return
    # An input that a case removes, as with no rule at all, is one more level, but has no place on an axis.
    levels = {name: count for name in varied if (count := results[name].nunique(dropna=False)) > 1}
    numeric = sorted(
        (name for name in levels if results[name].dtype.kind in "if"), key=lambda name: -levels[name]
    )
    axes = [name for name in numeric if results[name].notna().all()]
    is_grid = (
        len(results) == math.prod(levels.values()) and not results.duplicated(list(levels) or None).any()
    )
    as_map = is_grid and len(axes) == len(levels) == 2
    as_curves = is_grid and bool(axes) and len(results) <= _FEW * levels[axes[0]]
    as_cloud = is_sampled(results, varied, hypercube) or (
        not (as_map or as_curves) and len(results) > _MOST_BARS
    )
    if as_cloud:
        _spread(canvas, results, numeric, outputs[0])
    if as_curves:
        _curves(canvas, results, axes[0], [name for name in levels if name != axes[0]], outputs)
    if as_map:
        _heat_maps(canvas, results, axes[0], axes[1], outputs)
    _, column, title = sweep_column(base)
    if as_curves and lines is not None and column in lines:
        _by_row(canvas, results, lines, axes[0], column, title)
    if as_map or as_curves:
        return
    if as_cloud:
        strongest = list(drivers(results, numeric, outputs[0]).index[:4])
        _scatters(canvas, results, strongest or ["case"], outputs[:2])
    else:
        _cases(canvas, results, list(levels) or ["case"], outputs)


def is_sampled(results: Frame, varied: list[str], hypercube: bool) -> bool:
    """Whether the cases are a cloud of points, as from a hypercube, and not a grid or a short list."""
    if hypercube:
        return len(results) >= _FEWEST_SAMPLES
    levels = [results[name].nunique(dropna=False) for name in varied if name in results]
    return len(results) > _MOST_BARS and math.prod(levels) > len(results)


def drivers(results: Frame, inputs: list[str], output: str) -> Frame:
    """Each input's rank correlation with an output over the cases with an answer, the strongest first."""
    answered = results[results.status.isin(ANSWERED)]
    numeric = [
        name
        for name in inputs
        if name in answered and answered[name].dtype.kind in "if" and answered[name].nunique() > 1
    ]
    ranks = answered[[*numeric, output]].rank()
    return ranks.corr()[output][numeric].dropna().sort_values(key=abs, ascending=False)


def _spread(canvas: Canvas, results: Frame, inputs: list[str], output: str) -> None:
    values, strongest = results[output].dropna(), drivers(results, inputs, output).head(10)
    title = f"{canvas.title(output)}: its spread over the cases, and what drives it"
    panels = canvas.panels("spread", title, 1 + bool(len(strongest)), 3.0)
    panels[0].hist(
        values,
        bins=int(np.clip(np.sqrt(len(values)), 5, 40)) if np.ptp(values) > 1e-9 * abs(values).max() else 1,
        color=COLOURS[0],
        edgecolor="white",
    )
    for level in values.quantile([0.05, 0.95]):
        panels[0].axvline(level, color="#444444", linestyle="--", linewidth=1)
    canvas.label(panels[0].xaxis, output)
    panels[0].set_ylabel("Cases, with 5% beyond each line")
    if len(strongest):
        names = [canvas.title(name) for name in strongest.index]
        canvas.bars(panels[1], names, {"": strongest}, "correlation", "Rank correlation with it")
        panels[1].set_xlim(-1, 1)


def _subject(results: Frame) -> str:
    return "The plan's figures" if (results.status == "valued").any() else "The optimum"


def _named(canvas: Canvas, name: str) -> str:
    return mid_sentence(canvas.title(name))


def _by_row(canvas: Canvas, results: Frame, lines: Frame, x: str, column: str, title: str) -> None:
    answered = results.loc[results.status.isin(ANSWERED), ["case", x]]
    by_line = lines.merge(answered, on="case", suffixes=("_of_line", "")).sort_values(x, kind="stable")
    (axes,) = canvas.panels("margins", f"{title} against {_named(canvas, x)}")
    series = {name: (rows[x], rows[column]) for name, rows in by_line.groupby("name", sort=False)}
    canvas.lines(axes, series, x, column)


def _cases(canvas: Canvas, results: Frame, inputs: list[str], outputs: list[str]) -> None:
    inputs = ["label"] if "label" in results else inputs
    rows = results[inputs].itertuples(index=False)
    names = [
        canvas.values(inputs, row) + ("" if status in ANSWERED else f" ({status})")
        for row, status in zip(rows, results.status, strict=True)
    ]
    by = (
        listed([_named(canvas, name) for name in inputs])
        if len(inputs) <= 3 and "label" not in inputs
        else "case"
    )
    panels = canvas.panels("cases", f"Results by {by}", len(outputs), height_for(len(results)))
    for axes, name in zip(panels, outputs, strict=True):
        canvas.bars(axes, names, {"": results[name]}, name)


def _curves(canvas: Canvas, results: Frame, x: str, others: list[str], outputs: list[str]) -> None:
    results = results.sort_values(x, kind="stable")
    groups = results.groupby(others, sort=False, dropna=False) if others else [((), results)]
    named: dict[str, Frame] = {}
    for number, (key, rows) in enumerate(groups, 1):
        name = canvas.values(others, plain(key))
        named[f"{number}: {name}" if name in named else name] = rows
    panels = canvas.panels("curves", f"{_subject(results)} against {_named(canvas, x)}", len(outputs), 2.7)
    for axes, name in zip(panels, outputs, strict=True):
        legend = ", ".join(map(canvas.title, others)) if axes is panels[min(1, len(panels) - 1)] else False
        canvas.lines(axes, {label: (rows[x], rows[name]) for label, rows in named.items()}, x, name, legend)


def _heat_maps(canvas: Canvas, results: Frame, x: str, y: str, outputs: list[str]) -> None:
    for axes, name in zip(
        canvas.panels(
            "heat_map",
            f"{_subject(results)} against {_named(canvas, x)} and {_named(canvas, y)}",
            len(outputs),
        ),
        outputs,
        strict=True,
    ):
        grid = results.pivot(index=y, columns=x, values=name)
        mesh = axes.pcolormesh(
            grid.columns, grid.index, grid.to_numpy(dtype=float), shading="nearest", rasterized=True
        )
        axes.figure.colorbar(mesh, ax=axes, format=canvas.formatter(name))
        axes.set_title(canvas.title(name))
        axes.grid(visible=False)
        canvas.label(axes.xaxis, x)
        canvas.label(axes.yaxis, y)
        for axis, values in ((axes.xaxis, grid.columns), (axes.yaxis, grid.index)):
            if len(values) <= 6:
                axis.set_ticks(values)


def _scatters(canvas: Canvas, results: Frame, inputs: list[str], outputs: list[str]) -> None:
    shown = results.sample(_MOST_POINTS, random_state=0) if len(results) > _MOST_POINTS else results
    title = f"{_subject(results)} against each input"
    if len(shown) < len(results):
        title += f", {len(shown):,} of the cases"
    pairs = [(x, y) for x in inputs for y in outputs]
    for axes, (x, y) in zip(canvas.panels("scatter", title, len(pairs), 2.4), pairs, strict=True):
        axes.scatter(shown[x], shown[y], s=6, alpha=0.5, color=COLOURS[0], linewidths=0, rasterized=True)
        canvas.label(axes.xaxis, x)
        canvas.label(axes.yaxis, y)


def draw_comparison(canvas: Canvas, results: Frame) -> None:
    ran = results[results.agrees.notna()].groupby("solver", sort=False)
    if not len(ran):
        return
    time, accuracy = canvas.panels("solvers", "Solver time and accuracy", 2, 2.4)
    seconds = ran.seconds.mean().dropna()
    canvas.bars(time, seconds.index, {"": seconds}, "seconds", "Seconds per case")
    digits = -np.log10(ran.gap.max().clip(lower=1e-16))
    canvas.bars(
        accuracy,
        digits.index,
        {"": digits},
        "digits",
        "Digits of the objective that match the best, in the worst case",
    )
    accuracy.axvline(6, color="#444444", linestyle="--", linewidth=1)
