"""The charts that suit a saved run."""

from pathlib import Path
from typing import Any

from ...engine.result import ANSWERED
from ...storage.folder import SavedRun
from ..report.content import labels_of, outputs_of, tables_of
from .canvas import Canvas, Chart, styled
from .case import draw_case
from .decision import draw_two_curves
from .study import draw_comparison, draw_sweep, sweep_column


def charts_of(run: SavedRun, narrow: bool = False) -> list[Chart]:
    manifest = run.manifest
    canvas = Canvas(labels_of(run), manifest.get("money_unit") or "", narrow)
    with styled():
        if manifest["kind"] == "compare":
            draw_comparison(canvas, run.results)
        elif manifest["kind"] == "sweep":
            varied = manifest["settings"]["varied"]
            table = sweep_column(run.base)[0]
            lines = run.table(table) if table in manifest["tables"] and len(varied) == 1 else None
            draw_sweep(canvas, run.results, lines, varied, run.summary, run.has_hypercube, run.base)
        elif run.results.status[0] in ANSWERED:
            draw_case(
                canvas, outputs_of(run), tables_of(run), run.summary, manifest.get("briefing"), run.base
            )
    return canvas.charts


def charts_of_table(results: Any) -> list[Chart]:
    """For the table that `compare` returns, or `sweep`'s, whose `attrs` hold part of its manifest."""
    run = SavedRun(Path(), results.attrs.get("sweep") or {"labels": {}, "settings": {}})
    canvas = Canvas(labels_of(run), run.manifest.get("money_unit") or "")
    with styled():
        if "agrees" in results:
            draw_comparison(canvas, results)
        else:
            draw_sweep(
                canvas,
                results,
                None,
                run.manifest["settings"]["varied"],
                run.summary,
                run.has_hypercube,
                run.base,
            )
    return canvas.charts


def charts_of_two(runs: list[SavedRun], names: list[str], narrow: bool = False) -> list[Chart]:
    """Both runs' curves in one chart, if they have the same axes."""
    curves = [run.manifest.get("briefing", {}).get("curve") for run in runs]
    canvas = Canvas(runs[0].labels, runs[0].manifest.get("money_unit") or "", narrow)
    if all(curves) and len({(curve["x"], curve["y"]) for curve in curves}) == 1:
        with styled():
            draw_two_curves(
                canvas, dict(zip(names, curves, strict=True)), runs[0].summary.maximise is not False
            )
    return canvas.charts


def save_charts(charts: list[Chart], folder: Path, kind: str, prefix: str = "") -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{prefix}{chart.name}.{kind}" for chart in charts]
    for chart, path in zip(charts, paths, strict=True):
        path.write_bytes(chart.image(kind))
    return paths
