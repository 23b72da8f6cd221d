"""Changing inputs by key: `tax_rate`, `lines.CTP.cv`, `correlation.Motor.CTP`, `volatility.2`."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...formulations.scenarios.events import Events
from ...formulations.schema import (
    Frame,
    Record,
    about,
    entry_fields,
    field_at,
    frames_of,
    tables_of,
    types_in,
)
from ...formulations.simulation.event_rates import EventRates
from ..errors import Fault, InputError, suggest
from ..files.sheets import Grid
from ..files.tables import Source, is_frame
from ..files.text import note
from ..shapes.cells import kinds_of
from ..shapes.losses.event_rates import read_event_rates
from ..shapes.losses.guess_events import propose_events
from ..shapes.losses.guess_scenarios import EventTableError, propose_scenarios
from ..shapes.losses.questions import refuse_other_unit
from ..shapes.losses.reader import read
from ..shapes.losses.reading import Reading
from ..shapes.matrices import read_matrix
from ..shapes.named_rows import read_list, read_named_rows
from ..shapes.phrases import LAYER
from ..shapes.row_headers import input_named, unknown_column
from ..shapes.summary import Summary
from .line_triangles import TRIANGLE, with_triangle_read
from .rows import has_unit, typed_row
from .values import as_typed, parse_settings, parse_value, plain, split_pairs

__all__ = ["Editor", "Kind", "Values", "kind_of", "parse_settings", "parse_value", "plain", "split_pairs"]

Kind = Literal["rows", "matrix", "frame", "list", "single"]
Values = dict[str, Any]


@functools.cache
def kind_of(schema: type[Record], name: str) -> Kind:
    types = types_in(schema.model_fields[name].annotation) if name in schema.model_fields else []
    if name in tables_of(schema):
        return "rows"
    if name in frames_of(schema):
        return "frame"
    if types.count(list) == 2 and about(schema, name, "over"):
        return "matrix"
    return "list" if list in types and str not in types else "single"


class Editor:
    """Applies one layer of changes to a copy of some values, copying only what it touches."""

    def __init__(
        self, schema: type[Record], values: Values, origin: str, folder: Path, money_unit: str = ""
    ) -> None:
        self.money_unit = money_unit
        self.schema, self.values, self.origin, self.folder = schema, dict(values), origin, folder
        self.files: dict[str, str] = {}
        self.readings: dict[str, Summary] = {}
        self.faults: list[Fault] = []
        self.unreadable: set[str] = set()
        self.replaced: set[str] = set()
        """The inputs that were given as a whole."""

    def apply(self, changes: Mapping[str, Any]) -> None:
        for key in sorted(changes, key=self._turn_of):
            name, _, rest = key.partition(".")
            try:
                if rest:
                    self._set_part(name, rest, as_typed(self.schema, key, plain(changes[key])), changes)
                else:
                    self._set_whole(name, changes[key], changes)
                self._read_triangles(name)
            except InputError as error:
                for place, problem in error.faults:
                    inline = place in ("", name) or place.startswith(f"{name}, ")
                    self.faults.append(Fault(f"{self.origin}: {place or key}" if inline else place, problem))
                self.unreadable |= set() if rest else {name}

    def _read_triangles(self, table: str) -> None:
        rows, row_type = self.values.get(table), tables_of(self.schema).get(table)
        if not (row_type and TRIANGLE in row_type.model_fields and isinstance(rows, list)):
            return
        rows = self.values[table] = list(rows)
        for i, (name, row) in enumerate(zip(self._names(table), rows, strict=True)):
            if isinstance(row, dict) and row.get(TRIANGLE) is not None:
                try:
                    rows[i] = with_triangle_read(row, f"{table}.{name}.{TRIANGLE}", self.origin, self.folder)
                except InputError as error:
                    rows[i] = row | {TRIANGLE: None}
                    self.faults += error.faults
                    self.unreadable.add(table)

    def _turn_of(self, key: str) -> tuple[bool, ...]:
        """Whole inputs go before their parts, and a table before whatever is matched to its rows' names."""
        row_type = tables_of(self.schema).get(key)
        return "." in key, row_type is None, bool(row_type and entry_fields(row_type))

    def _names(self, table: str) -> list[str]:
        rows = self.values.get(table)
        rows = rows if isinstance(rows, list) else []
        return [str(row.get("name", i) if isinstance(row, dict) else i) for i, row in enumerate(rows, 1)]

    def _set_whole(self, name: str, value: Any, changes: Mapping[str, Any]) -> None:
        kind = kind_of(self.schema, name)
        if isinstance(value, str):
            typed = as_typed(self.schema, name, value)
            is_path = kind in ("rows", "matrix", "frame") and not isinstance(typed, (dict, list, type(None)))
            value = value if is_path else typed
        if value is None and name in self.schema.model_fields:
            self.values.pop(name, None)
            return
        elsewhere = Source.names_one(value) or is_frame(value) or isinstance(value, Grid)
        by_name = isinstance(value, Mapping) and not elsewhere
        if by_name and kind in ("rows", "matrix") and name in self.values:
            for row, cells in value.items():
                if not isinstance(cells, Mapping):
                    raise InputError(f"write its rows as [[{name}]], or change one as [{name}.NAME].")
                self.apply(_flattened(f"{name}.{row}", cells))
            return
        if kind == "rows" and by_name and all(isinstance(cells, Mapping) for cells in value.values()):
            value = [{"name": row, **cells} for row, cells in value.items()]
        elif kind == "rows" and elsewhere:
            names = {table: self._names(table) for table in tables_of(self.schema)}
            row_type = tables_of(self.schema)[name]
            value, summary = read_named_rows(value, name, row_type, self.folder, names, self.money_unit)
            self.readings[name], self.files[name] = summary, summary.source
        elif kind == "matrix" and (elsewhere or by_name):
            table = about(self.schema, name, "over")
            if table in self.unreadable or not self._names(table):
                self.unreadable.add(name)
                return
            self._record_file(name, value)
            value = read_matrix(value, name, self._names(table), self.folder)
        elif frames_of(self.schema).get(name) is EventRates and not isinstance(value, Frame):
            value, summary = read_event_rates(value, name, self.folder, self._names("lines"), self.money_unit)
            self.readings[name], self.files[name] = summary, summary.source
        elif kind == "frame" and not isinstance(value, Frame):
            self._record_file(name, value)
            reading = self._propose_reading(name, value, changes)
            refuse_other_unit(reading, self.money_unit)
            value, self.readings[name] = read(reading), reading.summary()
        elif (
            kind == "list" and elsewhere and (not isinstance(value, str) or Path(value).suffix[1:2].isalpha())
        ):
            value = value.tolist() if getattr(value, "ndim", 2) == 1 else read_list(value, name, self.folder)
        before = self._names(name) if kind == "rows" else []
        value = plain(value) if isinstance(value, str) else as_typed(self.schema, name, plain(value))
        if kind == "rows" and isinstance(value, list):
            value = [self._whole_row(name, number, row, elsewhere) for number, row in enumerate(value, 1)]
        elif (
            name in self.schema.model_fields
            and has_unit(value)
            and about(self.schema, name, "unit") == "money"
        ):
            value = typed_row(self.schema, {name: value}, self.money_unit, name)[name]
        _put(self.schema, self.values, name, value, changes)
        self.replaced.add(name)
        if before:
            self._follow_rows(name, before, changes)

    def _whole_row(self, table: str, number: int, row: Any, is_read: bool) -> Any:
        if not isinstance(row, dict):
            return row  # the input checks say so
        row_type = tables_of(self.schema)[table]
        if not is_read:
            row = typed_row(row_type, row, self.money_unit, f"{table}, row {row.get('name', number)}")
            row = {key: value for key, value in row.items() if not _is_left_out(row_type, key, value)}
        return row | {
            key: self._entries(row_type, key, row[key]) for key in entry_fields(row_type) if key in row
        }

    def _entries(self, row_type: type[Record], key: str, entries: Any) -> Any:
        """With each name spelt as in the table that it comes from, and without those that are set to none."""
        if not isinstance(entries, dict):
            return entries
        names = self._names(about(row_type, key, "over"))
        spelt = {
            name if (i := _find(name, names)) is None else names[i]: each for name, each in entries.items()
        }
        return {name: each for name, each in spelt.items() if each is not None}

    def _propose_reading(self, name: str, value: Any, changes: Mapping[str, Any]) -> Reading:
        tables = [table for table, row_type in tables_of(self.schema).items() if row_type.NAMES_COLUMNS]
        known = [row for table in tables for row in self._names(table)]
        if frames_of(self.schema)[name] is Events:
            return propose_events(value, name, self.folder, known)
        try:
            return propose_scenarios(
                value, name, about(self.schema, name, "special") or (), self.folder, known
            )
        except EventTableError as error:
            given = {key for key, each in (self.values | dict(changes)).items() if each is not None}
            has_room = frames_of(self.schema).get("events") is Events and "events" not in given
            if not (has_room and (error.certain or "years" in given)):
                raise
        note(f"`{name}` is an event table, and was read as `events`: its rows are added up by year.")
        return propose_events(value, name, self.folder, known)

    def _record_file(self, name: str, value: Any) -> None:
        path = value.get("path") if isinstance(value, Mapping) else value
        if Source.names_one(path) and not isinstance(path, Mapping):
            self.files[name] = str(Source.of(path, self.folder).path)

    def _follow_rows(self, table: str, before: list[str], changes: Mapping[str, Any]) -> None:
        """Keep an inherited matrix or list with the rows that it was written for."""
        after = self._names(table)
        same_places = len(after) == len(before) and set(after) & set(before)
        if same_places and all(
            new == old or new not in before for new, old in zip(after, before, strict=True)
        ):
            return
        for name in self.schema.model_fields:
            value = self.values.get(name)
            if about(self.schema, name, "over") != table or name in changes or not isinstance(value, list):
                continue
            matrix = kind_of(self.schema, name) == "matrix"
            if not _fits(value, len(before), matrix):
                continue
            if set(after) <= set(before):
                order = [before.index(row) for row in after]
                self.values[name] = [[value[i][j] for j in order] if matrix else value[i] for i in order]
            elif matrix:
                del self.values[name]  # the input checks then ask for one
                self.files[name] = self.origin
            else:
                problem = f"was inherited for other rows of `{table}`. Give it again."
                self.faults.append(Fault(f"{self.origin}: {name}", problem))

    def _set_part(self, name: str, rest: str, value: Any, changes: Mapping[str, Any]) -> None:
        if name not in self.schema.model_fields:
            raise InputError(f"unknown key. {suggest(name, self.schema.model_fields)}")
        kind, current = kind_of(self.schema, name), self.values.get(name)
        if name in self.unreadable:
            return
        if kind == "frame":
            raise InputError(f"is an option for reading {name}. Give it together with that table.")
        if kind == "single" or not isinstance(current, list):
            raise InputError(f"{name} has no parts to set here. Set {name} as a whole.")
        copied = self.values[name] = list(current)
        if kind == "rows":
            self._set_cell(name, rest, value, changes)
            return
        over = about(self.schema, name, "over")
        names = self._names(over) if over else [str(number + 1) for number in range(len(copied))]
        if not _fits(copied, len(names), kind == "matrix"):
            raise InputError(f"{name} is the wrong size. Correct that first.")
        if kind == "list":
            copied[_position(rest, names)] = value
            return
        i, j = _pair_of_positions(rest, names)
        copied[i], copied[j] = list(copied[i]), list(copied[j])
        copied[i][j] = copied[j][i] = value

    def _set_cell(self, table: str, key: str, value: Any, changes: Mapping[str, Any]) -> None:
        """`key` is ROW.COLUMN, or ROW.COLUMN.ENTRY as in Grow.shares.Cat."""
        rows, names = self.values[table], self._names(table)
        row_type, column = field_at(self.schema, f"{table}.{key}")
        row, is_entry, entry = key.partition(f".{column}.")
        if is_entry and column in entry_fields(row_type):
            value = {entry.strip("\"'"): value}
        else:
            row, is_entry = key.rpartition(".")[0], ""
        if not row:
            raise InputError(f"name a row and a column, as in {table}.{next(iter(names), 'NAME')}.COLUMN.")
        if (known := column if column in row_type.model_fields else input_named(row_type, column)) is None:
            raise InputError(unknown_column(row_type, column).replace(f" {column!r}.", "."))
        cells = typed_row(row_type, {column: value}, self.money_unit, "")
        if not cells and known == LAYER:
            cells = dict.fromkeys(row_type.SPELLINGS.layer or ())
        siblings = {each.rpartition(".")[2] for each in changes if each.startswith(f"{table}.{row}.")}
        for i in range(len(rows)) if row == "*" else [_position(row, names)]:
            rows[i] = dict(rows[i]) if isinstance(rows[i], dict) else {}
            for name, cell in (cells or {known: None}).items():
                if name in entry_fields(row_type):
                    before = rows[i].get(name) if is_entry else None
                    cell = self._entries(row_type, name, before | cell if isinstance(before, dict) else cell)
                if _is_left_out(row_type, name, cell):
                    rows[i].pop(name, None)
                else:
                    _put(row_type, rows[i], name, cell, siblings)


