"""The options that settle how a table of scenarios or events is read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import Fault, InputError, suggest
from ...files.sheets import Grid, key_of
from ...files.tables import SUBTOTAL, Table, as_text, header_position, read_table
from ..presets import PRESETS

_FOR_FILES = ("path", "sheet", "decimal", "separator")


@dataclass(frozen=True)
class Choices:
    """Columns are named by the table's own headers."""

    loss: list[str] = field(default_factory=list)
    """The only columns that hold losses."""
    keep: list[str] = field(default_factory=list)
    """Columns that hold losses, whatever they look like."""
    ignore: list[str] = field(default_factory=list)
    rename: dict[str, str] = field(default_factory=dict)
    """Of columns, or of the lines that a column names."""
    where: dict[str, Any] = field(default_factory=dict)
    year: list[str] = field(default_factory=list)
    line: list[str] = field(default_factory=list)
    samples: int | None = None
    sample: list[str] = field(default_factory=list)
    layout: str | None = None
    """The name of a vendor's preset."""


def open_table(value: Any, role: str, expected: Collection[str], folder: Path) -> tuple[Table, Choices]:
    """The rows that `where` picks, and the options, checked against the headers."""
    options, allowed = {}, [each.name for each in fields(Choices)]
    if isinstance(value, Mapping) and "path" in value and not _is_column(value["path"]):
        options = {key: each for key, each in value.items() if key not in _FOR_FILES}
        source = {key: each for key, each in value.items() if key in _FOR_FILES}
        value = source if isinstance(source["path"], (str, PathLike)) else source["path"]
        if unknown := [key for key in options if key not in allowed]:
            choices = suggest(str(unknown[0]), [*_FOR_FILES, *allowed])
            raise InputError(Fault(role, f"a table has no option {unknown[0]!r}. {choices}"))
    table = read_table(
        _as_table(value, role),
        role,
        expected,
        folder,
        SUBTOTAL,
        prepare=lambda grid: _with_dashed_rows(grid, expected),
    )
    checked = {key: _checked(table, f"{role}.{key}", key, each) for key, each in options.items()}
    for header, wanted in checked.get("where", {}).items():
        table = _rows_where(table, header, wanted)
    return table, Choices(**checked)


def _with_dashed_rows(grid: Grid, expected: Collection[str]) -> Grid:
    """A year without loss is all dashes in the accounting format."""
    if not (grid.rows and grid.dashed):
        return grid
    header = header_position(grid, expected)
    below = [row for row in grid.dashed if row[0] > grid.rows[header][0]]
    return replace(grid, rows=sorted(grid.rows + below, key=lambda row: row[0]), header=header)


def _is_column(value: Any) -> bool:
    """An inline table may have a column that is headed `path`."""
    return isinstance(value, (list, np.ndarray)) and not any(isinstance(row, Mapping) for row in value[:1])


def _as_table(value: Any, role: str) -> Any:
    inline = isinstance(value, Mapping) and ("path" not in value or _is_column(value["path"]))
    if not (inline or isinstance(value, list)):
        return value
    import pandas as pd

    try:
        return pd.DataFrame(value)
    except (TypeError, ValueError) as error:
        problem = f"is not a table ({error}). Give rows, or columns of one length."
        raise InputError(Fault(role, problem)) from None


def find_header(table: Table, name: Any) -> str | None:
    text = as_text(name)
    alike = [header for header in table.headers if key_of(header) == key_of(text)]
    return text if text in table.headers else alike[0] if len(alike) == 1 else None


def _checked(table: Table, place: str, option: str, value: Any) -> Any:
    def refusal(problem: str) -> InputError:
        return InputError(Fault(f"{table.label}: {place}", problem))

    def header(name: Any) -> str:
        if (found := find_header(table, name)) is None:
            raise refusal(f"there is no column {as_text(name)!r}. {suggest(as_text(name), table.headers)}")
        return found

    if option == "samples":
        if isinstance(value, bool) or not isinstance(value, (int, float)) or value < 1 or value % 1:
            raise refusal(f"must be a whole number from 1, not {value!r}.")
        return int(value)
    if option == "layout":
        if (name := as_text(value).casefold()) not in PRESETS:
            raise refusal(f"there is no layout {value!r}. {suggest(name, PRESETS)}")
        return name
    if option in ("rename", "where"):
        if not isinstance(value, Mapping):
            raise refusal(f'must name a column and a value, as in {place}.COLUMN="value".')
        if option == "where":
            return {header(name): each for name, each in value.items()}
        return {find_header(table, old) or as_text(old): as_text(new) for old, new in value.items()}
    if not isinstance(value, (list, tuple)):
        value = [value] if find_header(table, value) is not None else as_text(value).split(",")
    if option in ("year", "line", "sample") and len(value) != 1:
        raise refusal("must name one column.")
    return [header(name) for name in value]


def _rows_where(table: Table, header: str, wanted: Any) -> Table:
    cells, of_row = codes_of(table.columns[table.headers.index(header)])
    names = [cell.casefold() for cell in cells]
    picked = [as_text(each).casefold() for each in (wanted if isinstance(wanted, list) else [wanted])]
    if absent := [name for name in picked if name not in names] or [""] * (not picked):
        problem = f"has no row where {header} is {absent[0]!r}. {suggest(absent[0], cells[:1000])}"
        raise InputError(Fault(table.label, problem))
    return table.without_rows(np.flatnonzero(~np.isin(names, picked)[of_row]).tolist())


def codes_of(column: Any) -> tuple[list[str], Any]:
    """A column's distinct cells, and for each row which of them it holds."""
    if column.dtype == float:
        distinct, codes = np.unique(column, return_inverse=True)
        return [as_text(cell) for cell in distinct.tolist()], codes
    cells = column.tolist()
    texts = cells if set(map(type, cells)) == {str} else list(map(as_text, cells))
    position = {text: number for number, text in enumerate(dict.fromkeys(texts))}
    return list(position), np.fromiter(map(position.__getitem__, texts), int, len(texts))
