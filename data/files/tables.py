"""One reader for every table: CSV, a sheet of a workbook, Parquet or a DataFrame."""

import functools
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Fault, InputError
from .cell_values import CellError, decimal_mark, is_blank, looks_numeric, tidy, to_number
from .money import money_unit
from .separators import SEPARATORS
from .sheets import MOST_COLUMNS, WORKBOOKS, Grid, Workbook, cell_name, csv_grid, key_of, text_grid
from .text import MEGABYTE, check_file, encoding_of, from_home, note

SMALL_FILE = 2 * MEGABYTE
MOST_FILE_BYTES = 2048 * MEGABYTE
MOST_CELLS = 100_000_000

SUM = re.compile(
    r"(grand_|sub_?)?totals?(_of|_for)?(_all)?(_lines|_assets|_portfolio|_years)?|sum|gesamt|summe"
)
TOTAL = re.compile(rf"{SUM.pattern}|all(_lines)?|average|mean")
SUBTOTAL = re.compile(rf"{TOTAL.pattern}|\d.*_(sub_?)?total")
"""Also a pivot table's "2023 Total", for tables whose rows are labelled by year."""
_ALL = re.compile(r"all(_(lines|lobs?|classes|segments|business|perils|regions|states|countries))?")
_BESIDE_UNITS = {"", "unit", "units", "no", "number", "count", "id", "year", "years", "date", "text", "ratio"}
_FOOTNOTE = re.compile(r"(sources?|notes?)\b|\*|.*: |(\S+ ){4}", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """Where a table is: a path, `book.xlsx#Sheet`, or `{ path = ..., sheet = ..., decimal = ... }`."""

    path: Path
    sheet: str | None = None
    decimal: str | None = None
    separator: str | None = None

    @staticmethod
    def names_one(value: Any) -> bool:
        return isinstance(value, (str, os.PathLike, Source)) or (
            isinstance(value, Mapping) and "path" in value
        )

    @classmethod
    def of(cls, value: Any, folder: Path = Path()) -> "Source":
        if isinstance(value, Source):
            return value
        options = dict(value) if isinstance(value, Mapping) else {"path": value}
        text = str(options.pop("path"))
        unknown = options.keys() - {"sheet", "decimal", "separator"}
        if unknown or options.get("decimal") not in (None, ".", ","):
            problem = 'a table takes only `path`, `sheet` and `decimal` ("." or ","), and a `separator`.'
            raise InputError(Fault(text, problem))
        if (separator := options.get("separator")) is not None:
            marks = [mark for mark, name in SEPARATORS.items() if separator in (mark, name)]
            if not marks:
                raise InputError(Fault(text, f"`separator` must be one of {', '.join(SEPARATORS.values())}."))
            options["separator"] = marks[0]
        book, _, sheet = text.rpartition("#")
        if book.lower().endswith(WORKBOOKS):
            text, options["sheet"] = book, sheet
        # A calibration written on Windows may be opened anywhere.
        return cls(folder / from_home(text.replace("\\", "/")), **options)


@dataclass(frozen=True)
class Table:
    label: str
    headers: list[str]
    columns: list[Any]
    """One array per header: floats with NaN for a blank, or cells still to be read."""
    row_numbers: Any
    column_numbers: list[int]
    decimal: str | None = None
    point_is_decimal: bool = True
    from_file: bool = True
    title: str = ""
    """The text above the header."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By header, what a row of units just below it says."""
    separator: str | None = None
    is_turned: bool = False
    """Whether its rows are the file's columns."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int, column: int) -> str:
        heading = f" ({self.headers[column]})" if self.headers[column] else ""
        down, across = int(self.row_numbers[row]), self.column_numbers[column]
        if self.is_turned:
            down, across = across, down
        where = f"cell {cell_name(down, across)}" if self.from_file else f"row {down}"
        return f"{self.label}, {where}{heading}"

    def heading(self, column: int) -> str:
        """The header, with any unit that stands below it."""
        header = self.headers[column]
        return f"{header} ({self.units[header]})" if header in self.units else header

    def number(self, cell: Any) -> float:
        return to_number(cell, self.decimal, self.point_is_decimal)

    def numbers(self, column: int, faults: list[Fault], required: bool = False) -> Any:
        """A column as floats. A cell that is no number adds a fault."""
        cells, before = self.columns[column], len(faults)
        values = cells if cells.dtype == float else np.full(len(cells), np.inf)
        bad, in_percent = set(), "%" in self.heading(column)
        if cells.dtype != float:
            for row, cell in enumerate(cells):
                try:
                    values[row] = self.number(cell)
                    if in_percent and "%" not in str(cell):
                        values[row] /= 100
                except CellError as error:
                    bad.add(row)
                    faults.append(Fault(self.place(row, column), str(error)))
                    if len(faults) > before + 20:
                        return values
        elif in_percent:
            values = values / 100
        wrong = ~np.isfinite(values) if required else np.isinf(values)
        for row in (row for row in wrong.nonzero()[0][:20].tolist() if row not in bad):
            problem = (
                "is empty. Fill it in, with 0 if it is zero." if np.isnan(values[row]) else "is not finite."
            )
            faults.append(Fault(self.place(row, column), problem))
        return values

    def texts(self, column: int) -> list[str]:
        return [as_text(cell) for cell in self.columns[column]]

    def without_rows(self, rows: Sequence[int]) -> "Table":
        if not rows:
            return self
        columns = [np.delete(column, rows) for column in self.columns]
        return replace(self, columns=columns, row_numbers=np.delete(self.row_numbers, rows))

    def filled_down(self, column: int) -> "Table":
        """Merged cells and pivot tables write a label once, on the first row of its group."""
        texts = self.texts(column)
        rows = [row for row, text in enumerate(texts) if text]
        labels = [texts[row] for row in rows]
        # If a label repeats in the next filled row, the blanks are missing values and not merged cells.
        if rows[:1] != [0] or len(texts) - len(rows) < 2 or any(map(str.__eq__, labels, labels[1:])):
            return self
        note(f"{self.label}: each blank under {self.headers[column]!r} took the label above it.")
        columns = list(self.columns)
        columns[column] = np.repeat(columns[column][rows], np.diff([*rows, len(texts)]))
        return replace(self, columns=columns)

    def note_total(self, row: int) -> None:
        note(f"{self.label}: row {self.row_numbers[row]} is a total, and was left out.")


def as_text(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def is_frame(value: Any) -> bool:
    return type(value).__name__ == "DataFrame" or hasattr(value, "iloc")


def read_grid(source: Source, role: str, expected: Collection[str] = ()) -> Grid:
    if source.path.suffix.lower() in WORKBOOKS:
        return Workbook(source.path).choose(source.sheet, role)
    return csv_grid(source.path, 10 * SMALL_FILE, expected, source.separator)


def read_table(
    value: Any,
    role: str,
    expected: Collection[str] = (),
    folder: Path = Path(),
    totals: re.Pattern[str] = TOTAL,
    keep_empty_rows: bool = False,
    prepare: Callable[[Grid], Grid] = lambda grid: grid,
) -> Table:
    """A table with its header found and its title, footnotes and labelled totals left out.

    `role` names the sheet to look for, and `expected` holds headers that mark the header row.
    `keep_empty_rows` is for a DataFrame or Parquet. In a sheet or a CSV file they are only spacing.
    `prepare` may change the cells of a sheet or a small CSV file before its header is looked for.
    """
    if is_frame(value):
        table = _frame_table(role, value)
    elif isinstance(value, Grid):
        table = grid_table(prepare(value), expected)
    elif not Source.names_one(value):
        raise InputError(Fault(role, "must be a file's path, or a DataFrame whose columns have names."))
    else:
        source = Source.of(value, folder)
        suffix = source.path.suffix.lower()
        if suffix in (".parquet", ".pq"):
            table = _parquet_table(source.path)
        elif suffix not in WORKBOOKS and source.path.is_file() and source.path.stat().st_size > SMALL_FILE:
            table = _large_csv_table(source, expected)
        else:
            table = grid_table(prepare(read_grid(source, role, expected)), expected, source.decimal)
    if not (table.from_file or keep_empty_rows):
        table = _without_empty_rows(table)
    table = _without_totals(table, totals)
    if not len(table):
        raise InputError(Fault(table.label, "has a header and no rows. Add the data below it."))
    counts = Counter(header.casefold() for header in table.headers if header)
    if twice := [header for header, count in counts.items() if count > 1]:
        raise InputError(Fault(table.label, f"has two columns headed {twice[0]!r}. Rename or remove one."))
    return table


def _is_unit(cell: Any) -> bool:
    return isinstance(cell, str) and (cell.strip("()[]") == "%" or (cell != "000" and bool(money_unit(cell))))


def _are_units(cells: list[Any]) -> bool:
    """Whether a row holds only units, such as $m and %, and words such as Units or No."""
    others = [cell for cell in cells if not _is_unit(cell)]
    return len(others) < len(cells) and all(
        is_blank(cell) or key_of(cell) in _BESIDE_UNITS for cell in others
    )


def header_position(grid: Grid, expected: Collection[str]) -> int:
    head = [[cell for cell in cells if cell is not None] for _, cells in grid.rows[:40]]
    matches = [sum(key in expected for key in set(map(key_of, cells))) for cells in head]
    if max(matches) >= 2:
        return matches.index(max(matches))
    widths = [len(cells) for cells in head]
    usual = max(
        Counter(widths[len(widths) // 3 :]).most_common(1)[0][0], max(widths) - 1 if len(head) < 12 else 0
    )
    position = next(i for i, width in enumerate(widths) if width >= max(usual - 1, min(usual, 2)))
    # A title can be as wide as a narrow table. The header is then the last row of words above the numbers.
    while position + 2 < len(head) and not matches[position] and widths[position + 1] >= widths[position]:
        if any(map(looks_numeric, head[position + 1])) or _are_units(head[position + 1]):
            break
        position += 1
    return position


def grid_table(grid: Grid, expected: Collection[str] = (), decimal: str | None = None) -> Table:
    if not grid.rows:
        raise InputError(Fault(grid.label, "is empty."))
    position = header_position(grid, expected) if grid.header is None else grid.header
    header = grid.rows[position][1]
    body = [(number, cells) for number, cells in grid.rows[position + 1 :] if cells != header]
    units = body.pop(0)[1] if len(body) > 1 and _are_units(body[0][1]) else []
    while body and len(filled := [cell for cell in body[-1][1] if cell is not None]) == 1:
        if not (isinstance(filled[0], str) and not looks_numeric(filled[0]) and _FOOTNOTE.match(filled[0])):
            break
        body.pop()
    for number, cells in body:
        if len(cells) > len(header):
            problem = "has no header above it. Add one, or put quotes around a cell that holds a separator."
            raise InputError(Fault(f"{grid.label}, cell {cell_name(number, len(cells) - 1)}", problem))
    matrix = np.full((len(body), len(header)), None, dtype=object)
    for row, (_, cells) in enumerate(body):
        matrix[row, : len(cells)] = cells
    used = [j for j, cell in enumerate(header) if cell is not None or not all(map(is_blank, matrix[:, j]))]
    return Table(
        grid.label,
        [as_text(header[j]) for j in used],
        [matrix[:, j] for j in used],
        np.array([number for number, _ in body]),
        used,
        decimal=decimal or decimal_mark(matrix.ravel()),
        point_is_decimal=grid.delimiter not in (";", "\t", "|", None),
        title=" ".join(as_text(cell) for _, cells in grid.rows[:position] for cell in cells),
        units={
            as_text(name): unit.strip("()[]")
            for name, unit in zip(header, units, strict=False)
            if _is_unit(unit)
        },
        separator=grid.delimiter,
    )


def _array(series: Any) -> Any:
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    cells = series.astype(object).where(series.notna(), None).tolist()
    tidied = functools.cache(tidy)  # a long column holds the same few labels
    return np.array(
        [(tidied(cell) or None) if isinstance(cell, str) else cell for cell in cells], dtype=object
    )


def _without_empty_rows(table: Table) -> Table:
    empty = np.ones(len(table), dtype=bool)
    for column in table.columns:
        empty &= np.isnan(column) if column.dtype == float else column == None  # noqa: E711
    return table.without_rows(empty.nonzero()[0].tolist())


def _frame_table(label: str, frame: Any) -> Table:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    _refuse_if_vast(label, *frame.shape)
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(allow_duplicates=True, names=names)
    columns = [_array(frame.iloc[:, j]) for j in range(frame.shape[1])]
    mark = decimal_mark(cell for column in columns if column.dtype != float for cell in column[:5000])
    headers = [tidy(as_text(header)) for header in frame.columns]
    rows, positions = np.arange(1, len(frame) + 1), list(range(len(headers)))
    return Table(label, headers, columns, rows, positions, mark, from_file=False)


def _refuse_if_vast(label: str, rows: float, columns: int) -> None:
    if rows * columns > MOST_CELLS or columns > MOST_COLUMNS:
        limit = f"{MOST_CELLS:,} cells and {MOST_COLUMNS:,} columns"
        raise InputError(
            Fault(label, f"has about {rows:,.0f} rows of {columns:,}, and the limit is {limit}.")
        )


def _parquet_table(path: Path) -> Table:
    import pyarrow
    import pyarrow.parquet

    check_file(path, MOST_FILE_BYTES)
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            _refuse_if_vast(str(path), file.metadata.num_rows, file.metadata.num_columns)
            frame = file.read().to_pandas(self_destruct=True, split_blocks=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(Fault(str(path), f"cannot be read as Parquet ({error}). Export it again.")) from None
    return _frame_table(str(path), frame)


def _large_csv_table(source: Source, expected: Collection[str]) -> Table:
    """The layout is worked out from the first rows, as for a small file. pandas then reads the rest."""
    import pandas as pd

    path = source.path
    check_file(path, MOST_FILE_BYTES)
    with path.open("rb") as file:
        sample = file.read(SMALL_FILE // 8)
    encoding = encoding_of(path, sample, whole=False)
    text = re.sub(r"\r\n?", "\n", sample.decode(encoding, errors="ignore")).rpartition("\n")[0]
    grid = text_grid(str(path), text, expected, source.separator)
    head = grid_table(grid, expected, source.decimal)
    if not len(head):
        raise InputError(Fault(str(path), "has no rows of data near its start. Is it a CSV file?"))
    _refuse_if_vast(str(path), 0.8 * len(head) * path.stat().st_size / len(sample), len(head.headers))
    first, unsettled = int(head.row_numbers[0]), head.decimal is None and not head.point_is_decimal
    while first - 1 in dict(grid.dashed):  # rows of dashes are kept, as they are further down
        first -= 1
    try:
        chunks = pd.read_csv(
            path,
            sep=grid.delimiter,
            encoding=encoding,
            decimal=head.decimal or ("\x1e" if unsettled else "."),
            header=None,
            names=range(
                max(head.column_numbers[-1] + 1, text.split("\n")[-1].count(grid.delimiter or ",") + 1)
            ),
            skiprows=first - 1,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            chunksize=100_000,
        )
        with chunks:
            pieces = [[_array(chunk[j]) for j in head.column_numbers] for chunk in chunks]
    except (pd.errors.ParserError, UnicodeDecodeError) as error:
        raise InputError(Fault(str(path), f"cannot be read as CSV: {str(error).strip()}")) from None
    columns = [np.concatenate([piece.pop(0) for piece in pieces]) for _ in head.headers]
    return _without_empty_rows(replace(head, columns=columns, row_numbers=first + np.arange(len(columns[0]))))


def _without_totals(table: Table, totals: re.Pattern[str]) -> Table:
    rows: set[int] = set()
    for cells in (column.tolist() for column in table.columns[:2] if column.dtype != float):
        texts = {cell for cell in cells if isinstance(cell, str)}
        if labels := {text for text in texts if not text[-1].isdigit() and totals.fullmatch(key_of(text))}:
            rows |= {row for row, cell in enumerate(cells) if isinstance(cell, str) and cell in labels}
    for row in sorted(rows)[:5]:
        table.note_total(row)
    return table.without_rows(sorted(rows))


def is_sum_label(text: str) -> bool:
    """Whether a cell that names a part, such as a region, names them all."""
    return bool(SUM.fullmatch(key := key_of(text)) or _ALL.fullmatch(key) or key.endswith("_total"))


def last_row_is_sum(columns: Sequence[Any]) -> bool:
    """Whether, in every column that it fills, the last row adds up three or more rows above it."""
    filled = [column for column in columns if len(column) > 3 and np.isfinite(column[-1])]
    # A long column is unlikely to end near its own sum by chance, so there a rounded total counts too.
    sums = [
        np.isclose(np.nansum(column[:-1]), column[-1], rtol=5e-3 if len(column) > 20 else 1e-5, atol=0)
        for column in filled
    ]
    return bool(filled) and all(sums) and any(np.count_nonzero(column[:-1]) > 1 for column in filled)
