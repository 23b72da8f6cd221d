"""Result tables as CSV: one line per row, and text that a spreadsheet will not run."""

import csv
import functools
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...formulations.contract import Row

if TYPE_CHECKING:
    import pandas as pd

_ACTIVE = ("=", "+", "-", "@", "'")
TEXT_COLUMNS = ("name", "label", "message", "item", "household", "insurer")


@functools.lru_cache(maxsize=1024)
def _inert(text: str) -> str:
    text = " ".join(text.split())
    return f"'{text}" if text.startswith(_ACTIVE) else text


def _cell(value: Any) -> Any:
    if isinstance(value, (float, int)) or value is None:
        return value if value == value else None
    return _inert(str(value))


def columns_of(rows: Iterable[Iterable[str]]) -> list[str]:
    """Every column, in the order of the fullest row, with any message last."""
    layouts = sorted(dict.fromkeys(map(tuple, rows)), key=len, reverse=True)
    return sorted(dict.fromkeys(name for row in layouts for name in row), key=lambda name: name == "message")


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([[_cell(value) for value in row] for row in rows])
    return text.getvalue()


def csv_body(columns: Sequence[str], rows: Sequence[Row]) -> str:
    """As `csv_lines`, but a column at a time, which leaves most of a sweep's work to the csv module."""
    cells = []
    for name in columns:
        values = [row.get(name) for row in rows]
        plain = set(map(type, values)) <= {float, int} and math.isfinite(sum(values))  # type: ignore[arg-type]
        cells.append(values if plain else map(_cell, values))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*cells, strict=True))
    return text.getvalue()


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
