"""A claims triangle, wide or long, as a cumulative array with NaN for the future."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...formulations.schema import Fault, InputError, suggest
from ..files.cell_values import is_blank, is_dash
from ..files.sheets import key_of
from ..files.tables import TOTAL, Table, last_row_is_sum, read_table
from ..files.text import note
from .named_rows import REMARKS
from .periods import Origin, check_steps, numbers_in, origins_in

MOST_PERIODS = 120

_ORIGIN = re.compile(
    r"(origin|accident|underwriting|policy|acc|uw)(year|period|quarter|yr|date)?|ay|uy|uwy|year"
)
_AGE = re.compile(
    r"(dev|development)?(lag|age)(months|years)?|(dev|development)(period|months?|quarter)?|months?|maturity"
)
_VALUATION = re.compile(r"(dev|development|calendar|valuation|evaluation|payment)(year|yr|date)|valuation|cy")
_COMPANY = re.compile(r"grcode|grname|company(name|code)?|insurer")
_LINE = re.compile(r"lob|line(ofbusiness)?")
_INCREMENTAL = re.compile(r"(?<![a-z])(increm|incr(?!e)|no[nt]\W?cum)", re.IGNORECASE)
_CUMULATIVE = re.compile(r"(?<![a-z])(?<!no[nt]\W)cum", re.IGNORECASE)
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
# The CAS's Schedule P files mark their line of business in the names of their columns.
_CAS_LINES = {"b": "ppauto", "c": "comauto", "d": "wkcomp", "f2": "medmal", "h1": "othliab", "r1": "prodliab"}


@dataclass(frozen=True)
class Choices:
    """What the user said about the file."""

    company: str | None = None
    line: str | None = None
    value: str | None = None
    incremental: bool | None = None


@dataclass(frozen=True)
class Triangle:
    label: str
    origins: list[str]
    cumulative: Any
    was_incremental: bool


def read_triangle(source: Any, choices: Choices) -> Triangle:
    table = read_table(source, "triangle", _HEADERS, Path())
    keys = [key_of(header).replace("_", "") for header in table.headers]
    origin, age, valuation = (
        next((j for j, key in enumerate(keys) if kind.fullmatch(key)), None)
        for kind in (_ORIGIN, _AGE, _VALUATION)
    )
    is_long = origin is not None and (age is not None or valuation is not None)
    table = _one_book(table, keys, choices)
    table = replace(table, columns=[_without_not_available(column) for column in table.columns])
    value = _value_column(table, keys, choices, {origin, age, valuation}) if is_long else origin or 0
    incremental = choices.incremental
    if incremental is None:
        incremental = _said_to_be_incremental(table, table.headers[value])
    if is_long:
        assert origin is not None
        cells = _long_cells(table, origin, age if age is not None else valuation or 0, value)
    else:
        cells = _wide_cells(table, keys, origin or 0, incremental)
    if "incur" in f"{keys[value]} {table.title}".lower():
        note(f"{table.label}: the claims are incurred, so the reserve leaves out case reserves.")
    return _assemble(
        table.label, cells, incremental, is_long, from_cas="grcode" in keys or "developmentlag" in keys
    )


def _without_not_available(column: Any) -> Any:
    """A spreadsheet's NA() often fills the future."""
    return column if column.dtype == float else np.where(column == "#N/A", np.array(None), column)


def _said_to_be_incremental(table: Table, header: str) -> bool | None:
    """By the header, or else the title, or else the name of the sheet."""
    for text in (header, table.title, table.label.partition(", sheet ")[2]):
        incremental, cumulative = (bool(kind.search(text)) for kind in (_INCREMENTAL, _CUMULATIVE))
        if incremental != cumulative:
            return incremental
    return None


