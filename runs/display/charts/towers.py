"""Reinsurance programmes as a broker draws them: layers stacked by loss, each as wide as its share."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.patches import Rectangle

from ....formulations.interface.charts import Layer, Tower, Towers
from ....formulations.interface.wording import amount
from .canvas import Canvas, short
from .plans import plan_colours

_GUTTER = 0.02
_MOST_HEIGHT = 11.0
"""Inches, which is about what a printed page takes."""


def draw_towers(canvas: Canvas, chart: Towers) -> None:
    levels = [_levels(tower) for tower in chart.towers]
    heights = [sum(_band_heights(tower, each)) for tower, each in zip(chart.towers, levels, strict=True)]
    band = 0.85 if canvas.narrow else min(0.48, (_MOST_HEIGHT - 0.4 * len(heights)) / sum(heights))
    panels = canvas.stacked_panels(chart.name, chart.title, [band * each for each in heights], between=0.4)
    for axes, tower, each in zip(panels, chart.towers, levels, strict=True):
        _draw_tower(canvas, axes, tower, each)
    plans = list(chart.towers[0].plans)
    above = panels[0].secondary_xaxis("top")
    names = [textwrap.fill(short(name, 60), _letters(canvas) // len(plans) * 3 // 4) for name in plans]
    above.set_xticks([place + 0.5 for place in range(len(plans))], names, fontweight="bold", fontsize=10)
    above.tick_params(length=0, pad=20)
    above.spines["top"].set_visible(False)


def _letters(canvas: Canvas) -> int:
    """How many fit across the chart."""
    return 50 if canvas.narrow else 120


def _levels(tower: Tower) -> list[float]:
    layers = [layer for each in tower.plans.values() for layer in each]
    return sorted({0.0, *(end for layer in layers for end in (layer.bottom, layer.top))})


def _band_heights(tower: Tower, levels: list[float]) -> list[float]:
    """Not to scale, so that a thin layer has room for its name. A band that no layer fills alone is lower."""
    spans = {(layer.bottom, layer.top) for each in tower.plans.values() for layer in each}
    return [1.0 if span in spans else 0.5 for span in zip(levels, levels[1:], strict=False)]


def _lanes(layers: Sequence[Layer]) -> list[list[Layer]]:
    """Layers that overlap stand side by side."""
    lanes: list[list[Layer]] = []
    for layer in sorted(layers, key=lambda layer: layer.bottom):
        if free := next((lane for lane in lanes if lane[-1].top <= layer.bottom), None):
            free.append(layer)
        else:
            lanes.append([layer])
    return lanes


def _draw_tower(canvas: Canvas, axes: Any, tower: Tower, levels: list[float]) -> None:
    bands = _band_heights(tower, levels)
    height = {level: sum(bands[:number]) for number, level in enumerate(levels)}
    colours = plan_colours(list(tower.plans))
    for place, (plan, layers) in enumerate(tower.plans.items()):
        lanes = _lanes(layers)
        if not lanes:
            axes.text(place + 0.5, sum(bands) / 2, "Not bought", ha="center", va="center", color="#5a6572")
        for number, lane in enumerate(lanes):
            width = (1 - 2 * _GUTTER) / len(lanes)
            letters = max(int(_letters(canvas) * width / len(tower.plans)), 8)
            for layer in lane:
                corner = place + _GUTTER + number * width, height[layer.bottom]
                depth = height[layer.top] - corner[1]
                axes.add_patch(Rectangle(corner, width * layer.share, depth, fc=colours[plan], alpha=0.3))
                axes.add_patch(Rectangle(corner, width, depth, fill=False, ec=colours[plan], clip_on=False))
                text = f"{short(layer.label, letters)}\n{textwrap.fill(layer.note, letters)}"
                middle = corner[0] + width / 2, corner[1] + depth / 2
                axes.text(*middle, text, ha="center", va="center", fontsize=8.5, in_layout=False)
    axes.set(xlim=(0, len(tower.plans)), ylim=(0, sum(bands)), xticks=[])
    marked = [level for level in levels if level < math.inf and levels != [0, math.inf]]
    axes.set_yticks([height[level] for level in marked], [amount(level) for level in marked])
    axes.set_title(short(tower.title, _letters(canvas)), loc="left", fontsize=9, y=1, pad=5)
    if marked:
        axes.set_ylabel("Loss")
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.tick_params(length=0)
