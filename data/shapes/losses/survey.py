"""A first role for each column of a table.

The first of these that speaks decides: the user's options, the names in the model's other inputs, a vendor's
preset, and the header together with the cells below it. Where header and cells disagree, the role is UNCLEAR.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ...errors import Fault, InputError
from ...files.cell_values import is_dash, looks_numeric
from ...files.money import split_unit
from ...files.tables import Table
from ...files.text import note
from ..headers import (
    Role,
    names_a_calendar_year,
    names_a_counter,
    names_a_loss,
    names_a_perspective,
    names_a_vendor,
    names_any_loss,
    names_parts,
    role_of,
    squeezed,
    subject_of,
)
from ..presets import PRESETS, preset_of
from .choices import Choices
from .table_column import DATE, RETURN_PERIOD, TableColumn

KNOWN = "a name in the other inputs"
_NUMBERED = (Role.YEAR, Role.SCENARIO, Role.SAMPLE, Role.EVENT, Role.LINE, Role.ROW, Role.LABEL, Role.VIEW)


class Survey:
    """`name` is the input's, `special` its columns with fixed names, and `known` the other inputs' rows."""

    def __init__(
        self, table: Table, name: str, choices: Choices, special: Collection[str], known: Collection[str]
    ) -> None:
        self.table, self.name, self.choices, self.special = table, name, choices, special
        if table.from_file and all(map(looks_numeric, table.headers)):
            self.refuse("has no header. Add a first row that names each column.")
        self.known = {each.casefold(): each for each in known}
        self.preset = PRESETS[choices.layout] if choices.layout else preset_of(table.headers)
        self.columns = [self._column(j) for j, each in enumerate(table.headers) if each not in choices.ignore]
        if not self.columns:
            self.refuse(f"has no column left. Take some out of {name}.ignore.")
        names = [column.name.casefold() for column in self.columns if column.name]
        if twice := [name for name in names if names.count(name) > 1]:
            self.refuse(f"has two columns for {twice[0]!r}. Rename or remove one.")
        for column in self.having(Role.EVENT):
            if squeezed(column.name) == "event" and self._may_be_a_line(column):
                column.role = Role.UNCLEAR
        for line in self.lines:
            _read_dashes_as_zero(line)

    def of(self, table: Table) -> "Survey":
        """With the same options, of the table as it is after some rows have gone or changed."""
        if table is self.table:
            return self
        return Survey(table, self.name, self.choices, self.special, self.known.values())

    def without_rows(self, rows: Sequence[int]) -> "Survey":
        return self.of(self.table.without_rows(rows))

    def having(self, *roles: Role) -> list[TableColumn]:
        return [column for column in self.columns if column.role in roles]

    @property
    def lines(self) -> list[TableColumn]:
        return [column for column in self.having(Role.LOSS) if column.name not in self.special]

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(Fault(self.table.label, problem))

    def option(self, option: str, *columns: TableColumn) -> str:
        """The setting that gives these columns to an option, beside any that it may keep."""
        before = getattr(self.choices, option) if option in ("keep", "ignore") else []
        return f'{self.name}.{option}="{",".join([*before, *(column.header for column in columns)])}"'

    def question(self, column: TableColumn, doubt: str) -> Fault:
        keep, ignore = self.option("keep", column), self.option("ignore", column)
        advice = f"If it is a line of its own, set {keep}. If it has no part in the losses, set {ignore}."
        return Fault(self.table.label, f"column {column.header!r} {doubt} {advice}")

    def _known_name(self, header: str) -> str | None:
        """The name in the model's other inputs that a header gives, as MOTOR ($m) gives Motor."""
        if header.casefold() in self.known:
            return header
        return self.known.get(split_unit(header)[0].casefold())

    def _column(self, position: int) -> TableColumn:
        header, choices = self.table.headers[position], self.choices
        name = choices.rename.get(header, header)
        column = TableColumn(self.table, position, name)
        stated = {Role.YEAR: choices.year, Role.LINE: choices.line, Role.SAMPLE: choices.sample}
        if role := next((role for role, headers in stated.items() if header in headers), None):
            return replace(column, role=role, chosen=True, evidence="an option")
        if special := next((each for each in self.special if squeezed(each) == squeezed(name)), None):
            return replace(column, name=special, chosen=True)
        known = self._known_name(name)
        if header in choices.loss + choices.keep:
            return replace(column, name=known or name, chosen=True, evidence="an option")
        if known and not choices.loss:
            return replace(column, name=known, chosen=True, evidence=KNOWN)
        if role := self.preset.role_of(name):
            return replace(column, role=role, evidence="the layout")
        column.role = self._role_of_words(column) or _role_of_numbers(column)
        if column.role is not role_of(name):
            column.evidence = "its cells"
        if choices.loss and column.role in (Role.LOSS, Role.UNCLEAR):
            column.role, column.chosen, column.evidence = Role.MEASURE, True, "an option"
        return column

    def _role_of_words(self, column: TableColumn) -> Role | None:
        role = role_of(column.name)
        if role not in (Role.LOSS, Role.UNCLEAR, Role.LABEL, Role.SCENARIO, Role.ROW) or not column.words:
            return None
        words = column.words
        if all(map(RETURN_PERIOD.match, words)):
            return Role.EXCEEDANCE
        if all(word.casefold() in self.known for word in words):
            is_wide = any(map(self._known_name, self.table.headers))
            return Role.LABEL if is_wide else Role.LINE
        if all(names_a_perspective(word) and not subject_of(word) for word in words):
            return Role.VIEW
        if all(map(names_a_vendor, words)):
            return Role.VIEW
        if role in (Role.LOSS, Role.UNCLEAR) and not names_a_loss(column.name):
            return Role.DATE if all(word[0].isdigit() or DATE.match(word) for word in words) else Role.LABEL
        return None

    def _may_be_a_line(self, event: TableColumn) -> bool:
        """Numbers headed Event are identifiers beside a plain Loss, or with years and ahead of the lines."""
        if event.numbers is None or any(names_any_loss(line.name) for line in self.lines):
            return False
        leads = all(event.position < line.position for line in self.lines)
        return not (leads and self.having(Role.YEAR, Role.SCENARIO) and len(self.having(Role.EVENT)) == 1)


