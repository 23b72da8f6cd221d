"""When each figure of a triangle falls: the start of its origin, and the date of its valuation.

Both are counted in months from the start of year 0, so an age is one less the other.
"""

import math
import re
from calendar import monthrange
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ...errors import Fault, InputError
from ...files.text import note
from .ages import read_ages
from .calendar_labels import PERIODS, Label, are_periods, month_number, read_labels, unit_in
from .choices import Choices, option
from .entries import Axis, Entries

_PART_YEAR = re.compile(r"ytd|to date|part", re.IGNORECASE)
_DAYS = 32
"""A day within a month is stored as the day divided by this, a fraction that floats hold exactly."""


@dataclass(frozen=True)
class Calendar:
    """How a triangle counts time, and so how its dates are written and read."""

    kind: Literal["dated", "financial", "numbered"]
    """"financial" is for years whose last month is not known. They are counted as if it were December."""
    origin_months: int
    shift: int = 0
    """The months by which a financial year ends before December."""
    age_unit: int = 1
    age_offset: float = 0
    """An age in the file is the age in months, divided by `age_unit`, minus this."""

    def date_name(self, date: float) -> str:
        """As --as-at takes it."""
        if self.kind == "numbered":
            return f"period {date / self.origin_months - 1:g}"
        year, month = divmod(math.ceil(date) - 1, 12)
        if self.kind == "financial":
            return f"FY{year}" + ("" if month == 11 else f"M{month + 1:02}")
        day = round(date % 1 * _DAYS) or monthrange(year, month + 1)[1]
        return f"{year}-{month + 1:02}-{day:02}"

    def origin_name(self, start: int, months: int) -> str:
        if self.kind == "numbered":
            first, last = start // self.origin_months, (start + months) // self.origin_months - 1
            return str(first) if first == last else f"{first} to {last}"
        year, month = divmod(start + self.shift, 12)
        if month % months or (months == 1 and self.shift):
            return f"{start // 12}-{start % 12 + 1:02}"
        part = {12: "", 6: f"H{month // 6 + 1}", 3: f"Q{month // 3 + 1}", 1: f"-{month + 1:02}"}[months]
        return f"{'FY' if self.shift or self.kind == 'financial' else ''}{year}{part}"

    def age_name(self, months: float) -> str:
        return f"{months / self.age_unit - self.age_offset:g}"

    def read_date(self, text: str, flag: str) -> float:
        """A date, or the end of a period."""
        if self.kind == "numbered":
            if number := re.fullmatch(r"\D*?(-?\d{1,3}(\.\d+)?)", text):
                return round((float(number[1]) + 1) * self.origin_months)
            problem = "cannot be placed, since the origins are numbers. Give the last one, such as 8."
            raise InputError(Fault(option(flag, text), problem))
        if not (label := read_label(text)):
            problem = "is not a clear date. Write it as 2023-12-31, 2023Q4 or 2023."
            raise InputError(Fault(option(flag, text), problem))
        if self.kind == "financial" and label.months == 1 and not label.financial:
            problem = "cannot be placed among financial years. Give their last month, such as --year-end 6."
            raise InputError(Fault(option(flag, text), problem))
        return _end(label, self.shift, first_is_eve=True)


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    starts: Any
    dates: Any
    """For each entry. A date inside a month is a fraction."""


def read_label(text: str) -> Label | None:
    """Reads a label without others to compare: 2010-11 is a month, and 2010/11 a financial year."""
    month = re.fullmatch(r"(\d{4})-?(0[1-9]|1[0-2])", text)
    return read_labels([f"{month[1]}M{month[2]}" if month else text], short_years=True).popitem()[1]


def _start(label: Label, shift: int) -> int:
    return label.start - shift * (label.financial or label.months == 12)


def _end(label: Label, shift: int, first_is_eve: bool) -> float:
    """With `first_is_eve`, a valuation on 1 January counts as one on 31 December."""
    if label.day == 1 and first_is_eve:
        return label.start
    if label.day > 1 and not label.is_month_end:
        return label.start + label.day / _DAYS
    return _start(label, shift) + label.months


