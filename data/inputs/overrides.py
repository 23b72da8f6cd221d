"""Changing inputs by key: `tax_rate`, `lines.CTP.cv`, `correlation.Motor.CTP`, `volatility.2`."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...formulations.scenarios.events import Events
from ...formulations.schema import Frame, Record, about, frames_of, tables_of, types_in
from ..errors import Fault, InputError, suggest
from ..files.sheets import Grid
from ..files.tables import Source, is_frame
from ..files.text import note
from ..shapes.losses.guess_events import propose_events
from ..shapes.losses.guess_scenarios import EventTableError, propose_scenarios
from ..shapes.losses.reader import read
from ..shapes.losses.reading import Reading
from ..shapes.matrices import read_matrix
from ..shapes.named_rows import read_list, read_rows
from ..shapes.summary import Summary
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

    def __init__(self, schema: type[Record], values: Values, origin: str, folder: Path) -> None:
        self.schema, self.values, self.origin, self.folder = schema, dict(values), origin, folder
        self.files: dict[str, str] = {}
        self.readings: dict[str, Summary] = {}
        self.faults: list[Fault] = []
        self.unreadable: set[str] = set()
        self.replaced: set[str] = set()
        """The inputs that were given as a whole."""

    def apply(self, changes: Mapping[str, Any]) -> None:
        # Tables go first, since a matrix is matched to their rows, and whole inputs before their parts.
        order = sorted(changes, key=lambda key: ("." in key, kind_of(self.schema, key) != "rows"))
        for key in order:
            name, _, rest = key.partition(".")
            try:
                if rest:
                    self._set_part(name, rest, as_typed(self.schema, key, plain(changes[key])), changes)
                else:
                    self._set_whole(name, changes[key], changes)
            except InputError as error:
                for place, problem in error.faults:
                    inline = place in ("", name) or place.startswith(f"{name}, ")
                    self.faults.append(Fault(f"{self.origin}: {place or key}" if inline else place, problem))
                self.unreadable |= set() if rest else {name}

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
                self.apply({f"{name}.{row}.{column}": cell for column, cell in cells.items()})
            return
        if kind == "rows" and by_name and all(isinstance(cells, Mapping) for cells in value.values()):
            value = [{"name": row, **cells} for row, cells in value.items()]
        elif kind == "rows" and elsewhere:
            value, self.files[name] = read_rows(value, name, tables_of(self.schema)[name], self.folder)
        elif kind == "matrix" and (elsewhere or by_name):
            table = about(self.schema, name, "over")
            if table in self.unreadable or not self._names(table):
                self.unreadable.add(name)
                return
            self._record_file(name, value)
            value = read_matrix(value, name, self._names(table), self.folder)
        elif kind == "frame" and not isinstance(value, Frame):
            self._record_file(name, value)
            reading = self._propose_reading(name, value, changes)
            value, self.readings[name] = read(reading), reading.summary()
        elif (
            kind == "list" and elsewhere and (not isinstance(value, str) or Path(value).suffix[1:2].isalpha())
        ):
            value = value.tolist() if getattr(value, "ndim", 2) == 1 else read_list(value, name, self.folder)
        before = self._names(name) if kind == "rows" else []
        value = plain(value) if isinstance(value, str) else as_typed(self.schema, name, plain(value))
        _put(self.schema, self.values, name, value, changes)
        self.replaced.add(name)
        if before:
            self._follow_rows(name, before, changes)

    def _propose_reading(self, name: str, value: Any, changes: Mapping[str, Any]) -> Reading:
        known = [row for table in tables_of(self.schema) for row in self._names(table)]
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
            row, _, column = rest.rpartition(".")
            row_type = tables_of(self.schema)[name]
            if not row:
                raise InputError(f"name a row and a column, as in {name}.{self._names(name)[0]}.COLUMN.")
            if column not in row_type.model_fields:
                raise InputError(f"unknown column. {suggest(column, row_type.model_fields)}")
            siblings = {key.rpartition(".")[2] for key in changes if key.startswith(f"{name}.{row}.")}
            for i in range(len(copied)) if row == "*" else [_position(row, self._names(name))]:
                copied[i] = dict(copied[i]) if isinstance(copied[i], dict) else {}
                _put(row_type, copied[i], column, value, siblings)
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


def _fits(value: list[Any], size: int, is_matrix: bool) -> bool:
    return len(value) == size and (not is_matrix or all(np.shape(row) == (size,) for row in value))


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
