"""Which columns of a table hold losses. A header and the cells below it must agree, or the user is asked."""

import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from ...formulations.contract import Array
from ...formulations.interface.wording import listed
from ..errors import Fault, InputError, suggest
from ..files.cell_values import is_blank, is_dash, looks_numeric
from ..files.sheets import key_of
from ..files.tables import TOTAL, Table, as_text, last_row_is_sum
from ..files.text import note
from .choices import Choices, codes_of
from .headers import (
    Role,
    names_a_calendar_year,
    names_a_loss,
    names_a_perspective,
    names_a_vendor,
    names_a_view,
    names_any_loss,
    names_parts,
    role_of,
    squeezed,
    subject_of,
)
from .lookalikes import (
    USUAL_POINTS,
    are_points_of_a_curve,
    is_one_date,
    is_tiny,
    looks_like_returns,
    move_in_step,
    subtotals,
)
from .named_rows import header_key
from .units import currency_in, refuse_mixed_currencies, scale_in

_FEW_ROWS = 4
"""Up to here, a column may count the rows, or add up to 1 or to the other columns, by chance."""
_FEW_ROWS_IN_CODE = 20
"""The same for a DataFrame or Parquet, where short tables are made-up examples."""
_NUMBERED = (Role.YEAR, Role.SCENARIO, Role.SAMPLE, Role.EVENT, Role.LINE, Role.ROW, Role.LABEL, Role.VIEW)
_WORD_OR_DATE = re.compile(r"[^\W\d]|\d{1,4}([-/. ])\w{1,9}\1\d{2,4}|\d{4}-?(\d\d|Q\d)$|\d\d?:\d\d")
_DATE = re.compile(r"\d{1,4}([-/. ])\w{1,9}\1\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}|(19|20)\d{6}$")
_RETURN_PERIOD = re.compile(r"(1|one)[ -]in[ -][\d,]+|1:\d+$|\d+[ -]?(years?|yrs?)$", re.IGNORECASE)


@dataclass
class Column:
    table: Table
    position: int
    name: str
    """Its header, or what the user renamed it."""
    role: Role = Role.LOSS
    chosen: bool = False
    """Whether the user has said what it is, so that it is not doubted."""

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

    @cached_property
    def words(self) -> list[str]:
        """Its first cells, if they are words or dates. A cell such as 12k or USD 5m is a mistyped number."""
        if self.cells.dtype == float:
            return []
        first = [as_text(cell) for cell in self.cells[:200] if not is_blank(cell)]
        plain = (_WORD_OR_DATE.match(text) or _RETURN_PERIOD.match(text) for text in first)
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
        if not all(map(_DATE.match, cells)):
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


