"""A run's result files, which change together with its manifest."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...data.errors import Fault, InputError
from ...formulations.contract import Row
from .csv_files import file_of
from .disk import explained, is_locked, patiently, tell
from .manifest import Manifest, ManifestWriter
from .result_file import WritableFile

RESULTS = "results"
DURABLE_AFTER = 30.0
"""Seconds of work after which saves are forced to the disk. Less is quicker to redo than to protect."""
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)

T = TypeVar("T")


def side_table(name: str) -> str:
    """The name under which a model's table is saved. `results` is taken by the table of cases."""
    return f"{name}_table" if name == RESULTS else name


def row_of_case(inputs: Mapping[str, Any], own: Row, outputs: Row) -> Row:
    """A row of results in which no cell hides another. `own` are optcap's columns, such as `status`.

    An input that is named as one of those becomes `input.NAME`. An output whose name is taken becomes
    `output.NAME`, and also fills the input's cell if the case left that input out.
    """
    taken = {"case", *own}
    row = {
        f"input.{name}" if name in taken else name: outputs.get(name) if value is None else value
        for name, value in inputs.items()
    }
    taken |= inputs.keys()
    return row | own | {f"output.{name}" if name in taken else name: value for name, value in outputs.items()}


def for_each_file(names: Iterable[str], check: Callable[[str], T]) -> list[T]:
    """Reports every changed file at once."""
    checked, faults = [], list[Fault]()
    for name in names:
        try:
            checked.append(check(name))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return checked


class ResultFiles:
    """Opening them refuses a folder in which a person has changed one, before anything is written."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.manifest, self._folder, self._writer = manifest, folder, ManifestWriter(folder)
        self._unfinished, self._locked = not manifest["complete"], set[str]()
        entries = manifest.get("files", {})
        opened = for_each_file(
            entries, lambda name: WritableFile(folder / Path(name).name, entries[name], self._unfinished)
        )
        self.files = {entry["table"]: file for entry, file in zip(entries.values(), opened, strict=True)}
        for file in opened:
            file.recover()

    def __getitem__(self, table: str) -> WritableFile:
        if table not in self.files:
            self.files[table] = WritableFile(self._new_path(table), {}, self._unfinished)
            self.files[table].recover()
        return self.files[table]

    def _new_path(self, table: str) -> Path:
        """Windows takes T.csv and t.csv for one file, and aux.csv for a device."""
        taken = {file.path.stem.lower() for file in self.files.values()} | ({RESULTS} - {table})
        stem = file_of(self._folder, table).stem
        stems = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        free = next(each for each in stems if each.lower() not in taken and not _DEVICES.fullmatch(each))
        return file_of(self._folder, free)

    def clear(self) -> None:
        for file in self.files.values():
            file.replace([])

    def _record(self, complete: bool) -> None:
        kept = {table: file for table, file in self.files.items() if file.checksum.bytes or file.due}
        self.manifest["complete"] = complete
        self.manifest["tables"] = [
            table for table, file in kept.items() if table != RESULTS and file.checksum.bytes
        ]
        self.manifest["files"] = {
            file.path.name: {"table": table, **file.entry()} for table, file in kept.items()
        }
        if durable := self.manifest.get("timings", {}).get("seconds", 0) >= DURABLE_AFTER:
            for file in self.files.values():
                file.make_durable()
        self._writer.write(self.manifest, durable)
        for file in self.files.values():
            file.settle()

    def _results_last(self) -> list[tuple[str, WritableFile]]:
        return sorted(self.files.items(), key=lambda item: item[0] == RESULTS)

    def commit(self) -> None:
        """Save the changes so far. A visible file that is locked catches up at a later commit."""
        self._record(complete=False)
        for table, file in self._results_last():
            with explained(file.path):
                try:
                    file.publish()
                except OSError as error:
                    if not is_locked(file.path, error):
                        raise
                    if table not in self._locked:
                        tell(f"{file.path} is open in another program. It will catch up once it is closed.")
                    self._locked.add(table)

    def publish(self) -> None:
        """Bring every visible file up to the manifest, waiting for any that is locked."""
        for _, file in self._results_last():
            patiently(file.path, file.publish)

    def finish(self) -> None:
        self._record(complete=False)
        self.publish()
        self._record(complete=True)
