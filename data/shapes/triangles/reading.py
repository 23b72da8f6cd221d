"""A claims triangle, wide or long, as a cumulative array with NaN for the future.

A reading is used only when the file leaves no other sensible one. Otherwise the error names the option that
settles it. The steps are in the modules beside this: blocks, columns, rows, entries, measures, time,
valuation, basis and gaps.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import Fault, InputError
from ...files.tables import SUBTOTAL, Table, is_frame, read_table
from ...files.text import note
from ..headers import INCURRED, PAID, phrase_of, plain_key
from ..presets import SCHEDULE_P
from .basis import Basis, settle_basis, stated_basis
from .blocks import one_block
from .calendar_labels import PERIOD_NAMES
from .choices import Choices, some_of
from .columns import distinct
from .entries import Entries, read_entries
from .gaps import cumulative_claims, settle_zeros
from .measures import refuse_other_measures
from .time import Calendar, read_timeline
from .valuation import History, check_stated_date, lay_out, steps, valuation_date

MOST_PERIODS = 120

_SCHEDULE_P_INCURRED = re.compile(r"incur(red)?loss")
_KINDS = {"incurred": INCURRED, "paid": PAID}

_HEADERS = (
    "origin",
    "accidentyear",
    "accident_year",
    "developmentlag",
    "development",
    "dev",
    "age",
    "value",
    "grcode",
)


@dataclass(frozen=True)
class Triangle:
    label: str
    origins: list[str]
    cumulative: Any
    """By origin and age, with NaN for the future and for history that is not known."""
    was_incremental: bool
    basis_reason: str = ""
    column: str = ""
    book: str = ""
    kind: str = ""
    """Whether the claims are "paid" or "incurred", if the file says."""
    calendar: Calendar = Calendar("numbered", 12)
    today: float = 0
    """The valuation date. This and what follows are in months, as `calendar` counts them."""
    period: int = 12
    origin_months: int = 12
    starts: Any = field(default=None, repr=False)
    ages: Any = field(default=None, repr=False)

    @property
    def valuation_date(self) -> str:
        return self.calendar.date_name(self.today)

    @property
    def age_names(self) -> list[str]:
        return [self.calendar.age_name(age) for age in self.ages]

    @property
    def periods_ago(self) -> Any:
        """For each cell: 0 on the latest diagonal, and negative in the future."""
        return np.round((self.today - np.add.outer(self.starts, self.ages)) / self.period).astype(int)


def triangle_table(source: Any, value: str | None = None) -> Table:
    """The table of one or more triangles. `read_triangle` takes it, to read many books of one file."""
    if isinstance(source, Table):
        return source
    is_wide = is_frame(source) and source.ndim == 2 and all(str(name).isdigit() for name in source.columns)
    if is_wide and 0 not in source.index:  # an index of years with no name would pass for row numbers
        source = source.rename_axis(source.index.name or "origin")
    return read_table(
        source, "triangle", _HEADERS, Path(), SUBTOTAL, prepare=lambda grid: one_block(grid, value)
    )


def read_triangle(source: Any, choices: Choices) -> Triangle:
    entries = read_entries(triangle_table(source, choices.value), choices)
    table = entries.table
    as_at = None if choices.as_at is None else str(choices.as_at)
    timeline = read_timeline(entries, choices, as_at or entries.stated_date)
    history, calendar = lay_out(entries, timeline, choices.add_rows), timeline.calendar

    texts = _descriptions(entries)
    if not choices.value:
        cells = [cell for j in np.unique(entries.columns) for cell in table.columns[j][:200]]
        refuse_other_measures(table.label, texts, cells, history.unpadded)
    kinds = (
        name for text in texts.values() for name, marks in _KINDS.items() if marks.search(phrase_of(text))
    )
    kind = next(kinds, "")
    if kind == "incurred":
        note(f"{table.label}: the claims are incurred, so the reserve leaves out case reserves.")
    stated = stated_basis(choices.incremental, texts)
    is_schedule_p = SCHEDULE_P.fits(table.headers)
    if not stated and is_schedule_p and _SCHEDULE_P_INCURRED.match(plain_key(entries.name)):
        stated = Basis(False, "as in every Schedule P file")
    basis = settle_basis(table.label, history.unpadded, stated, kind == "incurred")

    given = calendar.read_date(as_at, "--as-at") if as_at else _schedule_p_date(table, history)
    today = valuation_date(history, basis.incremental, given)
    dates, period = steps(history, today, choices)
    if given is None:
        check_stated_date(history, today, int(dates[-1] - dates[-2]))
    history = history.on(dates)
    if not basis.incremental:
        history = settle_zeros(history, choices.gaps, choices.incremental is False or is_schedule_p)
    claims, last_age = cumulative_claims(history, basis.incremental, period, choices.gaps)
    if not (claims > 0).any() and (claims < 0).any():
        raise history.error("has only negative claims, as a ledger may show payments. Change their sign.")
    _note_origins(history, claims)
    starts, ages, cumulative = _by_age(history, claims, last_age, period)
    months = max(period, calendar.origin_months)
    origins = [calendar.origin_name(int(start), months) for start in starts]
    if today < starts[-1] + months:
        note(
            f"Origin {origins[-1]} has run for only {today - starts[-1]:g} of its {months} months. It is "
            "projected as a whole one, so its reserve includes claims that have not happened yet."
        )
    return Triangle(
        table.label,
        origins,
        cumulative,
        basis.incremental,
        basis.reason,
        entries.name,
        entries.book,
        kind,
        calendar,
        today,
        period,
        months,
        starts,
        ages,
    )


def _descriptions(entries: Entries) -> dict[str, str]:
    """Where the file may say what its figures are, the nearest first."""
    table = entries.table
    return {
        "its header": entries.name or table.headers[0],
        "a column of text": entries.remarks,
        "its title": table.title,
        "the name of its sheet": table.label.partition(", sheet ")[2],
    }


def _schedule_p_date(table: Table, history: History) -> float | None:
    """The CAS's files add nine later years to each statement, whose date is their last accident year."""
    keys = [plain_key(header) for header in table.headers]
    posted = [found[1] for each in keys if (found := re.match(r"postedreserves?(\d{4}|97)", each))]
    if posted:
        year = posted[0]
    elif (
        SCHEDULE_P.fits(table.headers)
        and "accidentyear" in keys
        and (history.filled.sum(axis=1) == history.filled.sum(axis=1).max()).all()
    ):
        year = max(distinct(table, keys.index("accidentyear")))
    else:
        return None
    date = history.calendar.read_date(year, "the year")
    if history.last_figure <= date:
        return date if history.last_figure == date else None
    note(
        f"{table.label} is a Schedule P file that runs past its statement. The triangle is as it stood at "
        f"{history.calendar.date_name(date)}: --as-at sets another date."
    )
    return date


