"""A long table of numbers, such as scenarios."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..formulations.schema import Fault, Frame, InputError
from .cells import is_blank, looks_numeric
from .rows import COUNTERS, REMARKS, header_key, unlabelled_total
from .tables import (
    TOTAL,
    Source,
    last_row_is_sum,
    read_table,
)
from .text import note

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
        if re.sub(r"_(id|no|number)$", "", key) in _SCENARIO_LABELS | COUNTERS | REMARKS:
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
            raise InputError(unlabelled_total(table))
        note(f"{table.label}: row {table.row_numbers[-1]} is a total, and was left out.")
        columns = {name: column[:-1] for name, column in columns.items()}
    return Frame(columns)
