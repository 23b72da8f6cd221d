"""Each event's day and peril. Few models need them, so a gap in either gets a note and stops nothing."""

import calendar
import re

import numpy as np

from ...formulations.contract import Array
from ..files.cell_values import is_blank
from ..files.text import note
from .choices import codes_of
from .headers import Role, squeezed
from .survey import Column, Survey

_OF_EVENT = "(event|occ|occurrence|loss|start|accident|sim|simulated)?"
_PERIL = re.compile(r"peril(name|code|id|set|setcode|type)?")
_DAY = re.compile(rf"doy|{_OF_EVENT}(julian)?day(ofyear|no|number)?")
_DATE = re.compile(rf"{_OF_EVENT}(date|datetime)|date(of)?(loss|event|occurrence|landfall)")
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
"""In a leap year, so that every date has a day of its own."""


def _headed(survey: Survey, pattern: re.Pattern[str] | str, *roles: Role) -> Column | None:
    found = [each for each in survey.having(*roles) if re.fullmatch(pattern, squeezed(each.name))]
    return min(found, key=lambda each: (len(each.name), each.name.casefold()), default=None)


def event_perils(survey: Survey, event_of_row: Array, first_rows: Array) -> tuple[Array, tuple[str, ...]]:
    """Each event's peril, as a position among the names. Those are in the order in which they appear."""
    column = _headed(survey, _PERIL, Role.LABEL, Role.LINE)
    if column is None:
        return None, ()
    cells, codes = codes_of(column.cells)
    position: dict[str, int] = {}
    of_row = np.array([position.setdefault(cell.casefold(), j) for j, cell in enumerate(cells)])[codes]
    perils = of_row[first_rows]
    for rows, problem in (
        (np.array([is_blank(cell) for cell in cells])[codes], "is empty"),
        (perils[event_of_row] != of_row, "differs from the peril in another row of its event"),
    ):
        if rows.any():
            place = survey.table.place(int(rows.argmax()), column.position)
            note(f"{place} {problem}, so the events have no perils. Give each one, to tell them apart.")
            return None, ()
    used, first = np.unique(perils, return_index=True)
    order = np.argsort(first)
    return np.argsort(order)[np.searchsorted(used, perils)], tuple(cells[j] for j in used[order])


def event_days(survey: Survey, year: Column, first_rows: Array) -> Array:
    """From a day's number, from a month and a day, or from a date."""
    day, date = _headed(survey, _DAY, Role.DATE), _headed(survey, _DATE, Role.DATE, Role.YEAR)
    if (column := day or date) is None:
        return None
    days = _from_numbers(survey, day, year) if day and day.dates is None else _from_dates(column, year)
    if days is None or np.isnan(days).any():
        note(
            f"{survey.table.label}: column {column.header!r} does not give every event one clear day, so "
            "the events of a year have no order. Write days from 1 to 366, or dates such as 2024-03-31."
        )
        return None
    return days[first_rows]


def _from_numbers(survey: Survey, day: Column, year: Column) -> Array:
    if (days := day.numbers) is None:
        return None
    month = _headed(survey, f"{_OF_EVENT}month", Role.DATE)
    if month and not (days > 31).any():
        cells, codes = codes_of(month.cells)
        numbers = np.array(
            [int(each) if each.isdecimal() else _MONTHS.get(each[:3].lower(), 0) for each in cells]
        )
        if not np.isin(numbers, range(1, 13)).all():
            return None
        days = days + _DAYS_BEFORE_MONTH[numbers[codes] - 1]
        # One of Oasis's periods may span several calendar years.
        dated = _headed(survey, "year", Role.YEAR)
        if dated and dated is not year and dated.whole_numbers is not None:
            days = days + 366 * (dated.whole_numbers - _least_in_year(dated.whole_numbers, year))
    for unit, in_a_day in (("hour", 24), ("minute", 24 * 60)):
        if (time := _headed(survey, _OF_EVENT + unit, Role.DATE)) and time.numbers is not None:
            days = days + np.nan_to_num(time.numbers) / in_a_day
    return days


def _from_dates(date: Column, year: Column) -> Array:
    """Counted from 1 January. A year that runs from July to June has days above 366."""
    if date.dates is None or _may_swap_day_and_month(date):
        return None
    years = date.dates.astype("datetime64[Y]").astype(int)
    start = years if date is year else _least_in_year(years, year)
    return (date.dates - start.astype("datetime64[Y]").astype("datetime64[D]")).astype(float) + 1


def _may_swap_day_and_month(date: Column) -> bool:
    pairs = [re.match(r"(\d\d?)\D(\d\d?)\D", cell) for cell in codes_of(date.cells)[0]]
    numbers = [(int(pair[1]), int(pair[2])) for pair in pairs if pair]
    return any(a != b for a, b in numbers) and max(map(max, numbers)) <= 12


def _least_in_year(values: Array, year: Column) -> Array:
    least = np.full(year.codes.max() + 1, values.max())
    np.minimum.at(least, year.codes, values)
    return least[year.codes]
