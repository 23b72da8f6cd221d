"""Calendar periods as people write them: AY2001, 2019/20, 2001Q3, Oct-23, 200110, 31/12/2001, 37256."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

PERIODS = {"year": 12, "half": 6, "quarter": 3, "month": 1}
PERIOD_NAMES = {months: name for name, months in PERIODS.items()}
ADJECTIVES = {12: "yearly", 6: "half-yearly", 3: "quarterly", 1: "monthly"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH_NAME = re.compile(
    r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])"
)
AS_AT = re.compile(
    r"(?:as at|as of|valued at|valuation date)\W+"
    r"((?:\d\d?\w{0,2}[ -])?[a-z]{3,9}(?: \d\d?,?)?[ -]\d+|\d[\d/.-]+\d)",
    re.IGNORECASE,
)
_TIME = re.compile(r"([ t]|(?<=\d{4}):)\d\d?:\d\d.*")
_RANGE = re.compile(r" (?:-|–|to) |[-–](?=\d\d?/\d\d?/)")
_REMARK = re.compile(r"(?<=\d)([¹²³⁴⁵⁶⁷⁸⁹]| ?\(?unaudited\)?)$|^\d\d?\. (?=\d{4}$|prior)", re.IGNORECASE)
"""A footnote's mark, an auditor's caveat, and the number of a statement's row."""
_PART = {
    3: re.compile(r"(?<![a-z])(?:[a-z]?q|qtr|quarter|t)\W?0?([1-4])(?!\d)|(?<!\d)([1-4])q"),
    6: re.compile(r"(?<![a-z])(?:h|hy|half|s)\W?([12])(?!\d)|(?<!\d)([12])h"),
    1: re.compile(r"(?<![a-z])m(\d\d?)(?!\d)"),
}
_FINANCIAL = re.compile(r"(?<![a-z])(fye?|fiscal|financial)(?![a-z])")
_UNITS = {
    6: re.compile(r"half|semi"),
    3: re.compile(r"quarter|qtr|(?<![a-z])[ad]?q(?![a-z])"),
    1: re.compile(r"month|mth|(?<![a-z])m(os?)?(?![a-z])"),
    12: re.compile(r"year|yr|annual|(?<![a-z])(a|d|u|uw)?y(?![a-z])"),
}
_COUNTING = (
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
)
_EXCEL_EPOCH = date(1899, 12, 30)


class Label(NamedTuple):
    start: int
    """The first month, counted from January of year 0. A financial year stands in the year that it ends."""
    months: int
    day: int = 0
    """Of a date, which is otherwise taken as its month."""
    financial: bool = False

    @property
    def is_month_end(self) -> bool:
        return self.day >= 25  # books often close on the last Friday or working day


def unit_in(text: str) -> int | None:
    """The months in the period that a header names: 3 for "Development quarter"."""
    return next((months for months, words in _UNITS.items() if words.search(text.lower())), None)


def plain_label(text: str) -> str:
    """Without remarks, or the formatting of 2020.0 or 2,020, and with a report's ages in figures."""
    text = unicodedata.normalize("NFKC", _REMARK.sub("", text))
    if re.fullmatch(r"\d+\.0+|\d\.\d+[eE]\+0\d|(1[, ]9|2[, ]0)\d\d", text):
        return f"{float(re.sub('[, ]', '', text)):.10g}"
    if re.fullmatch(
        r"\W*(at )?(the )?end of (the )?((accident|underwriting|origin|loss|reporting) )?year", text.lower()
    ):
        return "0 years later"
    found = re.fullmatch(rf"\W*({'|'.join(_COUNTING)}) years? later", text.lower())
    return f"{_COUNTING.index(found[1]) + 1} years later" if found else text


def month_number(value: int | str) -> int | None:
    """From 6, "06" or "June"."""
    text = str(value).strip().lower()
    if found := MONTH_NAME.fullmatch(text):
        return _MONTHS.index(found[1]) + 1
    return int(text) if text.isdecimal() and 1 <= int(text) <= 12 else None


def _year(digits: str) -> int | None:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 60 else 1900)
    return int(digits) if len(digits) == 4 and 1800 < int(digits) < 2200 else None


def _split_year(numbers: list[str]) -> int | None:
    """The year in which 2019/20, 2019-2020 or 19/20 ends."""
    first = _year(numbers[0]) if len(numbers) == 2 else None
    return first + 1 if first and numbers[1] in (str(first + 1), str(first + 1)[2:]) else None


def _dated(year: int | None, month: int, day: int) -> Label | None:
    try:
        date(year or 0, month, day)
    except (ValueError, OverflowError):
        return None
    return Label(12 * (year or 0) + month - 1, 1, day)


def _numbers(text: str) -> list[str]:
    """The runs of digits, with 202312 and 20231231 taken apart."""
    numbers = re.findall(r"[0-9]+", text)
    if len(numbers) == 1 and len(numbers[0]) in (6, 8) and _year(numbers[0][:4]):
        return [part for part in (numbers[0][:4], numbers[0][4:6], numbers[0][6:]) if part]
    return numbers


class _Style(NamedTuple):
    """What a single label leaves unclear, as decided from its whole column."""

    short_years: bool
    split_years: bool
    part_months: int
    """In months, the period that the 2 in 2023-2 counts: a month, a quarter or a half."""
    quarter_digit: bool
    """Whether 20231 is a quarter, and not a day as Excel counts them."""
    day_first: bool


