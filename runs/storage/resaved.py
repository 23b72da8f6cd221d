"""Telling a result file that a spreadsheet has only saved again from one whose cells were changed."""

import csv
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, suppress
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

from ...data.errors import InputError
from ...data.files.cell_values import CellError, tidy, to_number
from ...data.files.sheets import cell_name
from ...data.files.text import InputNote, encoding_of
from .disk import blocks_of, patiently

_SAMPLE = 2**18
_TRUTHS = {
    "True": ("true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"),
    "False": ("false", "falsch", "faux", "falso", "onwaar"),
}


def dialect_of(path: Path) -> tuple[str, str, bool]:
    """A result file's encoding, its delimiter, and whether a `sep=` line comes before the header."""
    sample = b"".join(blocks_of(path, stop=_SAMPLE))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNote)
        encoding = encoding_of(path, sample, whole=False)
    header = re.split("[\r\n]", sample.decode(encoding, errors="replace").lstrip(), maxsplit=1)[0]
    if declared := re.fullmatch(r'"?sep=(.)"?', header):
        return encoding, declared[1], True
    return encoding, max(",;\t|", key=header.count), False


def _rows_of(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its number."""
    encoding, delimiter, declared = dialect_of(path)
    with patiently(path, lambda: path.open(encoding=encoding, errors="replace", newline="")) as file:
        if declared:
            file.readline()
        for number, cells in enumerate(csv.reader(file, delimiter=delimiter, skipinitialspace=True), 1):
            if any(cell.strip(" \x1a") for cell in cells):
                yield number, cells


def _is_rounding(exact: float, shown: float, scientific: bool) -> bool:
    """Excel saves a number as it shows it: to six figures or more, or to three in the form 1.23E-05."""
    error = abs(shown - exact)
    if error <= 1e-11 * abs(exact):
        return True
    half_unit = 0.5 * 10.0 ** int(Decimal(repr(shown)).normalize().as_tuple().exponent)
    return error <= min(1.001 * half_unit, (5e-3 if scientific else 5e-6) * abs(exact))


def _is_same_cell(ours: str, theirs: str) -> bool:
    if ours == theirs:
        return True
    try:
        exact = float(ours)
    except ValueError:
        ours, theirs = tidy(ours), tidy(theirs)
        return theirs in (ours, ours.removeprefix("'")) or theirs.casefold() in _TRUTHS.get(ours, ())
    scientific = "e" in theirs.lower()
    with suppress(ValueError):
        if _is_rounding(exact, float(theirs.replace(",", ".")), scientific):
            return True
    for mark in ".,":
        with suppress(CellError, ValueError):
            if _is_rounding(exact, to_number(theirs, mark), scientific):
                return True
    return False


def first_difference(original: Path, path: Path, least_bytes: int) -> str | None:
    """In words, or None if `path` has the original's cells, down to `least_bytes` into it or further."""
    seen = 0
    try:
        with original.open("rb") as lines, closing(_rows_of(path)) as rows:  # type: ignore[type-var]
            for number, cells in rows:
                if not (line := lines.readline()):
                    return f"row {number} has been added"
                seen += len(line)
                written = next(csv.reader([line.decode("utf-8-sig", errors="replace")]))
                for column, (ours, theirs) in enumerate(zip_longest(written, cells, fillvalue="")):
                    if not _is_same_cell(ours, theirs):
                        was = f"optcap wrote {ours[:40]!r}" if ours else "optcap left it empty"
                        return f"cell {cell_name(number, column)} holds {theirs[:40]!r}, and {was}"
    except (csv.Error, InputError) as error:
        if error.__cause__:  # the disk's fault, not the file's
            raise
        return "it can no longer be read as CSV"
    return "rows have been removed from its end" if seen < least_bytes else None