def _note_origins(history: History, claims: Any) -> None:
    """Name the periods that have no figures, since they get no reserve."""
    months, today = history.calendar.origin_months, history.dates[-1]
    present = history.starts[~np.isnan(claims).all(axis=1)]
    first_age = history.ages[history.filled].min()
    absent = np.setdiff1d(np.arange(history.starts.min(), today - first_age + 1, months), present)
    names = [history.calendar.origin_name(int(start), months) for start in absent]
    if names:
        note(
            f"{history.label} has no figures for origin {some_of(names)}, up to its valuation date of "
            f"{history.calendar.date_name(today)}. That was taken to mean no claims."
        )


def _by_age(history: History, claims: Any, last_age: float, period: int) -> tuple[Any, Any, Any]:
    """The starts of the origins, the ages and the claims, with origins shorter than the period added up."""
    calendar, today, present = history.calendar, history.dates[-1], ~np.isnan(claims).all(axis=1)
    claims, first = claims[present], history.starts[present]
    months = max(period, calendar.origin_months)
    anchor = (
        first[0]
        if calendar.kind == "numbered"
        else (first[0] + calendar.shift) % calendar.origin_months - calendar.shift
    )
    groups = first - (first - anchor) % months
    if groups[0] != first[0]:
        note(
            f"Origin {calendar.origin_name(int(groups[0]), months)} lacks its first months, which may bend "
            "its ratios."
        )
    starts = np.unique(groups)
    oldest = min(today - starts[0], last_age + months - calendar.origin_months + period - 1)
    ages = np.arange((today - starts[0] - 1) % period + 1, oldest + 0.5, period)
    totals = [dict(zip(history.dates, claims[groups == start].sum(axis=0), strict=True)) for start in starts]
    cumulative = np.array(
        [
            [total.get(start + age, np.nan) for age in ages]
            for start, total in zip(starts, totals, strict=True)
        ]
    )
    # Drop ages before the file's first: they are empty, or hold only the zeros that the sums start from.
    kept = ages >= history.ages[history.filled | history.dashes & (history.ages > 0)].min()
    ages, cumulative = ages[kept], cumulative[:, kept]
    if not 3 <= min(cumulative.shape) <= max(cumulative.shape) <= MOST_PERIODS:
        size = f"has {len(starts)} origins and {len(ages)} ages as at {calendar.date_name(today)}."
        longer = [name for length, name in PERIOD_NAMES.items() if length > period]
        advice = (
            f" Take longer steps, with --period {longer[-1]}."
            if longer and min(cumulative.shape) >= 3
            else ""
        )
        raise history.error(f"{size} It needs 3 to {MOST_PERIODS} of each.{advice}")
    if np.isnan(
        cumulative[np.arange(len(starts)), np.searchsorted(ages, today - starts).clip(max=len(ages) - 1)]
    ).any():
        raise InputError(
            Fault(history.label, "lacks the latest figure of an origin. Add it, or leave out --period.")
        )
    return starts, ages, cumulative
