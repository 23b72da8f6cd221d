"""What a triangle's ages count: 12, 24, 36 are months, and 1, 2, 3 may be years, quarters or months."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ...errors import Fault, InputError
from ...files.text import note
from ..headers import phrase_of
from .calendar_labels import PERIOD_NAMES, PERIODS, unit_in
from .choices import Choices
from .entries import Entries

_IN_TITLE = re.compile(r"(development|age|lag)\W+(in )?(month|quarter|half|year)")


class Ages(NamedTuple):
    months: Any
    """For each entry, from the start of its origin to its valuation."""
    origin_months: int
    unit: int
    offset: float
    """One step if the file counts from 0."""


def _numbers(entries: Entries) -> Any:
    axis, ages = entries.developments, {}
    for text in dict.fromkeys(axis.texts):
        found = re.findall(r"(?:^-)?\d{1,4}(?:[.,]\d+)?(?!\d)", text)
        if not found or len(found) > 2:
            raise InputError(
                Fault(entries.place(axis.texts.index(text), axis), "is not an age. Write a number.")
            )
        is_range = len(found) == 2 and re.search(rf"{found[0]}\D{{0,2}}(-|to|–) ?{found[1]}", text)
        ages[text] = float(found[-1 if is_range else 0].replace(",", "."))
    return np.array([ages[text] for text in axis.texts])


def _stated_unit(entries: Entries) -> int | None:
    axis = entries.developments
    in_title = _IN_TITLE.search(entries.table.title.lower())
    units = {unit_in(phrase_of(text)) for text in set(axis.texts)} - {None}
    if len(units) > 1:
        problem = "has ages in more than one unit. Write them all in months, such as 6, 12, 18."
        raise InputError(Fault(entries.table.label, problem))
    return (
        next(iter(units), None)
        or unit_in(phrase_of(axis.header))
        or (PERIODS[in_title[3]] if in_title else None)
    )


def _stopping_short(positions: Any, ages: Any, known: Any, origin_months: int, unit: int) -> int:
    """How many origins end before the latest valuation, and before the last age, under one reading."""
    lasts = np.array([(each, ages[known & (positions == each)].max()) for each in set(positions[known])])
    if not len(lasts):
        return 0
    dates = lasts @ (origin_months, unit)
    return int(((dates < dates.max()) & (lasts[:, 1] < lasts[:, 1].max())).sum())


def read_ages(entries: Entries, positions: Any, origin_months: int | None, choices: Choices) -> Ages:
    """`positions` counts origins. `origin_months` is None if their labels do not give their length."""
    label, ages = entries.table.label, _numbers(entries)
    if origin_months is None and _count_calendar_periods(entries, positions, ages):
        ages = ages - positions + 1
    order = np.lexsort((ages, positions))
    gaps = np.diff(ages[order])[np.diff(positions[order]) == 0]
    counts = Counter(gaps[gaps > 0].round(6).tolist())
    gap = max(counts, key=lambda each: (counts[each], each), default=1.0)
    possible = [unit for unit in PERIODS.values() if round(gap * unit, 1) in (1, 2, 3, 4, 6, 12)]
    if not possible and not choices.age_unit:
        advice = "Write them in months or in whole periods, or say what they count with --age-unit."
        if not entries.is_long:
            advice = f"If its first row holds claims, add a row of ages above it. Otherwise: {advice.lower()}"
        raise InputError(Fault(label, f"has ages {gap:g} apart, which is no calendar period. {advice}"))

    # "Development year" often heads 12, 24, 36, so a header counts only where it is possible.
    stated = PERIODS.get(choices.age_unit or "") or next(
        (u for u in possible if u == _stated_unit(entries)), None
    )
    unit = stated or (1 if gap in (3, 6, 12) else 12 if gap < 1 else None)
    length = (
        origin_months
        or PERIODS.get(choices.origin_period or "")
        or unit_in(phrase_of(entries.origins.header))
    )
    lengths = [length] if length else [months for months in PERIODS.values() if months >= gap * (unit or 0)]
    readings = [(months, each) for months in lengths or [12] for each in ([unit] if unit else possible)]
    # First comes the usual reading, in which origins and ages step by the same period.
    readings.sort(key=lambda reading: (reading[0] != round(gap * reading[1]), -reading[0], -reading[1]))
    if not (length or unit):
        readings = [reading for reading in readings if reading[0] == 12]
    readings = readings[:1] + [(months, each) for months, each in readings[1:] if gap * each < months]
    months, chosen = _best_reading(entries, positions, ages, readings)
    if not (length or unit):
        note(
            f"{label} does not say how long its periods are, so each origin was taken as a year. "
            "If not, give --origin-period quarter, half or month."
        )

    offset = gap if ages.min() == 0 and not _starts_at_nothing(entries, positions, ages) else 0
    return Ages(((ages + offset) * chosen).round(1), months, chosen, offset)


def _best_reading(
    entries: Entries, positions: Any, ages: Any, readings: list[tuple[int, int]]
) -> tuple[int, int]:
    """The usual units, unless only other units give every origin the same valuation date."""
    if len(readings) == 1:
        return readings[0]
    filled = (~np.isnan(entries.values), np.nan_to_num(entries.values) != 0)
    short = [_stopping_short(positions, ages, filled[0], *reading) for reading in readings]
    if filled[0].all() and (filled[0] != filled[1]).any() and not any(short):
        short = [_stopping_short(positions, ages, filled[1], *reading) for reading in readings]  # padded
    if 2 * min(short) >= short[0]:
        return readings[0]
    months, unit = readings[int(np.argmin(short))]
    reading = f"origins of a {PERIOD_NAMES[months]}, with ages counted by the {PERIOD_NAMES[unit]}"
    if short.count(0) != 1:
        advice = (
            f"Say what they count, with --age-unit {PERIOD_NAMES[unit]} or {PERIOD_NAMES[readings[0][1]]}."
        )
        if unit == readings[0][1]:
            advice = f"Say how long an origin is, with --origin-period {PERIOD_NAMES[months]}."
        raise InputError(Fault(entries.table.label, f"has ages that could be read two ways. {advice}"))
    note(f"{entries.table.label} was read as {reading}, since only then do all origins end on one date.")
    return months, unit


def _count_calendar_periods(entries: Entries, numbers: Any, ages: Any) -> bool:
    """Whether the ages are periods numbered like the origins: origin 3 is paid in periods 3, 4 and so on."""
    claims = np.nan_to_num(entries.values) != 0
    since = (ages - numbers)[claims]
    return len(set(numbers[claims][since == 0])) > 2 and since.min() == 0


def _starts_at_nothing(entries: Entries, positions: Any, ages: Any) -> bool:
    """Whether age 0 is the day on which an origin opens, and not its first period."""
    claims = np.nan_to_num(entries.values) != 0
    return not claims[ages == 0].any() and bool(claims[positions == positions.max()].any())