def _one_book(table: Table, keys: list[str], choices: Choices) -> Table:
    for flag, kind, wanted in (("--company", _COMPANY, choices.company), ("--line", _LINE, choices.line)):
        columns = [table.texts(j) for j, key in enumerate(keys) if kind.fullmatch(key)]
        if wanted is None:
            if columns and len(set(columns[0])) > 1:
                books = ", ".join(list(dict.fromkeys(columns[-1]))[:8])
                raise InputError(Fault(table.label, f"holds several books. Pick one with {flag}: {books}."))
            continue
        if not columns:
            marks = {key_of(header).rpartition("_")[2] for header in table.headers} & _CAS_LINES.keys()
            if flag == "--line" and wanted.lower() in marks | {_CAS_LINES[mark] for mark in marks}:
                continue
            raise InputError(
                Fault(table.label, f"has no column in which to find {flag} {wanted}. Leave that out.")
            )
        chosen = np.any(
            [[text.casefold() == wanted.strip().casefold() for text in column] for column in columns], axis=0
        )
        if not chosen.any():
            raise InputError(
                Fault(table.label, f"has no rows for {flag} {wanted}. {suggest(wanted, set(columns[-1]))}")
            )
        table = table.without_rows((~chosen).nonzero()[0].tolist())
    return table


def _value_column(table: Table, keys: list[str], choices: Choices, taken: set[int | None]) -> int:
    others = [
        j
        for j, key in enumerate(keys)
        if j not in taken
        and key not in ("", *REMARKS)
        and not (_COMPANY.fullmatch(key) or _LINE.fullmatch(key))
    ]
    if choices.value:
        wanted = key_of(choices.value).replace("_", "")
        found = [j for j in others if keys[j] == wanted] or [j for j in others if keys[j].startswith(wanted)]
    else:
        found = others if len(others) == 1 else [j for j in others if "paid" in keys[j]]
    if not others:
        raise InputError(Fault(table.label, "has no column of claims beside its origins and ages. Add one."))
    if len(found) != 1:
        names = ", ".join(table.headers[j] for j in others)
        raise InputError(Fault(table.label, f"pick the column of claims with --value, from: {names}."))
    return found[0]


Cells = dict[tuple[Origin, float], tuple[float, str]]
"""By origin and age: the value, NaN if blank, and where it is."""


def _origins(table: Table, column: int) -> list[Origin]:
    origins = origins_in(table.texts(column))
    if faults := [
        Fault(table.place(i, column), "is not an origin year. Write one, or remove the row.")
        for i, o in enumerate(origins)
        if not o
    ]:
        raise InputError(*faults)
    return origins


def _add(cells: Cells, origin: Origin, age: float, value: float, place: str) -> None:
    age = age - origin[0] if age > 1800 and origin[0] > 1800 else age  # a calendar year, not an age
    if (origin, age) in cells:
        raise InputError(
            Fault(
                place,
                f"has the same origin and age as {cells[origin, age][1]}. Keep one book, and one of each.",
            )
        )
    if age >= 0:
        cells[origin, age] = (value, place)


def _long_cells(table: Table, origin: int, age: int, value: int) -> Cells:
    faults: list[Fault] = []
    ages, values, cells = (
        [numbers_in(text) for text in table.texts(age)],
        table.numbers(value, faults),
        Cells(),
    )
    faults += [
        Fault(table.place(row, age), "is not an age. Write a number.")
        for row, found in enumerate(ages)
        if not found
    ]
    if faults:
        raise InputError(*faults)
    for row, label in enumerate(_origins(table, origin)):
        _add(cells, label, ages[row][0], values[row], table.place(row, value))
    return cells


