"""The options of `optcap calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson


def calibrate(
    triangle: Annotated[
        str, typer.Argument(metavar="TRIANGLE", help="A CSV file or workbook, wide or long.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The calibration to write.")],
    company: Annotated[
        str | None, typer.Option(help="The company's code or name, if the file has several.")
    ] = None,
    line: Annotated[str | None, typer.Option(help="The line of business, if the file has several.")] = None,
    value: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of claims. Paid by default.")
    ] = None,
    incremental: Annotated[
        bool | None, typer.Option("--incremental/--cumulative", help="If the numbers do not show it.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="The decimal mark, if the numbers do not show it.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that you have edited.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a butsic calibration from a claims triangle."""
    from ...display.terminal import print_result
    from ..calibrate import calibrate

    source = {"path": triangle, "decimal": decimal}
    result = calibrate(source, out, force, company=company, line=line, value=value, incremental=incremental)
    print_result(result, as_json, with_status=False)