def _role_of_numbers(column: TableColumn) -> Role:
    """The header's role, unless the numbers below it do not fit."""
    role, key = role_of(column.name), squeezed(column.name)
    if role is Role.LOSS:
        is_counter = names_a_counter(column.name) and column.is_numbering and not column.repeats
        return Role.ROW if is_counter else role
    if column.numbers is None:
        return role
    values = column.numbers[~np.isnan(column.numbers)]
    has_fractions = bool((values != np.floor(values)).any())
    if key == "event" and (has_fractions or (values <= 0).sum() > 1):
        return Role.LOSS  # identifiers are whole, and do not share the number 0
    if role is Role.LABEL and names_parts(column.name) and column.varies and (values == 0).sum() > 1:
        return Role.UNCLEAR  # a line may be called Contract or Model
    if has_fractions and (role in _NUMBERED or (role is Role.DATE and names_a_calendar_year(column.name))):
        return Role.UNCLEAR  # Accident year, say, may head this year's claims
    if key.startswith("premium") and column.varies:
        return Role.UNCLEAR  # an exposure, or a capital model's premium risk
    return role


def _read_dashes_as_zero(line: TableColumn) -> None:
    """The accounting format shows zero as a dash. Beside a plain 0, a dash means something else."""
    if line.cells.dtype == float or line.numbers is None or (line.numbers == 0).any():
        return
    if rows := [row for row in np.flatnonzero(np.isnan(line.numbers)) if is_dash(line.cells[row])]:
        line.numbers[rows] = 0.0
        note(f"{line.table.label}: a dash among the losses was read as zero.")