class Survey:
    """A table's columns, each with its role. `known` holds names that the model's other inputs give."""

    def __init__(
        self, table: Table, name: str, choices: Choices, special: Collection[str], known: Collection[str]
    ) -> None:
        if table.from_file and all(map(looks_numeric, table.headers)):
            raise InputError(Fault(table.label, "has no header. Add a first row that names each column."))
        self.table, self.name, self.choices, self.special = table, name, choices, special
        self.known = {each.casefold() for each in known}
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
            self._read_dashes(line)

    def _read_dashes(self, line: Column) -> None:
        """The accounting format shows zero as a dash. Beside a plain 0, a dash is something else."""
        if line.cells.dtype == float or line.numbers is None or (line.numbers == 0).any():
            return
        if rows := [row for row in np.flatnonzero(np.isnan(line.numbers)) if is_dash(line.cells[row])]:
            line.numbers[rows] = 0.0
            note(f"{self.table.label}: a dash among the losses was read as zero.")

    def _may_be_a_line(self, event: Column) -> bool:
        """Numbers headed Event are identifiers beside a plain Loss, or with years and ahead of the lines."""
        if event.numbers is None or any(names_any_loss(line.name) for line in self.lines):
            return False
        leads = all(event.position < line.position for line in self.lines)
        return not (leads and self.having(Role.YEAR, Role.SCENARIO) and len(self.having(Role.EVENT)) == 1)

    def _column(self, position: int) -> Column:
        header, choices = self.table.headers[position], self.choices
        name = choices.rename.get(header, header)
        column = Column(self.table, position, name)
        for role, headers in ((Role.YEAR, choices.year), (Role.LINE, choices.line)):
            if header in headers:
                return replace(column, role=role, chosen=True)
        if special := next((each for each in self.special if squeezed(each) == squeezed(name)), None):
            return replace(column, name=special, chosen=True)
        if header in choices.loss + choices.keep or (name.casefold() in self.known and not choices.loss):
            return replace(column, chosen=True)
        column.role = self._role_by_cells(column, role_of(name))
        if choices.loss and column.role in (Role.LOSS, Role.UNCLEAR):
            column.role, column.chosen = Role.MEASURE, True
        return column

    def _role_by_cells(self, column: Column, role: Role) -> Role:
        if role in (Role.LOSS, Role.UNCLEAR, Role.LABEL, Role.SCENARIO, Role.ROW) and column.words:
            if all(map(_RETURN_PERIOD.match, column.words)):
                return Role.EXCEEDANCE
            names = self.known - {header.casefold() for header in self.table.headers}
            if all(word.casefold() in names for word in column.words):
                return Role.LINE
            if all(names_a_perspective(word) and not subject_of(word) for word in column.words):
                return Role.VIEW
            if all(map(names_a_vendor, column.words)):
                return Role.VIEW
            if role in (Role.LOSS, Role.UNCLEAR) and not names_a_loss(column.name):
                return (
                    Role.DATE
                    if all(word[0].isdigit() or _DATE.match(word) for word in column.words)
                    else Role.LABEL
                )
        if role is Role.LOSS or column.numbers is None:
            return role
        values, key = column.numbers[~np.isnan(column.numbers)], squeezed(column.name)
        has_fractions = bool((values != np.floor(values)).any())
        if key == "event" and (has_fractions or (values <= 0).sum() > 1):
            return Role.LOSS  # identifiers are whole, and do not share the number 0
        if role is Role.LABEL and names_parts(column.name) and column.varies and (values == 0).sum() > 1:
            return Role.UNCLEAR  # Contract or Model may name a line
        if role is Role.DATE and names_a_calendar_year(column.name) and has_fractions:
            return Role.UNCLEAR  # Accident year may head this year's claims
        # Premium may be an exposure, or a capital model's premium risk.
        if (role in _NUMBERED and has_fractions) or (key.startswith("premium") and column.varies):
            return Role.UNCLEAR
        return role

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    @property
    def lines(self) -> list[Column]:
        return [column for column in self.having(Role.LOSS) if column.name not in self.special]

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(Fault(self.table.label, problem))

    def option(self, option: str, *columns: Column) -> str:
        """The setting that adds these columns to those that an option names already."""
        headers = [*getattr(self.choices, option), *(column.header for column in columns)]
        return f'{self.name}.{option}="{",".join(headers)}"'

    def question(self, column: Column, doubt: str) -> Fault:
        keep, ignore = self.option("keep", column), self.option("ignore", column)
        advice = f"If it holds losses, set {keep}. To leave it out, set {ignore}."
        return Fault(self.table.label, f"column {column.header!r} {doubt} {advice}")

    def ends_in_total(self) -> bool:
        """Whether the last row has no label of its own, and adds up the rows above."""
        first = self.columns[0]
        if first.role is Role.LOSS or not (is_blank(first.cells[-1]) or "total" in key_of(first.cells[-1])):
            return False
        return last_row_is_sum([line.numbers for line in self.lines if line.numbers is not None])

    def _are_return_periods(self, years: Column) -> bool:
        """As under a header of just Years."""
        losses = [line.numbers for line in self.lines if line.numbers is not None]
        periods = None if years.chosen else years.whole_numbers
        if periods is None or len(periods) < 4 or periods.max() < 100 or not losses:
            return False
        return bool(np.isin(periods, (1, *USUAL_POINTS)).all()) and move_in_step(periods, sum(losses))

    def refuse_exceedance_table(self) -> None:
        periods = [column for column in self.having(Role.YEAR) if self._are_return_periods(column)]
        if marks := self.having(Role.EXCEEDANCE) + periods:
            self.refuse(
                f"is an exceedance table: column {marks[0].header!r} gives points on a curve, and those are "
                "not scenarios. Export the year or period loss table behind it, and give that as `events`. "
                f"If each row really is one simulated year or event, set {self.option('ignore', *marks)}."
            )

    def refuse_unknown_renames(self, lines: Collection[str] = ()) -> None:
        names = [*self.table.headers, *lines]
        for old in (old for old in self.choices.rename if old not in names):
            self.refuse(f"has no {old!r} for {self.name}.rename to rename. {suggest(old, names)}")

    def refuse_doubtful_lines(self) -> None:
        """Every column that may or may not be losses, at once."""
        faults = [
            self.question(column, "may hold losses or something else, going by its header and its cells.")
            for column in self.having(Role.UNCLEAR)
        ]
        for view in (column for column in self.having(Role.VIEW) if column.varies):
            kinds = codes_of(view.cells)[0]
            problem = (
                f"column {view.header!r} has rows of several kinds ({', '.join(kinds[:6])}), which may count "
                f'one loss twice. Pick one with {self.name}.where.{view.header}="{kinds[0]}", or set '
                f"{self.option('ignore', view)} to use them all."
            )
            faults.append(Fault(self.table.label, problem))
        if faults := faults + self._perspective_faults():
            raise InputError(*faults)
        self._refuse_mixed_units()
        if not self.having(Role.LOSS):
            found = "; ".join(f"{each.header!r} is {each.role.value}" for each in self.columns[:12])
            advice = f'Add one, or name one with {self.name}.loss="COLUMN".'
            self.refuse(f"has no column of losses, going by its headers: {found}. {advice}")

    def _refuse_mixed_units(self) -> None:
        free = [line for line in self.lines if not line.chosen]
        for unit_in in (currency_in, scale_in):
            if len(stated := {unit: line for line in free if (unit := unit_in(line.name))}) > 1:
                self.refuse(
                    f"has losses in {listed(list(stated))}, going by its headers, and they cannot be added. "
                    f"Convert them to one unit. If they are in one, set {self.option('keep', *free)}."
                )
        if self.lines:
            refuse_mixed_currencies(
                self.table,
                [line.position for line in self.lines],
                lambda header, value: f'{self.name}.where.{header}="{value}"',
                self.choices.ignore,
            )

    def _perspective_faults(self) -> list[Fault]:
        """Gross and net are two views of one loss, and not two lines."""
        subjects: dict[str, list[Column]] = {}
        for line in (line for line in self.lines if not line.chosen):
            subjects.setdefault(subject_of(line.name), []).append(line)
        for views in subjects.values():
            if len(views) > 1 and any(names_a_view(view.name) for view in views):
                problem = (
                    f"has {listed([repr(view.header) for view in views])}, which may be views of one loss. "
                    f"Name the columns to use, as in {self.option('loss', views[0])}."
                )
                return [Fault(self.table.label, problem)]
        return []

    def without_total(self, losses: dict[str, Array]) -> dict[str, Array]:
        """The lines' losses by name, less their total. A line that looks like something else is refused."""
        free = {line.name: line for line in self.lines if not line.chosen}
        totals = [n for n in free if TOTAL.fullmatch(key := header_key(n)) or "total" in key.split("_")]
        lines = {name: values for name, values in losses.items() if name not in totals}
        if not lines and len(totals) <= 1:
            return losses
        together, faults = sum(lines.values()), []
        for name in totals:
            if abs(together - losses[name]).max() > 1e-3 * abs(losses[name]).max():
                faults.append(self.question(free[name], "is not the sum of the lines."))
            else:
                note(f"{self.table.label}: column {name!r} is the total of the lines, and was left out.")
        if len(lines) > 1 and len(self.table) > (_FEW_ROWS if self.table.from_file else _FEW_ROWS_IN_CODE):
            doubts = {n: _doubt(free[n], lines[n], together, len(lines)) for n in lines if n in free}
            for name in subtotals(lines):
                if name in doubts:
                    doubts[name] = (
                        doubts[name] or "is the sum of the columns beside it, so it may be a subtotal."
                    )
            # Where other inputs name the columns, the model's own checks say which match nothing.
            for name in () if self.known else doubts:
                if looks_like_returns(lines[name], together):
                    doubts[name] = "stays near 1. If it holds gross returns, head it asset_return."
            if any(map(names_any_loss, lines)):
                for name in (n for n in doubts if not names_a_loss(n) and free[n].whole_numbers is not None):
                    doubts[name] = doubts[name] or "has only whole numbers, and another column is the loss."
            if self.table.from_file and not any(doubts.values()):  # a column of dates would dwarf every line
                tiny = "is tiny beside the other columns, so it may not be money, or not in their unit."
                unvouched = sum(lines[name] for name in doubts)
                doubts = {name: tiny for name in doubts if is_tiny(lines[name], unvouched)}
            faults += [self.question(free[name], doubt) for name, doubt in doubts.items() if doubt]
        if faults:
            raise InputError(*faults)
        return lines

    def note_left_out(self, used: Collection[Column] = ()) -> None:
        taken = {column.position for column in (*used, *self.having(Role.LOSS))}
        left: dict[str, list[str]] = {}
        for column in (column for column in self.columns if column.position not in taken):
            role = Role.DATE if column.role is Role.YEAR and used else column.role
            left.setdefault("not chosen" if column.chosen else role.value, []).append(repr(column.header))
        if left:
            groups = "; ".join(f"{', '.join(headers)} ({reason})" for reason, headers in left.items())
            advice = f"If one is a line, name it in {self.name}.keep."
            note(f"{self.table.label}: not read as losses: {groups}. {advice}")


