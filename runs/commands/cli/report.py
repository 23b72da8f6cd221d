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
) -> None:
    """Write DIR/report.html, one page for the board."""
    from ..report import write_report

    print(*(f"Wrote {path}" for path in write_report(folder, charts, excel)), sep="\n")
