"""A run as a formatted workbook. Text is written as text, so a name such as =1+1 is never a formula."""

import io
import itertools
import re
from pathlib import Path
from typing import Any

import xlsxwriter

from ...storage.folder import SavedRun
from ...wording import column_title, is_number, title_of, unit_of
from .content import as_given, headline, input_cells, notes_of, outputs_of, tables_of

_MOST_ROWS = 1_000_000


def _number_format(unit: str, size: float) -> str:
    if unit == "fraction":
        return "0.00%" if size >= 0.01 or size == 0 else "0.0000%"
    return (
        "General"
        if unit not in ("money", "price", "count") or size < 1
        else "#,##0"
        if size >= 1e4
        else "#,##0.00"
    )


def _sheet_name(table: str, taken: list[str]) -> str:
    """Excel takes up to 31 characters, and no two names that differ only in letter case."""
    stem = re.sub(r"[^\w.-]", "_", table)
    names = itertools.chain(
        [stem[:31], f"{stem[:25]} table"], (f"{stem[:25]} {n}" for n in itertools.count(2))
    )
    return next(name for name in names if name.casefold() not in map(str.casefold, [*taken, "History"]))


def write_results(run: SavedRun, path: Path) -> None:
    buffer, labels = io.BytesIO(), run.labels
    options = {
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "constant_memory": True,
        "nan_inf_to_errors": True,
    }
    with xlsxwriter.Workbook(buffer, options) as book:
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "bottom"})

        def style(name: str, size: float) -> Any:
            return book.add_format({"num_format": _number_format(unit_of(name, labels), size)})

        summary = book.add_worksheet("summary")
        summary.set_column(0, 0, 44)
        summary.set_column(1, 2, 20)
        for row, text in enumerate([headline(run), *notes_of(run)]):
            summary.write_string(row, 0, text, book.add_format({"bold": row == 0}))
        one_case = run.manifest["kind"] == "solve"
        first = len(notes_of(run)) + 2
        summary.write_row(first, 0, ["Status", ", ".join(run.results.status.unique())])
        for row, (name, value) in enumerate(outputs_of(run).items() if one_case else (), first + 1):
            summary.write_string(row, 0, title_of(name, labels))
            summary.write_number(row, 1, value, style(name, abs(value)))
            summary.write_string(row, 2, name)

        for name, frame in (({} if one_case else {"results": run.results}) | tables_of(run)).items():
            sheet = book.add_worksheet(_sheet_name(name, [*book.sheetnames, "inputs"]))
            for column, key in enumerate(frame.columns):
                numeric = frame[key].dtype.kind == "f"
                width = (
                    14
                    if numeric
                    else min(
                        max(frame[key].head(500).map(lambda cell: len(str(cell))).max(), len(key), 8) + 2, 60
                    )
                )
                sheet.set_column(
                    column, column, width, style(key, frame[key].abs().max()) if numeric else None
                )
            sheet.write_row(0, 0, [column_title(name, key, labels) for key in frame.columns], heading)
            sheet.set_row(0, 32)
            sheet.freeze_panes(1, 0)
            for row, cells in enumerate(frame.head(_MOST_ROWS).itertuples(index=False), 1):
                _write_cells(sheet, row, cells)
                if (own := f"{name}[{cells[0]}]") in labels:  # a row with its own unit, such as a rule's
                    for column, (key, cell) in enumerate(zip(frame.columns, cells, strict=True)):
                        if is_number(cell) and key not in labels:
                            sheet.write_number(row, column, cell, style(own, abs(cell)))
            if len(frame) > _MOST_ROWS:
                sheet.write_string(_MOST_ROWS + 1, 0, "Excel holds no more rows. The CSV file has them all.")

        inputs, row = book.add_worksheet("inputs"), 0
        inputs.set_column(0, 12, 24)
        for title, headers, rows in input_cells(run.manifest):
            inputs.write_string(row, 0, title)
            inputs.write_row(row + 1, 0, headers, heading)
            for number, cells in enumerate(rows, row + 2):
                _write_cells(inputs, number, [cell if is_number(cell) else as_given(cell) for cell in cells])
            row += len(rows) + 3
    path.write_bytes(buffer.getvalue())


def _write_cells(sheet: Any, row: int, cells: Any) -> None:
    for column, cell in enumerate(cells):
        if isinstance(cell, str):
            sheet.write_string(row, column, cell)
        elif cell == cell:
            sheet.write(row, column, cell)
