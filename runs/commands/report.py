"""`optcap report`."""

import tempfile
from pathlib import Path

from ...formulations.schema import Fault, InputError
from ..display.charts.saved_run import charts_of
from ..display.report.page import page
from ..display.report.workbook import write_results
from ..storage.folder import read_run
from ..storage.reports import save_reports


def write_report(folder: str | Path, charts: str | None = None, excel: bool = False) -> list[Path]:
    """Write report.html into a run folder; also its charts as "png" or "svg", and a workbook, if asked.

    A file that a person has changed is left as it is, and the new one gets a number: report-2.html.
    """
    if charts not in (None, "png", "svg"):
        raise InputError(Fault("--charts", f"must be png or svg, not {charts!r}."))
    run = read_run(folder)
    drawn = charts_of(run)
    contents = {"report.html": page(run, drawn).encode()}
    if charts:
        contents |= {f"charts/{chart.name}.{charts}": chart.image(charts) for chart in drawn}
    if excel:
        with tempfile.TemporaryDirectory() as scratch:
            write_results(run, book := Path(scratch, "results.xlsx"))
            contents[book.name] = book.read_bytes()
    return save_reports(run.folder, contents)