def _fits(value: list[Any], size: int, is_matrix: bool) -> bool:
    return len(value) == size and (not is_matrix or all(np.shape(row) == (size,) for row in value))


def _is_left_out(row_type: type[Record], name: str, value: Any) -> bool:
    """An input that cannot be None takes its default instead."""
    return value is None and bool(kinds := kinds_of(row_type, name)) and type(None) not in kinds


def _flattened(prefix: str, cells: Mapping[str, Any]) -> Values:
    """[plans.Grow.shares] changes the entries that it names, and keeps the others."""
    flat: Values = {}
    for key, cell in cells.items():
        flat |= (
            _flattened(f"{prefix}.{key}", cell) if isinstance(cell, Mapping) else {f"{prefix}.{key}": cell}
        )
    return flat


def _put(schema: type[Record], values: Values, name: str, value: Any, given_with: Any) -> None:
    for group in schema.ALTERNATIVES:
        if name in group and value is not None:
            for other in (other for other in group if other not in given_with):
                values.pop(other, None)
    values[name] = value


def _find(name: str, names: list[str]) -> int | None:
    name = name if name in names else name.strip("\"'")
    if name in names:
        return names.index(name)
    folded = [row.casefold() for row in names]
    return folded.index(name.casefold()) if folded.count(name.casefold()) == 1 else None


def _position(name: str, names: list[str]) -> int:
    if (position := _find(name, names)) is None:
        name = name.strip("\"'")
        raise InputError(f"there is no row {name!r}. {suggest(name, names)}")
    return position


def _pair_of_positions(text: str, names: list[str]) -> tuple[int, int]:
    """A matrix's row and column from `ROW.COLUMN`, where either name may itself hold dots."""
    splits = [(text[:at], text[at + 1 :]) for at, mark in enumerate(text) if mark == "."] or [(text, "")]
    matches = [sum(_find(name, names) is not None for name in split) for split in splits]
    if matches.count(2) > 1:
        raise InputError('could name more than one pair of rows. Put each name in quotes: "A.B"."C".')
    row, column = splits[matches.index(max(matches))]
    return _position(row, names), _position(column, names)
