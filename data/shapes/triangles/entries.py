"""A triangle's table, wide or long, as a list of figures that each have an origin and a development."""

import functools
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import Fault, InputError
from ...files.cell_values import is_dash
from ...files.tables import Table
from ..headers import Role, phrase_of, plain_key
from ..presets import TRIANGLE
from ..units import refuse_mixed_currencies
from . import columns
from .calendar_labels import AS_AT, are_periods, plain_label, read_labels, unit_in
from .choices import Choices, option
from .measures import why_rows_do_not_add
from .rows import origin_rows, with_labels_filled, without_workings

_NO_FIGURE = ("#N/A", "XXX", "xxx", "X", "x", "NaN", "nan", ".")
"""What fills the future: a spreadsheet's NA(), a statutory statement's XXX, and Python's and SAS's blanks."""
_FOOTNOTE = re.compile(r"(?<=^\d{4}) ?[(\[]\w[)\]]$")


@dataclass(frozen=True)
class Axis:
    """The labels along one side of the triangle."""

    header: str
    texts: list[str]
    """One for each entry."""
    column: int | None
    """Where they are in the table. None for the headers of a wide one."""


@dataclass(frozen=True)
class Entries:
    table: Table
    origins: Axis
    developments: Axis
    values: Any
    """NaN for a blank or a dash."""
    dashes: Any
    rows: Any
    columns: Any
    name: str
    """What the file calls the figures, which may be nothing."""
    is_long: bool
    book: str = ""
    remarks: str = ""
    """What columns of text say of every row, such as "Incurred"."""
    stated_date: str | None = None
    """The valuation date, if the title or a column of one date gives it."""

    def place(self, entry: Any, axis: Axis | None = None) -> str:
        """Of an entry's figure, or of its label on an axis."""
        if axis and axis.column is None:
            return f"{self.table.label}, header {axis.texts[entry]!r}"
        return self.table.place(self.rows[entry], axis.column or 0 if axis else self.columns[entry])


def read_entries(table: Table, choices: Choices) -> Entries:
    table, naming = columns.one_book(with_labels_filled(table), choices)
    cleared = [
        c if c.dtype == float else np.where(np.isin(c, _NO_FIGURE), np.array(None), c) for c in table.columns
    ]
    table = replace(table, columns=cleared, headers=_plain_headers(table.headers))
    book = ", ".join(names[0] for j in naming if len(names := columns.distinct(table, j)) == 1)
    origins, developments = _time_columns(table, choices)
    series = columns.column_series(table)
    if series and not choices.development:
        entries = _wide(table, series, origins, naming, choices)
    elif origins and developments:
        entries = _long(table, origins, developments, naming, choices)
    elif developments:
        advice = f"Name it with --origin, from: {', '.join(table.headers[:40])}."
        raise InputError(Fault(table.label, f"has no column that is headed as the origin. {advice}"))
    else:
        advice = (
            "Head three or more columns 1, 2, 3 or 12, 24, 36, or with dates. If it has a row for each "
            "figure, name its columns with --origin and --development, from: "
            f"{', '.join(table.headers[:40])}."
        )
        raise InputError(Fault(table.label, f"has no development ages in its header. {advice}"))
    refuse_mixed_currencies(entries.table, np.unique(entries.columns).tolist(), _pick_rows)
    if choices.add_rows and (problem := why_rows_do_not_add(entries.table)):
        raise InputError(Fault(table.label, problem))
    dates = [texts[0] for j in developments if len(texts := columns.distinct(table, j)) == 1]
    dates += AS_AT.findall(table.title)
    remarks = " ".join(columns.constant_texts(table))
    return replace(entries, book=book, remarks=remarks, stated_date=dates[0] if dates else None)


def _plain_headers(headers: list[str]) -> list[str]:
    """With the first of N, N+1, N+2 written like the others."""
    plain = list(map(plain_label, headers))
    stems = {found[1] for header in plain if (found := re.fullmatch(r"([^\d\s]+) ?\+ ?1", header))}
    return [f"{header}+0" if header in stems else re.sub(r" ?\+ ?(?=\d)", "+", header) for header in plain]


def _pick_rows(header: str, value: str) -> str:
    return option("--where", f"{header}={value}")


