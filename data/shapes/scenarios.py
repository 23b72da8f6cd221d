"""A long table of numbers, such as scenarios."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...formulations.schema import Fault, Frame, InputError
from ..files.cell_values import is_blank, looks_numeric
from ..files.sheets import key_of
from ..files.tables import TOTAL, Source, Table, as_text, last_row_is_sum, read_table
from ..files.text import note
from .named_rows import COUNTERS, REMARKS, header_key, unlabelled_total

_LABEL_WORDS = COUNTERS | {
    *("name", "label", "scenario", "state", "trial", "sim", "simulation", "iteration", "path", "run"),
    *("event", "number", "num", "nr"),
}
_STATISTIC = re.compile(
    r"(^|_)(totals?|sum|mean|average|median|min(imum)?|max(imum)?|sd|std|stdev|deviation|variance|cv|count"
    r"|skew(ness)?|percentile|quantile|t?var)(_|$)"
)
_SPELLINGS = {"prob": "probability", "probabilities": "probability"}
_MOST_STATISTICS = 30
_FEW_ROWS = 4
"""Up to here, a column may add up to 1, or to the other columns, by chance."""


def read_frame(value: Any, role: str, special: Sequence[str], folder: Path) -> Frame:
    """Numeric columns by their headers. Those in `special` are matched in any letter case."""
    table = read_table(_as_table(value, role), role, special, folder)
    if all(map(looks_numeric, table.headers)) and table.from_file:
        raise InputError(Fault(table.label, "has no header. Add a first row that names each column."))
    keys = [header_key(header) for header in table.headers]
    labels = [
        j for j, key in enumerate(keys) if key in REMARKS | COUNTERS or set(key.split("_")) <= _LABEL_WORDS
    ]
    if 0 in labels:
        table = _without_statistics(table)
    faults: list[Fault] = []
    columns: dict[str, Any] = {}
    for j, (header, key) in enumerate(zip(table.headers, keys, strict=True)):
        spelling = _SPELLINGS.get(key, key)
        name = spelling if spelling in special and spelling not in columns else header
        if j not in labels:
            columns[name] = table.numbers(j, faults, required=True)
    if faults:
        raise InputError(*faults)
    lines = _lines_only(table, {name: column for name, column in columns.items() if name not in special})
    columns = {name: column for name, column in columns.items() if name in lines or name in special}
    if table.from_file and last_row_is_sum(list(lines.values())):
        last_label = table.columns[0][-1]
        if 0 not in labels or not (is_blank(last_label) or "total" in str(last_label).lower()):
            raise InputError(unlabelled_total(table))
        table.note_total(-1)
        columns = {name: column[:-1] for name, column in columns.items()}
    return Frame(columns)


def _as_table(value: Any, role: str) -> Any:
    if not (isinstance(value, list) or (isinstance(value, Mapping) and not Source.names_one(value))):
        return value
    import pandas as pd

    try:
        return pd.DataFrame(value)
    except (TypeError, ValueError) as error:
        problem = f"is not a table ({error}). Give rows, or columns of one length."
        raise InputError(Fault(role, problem)) from None


def _without_statistics(table: Table) -> Table:
    """Numbered scenarios may be followed by rows such as Std dev and Max."""
    first = max(len(table) - _MOST_STATISTICS, 0)
    labels = [as_text(cell) for cell in table.columns[0][first:]]
    numbered = [label[-1:].isdigit() and not _STATISTIC.search(key_of(label)) for label in labels]
    if sum(numbered) < 2:
        return table
    after = len(labels) - numbered[::-1].index(True)
    rows = [
        first + i
        for i in range(after, len(labels))
        if _STATISTIC.search(key_of(labels[i])) or "%" in labels[i]
    ]
    if rows:
        names = ", ".join(repr(labels[row - first]) for row in rows)
        note(f"{table.label}: the summary rows {names} were left out.")
    return table.without_rows(rows)


def _lines_only(table: Table, columns: dict[str, Any]) -> dict[str, Any]:
    """Without the total of the lines. A column that may be something other than a line is refused."""

    def refuse(header: str, problem: str) -> NoReturn:
        raise InputError(Fault(table.label, f"column {header!r} {problem}"))

    totals = [h for h in columns if TOTAL.fullmatch(key := header_key(h)) or "total" in key.split("_")]
    lines = {header: column for header, column in columns.items() if header not in totals}
    if not lines:
        return columns
    together = sum(lines.values())
    for header in totals:
        if abs(together - columns[header]).max() > 1e-3 * abs(columns[header]).max():
            refuse(header, "is not the sum of the lines. Rename or remove it.")
        note(f"{table.label}: column {header!r} is the total of the lines, and was left out.")
    for header, column in (
        lines.items() if table.from_file and len(table) > _FEW_ROWS and len(lines) > 1 else ()
    ):
        if len(lines) > 2 and abs(together - 2 * column).max() < 1e-4 * abs(column).max():
            refuse(header, "is the sum of the others. If it is their total, head it Total.")
        if column.min() >= 0 and abs(column.sum() - 1) < 1e-6:
            refuse(
                header, "adds up to 1. If it holds probabilities, head it probability or pricing_probability."
            )
        if column[0] in (0, 1) and (np.diff(column) == 1).all():
            note(f"{table.label}: column {header!r} was read as losses. If it numbers the rows, head it id.")
    return lines
