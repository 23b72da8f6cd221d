"""A table as the input it stands for: named rows, a list, a frame of scenarios or a matrix."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..formulations.schema import Fault, Frame, InputError, Record, suggest, types_in
from .cells import CellError, is_blank, looks_numeric, to_number
from .grid import Grid, cell_name, key_of
from .tables import (
    TOTAL,
    Source,
    Table,
    as_text,
    is_frame,
    last_row_is_sum,
    read_grid,
    read_table,
    settle_decimal,
)
from .text import note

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
_REMARKS = {"note", "notes", "comment", "comments", "source", "description"}
_COUNTERS = {"", "unnamed_0", "index", "id", "row", "no", "period", "year"}
_SCENARIO_LABELS = {
    "name",
    "label",
    "scenario",
    "state",
    "trial",
    "sim",
    "simulation",
    "iteration",
    "path",
    "run",
}
_MOST_ROWS = 100_000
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


def header_key(header: str) -> str:
    """Without a unit in brackets, unless the unit scales the numbers, as $000 does."""
    return key_of(re.sub(r"\s*[(\[]\s*([%$€£]|[A-Z]{3})\s*[)\]]$", "", header))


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
        elif key not in _REMARKS | _COUNTERS:
            faults.append(Fault(table.label, f"unknown column {table.headers[j]!r}. {suggest(key, fields)}"))
        elif key in ("period", "year") and (np.diff(table.numbers(j, [])) <= 0).any():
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
    last = str(rows[-1].get("name", "total")).lower()
    if "total" in last and "name" in fields and any(last_row_is_sum([column]) for column in numeric):
        note(f"{table.label}: row {table.row_numbers[-1]} is a total, and was left out.")
        rows.pop()
    elif "name" not in fields and last_row_is_sum(numeric):
        faults.append(_unlabelled_total(table))
    for key in (key for key, field in fields.items() if field.is_required()):
        if key not in keys:
            faults.append(Fault(table.label, f"has no column {key}. Add it: {fields[key].description}"))
        else:
            empty = (i for i, row in enumerate(rows) if key not in row)
            faults += [Fault(table.place(i, keys.index(key)), "is empty. Fill it in.") for i in empty]
    if faults:
        raise InputError(*faults)
    return rows, table.label


def _unlabelled_total(table: Table) -> Fault:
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


def read_frame(value: Any, role: str, special: Sequence[str], folder: Path) -> Frame:
    """Numeric columns by their headers. Those in `special` are matched in any letter case."""
    inline = isinstance(value, list) or (isinstance(value, Mapping) and not Source.names_one(value))
    if inline:
        import pandas as pd

        try:
            value = pd.DataFrame(value)
        except (TypeError, ValueError) as error:
            raise InputError(
                Fault(role, f"is not a table ({error}). Give rows, or columns of one length.")
            ) from None
    table = read_table(value, role, special, folder)
    if all(map(looks_numeric, table.headers)) and table.from_file:
        raise InputError(Fault(table.label, "has no header. Add a first row that names each column."))
    faults: list[Fault] = []
    columns: dict[str, Any] = {}
    totals: dict[str, Any] = {}
    unnamed_last = False
    for j, header in enumerate(table.headers):
        key = header_key(header)
        if re.sub(r"_(id|no|number)$", "", key) in _SCENARIO_LABELS | _COUNTERS | _REMARKS:
            unnamed_last = unnamed_last or (j == 0 and is_blank(table.columns[j][-1]))
        else:
            numbers = table.numbers(j, faults, required=True)
            (totals if TOTAL.fullmatch(key) else columns)[key if key in special else header] = numbers
    if faults:
        raise InputError(*faults)
    lines = [column for name, column in columns.items() if name not in special]
    for header, total in totals.items():
        if not lines:
            columns[header] = total
        elif abs(sum(lines) - total).max() <= 1e-3 * abs(total).max():
            note(f"{table.label}: column {header!r} is the total of the lines, and was left out.")
        else:
            raise InputError(
                Fault(table.label, f"column {header!r} is not the sum of the lines. Rename or remove it.")
            )
    if table.from_file and last_row_is_sum(lines):
        if not unnamed_last:
            raise InputError(_unlabelled_total(table))
        note(f"{table.label}: row {table.row_numbers[-1]} is a total, and was left out.")
        columns = {name: column[:-1] for name, column in columns.items()}
    return Frame(columns)


def read_matrix(value: Any, role: str, names: Sequence[str], folder: Path) -> list[list[float]]:
    """A correlation matrix in the order of `names`.

    Labels may be in any order, and one triangle is enough.
    """
    stated = None
    if isinstance(value, Mapping) and not Source.names_one(value):
        if not all(isinstance(row, Mapping) for row in value.values()):
            raise InputError(
                Fault(role, "must be a list of rows, a file, or entries such as Motor.CTP = 0.5.")
            )
        across = list(dict.fromkeys(name for row in value.values() for name in row))
        rows = [[None, *across]] + [[name, *map(row.get, across)] for name, row in value.items()]
        grid = Grid(role, list(enumerate(rows, 1)))
    elif is_frame(value):
        labelled = value.index.dtype.kind not in "iu"
        rows = [[None] * labelled + list(value.columns)] if value.columns.dtype.kind not in "iu" else []
        rows += [list(row) for row in value.itertuples(index=labelled)]
        grid = Grid(role, list(enumerate(rows, 1)))
    elif isinstance(value, Grid):
        grid = value
    else:
        source = Source.of(value, folder)
        grid, stated = read_grid(source, role), source.decimal
    return _Matrix(grid, names, stated).entries()


class _Matrix:
    def __init__(self, grid: Grid, names: Sequence[str], stated: str | None) -> None:
        self.grid, self.names, self.faults = grid, list(names), list[Fault]()
        self.position = {self._fold(name): i for i, name in enumerate(names)}
        # A correlation is never in the thousands, so 1.000 and 1,000 can only mean one.
        self.decimal = settle_decimal(grid, (cell for _, cells in grid.rows for cell in cells), stated)[0]

    @staticmethod
    def _fold(name: Any) -> str:
        return as_text(name).casefold().replace(" ", "")

    def _is_label(self, cell: Any) -> bool:
        return not is_blank(cell) and (isinstance(cell, str) and not looks_numeric(cell))

    def entries(self) -> list[list[float]]:
        rows, size = self.grid.rows, len(self.names)
        known = [sum(self._fold(cell) in self.position for cell in cells) for _, cells in rows[:40]]
        header: dict[int, Any] = {}
        if (
            known
            and max(known) >= min(size, 2)
            and not all(map(looks_numeric, rows[known.index(max(known))][1]))
        ):
            at = known.index(max(known))
            header = {j: cell for j, cell in enumerate(rows[at][1]) if cell is not None}
            rows = rows[at + 1 :]
        rows = [(number, cells) for number, cells in rows if any(map(looks_numeric, cells))]
        first = min((j for _, cells in rows for j, cell in enumerate(cells) if cell is not None), default=0)
        labelled = any(self._is_label(cells[first]) for _, cells in rows)
        if header and not labelled and self._fold(header.get(first)) not in self.position:
            labelled = all(cells[first] is not None for _, cells in rows)  # names that are numbers
        if labelled and self._fold(header.get(first)) in self.position and len(header) == len(rows):
            header = {j + 1: cell for j, cell in header.items()}  # R writes no corner cell
        header = {j: cell for j, cell in header.items() if j >= first + labelled}
        down = [cells[first] for _, cells in rows] if labelled else list(header.values()) or self.names
        across = header or dict(enumerate(down, first + labelled))
        if len(down) != len(rows) or any(len(cells) > max(across, default=-1) + 1 for _, cells in rows):
            problem = (
                f"is the wrong size. It needs {size} rows and {size} columns, for "
                f"{', '.join(self.names[:12])}."
            )
            raise InputError(Fault(self.grid.label, problem))
        self._check_labels(down, list(across.values()))

        matrix = np.full((size, size), np.nan)
        for label, (number, cells) in zip(down, rows, strict=True):
            for j in (j for j in across if j < len(cells)):
                i, k = self.position.get(self._fold(label)), self.position.get(self._fold(across[j]))
                if i is not None and k is not None:
                    matrix[i, k] = self._number(cells[j], cell_name(number, j))
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1.0, posinf=np.inf))
        if not self.faults:
            for i, k in np.argwhere(np.isnan(np.triu(matrix)))[:20]:
                problem = (
                    f"has no entry for {self.names[i]} with {self.names[k]}. Fill it in, with 0 if it is "
                    "zero."
                )
                self.faults.append(Fault(self.grid.label, problem))
        if self.faults:
            raise InputError(*self.faults)
        return matrix.tolist()

    def _number(self, cell: Any, place: str) -> float:
        try:
            return to_number(cell, self.decimal or ("," if "," in str(cell) else "."))
        except CellError as error:
            self.faults.append(Fault(f"{self.grid.label}, cell {place}", str(error)))
            return np.inf

    def _check_labels(self, down: list[Any], across: list[Any]) -> None:
        found = {self._fold(label): as_text(label) for label in down + across}
        extra = [label for folded, label in found.items() if folded not in self.position]
        for labels in (down, across):
            if len({self._fold(label) for label in labels}) < len(labels):
                self.faults.append(Fault(self.grid.label, "names the same row or column twice. Remove one."))
        missing = [name for name in self.names if self._fold(name) not in found]
        for name in missing:
            hint = f"It has {', '.join(extra[:6])}: spell the names alike." if extra else "Add it."
            self.faults.append(Fault(self.grid.label, f"has no row or column for {name!r}. {hint}"))
        if extra and not missing:
            note(f"{self.grid.label}: {', '.join(extra[:6])} is not in the book, and was left out.")
