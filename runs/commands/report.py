"""`optcap report`."""

from pathlib import Path

from ...formulations.schema import Fault, InputError
from ..display.charts.saved_run import charts_of, save_charts
from ..display.report.page import page
from ..display.report.workbook import write_results
from ..storage.folder import read_run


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
