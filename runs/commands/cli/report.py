"""The options of `optcap report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run saved with --out.")],
    charts: Annotated[
        str | None, typer.Option(metavar="png|svg", help="Also save the charts in DIR/charts.")
    ] = None,
    excel: Annotated[bool, typer.Option("--excel", help="Also write DIR/results.xlsx.")] = False,
    beside: Annotated[
        Path | None, typer.Argument(metavar="[OTHER]", help="A second saved solve, to show beside the first.")
    ] = None,
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Let someone else's formulation, saved in DIR, be run.")
    ] = False,
) -> None:
    """Write DIR/report.html, one page for the board."""
    from ...display.terminal import only_messages, say_notes
    from ...engine.case import collect_notes
    from ..report import write_report

    with only_messages(), collect_notes() as notes:
        written = write_report(folder, charts, excel, beside, run_code)
    print(*(f"Wrote {path}" for path in written), sep="\n")
    say_notes(notes)