def common_step(points: Any) -> int:
    """The longest calendar period on which all the points fall."""
    gaps = np.diff(np.unique(points))
    return next((months for months in PERIODS.values() if not (gaps % months).any()), 1)


def _labels(entries: Entries, axis: Axis, what: str, short_years: bool = True) -> list[Label]:
    labels = read_labels(axis.texts, axis.header, short_years)
    if short := [
        text for text, label in labels.items() if label and label.months == 12 and _PART_YEAR.search(text)
    ]:
        problem = (
            "is only part of a year. Remove it, or give each valuation its date and each origin its year."
        )
        raise InputError(Fault(entries.place(axis.texts.index(short[0]), axis), problem))
    if wrong := [text for text in dict.fromkeys(axis.texts) if not labels[text]]:
        advice = "Write one, such as 2023, 2023Q4 or 2023-12-31 with the year first, or remove the row."
        places = (entries.place(axis.texts.index(text), axis) for text in wrong[:8])
        raise InputError(*(Fault(place, f"is not {what}. {advice}") for place in places))
    return [label for text in axis.texts if (label := labels[text])]


def _origin_numbers(entries: Entries) -> Any:
    """1, 2, 3 or N-2, N-1, N as numbers. None if the origins are calendar periods, such as 98, 99, 00."""
    axis = entries.origins
    found = {
        text: re.fullmatch(r"n ?([-+] ?\d{1,3})?|\D*(\d{1,3})", text.lower()) for text in set(axis.texts)
    }
    digits = [match[2] or "" for match in found.values() if match]
    if are_periods(axis.texts, axis.header) or 2 * len(digits) <= len(found):
        return None
    if all(len(each) == 2 for each in digits) and (
        are_periods(entries.developments.texts) or {"99", "00"} <= set(digits) or unit_in(axis.header) == 12
    ):
        return None
    for text in (text for text, match in found.items() if not match):
        place = entries.place(axis.texts.index(text), axis)
        raise InputError(Fault(place, "is not an origin year. Write one, or remove the row."))
    numbers = {text: int((m[1] or m[2] or "0").replace(" ", "")) for text, m in found.items() if m}
    return np.array([numbers[text] for text in axis.texts])


def _origin_starts(entries: Entries, labels: list[Label], shift: int, choices: Choices) -> tuple[Any, int]:
    """Origins written as months or dates are quarters or years if they lie that far apart."""
    starts, lengths = np.array([_start(label, shift) for label in labels]), {label.months for label in labels}
    if len(lengths) > 1:
        short = labels.index(min(labels, key=lambda label: label.months))
        advice = "Give every origin the same length, or remove this one."
        problem = f"is a shorter period than other origins. {advice}"
        raise InputError(Fault(entries.place(short, entries.origins), problem))
    months = min(lengths) if lengths != {1} else common_step(starts)
    if choices.origin_period and PERIODS[choices.origin_period] != months:
        if lengths != {1} or PERIODS[choices.origin_period] > months:
            advice = "Leave it out. To add origins up into longer ones, use --period."
            problem = f"does not fit the origins of {entries.table.label}. {advice}"
            raise InputError(Fault(f"--origin-period {choices.origin_period}", problem))
        months = PERIODS[choices.origin_period]
    if lengths == {1} and all(label.is_month_end or label.start % 3 == 2 for label in labels):
        starts = starts + 1 - months  # named by its end, as in Mar-24
    return starts, months


def _valuation_dates(entries: Entries, labels: list[Label], starts: Any, shift: int) -> Any:
    if _is_a_listing(labels) or all(label.day > 1 and not label.is_month_end for label in labels):
        return np.array([label.start + 1.0 for label in labels])
    months = np.array([label.start for label in labels])
    step = common_step(months)
    opening = all(label.months == 1 and label.day <= 1 for label in labels)
    # An origin has no claims on its first day, so that date must stand for the period that follows.
    if opening and ((months == starts) & (np.nan_to_num(entries.values) != 0)).any():
        return months + float(step)
    # A spreadsheet stores Dec-23 as the first of December.
    first_is_eve = all(label.start % 3 == 0 for label in labels if label.day == 1)
    return np.array([_end(label, shift, first_is_eve) for label in labels], dtype=float)


