"""Each event's day and peril. Few models need them, so a gap in either gets a note and stops nothing."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from ....formulations.contract import Array
from ...files.cell_values import is_blank
from ...files.text import note
from .choices import codes_of
from .table_column import TableColumn

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES, 1)}
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
"""In a leap year, so that every date has a day of its own."""


def folded(name: str) -> str:
    """The same for Storm, STORM and Storm. with a full stop."""
    return unicodedata.normalize("NFKC", name).casefold().replace("’", "'").rstrip(". ")


def event_perils(
    column: TableColumn | None, event_of_row: Array, first_rows: Array
) -> tuple[Array, tuple[str, ...]]:
    """Each event's peril, as a position among the names. Those are in the order in which they appear."""
    if column is None:
        return None, ()
    cells, codes = codes_of(column.cells)
    position: dict[str, int] = {}
    of_row = np.array([position.setdefault(folded(cell), j) for j, cell in enumerate(cells)])[codes]
    perils = of_row[first_rows]
    for rows, problem in (
        (np.array([is_blank(cell) for cell in cells])[codes], "is empty"),
        (perils[event_of_row] != of_row, "differs from the peril in another row of its event"),
    ):
        if rows.any():
            place = column.table.place(int(rows.argmax()), column.position)
            note(f"{place} {problem}, so the events have no perils. Give each one, to tell them apart.")
            return None, ()
    used, first = np.unique(perils, return_index=True)
    order = np.argsort(first)
    return np.argsort(order)[np.searchsorted(used, perils)], tuple(cells[j] for j in used[order])


def event_days(dates: Mapping[str, TableColumn], year: TableColumn) -> Array:
    """Each row's, from a day's number, from a month and a day, or from a date."""
    if not dates:
        return None
    column = dates.get("day") or dates["date"]
    days = _from_numbers(dates, year) if "day" in dates else _from_dates(column, year)
    if days is None or np.isnan(days).any():
        note(
            f"{column.table.label}: column {column.header!r} does not give every event one clear day, so "
            "the events of a year have no order. Write days from 1 to 366, or dates such as 2024-03-31."
        )
        return None
    return days


def _from_numbers(parts: Mapping[str, TableColumn], year: TableColumn) -> Array:
    if (days := parts["day"].numbers) is None:
        return None
    if "month" in parts:
        cells, codes = codes_of(parts["month"].cells)
        months = np.array(
            [int(each) if each.isdecimal() else _MONTHS.get(each[:3].lower(), 0) for each in cells]
        )
        if not np.isin(months, range(1, 13)).all():
            return None
        days = days + _DAYS_BEFORE_MONTH[months[codes] - 1]
    # One of Oasis's periods may span several calendar years.
    if "year" in parts and (years := parts["year"].whole_numbers) is not None:
        days = days + 366 * (years - _least_in_year(years, year))
    for unit, in_a_day in (("hour", 24), ("minute", 24 * 60)):
        if unit in parts and parts[unit].numbers is not None:
            days = days + np.nan_to_num(parts[unit].numbers) / in_a_day
    return days


def _from_dates(date: TableColumn, year: TableColumn) -> Array:
    """Counted from 1 January. A year that runs from July to June has days above 366."""
    if date.dates is None or _may_swap_day_and_month(date):
        return None
    years = date.dates.astype("datetime64[Y]").astype(int)
    start = years if date is year else _least_in_year(years, year)
    return (date.dates - start.astype("datetime64[Y]").astype("datetime64[D]")).astype(float) + 1


def _may_swap_day_and_month(date: TableColumn) -> bool:
    pairs = [re.match(r"(\d\d?)\D(\d\d?)\D", cell) for cell in codes_of(date.cells)[0]]
    numbers = [(int(pair[1]), int(pair[2])) for pair in pairs if pair]
    return any(a != b for a, b in numbers) and max(map(max, numbers)) <= 12


def _least_in_year(values: Array, year: TableColumn) -> Array:
    least = np.full(year.codes.max() + 1, values.max())
    np.minimum.at(least, year.codes, values)
    return least[year.codes]
