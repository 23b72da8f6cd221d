"""The charts that suit a saved run."""

from pathlib import Path

from ....formulations.contract import Output
from ...storage.folder import SavedRun
from ..report.content import outputs_of
from .canvas import Canvas, Chart, styled
from .case import draw_case
from .study import draw_comparison, draw_sweep

_COUNTS = {"period": Output("Period", "count"), "periods_left": Output("Periods left", "count")}


def charts_of(run: SavedRun) -> list[Chart]:
    canvas, kind = Canvas(_COUNTS | run.labels), run.manifest["kind"]
    with styled():
        if kind == "compare":
            draw_comparison(canvas, run.results)
        elif kind == "sweep":
            varied = run.manifest["settings"]["varied"]
            lines = run.table("lines") if "lines" in run.manifest["tables"] and len(varied) == 1 else None
            draw_sweep(canvas, run.results, lines, varied, run.summary)
        elif run.results.status[0] == "optimal":
            draw_case(canvas, outputs_of(run), run.tables, run.summary)
    return canvas.charts


def save_charts(charts: list[Chart], folder: Path, kind: str, prefix: str = "") -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{prefix}{chart.name}.{kind}" for chart in charts]
    for chart, path in zip(charts, paths, strict=True):
        path.write_bytes(chart.image(kind))
    return paths
