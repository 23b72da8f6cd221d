"""`optcap report`."""

from pathlib import Path

from ...formulations.contract import Output
from ...formulations.schema import Fault, InputError
from ..folder import SavedRun, read_run
from .canvas import Canvas, Chart, styled
from .case_charts import draw_case
from .content import outputs_of
from .page import page
from .spreadsheet import write_results
from .study_charts import draw_comparison, draw_sweep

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


def write_report(folder: str | Path, charts: str | None = None, excel: bool = False) -> list[Path]:
    """Write report.html into a run folder; also its charts as "png" or "svg", and a workbook, if asked."""
    if charts not in (None, "png", "svg"):
        raise InputError(Fault("--charts", f"must be png or svg, not {charts!r}."))
    run = read_run(folder)
    drawn, written = charts_of(run), [run.folder / "report.html"]
    written[0].write_text(page(run, drawn), encoding="utf-8")
    if charts:
        written += save_charts(drawn, run.folder / "charts", charts)
    if excel:
        written.append(run.folder / "results.xlsx")
        write_results(run, written[-1])
    return written
