"""Result tables as CSV: one line per row, and text that a spreadsheet will not run."""

import csv
import functools
import io
import math
import operator
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_json

from ...formulations.contract import Row

if TYPE_CHECKING:
    import pandas as pd

_ACTIVE = ("=", "+", "-", "@", "'")
TEXT_COLUMNS = ("name", "label", "message", "item", "household", "insurer", "plan_name", "rule_name")


@functools.lru_cache(maxsize=1024)
def inert(text: str) -> str:
    text = " ".join(text.split())
    return f"'{text}" if text.startswith(_ACTIVE) else text


def _cell(value: Any) -> Any:
    if isinstance(value, (float, int)) or value is None:
        return value if value == value else None
    return inert(str(value))


def columns_of(rows: Iterable[Iterable[str]]) -> list[str]:
    """Every column, in the order of the fullest row, with any message last."""
    layouts = sorted(dict.fromkeys(map(tuple, rows)), key=len, reverse=True)
    return sorted(dict.fromkeys(name for row in layouts for name in row), key=lambda name: name == "message")


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([[_cell(value) for value in row] for row in rows])
    return text.getvalue()


def _field(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def csv_fields(values: Sequence[Any]) -> list[str]:
    """A column's cells as they stand in the file."""
    if values and set(map(type, values)) <= {float, int} and math.isfinite(sum(values)):
        return _number_fields(values)
    return [_field(_cell(value)) for value in values]


def _number_fields(values: Sequence[float]) -> list[str]:
    # The shortest digits that give each number back, ten times as fast as `repr`.
    return to_json(values).decode()[1:-1].split(",")


def _array_fields(values: Any) -> list[str]:
    if values.dtype != object and (values == values[0]).all():
        return csv_fields(values[:1].tolist()) * len(values)
    plain = values.dtype.kind in "if" and np.isfinite(values).all()
    return _number_fields(values.tolist()) if plain else csv_fields(values.tolist())


def csv_body(columns: Sequence[str], rows: Sequence[Row]) -> str:
    """As `csv_lines`, but a column at a time."""
    fields = [csv_fields([row.get(name) for row in rows]) for name in columns]
    return "".join([(",".join(line) or '""') + "\n" for line in zip(*fields, strict=True)])


def _lines_of_case(columns: Sequence[str], number: int, rows: Sequence[Row]) -> str:
    """A long table of plain numbers, such as a path of 5,000 periods, is written in one call."""
    with suppress(KeyError, ValueError, TypeError):
        text = to_json(list(map(operator.itemgetter(*columns[1:]), rows)))
        if text.count(b"[") == len(rows) + 1 and not text.translate(None, b"0123456789.e+-,[]"):
            return f"{number}," + text[2:-2].decode().replace("],[", f"\n{number},")
    return csv_body(columns, [{**row, "case": number} for row in rows]).removesuffix("\n")


def csv_of_cases(columns: Sequence[str], tables: Iterable[tuple[Any, Sequence[Row]]]) -> str:
    """Lines in order of case, which is the first column. Each table comes with its case's number.

    A table may stand for several cases. The numbers are then an array, and so is each cell that differs.
    """
    lines, order = list[str](), list[Any]()
    for numbers, rows in tables:
        if isinstance(numbers, int):
            lines.append(_lines_of_case(columns, numbers, rows))
            order.append([numbers])
            continue
        cases = _array_fields(numbers)
        for row in rows:
            fields = [
                _array_fields(cell) if isinstance(cell, np.ndarray) else csv_fields([cell]) * len(cases)
                for cell in map(row.get, columns[1:])
            ]
            lines += map(",".join, zip(cases, *fields, strict=True))
            order.append(numbers)
    in_order = np.array(lines, dtype=object)[np.argsort(np.concatenate(order), kind="stable")]
    return "\n".join(in_order.tolist()) + "\n"


def file_of(folder: Path, table: str) -> Path:
    return folder / f"{re.sub(r'[^A-Za-z0-9_-]', '_', table)}.csv"


def csv_content(rows: Sequence[Row]) -> bytes:
    columns = columns_of(rows)
    text = csv_lines([columns]) + csv_body(columns, rows)
    # Excel needs the mark to read accents, and other readers are better off without it.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    path.write_bytes(csv_content(rows))


def read_csv(path: Path | io.BytesIO, **dialect: Any) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.read_csv(
        path,
        encoding="utf-8-sig",
        keep_default_na=False,
        na_values=[""],
        dtype=dict.fromkeys(TEXT_COLUMNS, str),
        low_memory=False,
        **dialect,
    )
    for name in frame.columns[[kind.kind == "O" for kind in frame.dtypes]]:
        frame[name] = frame[name].map(lambda cell: cell.removeprefix("'") if isinstance(cell, str) else cell)
    return frame.rename(columns=lambda name: name.removeprefix("'"))


def rows_of(frame: "pd.DataFrame") -> list[Row]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
