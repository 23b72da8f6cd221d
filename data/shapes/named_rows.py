"""A table as named rows, or as a list."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...formulations.schema import Record, Written, about
from ..errors import Fault, InputError
from ..files.cell_values import CellError, decimal_mark, is_blank, is_plain_number, looks_numeric
from ..files.sheets import key_of
from ..files.tables import TOTAL, Source, Table, as_text, last_row_is_sum, read_table
from ..files.text import note
from .cells import CellReader, kinds_of, yes_or_no
from .headers import header_key, plain_key
from .phrases import LAYER, read_inputs
from .row_headers import Names, Target, targets_of, upright, usual_headers
from .summary import ColumnUse, Summary

Values = dict[str, Any]
_MOST_ROWS = 100_000
_MOST_NAMED_ROWS = 600
"""More than any model takes, so a longer table need not be searched for totals."""
_NO_LABEL = re.compile(r"(?!)")


def typed(cell: Any, kinds: Sequence[Any], table: Table) -> Any:
    """A cell as the first of the input's types that it can be.

    What fits none is left for the input checks.
    """
    if float in kinds or int in kinds:
        if isinstance(cell, str) and not looks_numeric(cell) and (list in kinds or str in kinds):
            return cell
        number = table.number(cell)
        return int(number) if float not in kinds and number.is_integer() else number
    return yes_or_no(cell) if bool in kinds else as_text(cell)


def read_row(
    row_type: type[Record],
    cells: Iterable[tuple[CellReader, Written, str | None]],
    fault: Callable[[str, str], None],
    plain: Mapping[str, Any] | None = None,
) -> Values:
    """The inputs that some cells give, beside the `plain` values. None leaves an input out.

    Each cell comes with its reader, and with the entry that it gives, if any. `fault` is called with a
    header and a problem.
    """
    row = dict(plain or {})
    written = {key: Written(key, value) for key, value in row.items()}
    for reader, cell, entry in cells:
        try:
            if entry is not None:
                given = {reader.name: {entry: reader.number(cell.content)}} if as_text(cell.content) else {}
            else:
                given = read_inputs(reader, cell.content)
        except CellError as error:
            fault(cell.header, str(error))
            continue
        for key, value in given.items():
            if value is None and is_blank(cell.content):
                continue
            if (
                isinstance(value, dict)
                and isinstance(before := row.get(key), dict)
                and not before.keys() & value
            ):
                value = before | value
            elif key in row and row[key] != value:
                fault(
                    cell.header,
                    f"gives a {key} that differs from the one in {written[key].header!r}. Remove one.",
                )
            row[key], written[key] = value, cell
    if ask := row_type.SPELLINGS.questions:
        for key, problem in ask(without_blanks(row), written):
            fault(written[key].header, problem)
    return row


def without_blanks(row: Mapping[str, Any]) -> Values:
    return {key: value for key, value in row.items() if value is not None}


def read_named_rows(
    value: Any, role: str, row_type: type[Record], folder: Path, names: Names, money_unit: str = ""
) -> tuple[list[Values], Summary]:
    """A blank cell leaves its input out."""
    fields = row_type.model_fields
    table = read_table(value, role, usual_headers(row_type), folder, _NO_LABEL)
    if len(table) > _MOST_ROWS:
        raise InputError(Fault(table.label, f"has {len(table):,} rows, and the limit is {_MOST_ROWS:,}."))
    table = upright(table, row_type, names)
    targets = targets_of(table, row_type, names)
    used = [j for j, each in enumerate(targets) if each.key in (*fields, LAYER) and not each.problem]
    table = _without_labelled_totals(table, row_type, targets)
    if not (Source.names_one(value) and Source.of(value).decimal):
        table = replace(table, decimal=_decimal_mark(table, row_type, targets))
    faults = list(_header_faults(table, targets, used))
    readers = {
        j: CellReader(
            row_type, targets[j].key, money_unit, targets[j].unit, table.decimal, table.point_is_decimal
        )
        for j in used
    }
    columns = {j: table.columns[j].tolist() for j in used}
    plain = {j: numbers for j in used if (numbers := readers[j].plain_column(columns[j])) is not None}
    others = [j for j in used if j not in plain]
    unread: set[tuple[int, str]] = set()

    def row_at(i: int) -> Values:
        def fault(header: str, problem: str) -> None:
            faults.append(Fault(table.place(i, j := table.headers.index(header)), problem))
            unread.add((i, targets[j].key))

        row = {targets[j].key: numbers[i] for j, numbers in plain.items() if numbers[i] is not None}
        cells = [(readers[j], Written(table.headers[j], columns[j][i]), targets[j].entry) for j in others]
        return without_blanks(read_row(row_type, cells, fault, row)) if cells else row

    rows = [row_at(i) for i in range(len(table))]
    keys = [target.key for target in targets]
    if "name" in fields and "name" not in keys and LAYER in keys:
        keys[keys.index(LAYER)] = "name"  # each layer is known by its terms
        rows = [
            row | {"name": name} if name else row
            for row, name in zip(rows, table.texts(keys.index("name")), strict=True)
        ]
    totals = _total_rows(table, row_type, rows, faults)
    for key in (key for key, field in fields.items() if field.is_required()):
        if key not in keys:
            faults.append(Fault(table.label, f"has no column {key}. Add it: {fields[key].description}"))
            continue
        empty = (
            i for i, row in enumerate(rows) if key not in row and i not in totals and (i, key) not in unread
        )
        faults += [Fault(table.place(i, keys.index(key)), "is empty. Fill it in.") for i in empty]
    if faults:
        raise InputError(*faults)
    return [row for i, row in enumerate(rows) if i not in totals], _summary(
        table.without_rows(totals), role, row_type, targets, used
    )


def _header_faults(table: Table, targets: list[Target], used: list[int]) -> Iterable[Fault]:
    seen = set()
    for j, (key, entry, _, problem) in enumerate(targets):
        if problem:
            yield Fault(table.label, problem)
        elif j in used and (key, entry) in seen:
            yield Fault(table.label, f"has two columns for {key}{f'.{entry}' * bool(entry)}. Remove one.")
        elif j not in used and key in ("period", "year"):
            faults: list[Fault] = []
            if (np.diff(table.numbers(j, faults, required=True)) <= 0).any():
                faults.append(Fault(table.label, f"the rows are not in order of {key}. Sort them."))
            yield from faults
        seen.add((key, entry))


def _decimal_mark(table: Table, row_type: type[Record], targets: list[Target]) -> str | None:
    """A column of lists does not settle it, except in a file of semicolons: 0,1 may be two numbers."""
    may_be_lists = [list in kinds_of(row_type, each.key) and table.separator != ";" for each in targets]
    columns = (column for column, is_list in zip(table.columns, may_be_lists, strict=True) if not is_list)
    mark = decimal_mark(cell for column in columns for cell in column)
    return mark or ("." if table.decimal == "." else None)


def _has_terms(row_type: type[Record], keys: Iterable[str]) -> bool:
    """Whether any of these inputs is text other than a name. A total has only numbers."""
    return any(key != "name" and (key == LAYER or about(row_type, key, "unit") == "text") for key in keys)


def _without_labelled_totals(table: Table, row_type: type[Record], targets: list[Target]) -> Table:
    """Rows labelled Total or All in one of the first two columns. A treaty's lines may be All, too."""
    inputs = {j: each.key for j, each in enumerate(targets) if each.key in (*row_type.model_fields, LAYER)}
    named = [j for j, key in inputs.items() if key == "name"]
    totals = []
    for j in (j for j, column in enumerate(table.columns[:2]) if column.dtype != float):
        labels = ((i, cell) for i, cell in enumerate(table.columns[j]) if not is_plain_number(cell))
        for i in (i for i, label in labels if TOTAL.fullmatch(key_of(label))):
            filled = [k for k in inputs if as_text(table.columns[k][i])]
            has_name = any(k != j and k in filled for k in named)
            if not has_name and not _has_terms(row_type, (inputs[k] for k in filled if k != j)):
                totals.append(i)
                table.note_total(i)
    if len(set(totals)) == len(table):
        raise InputError(Fault(table.label, "has a header and no rows. Add the data below it."))
    return table.without_rows(totals)


