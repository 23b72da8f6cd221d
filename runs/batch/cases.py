"""The cases of a study: grids, tables, Latin hypercubes and files, crossed with each other."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...data.errors import Fault, InputError, suggest
from ...data.files.cell_values import CellError, is_blank, is_dash
from ...data.files.tables import SUM, Source, Table, is_frame, read_table
from ...data.inputs.overrides import kind_of, parse_value, plain
from ...data.inputs.values import as_typed
from ...data.inputs.workbook import cell_value
from ...data.shapes.headers import REMARKS, header_key
from ...formulations.schema import Record, field_at, types_in
from .case_tables import CaseTable, is_table

MOST_CASES = 10_000_000
LABEL, CALIBRATION = "label", "calibration"
_LABELS = ("", "case", "name", "label", "scenario", "id", "unnamed_0")
BLANK = ...
"""In a table of cases, a cell that leaves the input as it is."""

Columns = dict[str, Any]
"""One source of cases: values of equal length for some inputs."""


class Cases:
    """Every combination of the sources' rows. The last source changes fastest."""

    def __init__(self, sources: Iterable[Columns]) -> None:
        self.sources = [source for source in sources if source]
        self.keys = [key for source in self.sources for key in source]
        self._sizes = [len(next(iter(source.values()))) for source in self.sources]
        if twice := {key for key in self.keys if self.keys.count(key) > 1}:
            raise InputError(f"{', '.join(sorted(twice))} is varied twice. Vary each input in one place.")
        _refuse_if_too_many(math.prod(self._sizes))

    def __len__(self) -> int:
        return math.prod(self._sizes)

    def columns(self, indices: Any) -> dict[str, Any]:
        """The values of many cases, as an array for each input."""
        found: Columns = {}
        for source, rows in zip(self._arrays, np.unravel_index(indices, self._sizes), strict=True):
            found |= {key: values[rows] for key, values in source.items()}
        return found

    @cached_property
    def _arrays(self) -> list[Columns]:
        def as_array(values: Any) -> Any:
            if isinstance(values, np.ndarray):
                return values
            if set(map(type, values)) == {float}:
                return np.array(values)
            return np.fromiter(values, dtype=object, count=len(values))

        return [{key: as_array(values) for key, values in source.items()} for source in self.sources]

    def __getitem__(self, index: int) -> dict[str, Any]:
        rows = []
        for size in reversed(self._sizes):
            index, row = divmod(index, size)
            rows.append(row)
        found = {
            key: values[row]
            for source, row in zip(self.sources, rows[::-1], strict=True)
            for key, values in source.items()
        }
        return {key: value.item() if isinstance(value, np.generic) else value for key, value in found.items()}


def as_shown(case: Mapping[str, Any]) -> dict[str, Any]:
    """A case's cells in a table of results."""
    return {
        key: None if value is BLANK else value.label if isinstance(value, CaseTable) else value
        for key, value in case.items()
    }


def _refuse_if_too_many(count: int) -> None:
    if count > MOST_CASES:
        raise InputError(
            f"The study has {count:,} cases, and the limit is {MOST_CASES:,}. Use fewer points, or --samples."
        )


def _is_whole(schema: type[Record], key: str) -> bool:
    """Whether the input takes whole numbers only. An unknown key is refused."""
    owner, name = field_at(schema, key)
    if name not in owner.model_fields:
        raise InputError(Fault(key, f"unknown key. {suggest(name, owner.model_fields)}"))
    kinds = types_in(owner.model_fields[name].annotation)
    return int in kinds and float not in kinds


def _numbers(key: str, parts: Sequence[Any], form: str) -> list[float]:
    values = [parse_value(part) if isinstance(part, str) else part for part in parts]
    finite = all(isinstance(v, (int, float)) and not isinstance(v, bool) and math.isfinite(v) for v in values)
    if len(values) != form.count(":") + 1 or not finite:
        raise InputError(Fault(key, f"write {key}={form}, with numbers."))
    return values


def grid_axis(schema: type[Record], key: str, given: Any) -> Columns:
    """From `START:STOP:COUNT`, `A,B,C` or a list."""
    whole = _is_whole(schema, key)
    if isinstance(given, str) and ":" in given and not any(mark in given for mark in ",/\\[{"):
        start, stop, count = _numbers(key, given.split(":"), "START:STOP:COUNT")
        if count < 1 or count != int(count):
            raise InputError(
                Fault(key, f"the last part of {given} is the number of points, not a step. Make it whole.")
            )
        _refuse_if_too_many(int(count))
        # Twelve figures hide the rounding in, say, 0.1 + 0.2.
        values: Any = [float(f"{value:.12g}") for value in np.linspace(start, stop, int(count))]
        if whole and any(value != int(value) for value in values):
            raise InputError(Fault(key, f"takes whole numbers, and {given} gives others. Change the count."))
        return {key: [int(value) for value in values] if whole else values}
    if isinstance(given, str):
        if re.search(r"\d,0\d\d(?![\d.])", given):
            raise InputError(
                Fault(key, f"commas part the values in {given}. Leave out thousands separators.")
            )
        values = parse_value(f"[{given}]")
        values = values if isinstance(values, list) else [parse_value(part) for part in given.split(",")]
    else:
        is_one = is_table(given) or not isinstance(given, Iterable)
        values = [given] if is_one else plain(list(given))
        values = [as_typed(schema, key, each) if isinstance(each, str) else each for each in values]
    if not values:
        raise InputError(Fault(key, "has no values. Write START:STOP:COUNT or A,B,C."))
    return {key: values}


