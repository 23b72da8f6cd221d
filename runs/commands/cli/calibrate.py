"""The options of `optcap calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import AsJson


def _option(metavar: str | None, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def calibrate(
    triangle: Annotated[
        str, typer.Argument(metavar="TRIANGLE", help="A CSV file or workbook, wide or long.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The calibration to write.")],
    company: Annotated[
        str | None, _option("NAME", "The company's code or name, if the file has several.")
    ] = None,
    line: Annotated[str | None, _option("NAME", "The line of business, if the file has several.")] = None,
    value: Annotated[str | None, _option("COLUMN", "The column of claims. Paid by default.")] = None,
    incremental: Annotated[
        bool | None, _option(None, "If the file does not show it.", "--incremental/--cumulative")
    ] = None,
    decimal: Annotated[str | None, _option(".|,", "The decimal mark, if the numbers do not show it.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that you have edited.")] = False,
    as_json: AsJson = False,
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep only these rows. Repeat it for more columns.")
    ] = None,
    add_rows: Annotated[
        bool,
        _option(
            None, "Add up rows of the same origin and age, such as segments or single payments.", "--add-rows"
        ),
    ] = False,
    origin: Annotated[str | None, _option("COLUMN", "The column of origins.")] = None,
    development: Annotated[str | None, _option("COLUMN", "The column of ages or valuation dates.")] = None,
    gaps: Annotated[str | None, _option("no-claims|unknown", "What an empty cell in the past means.")] = None,
    prior: Annotated[
        str | None, _option("keep|omit", 'Whether a row such as "2018 & prior" counts as one origin.')
    ] = None,
    as_at: Annotated[
        str | None,
        _option(
            "DATE", "The valuation date, such as 2023-12-31, 2023Q4 or 2023. Later figures are left out."
        ),
    ] = None,
    period: Annotated[
        str | None, _option("PERIOD", "The model's step, if longer than the file's: year, half or quarter.")
    ] = None,
    origin_period: Annotated[
        str | None, _option("PERIOD", "The length of an origin: year, half, quarter or month.")
    ] = None,
    age_unit: Annotated[
        str | None, _option("PERIOD", "What the ages count: year, half, quarter or month.")
    ] = None,
    year_end: Annotated[
        str | None, _option("MONTH", "The last month of a financial year, such as 6 or June.")
    ] = None,
    tail: Annotated[
        float | None, _option("FACTOR", "A tail factor for development after the last age, such as 1.05.")
    ] = None,
    tail_error: Annotated[
        float | None,
        _option("ERROR", "The tail factor's standard error. Half its distance from 1 by default."),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        _option(
            "ORIGIN:AGE",
            "Leave out the link ratio that starts there. Also ORIGIN, or diagonal:DATE. Repeat it for more.",
        ),
    ] = None,
) -> None:
    """Write a butsic calibration from a claims triangle."""
    keywords = {name: given for name, given in locals().items() if name != "as_json"}
    from ...display.terminal import print_result
    from ..calibrate import calibrate

    print_result(calibrate(**keywords), as_json, with_status=False)