def _wide_cells(table: Table, keys: list[str], origin: int, incremental: bool | None) -> Cells:
    faults: list[Fault] = []
    columns = {}
    firsts = [ages[0] for ages in map(numbers_in, table.headers[origin + 1 :]) if ages]
    by_calendar_year = 2 * sum(first > 1800 for first in firsts) > len(firsts)
    for j, header in enumerate(table.headers):
        ages = numbers_in(header)
        if j > origin and ages and (ages[0] > 1800) == by_calendar_year:
            columns[j] = (
                ages[-1] if "-" in header and ages[-1] < 1000 else ages[0],
                table.numbers(j, faults),
            )
        elif j > origin and (is_blank(header) or header.lower() in ("nan", "inf")):
            faults.append(Fault(table.place(0, j), "has no age in the header above it. Add one."))
        elif j > origin and not TOTAL.fullmatch(key_of(header)) and not _LINE.fullmatch(keys[j]):
            note(f"{table.label}: column {header!r} is not a development age, and was left out.")
    if not columns:
        advice = "Head the columns 1, 2, 3 or 12, 24, 36, or give columns origin, age and value."
        faults.append(Fault(table.label, f"has no development ages in its header. {advice}"))
    if faults:
        raise InputError(*faults)
    if not table.texts(origin)[-1] and last_row_is_sum([values for _, values in columns.values()]):
        table.note_total(-1)
        table = table.without_rows([len(table) - 1])
    cells = Cells()
    for row, label in enumerate(_origins(table, origin)):
        paid_yet = False
        for j, (age, values) in columns.items():
            # Cumulative claims cannot fall back to a dash, so there it is a gap.
            zero = is_dash(table.columns[j][row]) and (incremental or not paid_yet)
            paid_yet = paid_yet or values[row] > 0
            _add(cells, label, age, 0.0 if zero else values[row], table.place(row, j))
    return cells


def _assemble(label: str, cells: Cells, incremental: bool | None, is_long: bool, from_cas: bool) -> Triangle:
    filled = [key for key, (value, _) in cells.items() if value == value]
    origins, ages = sorted({origin for origin, _ in filled}), sorted({age for _, age in filled})
    if not 3 <= min(len(origins), len(ages)) <= max(len(origins), len(ages)) <= MOST_PERIODS:
        raise InputError(
            Fault(
                label,
                f"has {len(origins)} origins and {len(ages)} ages. It needs 3 to {MOST_PERIODS} of each.",
            )
        )
    check_steps(label, origins, ages)
    names = [" ".join(f"{part:g}" for part in origin) for origin in origins]
    values = np.array([[cells.get((origin, age), (np.nan,))[0] for age in ages] for origin in origins])
    calendar = np.add.outer(np.arange(len(origins)), np.arange(len(ages)))
    # Zeros beyond the last diagonal that has any claims are only padding.
    today = max(calendar[np.nan_to_num(values) != 0].max(initial=0), len(origins) - 1)
    if today > len(origins) - 1 and not np.isnan(values).any() and (today == calendar.max() or from_cas):
        if not from_cas:
            raise InputError(
                Fault(
                    label,
                    "is a full rectangle, with nothing left to develop. Clear the cells below the diagonal.",
                )
            )
        today = len(origins) - 1
        note(f"{label} runs past the last origin year. The triangle is as it stood at the end of that year.")
    values[calendar > today] = np.nan

    holes = np.isnan(values) & (calendar <= today)
    if holes.any() and is_long and incremental:
        note(f"{label} has no increment for {holes.sum()} past cells. They were taken as zero.")
        values[holes] = 0.0
    elif holes.any():
        advice = "Fill it in, with 0 if it is zero. Each origin must have one age fewer than the one before."
        places = [
            cells.get((origins[i], ages[j]), (0, f"{label}, origin {names[i]}, age {ages[j]:g}"))[1]
            for i, j in np.argwhere(holes)[:8]
        ]
        raise InputError(*(Fault(place, f"is empty, but not in the future. {advice}") for place in places))
    values = values[:, : today + 1]
    incremental = _looks_incremental(label, values) if incremental is None else incremental
    return Triangle(label, names, np.cumsum(values, axis=1) if incremental else values, incremental)


def _looks_incremental(label: str, values: Any) -> bool:
    """Cumulative claims end near their peak, and the increments of a mature origin far below it."""
    mature = values[: max(len(values) // 2, 2)]
    latest = mature[np.arange(len(mature)), (~np.isnan(mature)).sum(axis=1) - 1]
    kept = latest.sum() / (np.nanmax(abs(mature), axis=1).sum() or 1.0)
    if 0.4 < kept < 0.85:
        raise InputError(
            Fault(label, "could be cumulative or incremental. Say which, with --cumulative or --incremental.")
        )
    return bool(kept <= 0.4)
