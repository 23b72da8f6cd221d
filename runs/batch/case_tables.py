"""Tables that single cases name or hold. Each is read once, at the start, and travels with its cases."""

import hashlib
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...data.errors import Fault, InputError
from ...data.files.tables import MOST_FILE_BYTES, Source, is_frame
from ...data.files.text import check_file
from ...data.inputs.overrides import kind_of
from ...formulations.schema import Frame, Record
from ..engine.recording import frame_digest
from ..storage.disk import patiently
from ..storage.json_values import array_digest, digest


def is_table(value: Any) -> bool:
    return isinstance(value, Frame) or (is_frame(value) and value.ndim == 2)


@dataclass(frozen=True, eq=False)
class CaseTable:
    """A table given in Python. It appears in the results by its label."""

    label: str
    content: Any = field(repr=False)

    def __str__(self) -> str:
        return self.label

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """The value to give the input."""
        yield self.content


@dataclass(frozen=True, eq=False)
class CaseFile(CaseTable):
    """Its content is a file's bytes, or else the faults that kept it from being read."""

    file: str
    suffix: str
    options: dict[str, Any]

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """The readers are given a scratch copy, and whatever they say of it is said of the user's file."""
        if not isinstance(self.content, bytes):
            raise InputError(*self.content)
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(record=True) as notes:
            copy = Path(scratch, f"table{self.suffix}")
            copy.write_bytes(self.content)
            try:
                yield Source(copy, **self.options)
            except InputError as error:
                faults = (
                    Fault(*(text.replace(str(copy), self.file) for text in fault)) for fault in error.faults
                )
                raise InputError(*faults) from None
        for each in notes:
            warnings.warn(str(each.message).replace(str(copy), self.file), each.category, stacklevel=1)


def _table_digest(table: Any) -> str:
    if isinstance(table, Frame):
        return frame_digest(table)
    table = table.to_frame() if table.ndim == 1 else table
    columns = [table.index, *(table.iloc[:, j] for j in range(table.shape[1]))]
    return digest([[each.name, str(each.dtype), array_digest(each.to_numpy())] for each in columns])


class CaseTables:
    def __init__(self, schema: type[Record]) -> None:
        self._schema = schema
        self._files: dict[str, Any] = {}
        self._named: dict[str, CaseFile] = {}
        self._given: dict[int, CaseTable] = {}

    def read(self, key: str, values: Any) -> Any:
        """A column of cases, with each table in it taken in."""
        if kind_of(self._schema, key) == "single" or isinstance(values, np.ndarray):
            return values
        return [self._taken_in(key, value) for value in values]

    def _taken_in(self, key: str, value: Any) -> Any:
        if is_frame(value) or isinstance(value, Frame):
            if id(value) not in self._given:
                self._given[id(value)] = CaseTable(f"table {len(self._given) + 1}", value)
            return self._given[id(value)]
        is_word = isinstance(value, str) and not Path(value).suffix[1:2].isalpha()
        if not Source.names_one(value) or (is_word and kind_of(self._schema, key) == "list"):
            return value
        if (label := str(value)) not in self._named:
            source = Source.of(value)
            options = {name: option for name, option in vars(source).items() if name != "path"}
            content = self._bytes_of(source.path)
            self._named[label] = CaseFile(label, content, str(source.path), source.path.suffix, options)
        return self._named[label]

    def _bytes_of(self, path: Path) -> bytes | list[Fault]:
        if str(path) not in self._files:
            if path.is_file():
                patiently(path, lambda: path.open("rb").close())
            try:
                check_file(path, MOST_FILE_BYTES)
                self._files[str(path)] = patiently(path, path.read_bytes)
            except InputError as error:
                self._files[str(path)] = error.faults
        return self._files[str(path)]

    def digests(self) -> dict[str, str | None]:
        files = {
            name: hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else None
            for name, content in self._files.items()
        }
        return files | {table.label: _table_digest(table.content) for table in self._given.values()}
