"""`optcap report`."""

import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from ...data.errors import Fault, InputError
from ...solvers.watch import watched
from ..display.charts.canvas import figures_of, note_missing_characters
from ..display.charts.saved_run import charts_of, charts_of_table, charts_of_two
from ..display.progress import progress_line
from ..display.report.page import page, page_of_two
from ..display.report.workbook import write_results
from ..engine.deferred_briefing import with_briefing
from ..engine.result import Result
from ..storage.folder import SavedRun, read_run
from ..storage.reports import save_reports

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def write_report(
    folder: str | Path,
    charts: str | None = None,
    excel: bool = False,
    beside: str | Path | None = None,
    run_code: bool = False,
) -> list[Path]:
    """Write report.html into a run folder; also its charts as "png" or "svg", and a workbook, if asked.

    With `beside`, another saved solve, the page is beside-NAME.html and shows what changed from this run to
    that one. A file that a person has changed is left as it is, and the new one gets a number: report-2.html.
    `run_code` allows someone else's formulation, saved in the folder, to be run for the further figures.
    """
    if charts not in (None, "png", "svg"):
        raise InputError(Fault("--charts", f"must be png or svg, not {charts!r}."))
    run, prefix = read_run(folder), ""
    if beside is None:
        run = _briefed(run, run_code)
        drawn = charts_of(run)
        contents = {"report.html": page(run, drawn, charts_of(run, narrow=True)).encode()}
    else:
        runs = [run, read_run(beside)]
        names = _names_of_solves(runs)
        runs = [_briefed(each, run_code) for each in runs]
        drawn, stem = charts_of_two(runs, names), "beside-" + re.sub(r"[^\w-]+", "_", names[1])
        text, prefix = page_of_two(runs, names, drawn, charts_of_two(runs, names, narrow=True)), f"{stem}-"
        contents = {f"{stem}.html": text.encode()}
    if charts:
        contents |= {f"charts/{prefix}{chart.name}.{charts}": chart.image(charts) for chart in drawn}
    if charts == "png":
        note_missing_characters(drawn)
    if excel:
        with tempfile.TemporaryDirectory() as scratch:
            write_results(run, book := Path(scratch, "results.xlsx"))
            contents[book.name] = book.read_bytes()
    return save_reports(run.folder, contents)


def _briefed(run: SavedRun, run_code: bool = False) -> SavedRun:
    with progress_line("Solving for the report", True) as show, watched(None, show):
        return with_briefing(run, run_code)


def _names_of_solves(runs: list[SavedRun]) -> list[str]:
    """Their folders' names, with as many of the folders above as tell them apart."""
    for run in (run for run in runs if run.manifest["kind"] != "solve"):
        problem = f"holds a {run.manifest['kind']}. Only runs saved by `optcap solve` can stand side by side."
        raise InputError(Fault(str(run.folder), problem))
    first, second = (run.folder.resolve().parts for run in runs)
    if first == second:
        raise InputError(Fault(str(runs[1].folder), "is given twice. Name two different runs."))
    depth = next(depth for depth in range(1, len(first + second)) if first[-depth:] != second[-depth:])
    return ["/".join(parts[-depth:]) for parts in (first, second)]


def charts(of: "Result | pd.DataFrame | SavedRun | str | Path") -> "dict[str, Figure]":
    """The report's charts by name, as Matplotlib figures.

    Give what `solve`, `sweep` or `compare` returned, or a saved run or its folder.
    """
    if isinstance(of, Result):
        return of.charts
    if isinstance(of, (str, Path, SavedRun)):
        return figures_of(charts_of(_briefed(read_run(Path(of)))))
    columns = set(getattr(of, "columns", ()))
    if "status" not in columns or ("agrees" not in columns and "sweep" not in of.attrs):
        raise InputError(
            "`charts` takes a Result, a saved run, or a table from `sweep` or `compare` with its status."
        )
    return figures_of(charts_of_table(of))
