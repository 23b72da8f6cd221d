"""A sweep's CSV files, appended to in case order so that it can stop at any moment and resume.

results.csv is written last, so its complete lines are the record of which cases are done.
"""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Protocol

from ...formulations.schema import Fault, InputError
from .csv_files import columns_of, csv_lines, file_of


class Finished(Protocol):
    """Some finished cases: by table, its columns and its CSV lines."""

    tables: dict[str, tuple[list[str], str]]
    statuses: Counter[str]


def _complete_lines(path: Path) -> Iterator[list[str]]:
    if path.exists():
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            yield from csv.reader(line for line in file if line.endswith("\n"))


class Journal:
    def __init__(self, folder: Path, tables: Iterable[str], needs_mark: bool) -> None:
        """Opens the files that are there, dropping any rows of cases that were not finished."""
        self._folder, self._encoding = folder, "utf-8-sig" if needs_mark else "utf-8"
        self._columns: dict[str, list[str]] = {}
        self.statuses: Counter[str] = Counter()
        lines = _complete_lines(path := file_of(folder, "results"))
        header = next(lines, ["case", "status"])
        for number, line in enumerate(lines, 1):
            if "status" not in header or len(line) != len(header) or line[0] != str(number):
                problem = "has been edited, so the sweep cannot resume. Give --out another folder."
                raise InputError(Fault(f"{path}, line {number + 1}", problem))
            self.statuses[line[header.index("status")]] += 1
        for table in ["results", *tables]:
            if columns := next(_complete_lines(file_of(folder, table)), None):
                self._columns[table] = columns
                self._rewrite(table, columns)

    @property
    def done(self) -> int:
        return self.statuses.total()

    def append(self, rows: Finished) -> None:
        for table in sorted(rows.tables, key=lambda table: table == "results"):
            columns, text = rows.tables[table]
            columns = next(csv.reader([csv_lines([columns])]))
            known = self._columns.get(table, [])
            if not set(columns) <= set(known):
                self._rewrite(table, columns_of([known, columns]))
            with file_of(self._folder, table).open("a", encoding="utf-8", newline="") as file:
                if columns == self._columns[table]:
                    file.write(text)
                else:
                    lines = (dict(zip(columns, line, strict=True)) for line in csv.reader(io.StringIO(text)))
                    csv.DictWriter(file, self._columns[table], lineterminator="\n").writerows(lines)
        self.statuses += rows.statuses

    def clear(self) -> None:
        for table in self._columns:
            file_of(self._folder, table).unlink()
        self._columns, self.statuses = {}, Counter()

    def _rewrite(self, table: str, columns: list[str]) -> None:
        """The finished cases' rows, under these columns."""
        path, known, done = file_of(self._folder, table), self._columns.get(table, []), self.done
        with path.with_suffix(".part").open("w", encoding=self._encoding, newline="") as file:
            writer = csv.DictWriter(file, columns, lineterminator="\n")
            writer.writeheader()
            finished = (
                line for line in _complete_lines(path) if line and line[0].isdigit() and int(line[0]) <= done
            )
            writer.writerows(dict(zip(known, line, strict=False)) for line in finished)
        path.with_suffix(".part").replace(path)
        self._columns[table] = columns
