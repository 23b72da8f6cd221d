"""A whole calibration as one workbook: a sheet `inputs` of single values, and a sheet for each table."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...formulations.schema import Record, about, field_at, tables_of, types_in
from ..errors import Fault, InputError
from ..files.cell_values import CellError, is_blank, looks_numeric
from ..files.sheets import Grid, Workbook, key_of
from ..files.tables import Table, as_text, read_table
from ..files.text import note
from ..shapes.cells import CellReader
from ..shapes.named_rows import typed
from .line_triangles import TRIANGLE, options_of
from .overrides import kind_of
from .rows import needs_reading
from .values import parse_value

CAPTIONS = {"title": "The heading of reports", "money_unit": "What money is counted in, such as EUR million"}
"""Keys that any calibration may have. They label the results, and change none."""
_HEADERS = ("input", "value", "unit", "description", "source")


@dataclass(frozen=True)
class Cell:
    """A value whose type is not known until the model is."""

    table: Table
    row: int
    column: int

    @property
    def content(self) -> Any:
        return self.table.columns[self.column][self.row]


def read_workbook(path: Path) -> dict[str, Any]:
    book = Workbook(path)
    sheet = book.find("inputs")
    if sheet is None:
        advice = "`optcap new MODEL DIR --excel` writes a workbook to start from."
        raise InputError(Fault(str(path), f"has no sheet named `inputs`. {advice}"))
    table = read_table(book.grid(sheet), "inputs", _HEADERS)
    keys = [key_of(header) for header in table.headers]
    if not {"input", "value"} <= set(keys):
        raise InputError(Fault(table.label, "needs columns headed `input` and `value`."))
    values: dict[str, Any] = {"sources": {}}
    for row, text in enumerate(table.texts(keys.index("input"))):
        name, cell = text if "." in text else key_of(text), Cell(table, row, keys.index("value"))
        if name in values:
            raise InputError(
                Fault(table.place(row, keys.index("input")), f"{name} is given twice. Remove one.")
            )
        if "source" in keys and (source := as_text(table.columns[keys.index("source")][row])):
            values["sources"][name] = source
        if not is_blank(cell.content):
            plain = {"model": as_text, "base": as_text, "format": lambda content: content}
            values[name] = plain[name](cell.content) if name in plain else cell
    for grid, name in ((book.grid(name), key_of(name)) for name in book.sheets if name != sheet):
        if grid.rows and name in values:
            raise InputError(Fault(grid.label, f"{name} is on the sheet `inputs` too. Keep one of the two."))
        if grid.rows:
            values[name] = grid
    return values


def typed_settings(schema: type[Record], values: dict[str, Any]) -> dict[str, Any]:
    """Workbook cells as the types that the model wants. Sheets that it has no use for are left out."""
    settings, faults = {}, []
    for name, value in values.items():
        if isinstance(value, Grid) and kind_of(schema, name) == "single":
            if name not in _sheets_of_triangles(schema, values):
                note(f"{value.label} is not one of the model's tables, and was not read.")
        elif isinstance(value, Cell):
            try:
                settings[name] = cell_value(schema, name, value.content, value.table)
            except CellError as error:
                faults.append(Fault(value.table.place(value.row, value.column), f"{name}: {error}"))
        else:
            settings[name] = value
    if faults:
        raise InputError(*faults)
    return settings


def _sheets_of_triangles(schema: type[Record], values: dict[str, Any]) -> set[str]:
    """Whatever a cell names, in each table whose rows can have a triangle."""
    tables = [values.get(name) for name, row in tables_of(schema).items() if TRIANGLE in row.model_fields]
    cells = (cell for table in tables if isinstance(table, Grid) for _, row in table.rows for cell in row)
    return {key_of(options_of(cell).get("path")) for cell in cells}


def cell_value(schema: type[Record], key: str, cell: Any, table: Table) -> Any:
    """A cell as a value for the input with this key."""
    owner, name = field_at(schema, key)
    if name not in owner.model_fields or kind_of(owner, name) in ("rows", "frame"):
        is_option = "." in key and kind_of(owner, name) == "frame"
        return parse_value(cell) if is_option and isinstance(cell, str) else cell
    if isinstance(cell, str) and cell.startswith("["):
        return parse_value(cell)
    if isinstance(cell, str) and not looks_numeric(cell) and needs_reading(owner, name, cell):
        return cell  # such as 70m or 1@100%, which is read once the unit of money is known
    return typed(cell, types_in(owner.model_fields[name].annotation), table)


def _as_cell(row_type: type[Record], name: str, value: Any) -> Any:
    """A list as a user would type it, such as Home; Motor, if that reads back the same."""
    if not isinstance(value, list):
        return value
    text = "; ".join(
        ": ".join(map(as_text, item)) if isinstance(item, list) else as_text(item) for item in value
    )
    with suppress(CellError):
        if CellReader(row_type, name, point_is_decimal=False).read(text) == value:
            return text
    return value


def _sheet_of_rows(row_type: type[Record], rows: list[Record]) -> tuple[list[str], list[list[Any]]]:
    """The header and the cells. Each entry of an input has its own column, such as shares.Cat."""
    columns: dict[str, list[Any]] = {}
    for name in row_type.model_fields:
        values = [getattr(row, name) for row in rows]
        if entries := [entry for value in values if isinstance(value, dict) for entry in value]:
            columns |= {
                f"{name}.{entry}": [(value or {}).get(entry) for value in values] for entry in entries
            }
        else:
            columns[name] = [None if value == {} else _as_cell(row_type, name, value) for value in values]
    return list(columns), [list(cells) for cells in zip(*columns.values(), strict=True)]


def write_workbook(
    path: Path,
    model: str,
    inputs: Record,
    sources: dict[str, str],
    captions: dict[str, str] | None = None,
    triangles: dict[str, Table] | None = None,
) -> None:
    """A filled-in template that reads back as the same inputs. `triangles` are further sheets, by name."""
    import xlsxwriter

    schema = type(inputs)
    with xlsxwriter.Workbook(path, {"strings_to_formulas": False, "strings_to_urls": False}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        entry = book.add_format({"font_color": "#0000C0", "align": "right"})

        def add_sheet(name: str, header: list[Any], rows: list[list[Any]]) -> Any:
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, header, bold)
            for number, row in enumerate(rows, 1):
                for column, cell in enumerate(row):
                    cell = json.dumps(cell, ensure_ascii=False) if isinstance(cell, list) else cell
                    sheet.write(number, column, cell, None if isinstance(cell, str) else entry)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
            return sheet

        def described(owner: type[Record], name: str, key: str, value: Any = None) -> list[Any]:
            unit = about(owner, name, "unit") or ""
            return [key, value, unit, owner.model_fields[name].description or "", sources.get(key, "")]

        singles, guide, sheets = [["model", model, "text", "The model that these inputs are for", ""]], [], []
        singles += [[key, (captions or {}).get(key, ""), "text", text, ""] for key, text in CAPTIONS.items()]
        for name, value in inputs:
            kind = kind_of(schema, name)
            if not value and kind in ("rows", "matrix", "frame"):
                guide.append(described(schema, name, name))
            elif kind == "rows":
                row_type = tables_of(schema)[name]
                sheets.append((name, *_sheet_of_rows(row_type, value)))
                guide += [described(row_type, column, f"{name}.{column}") for column in row_type.model_fields]
            elif kind == "matrix":
                labels = [row.name for row in getattr(inputs, about(schema, name, "over"))]
                sheets.append(
                    (name, ["", *labels], [[label, *row] for label, row in zip(labels, value, strict=True)])
                )
                guide.append(described(schema, name, name))
            elif kind == "frame" or isinstance(value, list):
                data = value.stored if kind == "frame" else {name: value}
                sheets.append((name, list(data), [list(row) for row in zip(*data.values(), strict=True)]))
                guide.append(described(schema, name, name))
            else:
                singles.append(described(schema, name, name, value))
        for name, table in (triangles or {}).items():
            columns = (table.numbers(j, []).tolist() for j in range(len(table.headers)))
            rows = [
                [None if math.isnan(cell) else cell for cell in row] for row in zip(*columns, strict=True)
            ]
            sheets.append((name, table.headers, rows))
        guide = [
            [key, value, unit, f"On its own sheet: {text}", source]
            for key, value, unit, text, source in guide
        ]
        add_sheet("inputs", list(_HEADERS), singles + guide)
        for sheet in sheets:
            add_sheet(*sheet)
