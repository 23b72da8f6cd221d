"""A table as named rows, or as a list."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...formulations.schema import Record, types_in
from ..errors import Fault, InputError, suggest
from ..files.cell_values import looks_numeric
from ..files.tables import Table, as_text, last_row_is_sum, read_table
from .headers import REMARKS, header_key

_NAMES = {
    "",
    "line",
    "lines",
    "line_name",
    "line_of_business",
    "lob",
    "class",
    "asset",
    "assets",
    "asset_class",
}
COUNTERS = {"", "unnamed_0", "index", "id", "row", "no", "period", "year"}
_MOST_ROWS = 100_000
_MOST_NAMED_ROWS = 600
"""More than any model takes, so a longer table need not be searched for totals."""
_YES_NO = {
    "true": True,
    "yes": True,
    "y": True,
    "1": True,
    "false": False,
    "no": False,
    "n": False,
    "0": False,
}


def typed(cell: Any, kinds: Sequence[Any], table: Table) -> Any:
    """A cell as the first of the input's types that it can be.

    What fits none is left for the input checks.
    """
    if float in kinds or int in kinds:
        if isinstance(cell, str) and not looks_numeric(cell) and (list in kinds or str in kinds):
            return cell
        number = table.number(cell)
        return int(number) if float not in kinds and number.is_integer() else number
    return _YES_NO.get(as_text(cell).lower(), cell) if bool in kinds else as_text(cell)


def read_rows(
    value: Any, role: str, row_type: type[Record], folder: Path
) -> tuple[list[dict[str, Any]], str]:
    """The rows of a table, and its label. A blank cell leaves its key out."""
    fields = row_type.model_fields
    table = read_table(value, role, fields.keys(), folder)
    if len(table) > _MOST_ROWS:
        raise InputError(Fault(table.label, f"has {len(table):,} rows, and the limit is {_MOST_ROWS:,}."))
    keys = [header_key(header) for header in table.headers]
    if "name" in fields and "name" not in keys:
        column = max((j for j, key in enumerate(keys) if key in _NAMES), key=lambda j: keys[j], default=None)
        keys = ["name" if j == column else key for j, key in enumerate(keys)]
    squeezed = {name.replace("_", ""): name for name in fields}
    keys = [squeezed.get(key.replace("_", ""), key) for key in keys]

    faults: list[Fault] = []
    columns: dict[str, list[Any]] = {}
    for j, key in enumerate(keys):
        if key in columns:
            faults.append(Fault(table.label, f"has two columns for {key}. Remove one."))
        elif key in fields and float in types_in(fields[key].annotation):
            columns[key] = table.numbers(j, faults).tolist()
        elif key in fields:
            kinds = types_in(fields[key].annotation)
            columns[key] = [
                None if as_text(cell) == "" else typed(cell, kinds, table) for cell in table.columns[j]
            ]
        elif key not in REMARKS | COUNTERS:
            faults.append(Fault(table.label, f"unknown column {table.headers[j]!r}. {suggest(key, fields)}"))
        elif key in ("period", "year") and (np.diff(table.numbers(j, faults, required=True)) <= 0).any():
            faults.append(Fault(table.label, f"the rows are not in order of {key}. Sort them."))
    rows = [
        {
            key: column[i]
            for key, column in columns.items()
            if column[i] is not None and column[i] == column[i]
        }
        for i in range(len(table))
    ]
    numeric = [
        np.array(column) for key, column in columns.items() if float in types_in(fields[key].annotation)
    ]
    if "name" not in fields and last_row_is_sum(numeric):
        faults.append(unlabelled_total(table))
    totals = _total_rows(rows, numeric) if "name" in keys and len(rows) <= _MOST_NAMED_ROWS else []
    for i in totals:
        table.note_total(i)
    rows, table = [row for i, row in enumerate(rows) if i not in totals], table.without_rows(totals)
    for key in (key for key, field in fields.items() if field.is_required()):
        if key not in keys:
            faults.append(Fault(table.label, f"has no column {key}. Add it: {fields[key].description}"))
        else:
            empty = (i for i, row in enumerate(rows) if key not in row)
            faults += [Fault(table.place(i, keys.index(key)), "is empty. Fill it in.") for i in empty]
    if faults:
        raise InputError(*faults)
    return rows, table.label


def _total_rows(rows: list[dict[str, Any]], numeric: list[Any]) -> list[int]:
    """Rows named as totals, or not named, that add up rows above. Total Disability, say, is a line."""
    totals: list[int] = []
    for i, row in enumerate(rows):
        if "total" in str(row.get("name", "total")).lower():
            upward = [j for j in reversed(range(i)) if j not in totals]
            for column in numeric:
                sums = np.cumsum(column[upward])[1:]
                if column[i] and np.isclose(sums if "name" in row else sums[-1:], column[i], atol=0).any():
                    totals.append(i)
                    break
    return totals


def unlabelled_total(table: Table) -> Fault:
    advice = "If it is a total, delete it or write Total in its first cell. If it is data, move it up."
    return Fault(f"{table.label}, row {table.row_numbers[-1]}", f"is the sum of the rows above. {advice}")


def read_list(value: Any, role: str, folder: Path) -> list[float]:
    """The column named for the input, or the only column."""
    table = read_table(value, role, [role], folder)
    keys = [header_key(header) for header in table.headers]
    if role not in keys and (len(keys) > 1 or looks_numeric(table.headers[0])):
        raise InputError(Fault(table.label, f"has no column headed {role}. Add that header."))
    faults: list[Fault] = []
    numbers = table.numbers(keys.index(role) if role in keys else 0, faults, required=True)
    if faults:
        raise InputError(*faults)
    return numbers.tolist()