def hypercube(schema: type[Record], ranges: Mapping[str, Any], samples: int | None, seed: int) -> Columns:
    """One sample in each of `samples` equal slices of every range."""
    if bool(ranges) != bool(samples):
        raise InputError("A Latin hypercube needs both --range KEY=LOW:HIGH and --samples N.")
    _refuse_if_too_many(count := samples or 0)
    random, columns = np.random.default_rng(seed), {}
    for key, given in ranges.items():
        whole = _is_whole(schema, key)
        parts = (
            given.split(":")
            if isinstance(given, str)
            else plain(np.atleast_1d(np.array(given, dtype=object)))
        )
        low, high = sorted(_numbers(key, parts, "LOW:HIGH"))
        values = low + (high - low + whole) * (random.permutation(count) + random.random(count)) / count
        columns[key] = np.floor(values).astype(int) if whole else values
    return columns


def _case_cell(schema: type[Record], key: str, cell: Any, table: Table) -> Any:
    if is_dash(cell):
        raise CellError("a dash could mean zero or no change. Write 0, or leave the cell empty.")
    if isinstance(cell, str) and cell.lower() == "none":
        return None
    return BLANK if is_blank(cell) else cell_value(schema, key, cell, table)


def _without_tables(frame: Any) -> tuple[Any, dict[str, Any]]:
    """The cases with a token in each cell that holds a table or a list, and what each token stands for."""
    held: dict[str, Any] = {}

    def token(cell: Any) -> Any:
        if not (is_table(cell) or isinstance(cell, (list, tuple, dict, np.ndarray))):
            return cell
        held[key := f"\0{len(held)}"] = plain(cell)
        return key

    frame = frame.copy()
    for j in (j for j, kind in enumerate(frame.dtypes) if kind == "O"):
        frame.isetitem(j, [token(cell) for cell in frame.iloc[:, j]])
    return frame, held


def case_table(schema: type[Record], given: Any, folder: Path) -> Columns:
    """A row per case and a column per input, headed by its `--set` key."""
    if isinstance(given, list):
        import pandas as pd

        given = pd.DataFrame(given)
    given, held = _without_tables(given) if is_table(given) and is_frame(given) else (given, {})
    # In a DataFrame, a row that changes nothing is a case: the base case.
    table = read_table(given, "cases", schema.model_fields.keys(), folder, totals=SUM, keep_empty_rows=True)
    folder = Source.of(given, folder).path.parent if Source.names_one(given) else folder
    columns: dict[str, Any] = {}
    faults: list[Fault] = []
    for j, header in enumerate(table.headers):
        parts = [part.strip() for part in header.split(".")]
        parts[0] = header_key(parts[0])
        if (
            len(parts) > 1
            and kind_of(schema, parts[0]) == "rows"
            and field_at(schema, ".".join(parts))[1] == parts[-1]
        ):
            parts[-1] = header_key(parts[-1])
        key = ".".join(parts)
        if key not in schema.model_fields and key in _LABELS:
            columns[LABEL] = table.texts(j)
            continue
        if key not in schema.model_fields and key in REMARKS:
            continue
        try:
            _is_whole(schema, key)
        except InputError as error:
            faults.append(Fault(f"{table.label}, column {header!r}", error.faults[0].problem))
            continue
        if key in columns:
            faults.append(Fault(table.label, f"has two columns for {key}. Remove one."))
        columns[key] = values = []
        for row, cell in enumerate(table.columns[j].tolist()):
            if cell in held:
                values.append(held[cell])
                continue
            try:
                value = _case_cell(schema, key, cell, table)
            except CellError as error:
                faults.append(Fault(table.place(row, j), str(error)))
                continue
            if isinstance(value, float) and "%" in header and "%" not in str(cell):
                value /= 100
            names_a_file = isinstance(value, str) and kind_of(schema, key) != "single"
            values.append(str((folder / str(value)).absolute()) if names_a_file else value)
    if faults:
        raise InputError(*faults)
    return columns
