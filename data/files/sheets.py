"""The cells of a CSV file or a worksheet, before anything is known about headers."""

import csv
import io
import re
import zipfile
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ..errors import Fault, InputError, suggest
from .cell_values import is_blank, is_dash, looks_numeric, tidy
from .separators import guess_separator
from .text import MEGABYTE, check_file, note, read_text
from .xlsx_formats import column_number, is_xlsx, restore_cells

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MOST_WORKBOOK_BYTES = 100 * MEGABYTE
MOST_SHEET_CELLS = 25_000_000
MOST_COLUMNS = 1000
_NOT_DATA = re.compile(r"#(\s|#|[^\W\d]\w+ )|sep=.?$|[-=]{3,}$|```|\(\d+ rows?(\(s\))?( affected)?\)$")
"""A comment, a code fence, Excel's hint at the separator, or a database's rule or count of rows."""


@dataclass(frozen=True)
class Grid:
    label: str
    rows: list[tuple[int, list[Any]]]
    """Each row that is not empty, with its number in the file. An empty cell is None."""
    delimiter: str | None = None
    dashed: list[tuple[int, list[Any]]] = field(default_factory=list)
    """The rows that hold only dashes. They are spacing, except where a dash is a loss of zero."""
    header: int | None = None
    """The header's place in `rows`, once that is known."""


def cell_name(row: int, column: int) -> str:
    """As a spreadsheet names it. The row counts from 1 and the column from 0."""
    letters = ""
    while column >= 0:
        column, letter = column // 26 - 1, column % 26
        letters = chr(65 + letter) + letters
    return f"{letters}{row}"


def key_of(text: Any) -> str:
    """A header or a sheet's name, without regard to case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "_", str(text).casefold()).strip("_")


def _grid(label: str, rows: Any, delimiter: str | None = None) -> Grid:
    kept, dashed = [], []
    for number, row in enumerate(rows, 1):
        cells = [(tidy(cell) or None) if isinstance(cell, str) else cell for cell in row]
        while cells and cells[-1] is None:
            cells.pop()
        if len(cells) > MOST_COLUMNS:
            raise InputError(
                Fault(f"{label}, row {number}", f"has more than {MOST_COLUMNS:,} columns, the limit.")
            )
        if all(map(is_blank, cells)):
            if cells and is_dash(cells[-1]) and cells[-1] != "--":
                dashed.append((number, cells))
        elif not (isinstance(cells[0], str) and _NOT_DATA.match(cells[0])):
            kept.append((number, cells))
    return Grid(label, kept, delimiter, dashed)


def text_grid(label: str, text: str, expected: Collection[str] = (), separator: str | None = None) -> Grid:
    delimiter = separator or guess_separator(text, lambda cell: key_of(cell) in expected)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return _grid(label, reader, delimiter)
    except csv.Error as error:
        problem = f"cannot be read as CSV ({error}). Look for a quote that is not closed."
        raise InputError(Fault(f"{label}, line {reader.line_num}", problem)) from None


def csv_grid(
    path: Path, most_bytes: int, expected: Collection[str] = (), separator: str | None = None
) -> Grid:
    return text_grid(str(path), read_text(path, most_bytes), expected, separator)


def _refuse_unclear_percents(label: str, rows: list[list[Any]]) -> None:
    """Without the cells' formats, 0.12 under a header with a % could be 12% or 0.12%."""
    for number, row in enumerate(rows[:40], 1):
        for column, cell in enumerate(row):
            if isinstance(cell, str) and "%" in cell and not looks_numeric(cell):
                below = [each[column] for each in rows[number:] if isinstance(each[column], float)]
                if below and 0 < max(map(abs, below)) <= 1:
                    problem = "could head per cents or fractions. Save as .xlsx, or take the % out of it."
                    raise InputError(Fault(f"{label}, cell {cell_name(number, column)}", problem))


class Workbook:
    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        self.path = path
        check_file(path, MOST_WORKBOOK_BYTES)
        try:
            self._refuse_if_vast()
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        except (CalamineError, zipfile.BadZipFile, OSError) as error:
            problem = f"cannot be opened as a workbook ({error}). Remove any password, and save it as .xlsx."
            raise InputError(Fault(str(path), problem)) from None
        self.sheets: list[str] = self._book.sheet_names

    def find(self, name: str) -> str | None:
        return next((sheet for sheet in self.sheets if key_of(sheet) == key_of(name)), None)

    def grid(self, sheet: str) -> Grid:
        from python_calamine import CalamineError

        label = f"{self.path}, sheet {sheet}"
        try:
            rows = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            if is_xlsx(self.path):
                restore_cells(self.path, sheet, rows)
            else:
                _refuse_unclear_percents(label, rows)
        except (CalamineError, ParseError, KeyError) as error:
            raise InputError(Fault(label, f"cannot be read ({error}). Save the workbook again.")) from None
        return _grid(label, rows)

    def choose(self, sheet: str | None, role: str) -> Grid:
        """The sheet asked for, else that named for the table's role, else the first if others are notes."""
        if found := self.find(sheet or role):
            return self.grid(found)
        if sheet:
            raise InputError(Fault(str(self.path), f"has no sheet {sheet!r}. {suggest(sheet, self.sheets)}"))
        used = [grid for grid in map(self.grid, self.sheets) if grid.rows]
        numeric = [grid for grid in used if any(any(map(looks_numeric, cells)) for _, cells in grid.rows)]
        if len(used) > len(numeric) == 1 and numeric[0] is used[0]:
            note(f"{numeric[0].label} was read, since no other sheet has numbers.")
            return numeric[0]
        if len(used) != 1:
            advice = f'Name one as "{self.path.name}#SHEET", from {", ".join(self.sheets)}.'
            raise InputError(
                Fault(str(self.path), f"has {len(used)} sheets in use and none is {role!r}. {advice}")
            )
        return used[0]

    def _refuse_if_vast(self) -> None:
        """A small file can unpack to more than memory holds, or have one cell a million rows down."""
        if not zipfile.is_zipfile(self.path):
            return
        with zipfile.ZipFile(self.path) as archive:
            vast = sum(part.file_size for part in archive.infolist()) > 10 * MOST_WORKBOOK_BYTES
            for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")):
                with archive.open(name) as part:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
                if corner:
                    columns = column_number(corner[1].decode()) + 1
                    vast = vast or columns * int(corner[2]) > MOST_SHEET_CELLS
        if vast:
            problem = f"has a sheet of over {MOST_SHEET_CELLS:,} cells. Clear any stray cells, or use CSV."
            raise InputError(Fault(str(self.path), problem))
