"""A line's `triangle`, which stands for two other inputs: its reserve, and that reserve's one-year error."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from ...formulations.interface.wording import amount
from ...formulations.reserving.tails import one_year_error
from ..errors import Fault, InputError, suggest
from ..files.sheets import WORKBOOKS, Workbook
from ..files.tables import Source, is_frame
from ..files.text import note
from ..shapes.triangles.choices import Choices
from ..shapes.triangles.exclusions import excluded_ratios
from ..shapes.triangles.projection import project, tail_of
from ..shapes.triangles.reading import read_triangle
from .values import parse_value

TRIANGLE = "triangle"
_GIVES = ("expected_loss", "reserve_error")
_FAR = 0.25
_FOR_FILES = ("path", "sheet", "decimal", "separator")
_CHOICES = [each.name for each in fields(Choices)]
_KINDS: dict[str, Any] = {
    **dict.fromkeys((*_FOR_FILES, *_CHOICES), (str, int)),
    **dict.fromkeys(("incremental", "add_rows"), bool),
    **dict.fromkeys(("tail", "tail_error"), (int, float)),
    **dict.fromkeys(("path", "as_at"), object),
    "where": (str, list, dict),
    "exclude": (str, list),
}
_IN_A_LINE = (
    'For a line, write an option beside the path, with _ for -: { path = "paid.csv", as_at = 2024 }. '
    "--cumulative is incremental = false."
)


def options_of(value: Any) -> dict[str, Any]:
    """A path, or a table that has one beside the options of `optcap calibrate`."""
    if isinstance(value, str) and value.startswith("{"):
        value = parse_value(value)
    return dict(value) if isinstance(value, Mapping) else {"path": value}


def with_triangle_read(row: dict[str, Any], place: str, origin: str, folder: Path) -> dict[str, Any]:
    """`origin` is the calibration's file. If that is a workbook, the triangle may be one of its sheets."""
    options = options_of(row[TRIANGLE])
    if twice := [name for name in _GIVES if row.get(name) is not None]:
        raise InputError(
            Fault(f"{origin}: {place}", f"gives the line's {twice[0]}, which it has too. Remove one.")
        )
    for name, value in options.items():
        if name not in _KINDS:
            raise InputError(Fault(f"{origin}: {place}", f"has no option {name!r}. {suggest(name, _KINDS)}"))
        if not isinstance(value, _KINDS[name]):
            raise InputError(Fault(f"{origin}: {place}.{name}", f"cannot be {value!r}. {_IN_A_LINE}"))
    source = _source(options, f"{origin}: {place}", origin, folder)
    try:
        figures = _fit(source, options, str(row.get("name", place)))
    except InputError as error:
        raise InputError(
            *(
                Fault(where, f"{problem} {_IN_A_LINE}" if re.search(r"--\w", where + problem) else problem)
                for where, problem in error.faults
            )
        ) from None
    booked, reserve = row.get("premium"), figures[0]
    if isinstance(booked, (int, float)) and abs(booked - reserve) > _FAR * reserve:
        note(
            f"{place} gives a reserve of {amount(reserve, 4)}, and the line's premium, which is its booked "
            f"reserve, is {amount(booked, 4)}. The difference counts as a gain or a loss. Check their units."
        )
    rest = {name: value for name, value in row.items() if name != TRIANGLE}
    return {"is_reserve": True} | rest | dict(zip(_GIVES, figures, strict=True))


def _source(options: Mapping[str, Any], place: str, origin: str, folder: Path) -> Any:
    path = options.get("path")
    if is_frame(path):
        return path
    if isinstance(path, Mapping) or not Source.names_one(path):
        raise InputError(Fault(place, "needs the path of a file, or the name of a sheet."))
    file = {name: options[name] for name in _FOR_FILES if name in options}
    if origin.lower().endswith(WORKBOOKS) and (sheet := Workbook(Path(origin)).find(str(path))):
        file |= {"path": Path(origin).name, "sheet": sheet}
    return Source.of(file, folder)


def _fit(source: Any, options: Mapping[str, Any], line: str) -> tuple[float, float]:
    read = read_triangle(source, Choices(**{name: options[name] for name in _CHOICES if name in options}))
    exclude = options.get("exclude", [])
    excluded = excluded_ratios(read, [exclude] if isinstance(exclude, str) else exclude)
    reserve = project(read, tail_of(options.get("tail"), options.get("tail_error")), excluded)
    error = one_year_error(reserve.volatilities, 12 // read.period)
    if math.isnan(error):
        problem = "has link ratios that are too few or too alike to give an error."
        advice = (
            f"In place of the triangle, give {line} expected_loss = {reserve.amount:.6g} and a reserve_error."
        )
        raise InputError(Fault(read.label, f"{problem} {advice}"))
    note(
        f"{line}: {read.label} has {len(read.origins)} origins of "
        f"{'incremental' if read.was_incremental else 'cumulative'} claims, as at {read.valuation_date}. The "
        f"chain ladder gives a reserve of {amount(reserve.amount, 4)}, with a one-year standard error of "
        f"{amount(error, 4)}. `optcap calibrate` shows the fit and its back-test."
    )
    return reserve.amount, error