def _total_rows(table: Table, row_type: type[Record], rows: list[Values], faults: list[Fault]) -> list[int]:
    """Rows named as totals, or not named, that add up rows above. Total Disability, say, is a line."""
    keys = [key for key in row_type.model_fields if any(isinstance(row.get(key), float) for row in rows)]
    numeric = [
        np.array([row[key] if isinstance(row.get(key), float) else np.nan for row in rows]) for key in keys
    ]
    if "name" not in row_type.model_fields:
        faults += [unlabelled_total(table)] * last_row_is_sum(numeric)
        return []
    totals: list[int] = []
    for i, row in enumerate(rows if len(rows) <= _MOST_NAMED_ROWS else ()):
        if "total" in str(row.get("name", "total")).lower() and not _has_terms(row_type, row):
            upward = [j for j in reversed(range(i)) if j not in totals]
            for column in numeric:
                sums = np.cumsum(column[upward])[1:]
                if column[i] and np.isclose(sums if "name" in row else sums[-1:], column[i], atol=0).any():
                    totals.append(i)
                    table.note_total(i)
                    break
    return totals


def _summary(
    table: Table, role: str, row_type: type[Record], targets: list[Target], used: list[int]
) -> Summary:
    """A note names each header that was read as an input with another name."""
    columns, renamed = [], []
    for j, (header, target) in enumerate(zip(table.headers, targets, strict=True)):
        use = " xs ".join(row_type.SPELLINGS.layer or ()) if target.key == LAYER else target.key
        use += f".{target.entry}" if target.entry else ""
        columns.append(ColumnUse(header, use if j in used else "a remark", "its header", j in used))
        if j in used and use != "name" and not plain_key(header).startswith(plain_key(use)):
            renamed.append(f"{header!r} as {use}")
    if renamed:
        note(f"{table.label}: read {', '.join(renamed)}.")
    return Summary.of(table, f"a row of `{role}`", columns)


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