def _span(first: Label | None, last: Label | None) -> Label | None:
    """A span such as Jul 2022 - Jun 2023, as its first month. The gap between origins gives its length."""
    if not (first and last and first.months == last.months == 1 and first.day <= 1):
        return None
    # A policy runs from 1 July to 1 July.
    months = last.start - first.start + (last.day != 1 or last.start % 3 != first.start % 3)
    is_whole = months in (3, 6, 12) and (last.day <= 1 or last.is_month_end)
    return first._replace(day=1) if is_whole else None


def _label(text: str, style: _Style) -> Label | None:
    if len(ends := _RANGE.split(text)) == 2 and (span := _span(*(_label(end, style) for end in ends))):
        return span
    financial = bool(_FINANCIAL.search(text))
    for months, marker in _PART.items():
        if found := marker.search(text):
            numbers, part = (
                re.findall(r"[0-9]+", text.replace(found[0], " ")),
                int(found[found.lastindex or 1]),
            )
            year = _year(numbers[0]) if len(numbers) == 1 else _split_year(numbers)
            if not year or not 1 <= part <= 12 // months:
                return None
            return Label(12 * year + (part - 1) * months, months, 0, financial or len(numbers) == 2)
    numbers = _numbers(text)
    if named := MONTH_NAME.search(text):
        month = _MONTHS.index(named[1]) + 1
        *day, last = sorted(numbers, key=lambda digits: len(digits) == 4) or [""]
        label = _dated(_year(last), month, int(day[0]) if day else 1) if len(day) < 2 else None
        return label if day or not label else label._replace(day=0)
    if len(numbers) == 3:
        if len(numbers[0]) == 4:
            return _dated(_year(numbers[0]), int(numbers[1]), int(numbers[2]))
        first, second = int(numbers[0]), int(numbers[1])
        return _dated(_year(numbers[2]), *((second, first) if style.day_first else (first, second)))
    if len(numbers) == 2:
        if style.split_years:
            return Label(12 * (_split_year(numbers) or 0), 12, 0, True)
        digits, long = sorted(numbers, key=len)
        year, part = _year(long) if len(long) == 4 else None, int(digits)
        fits = year and 1 <= part <= 12 // style.part_months
        return Label(12 * (year or 0) + (part - 1) * style.part_months, style.part_months) if fits else None
    if len(numbers) != 1:
        return None
    digits = numbers[0]
    if style.quarter_digit:
        return Label(12 * int(digits[:4]) + 3 * int(digits[4]) - 3, 3)
    if len(digits) == 5 and 15_000 < int(digits) < 80_000:
        day_of = _EXCEL_EPOCH + timedelta(int(digits))
        return _dated(day_of.year, day_of.month, day_of.day)
    year = _year(digits) if len(digits) == 4 or style.short_years else None
    return Label(12 * year, 12, 0, financial) if year else None


def _part_months(numbers: list[list[str]], header: str) -> int:
    """2023-1 to 2023-4 and then 2024-1 are quarters. No book has only the first four months of each year."""
    pairs = [sorted(map(int, each)) for each in numbers if len(each) == 2]
    parts, years = {part for part, _ in pairs}, {year for _, year in pairs}
    named = unit_in(header)
    if named in (3, 6) and {2} <= parts <= set(range(1, 12 // named + 1)):
        return named
    if named == 1 or len(years) < 2 or len(parts) < 2:
        return 1
    return 6 if parts == {1, 2} else 3 if max(parts) <= 4 and parts != {1, 4} else 1


def read_labels(texts: Iterable[str], header: str = "", short_years: bool = False) -> dict[str, Label | None]:
    """Each distinct text as a period, or None. `short_years` lets 98 stand for 1998.

    A date such as 03/04/2020 is None too, unless another, or falling on a month's edge, settles its order.
    """
    plain = {text: _TIME.sub("", text.lower()) for text in set(texts)}
    numbers = [found for found in map(_numbers, plain.values()) if found]
    style = _Style(
        short_years,
        split_years=all(map(_split_year, numbers)) and (short_years or all(len(n[0]) == 4 for n in numbers)),
        part_months=_part_months(numbers, header),
        quarter_digit=all(re.fullmatch(r"(19[6-9]|20\d)\d[1-4]", " ".join(each)) for each in numbers),
        day_first=True,
    )
    readings = [
        {text: _label(words, style._replace(day_first=day_first)) for text, words in plain.items()}
        for day_first in (True, False)
    ]

    def fit(reading: dict[str, Label | None]) -> tuple[int, bool]:
        labels = [label for label in reading.values() if label]
        return len(labels), all(label.day <= 1 or label.is_month_end for label in labels)

    if fit(readings[0]) == fit(readings[1]):
        return {text: label if label == readings[1][text] else None for text, label in readings[0].items()}
    return max(readings, key=fit)


def are_periods(texts: Iterable[str], header: str = "") -> bool:
    """Whether most are calendar periods, and so not ages or the numbers of origins."""
    texts = {text for text in texts if text}
    labels = read_labels(texts, header, short_years=all(map(_is_short_year, texts)))
    return 2 * sum(bool(label) or len(_numbers(text)) == 3 for text, label in labels.items()) > len(labels)


def _is_short_year(text: str) -> bool:
    return bool(re.fullmatch(r"(fye?|[acu]y|uwy)\W{0,2}\d\d(\W\d\d)?|\d\d/\d\d", text.lower()))
