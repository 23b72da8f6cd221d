"""A sweep's CSV files, added to in case order so that it can stop at any moment and resume.

Each call that changes them saves the manifest too, so its cases are recorded wholly or not at all.
"""

import codecs
import csv
import heapq
import io
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from .csv_files import columns_of, csv_lines
from .manifest import FORMAT, MANIFEST, Manifest, read_manifest
from .result_files import RESULTS, ResultFiles


class Finished(Protocol):
    """Some finished cases: by table, its columns and its CSV lines."""

    tables: dict[str, tuple[list[str], str]]
    statuses: Counter[str]


def _cells(lines: Iterable[bytes]) -> Iterator[list[str]]:
    return csv.reader(line.decode("utf-8-sig") for line in lines)


def _case_of(line: bytes) -> int:
    return int(line.partition(b",")[0])


def _rearranged(lines: Iterable[bytes], columns: list[str], wanted: list[str]) -> Iterator[bytes]:
    if columns == wanted:
        yield from lines
        return
    for cells in _cells(lines):
        text = io.StringIO()
        csv.DictWriter(text, wanted, lineterminator="\n").writerow(dict(zip(columns, cells, strict=True)))
        yield text.getvalue().encode()


class Journal:
    def __init__(
        self, folder: Path, tables: Iterable[str], needs_mark: bool, manifest: Manifest | None = None
    ) -> None:
        """Checks the files that are there. `manifest`, by default the folder's, is kept up to date."""
        if manifest is None:
            bare: Manifest = {
                "format": FORMAT,
                "kind": "sweep",
                "fingerprint": "",
                "inputs": {},
                "complete": False,
            }
            manifest = read_manifest(folder) if (folder / MANIFEST).exists() else bare
        self._files, self._mark = ResultFiles(folder, manifest), codecs.BOM_UTF8 if needs_mark else b""
        self.statuses: Counter[str] = Counter(manifest.get("statuses", {}))
        self._columns = {
            table: next(_cells(self._files[table].lines()), [])
            for table in [RESULTS, *tables, *self._files.files]
        }

    @property
    def done(self) -> int:
        return self.statuses.total()

    def append(self, rows: Finished, *more: Finished) -> None:
        """Text under the columns that a file has already is copied as it is, and never parsed."""
        for part in (rows, *more):
            for table, (columns, text) in part.tables.items():
                columns, content = self._make_room(table, columns), text.encode()
                if columns != self._columns[table]:
                    content = b"".join(_rearranged(io.BytesIO(content), columns, self._columns[table]))
                self._files[table].append(content)
            self.statuses += part.statuses
        self.commit()

    def replace(self, solved_again: Mapping[range, Sequence[Finished]]) -> None:
        """Put new rows in place of those of some runs of case numbers. `commit` then saves them."""
        parts = [part for each in solved_again.values() for part in each]
        numbers = set(itertools.chain(*solved_again))
        for part in parts:
            for table, (columns, _) in part.tables.items():
                self._make_room(table, columns)
        for table, wanted in self._columns.items():
            given = [part.tables[table] for part in parts if table in part.tables]
            new = [_rearranged(io.BytesIO(text.encode()), _header(names), wanted) for names, text in given]
            kept = (line for line in self._body(table) if _case_of(line) not in numbers)
            if wanted:
                self._rewrite(table, wanted, heapq.merge(kept, *new, key=_case_of))
        self.statuses = Counter(row["status"] for row in self.results())

    def results(self) -> Iterator[dict[str, str]]:
        return (dict(zip(self._columns[RESULTS], row, strict=True)) for row in _cells(self._body(RESULTS)))

    def clear(self) -> None:
        self._files.clear()
        self._columns, self.statuses = {RESULTS: []}, Counter()
        self.commit()

    def commit(self) -> None:
        self._files.manifest["statuses"] = dict(self.statuses)
        self._files.commit()

    def restore(self) -> None:
        """Write any file that has been deleted."""
        self._files.publish()

    def finish(self) -> None:
        self._files.finish()

    def _body(self, table: str) -> Iterator[bytes]:
        return itertools.islice(self._files[table].lines(), 1, None)

    def _make_room(self, table: str, columns: list[str]) -> list[str]:
        """Give the file any of these columns that it lacks. Returns them as a header spells them."""
        columns, known = _header(columns), self._columns.get(table, [])
        if not set(columns) <= set(known):
            wanted = columns_of([known, columns])
            self._rewrite(table, wanted, _rearranged(self._body(table), known, wanted))
        return columns

    def _rewrite(self, table: str, columns: list[str], body: Iterable[bytes]) -> None:
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(columns)
        self._files[table].replace(itertools.chain([self._mark + header.getvalue().encode()], body))
        self._columns[table] = columns


def _header(columns: list[str]) -> list[str]:
    return next(csv.reader([csv_lines([columns])]))