def _is_a_listing(labels: list[Label]) -> bool:
    """Whether the dates are those of single payments, which fall on any day."""
    days = {label for label in labels if label.day > 1 and not label.is_month_end}
    return len({label.day for label in days}) > 2 and 2 * len(days) > len(set(labels))


def _year_end(entries: Entries, origins: list[Label], valuations: list[Label] | None) -> int | None:
    """The last month of financial years, as the valuation dates show it."""
    if not valuations or valuations[0].months == 12 or valuations[0].financial:
        return None
    filled = np.nan_to_num(entries.values) != 0
    dates = np.array([_end(label, 0, first_is_eve=True) for label in valuations])[filled]
    starts = np.array([label.start for label in origins])[filled]
    gaps = Counter(np.diff(np.unique(dates)).tolist())
    step = max(gaps, key=lambda gap: (gaps[gap], gap), default=12)
    firsts = Counter((dates[starts == start].min() - step - start) % 12 for start in set(starts.tolist()))
    if not firsts or 2 * max(firsts.values()) <= firsts.total():
        advice = "Give their last month, such as --year-end 6."
        raise InputError(
            Fault(entries.table.label, f"has financial years that the dates do not place. {advice}")
        )
    return int(firsts.most_common(1)[0][0]) or 12


def read_timeline(entries: Entries, choices: Choices, dated_at: str | None) -> Timeline:
    """`dated_at` is the valuation date, if the user or the file states one."""
    numbers = _origin_numbers(entries)
    by_date = are_periods(entries.developments.texts, entries.developments.header)
    if numbers is not None and not by_date:
        ages = read_ages(entries, numbers, None, choices)
        calendar = Calendar("numbered", ages.origin_months, 0, ages.unit, ages.offset)
        starts = numbers * ages.origin_months
        return Timeline(calendar, starts, starts + ages.months)

    origins = _labels(entries, entries.origins, "an origin year", short_years=numbers is None)
    valuations = _labels(entries, entries.developments, "a valuation date") if by_date else None
    header = entries.origins.header.lower()
    financial = origins[0].financial or (
        origins[0].months == 12 and bool(re.search("fiscal|financial|^fy", header))
    )
    year_end = month_number(choices.year_end) if choices.year_end else None
    if financial and not year_end:
        year_end = _year_end(entries, origins, valuations)
    stated = read_label(dated_at) if dated_at else None
    guess = financial and not year_end and stated and stated.months == 1 and not stated.financial
    shift = 12 - (year_end or 12)
    starts, months = _origin_starts(entries, origins, shift, choices)
    calendar = Calendar("financial" if financial and not year_end else "dated", months, shift)
    if valuations:
        if _is_a_listing(valuations) and not max(valuations).is_month_end and choices.as_at is None:
            last = option("--as-at", calendar.date_name(max(valuations).start))
            problem = f"ends part of the way through a month. Give the valuation date, such as {last}."
            raise InputError(Fault(entries.table.label, problem))
        dates = _valuation_dates(entries, valuations, starts, shift)
    else:
        ages = read_ages(entries, (starts - starts.min()) // months, months, choices)
        calendar = replace(calendar, age_unit=ages.unit, age_offset=ages.offset)
        dates = starts + ages.months
    if guess and stated and not (dates % 12).any():
        # All figures are at year ends, so the valuation date gives the month in which the year ends.
        year_end = int(_end(stated, 0, first_is_eve=True)) % 12 or 12
        note(
            f"{entries.table.label}: its financial years were taken to end in month {year_end}, as "
            f"{dated_at} does."
        )
        return read_timeline(entries, replace(choices, year_end=year_end), dated_at)
    return Timeline(calendar, starts, dates)