def _doubt(column: Column, values: Array, together: Array, lines: int) -> str | None:
    """Why a column's numbers do not look like losses, if they do not."""
    least, most = values.min(), values.max()
    # The first rows settle most columns, and spare a pass over a long table.
    gaps = (abs(together[rows] - 2 * values[rows]).max() for rows in (slice(100), slice(None)))
    if lines > 2 and all(gap < 1e-4 * max(most, -least) for gap in gaps):
        return "is the sum of the others, so it may be their total."
    if least >= 0 and abs(values.sum() - 1) < 1e-6:
        return "adds up to 1. If it holds probabilities, head it probability or pricing_probability."
    if names_a_loss(column.name):
        return None
    if most - least == len(values) - 1 and column.whole_numbers is not None and not column.repeats:
        return "has each whole number in its range once, so it may number the rows."
    if 19000101 <= least < most <= 21001231 and (values % 100 <= 31).all() and (values % 10000 <= 1231).all():
        return "may hold dates."
    if 1900 <= least < most <= 2100 and column.whole_numbers is not None and (together % 1).any():
        return "may hold calendar years."
    if are_points_of_a_curve(values, together - values):
        return "may hold percentiles or return periods, and an exceedance table holds no scenarios."
    if least == most and is_one_date(least):
        return "has the same number in every row, which may be a date."
    if re.search(r"(?<!pa)(?<!cov)id$", column.name.lower()) and column.whole_numbers is not None:
        return "has only whole numbers, and a header that may name an identifier."
    return None