def _time_columns(table: Table, choices: Choices) -> tuple[list[int], list[int]]:
    """The columns that may hold the origin, and those that may hold the age or the valuation date."""
    origins, developments = (
        [columns.column_named(table, flag, name)] if name else columns.columns_with(table, role)
        for flag, name, role in (
            ("--origin", choices.origin, Role.ORIGIN),
            ("--development", choices.development, Role.DEVELOPMENT),
        )
    )
    origins = [j for j in origins if choices.origin or j not in developments]
    developments = [j for j in developments if j not in origins]
    # A bare "Year" or "Month" stands for whichever of the two has no column of its own.
    spare = [j for j in columns.columns_with(table, Role.PERIOD) if j not in origins + developments]
    if not origins and not developments:
        return spare[:1], spare[1:]
    return origins or spare, developments or spare


def _axes(table: Table, found: list[int]) -> list[Axis]:
    """An axis for each column, but one for a year and the quarter or month that stands beside it."""
    plain = functools.cache(plain_label)
    axes = [Axis(table.headers[j], list(map(plain, table.texts(j))), j) for j in found]
    for axis in axes:
        # Among plain years, the (1) of "2020 (1)" is a footnote's mark and not a quarter.
        if 2 * sum(len(text) == 4 for text in axis.texts) > len(axis.texts):
            axis.texts[:] = [text if len(text) == 4 else _FOOTNOTE.sub("", text) for text in axis.texts]
    for year, part in ((a, b) for a in axes for b in axes if a is not b):
        months = unit_in(part.header) or 12
        numbers = [re.fullmatch(r"[qhm]?0?(\d\d?)", text.lower()) for text in part.texts]
        same_kind = plain_key(year.header)[:3] == plain_key(part.header)[:3] or " " not in part.header
        fits = months < 12 and all(number and 1 <= int(number[1]) <= 12 // months for number in numbers)
        if fits and same_kind and all(re.fullmatch(r"\d{4}", text) for text in year.texts):
            marker = {1: "M", 3: "Q", 6: "H"}[months]
            texts = [f"{text}{marker}{n[1]}" for text, n in zip(year.texts, numbers, strict=True) if n]
            return [Axis(part.header, texts, year.column)] + [a for a in axes if a not in (year, part)]
    return axes


def _origin_axis(table: Table, found: list[int]) -> Axis:
    """The finest, if the others only group it, as an accident year groups accident quarters."""
    axes = sorted(_axes(table, found), key=lambda axis: -len(set(axis.texts)))
    if {"99", "0"} <= set(axes[0].texts) and "50" not in axes[0].texts:  # a spreadsheet drops the 0 of 01
        axes[0] = replace(axes[0], texts=[text and text.zfill(2) for text in axes[0].texts])
    if len(set(zip(*(axis.texts for axis in axes), strict=True))) > len(set(axes[0].texts)):
        names = ", ".join(table.headers[j] for j in found)
        raise InputError(Fault(table.label, f"has several kinds of origin. Pick one with --origin: {names}."))
    return axes[0]


def _figures(table: Table, figures: list[int]) -> tuple[Any, Any, Any, Any]:
    """Column after column: the values, which are dashes, and the row and the column of each."""
    faults: list[Fault] = []
    values = np.concatenate([table.numbers(j, faults) for j in figures])
    rows, places = np.tile(np.arange(len(table)), len(figures)), np.repeat(figures, len(table))
    vast: Any = [] if faults else (abs(values) > 1e30).nonzero()[0][:8]
    faults += [Fault(table.place(rows[k], places[k]), "is too large to be claims. Correct it.") for k in vast]
    if faults:
        raise InputError(*faults)
    dashes = np.array([is_dash(cell) for j in figures for cell in table.columns[j]], dtype=bool)
    return values, dashes, rows, places


def _long(
    table: Table, origins: list[int], developments: list[int], naming: list[int], choices: Choices
) -> Entries:
    taken = origins + developments + naming
    named = {
        header: j
        for j, header in enumerate(table.headers)
        if j not in taken
        and (columns.holds_numbers(table, j) or plain_key(header) == plain_key(choices.value or "?!none"))
    }
    name = columns.pick_claims(table.label, list(named), choices.value)
    table = origin_rows(table, origins[0], [named[name]], choices.prior)
    origin = _origin_axis(table, origins)
    # Take the column with the most distinct values. In a tie, prefer dates, which show a short period.
    development = max(
        _axes(table, developments),
        key=lambda axis: (len(set(zip(origin.texts, axis.texts, strict=True))), _fineness(axis)),
    )
    why = f"The claims are those in {name!r}: --value picks another column."
    columns.note_left_out(table, [*taken, named[name]], why)
    return Entries(table, origin, development, *_figures(table, [named[name]]), name, is_long=True)


def _fineness(axis: Axis) -> float:
    """Highest for dates, then for ages in months, then for longer periods, and lowest for other ages."""
    labels = [label for label in read_labels(axis.texts, axis.header).values() if label]
    if len(labels) > 1:
        return 1 / labels[0].months
    in_months = unit_in(phrase_of(axis.header)) == 1 or ("12" in axis.texts and "1" not in axis.texts)
    return 0.5 if in_months else 0


def _wide(
    table: Table, series: dict[str, list[int]], origins: list[int], naming: list[int], choices: Choices
) -> Entries:
    name = columns.pick_series(table, series, choices.value)
    figures = series[name]
    before = [j for j in range(figures[0]) if j not in naming]
    origins = origins or [j for j in before if are_periods(table.texts(j))][:1] or before[:1]
    if not origins:
        raise InputError(Fault(table.label, "has no column of origins before its ages. Add one."))
    table = without_workings(table, origins[0], figures)
    table = origin_rows(table, origins[0], figures, choices.prior)
    side = _origin_axis(table, origins)
    others = {j for each in series.values() for j in each} | {*origins, *naming}
    _check_neighbours(table, figures, [j for j in (figures[0] - 1, figures[-1] + 1) if j not in others])
    columns.note_left_out(table, origins + figures + naming, "Only an age or a date heads claims.")
    down = replace(side, texts=side.texts * len(figures))
    across = Axis("", [table.headers[j] for j in figures for _ in range(len(table))], None)
    entries = Entries(table, down, across, *_figures(table, figures), name, is_long=False)
    return replace(entries, origins=across, developments=down) if _has_origins_across(entries) else entries


def _check_neighbours(table: Table, figures: list[int], neighbours: list[int]) -> None:
    """A column that carries on the triangle's steps or its dates may be part of it, under an odd header."""

    def filled(column: int) -> int:
        return int(np.count_nonzero(np.nan_to_num(table.numbers(column, []))))

    by_date = are_periods(table.headers[j] for j in figures)
    for j in (j for j in neighbours if 0 <= j < len(table.headers) and columns.may_be_claims(table, j)):
        edge, growth = (figures[0], 1) if j < figures[0] else (figures[-1], -1)
        if are_periods([table.headers[j]]) if by_date else filled(j) == filled(edge) + growth > 0:
            problem = (
                f"has a column {table.headers[j]!r} that may be part of the triangle. If it is, head it like "
                f"{table.headers[edge]!r}, with its own {'date' if by_date else 'age'}. If not, remove it."
            )
            raise InputError(Fault(table.label, problem))


def _has_origins_across(entries: Entries) -> bool:
    down, across = entries.origins, entries.developments
    says_ages = TRIANGLE.role_of(down.header) is Role.DEVELOPMENT
    if not are_periods(across.texts):
        return says_ages and not are_periods(down.texts)
    if not are_periods(down.texts):
        # Years across, and down the side either ages or years of two digits, which are never 1 or 12, 24, 36.
        numbers = {re.sub(r"\D", "", text) for text in down.texts}
        return any(len(number) == 1 for number in numbers) or {"12", "24", "36"} <= numbers or says_ages
    # No claim comes before its origin, so the figures lie to one side of the diagonal.
    side, top = read_labels(down.texts), read_labels(across.texts)
    pairs = [(side[down.texts[k]], top[across.texts[k]]) for k in np.nan_to_num(entries.values).nonzero()[0]]
    later = [row.start - column.start for row, column in pairs if row and column]
    return sum(months > 0 for months in later) > sum(months < 0 for months in later)
