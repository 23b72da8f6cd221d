"""One column of a table: its role, and its cells as numbers, words or dates."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....formulations.contract import Array
from ...errors import Fault, InputError
from ...files.cell_values import is_blank, looks_numeric
from ...files.tables import Table, as_text
from ..headers import Role, names_a_calendar_year
from .choices import codes_of

_WORD_OR_DATE = re.compile(r"[^\W\d]|\d{1,4}([-/. ])\w{1,9}\1\d{2,4}|\d{4}-?(\d\d|Q\d)$|\d\d?:\d\d")
DATE = re.compile(r"\d{1,4}([-/. ])\w{1,9}\1\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}|(19|20)\d{6}$")
RETURN_PERIOD = re.compile(r"(1|one)[ -]in[ -][\d,]+|1:\d+$|\d+[ -]?(years?|yrs?)$", re.IGNORECASE)


@dataclass
class TableColumn:
    table: Table
    position: int
    name: str
    """Its header, or what the user renamed it."""
    role: Role = Role.LOSS
    chosen: bool = False
    """Whether the user has said what it is, so that it is not doubted."""
    evidence: str = "its header"
    """What gave it its role."""

    @property
    def header(self) -> str:
        return self.table.headers[self.position]

    @property
    def cells(self) -> Array:
        return self.table.columns[self.position]

    @cached_property
    def numbers(self) -> Array:
        """None unless every cell is a number or blank."""
        faults: list[Fault] = []
        values = self.table.numbers(self.position, faults)
        return None if faults else values

    @cached_property
    def whole_numbers(self) -> Array:
        values = self.numbers
        return values if values is not None and (values == np.floor(values)).all() else None

    @cached_property
    def codes(self) -> Array:
        """For each row, which of the column's distinct cells it holds, from 0."""
        if self.numbers is not None:
            return np.unique(self.numbers, return_inverse=True)[1]
        return codes_of(self.cells)[1]

    @property
    def varies(self) -> bool:
        return bool(self.codes.max())

    @property
    def repeats(self) -> bool:
        return bool(self.codes.max() + 1 < len(self.codes))

    @property
    def counts_rows(self) -> bool:
        return self.whole_numbers is not None and bool((np.diff(self.whole_numbers) == 1).all())

    @property
    def is_numbering(self) -> bool:
        """Whether it holds 1, 2, 3 and so on, with none left out, in any order and however often."""
        numbers = self.whole_numbers
        return (
            numbers is not None and numbers.min() in (0, 1) and bool(np.ptp(numbers) == self.codes.max() > 0)
        )

    @cached_property
    def words(self) -> list[str]:
        """Its first cells, if they are words or dates. A cell such as 12k or USD 5m is a mistyped number."""
        if self.cells.dtype == float:
            return []
        first = [as_text(cell) for cell in self.cells[:200] if not is_blank(cell)]
        plain = (_WORD_OR_DATE.match(text) or RETURN_PERIOD.match(text) for text in first)
        amounts = (looks_numeric(text.rstrip("kKmMbn ")) for text in first)
        return first if all(plain) and not any(amounts) else []

    @cached_property
    def dates(self) -> Array:
        """As NumPy's days, if every cell is a date. Its day and its month may be the wrong way round."""
        if self.role not in (Role.DATE, Role.YEAR):
            return None
        cells, codes = codes_of(self.cells)
        if all(re.fullmatch(r"[1-7]\d{4}(\.\d+)?", cell) for cell in cells) and "date" in self.name.lower():
            return (np.datetime64("1899-12-30") + np.array(cells, dtype=float).astype(int))[codes]
        if not all(map(DATE.match, cells)):
            return None
        import pandas as pd

        firsts = {int(found[1]) for cell in cells if (found := re.match(r"(\d\d?)\D", cell))}
        day_first = firsts == {1} or max(firsts, default=0) > 12
        with warnings.catch_warnings(action="ignore"):
            days = pd.to_datetime(cells, format="mixed", dayfirst=day_first, errors="coerce", utc=True)
        return None if days.hasnans else days.tz_localize(None).to_numpy().astype("datetime64[D]")[codes]

    @property
    def calendar_years(self) -> Array:
        """Each row's, if the column holds dates, or years such as accident years."""
        if self.dates is not None:
            return self.dates.astype("datetime64[Y]").astype(float) + 1970
        return self.whole_numbers if names_a_calendar_year(self.name) else None

    def required(self, faults: list[Fault]) -> Array:
        """Its numbers. A cell that is blank or no number adds a fault."""
        if self.numbers is not None and np.isfinite(self.numbers).all():
            return self.numbers
        return self.table.numbers(self.position, faults, required=True)


def numbers_of(columns: Sequence[TableColumn]) -> dict[str, Array]:
    """By name. Raises InputError with every cell that is blank or no number."""
    faults: list[Fault] = []
    numbers = {column.name: column.required(faults) for column in columns}
    if faults:
        raise InputError(*faults)
    return numbers


def whole_numbers_of(column: TableColumn) -> Array:
    """The column's whole numbers, or the calendar years of its dates."""
    if column.dates is not None:
        return column.calendar_years
    numbers = numbers_of([column])[column.name]
    if rows := np.flatnonzero((numbers % 1 != 0) | (abs(numbers) > 1e15))[:20].tolist():
        places = (column.table.place(row, column.position) for row in rows)
        raise InputError(*(Fault(place, "must be a whole number.") for place in places))
    return numbers


def group_numbers(*keys: Array) -> Array:
    """For each row, a number from 0 that it shares with the rows that have the same code in every key."""
    groups = np.zeros(len(keys[0]), dtype=np.int64)
    for codes in keys:
        size = int(codes.max()) + 1
        if (int(groups.max()) + 1) * size > 2**62:
            groups = np.unique(groups, return_inverse=True)[1]
        groups = groups * size + codes
    return np.unique(groups, return_inverse=True)[1]


def count_groups(*keys: Array) -> int:
    """How many different combinations of codes the rows have."""
    return int(group_numbers(*keys).max()) + 1
