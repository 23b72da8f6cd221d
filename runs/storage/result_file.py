"""One CSV file of a run, which people may open and change, and optcap's own copy of it, which they do not.

New content goes to the copy, then its checksum to the manifest, and only then to the file that people see.
So after a stop at any moment, that file is either optcap's, perhaps a step behind, or a person changed it.
"""

import hashlib
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

from ...data.errors import Fault, InputError
from .disk import (
    Checksum,
    blocks_of,
    drafted,
    explained,
    force_to_disk,
    hash_of,
    patiently,
    tell,
    write_whole,
)
from .resaved import first_difference

State = Literal["current", "behind", "resaved", "missing"]
_START_AGAIN = "Put it back as it was, or run again with another --out."


class ResultFile:
    """Checks a file against its entry in the manifest, and writes nothing."""

    def __init__(self, path: Path, entry: Mapping[str, Any], unfinished: bool) -> None:
        self.path, self._unfinished = path, unfinished
        self._copy, self._next = (path.with_name(f".{path.stem}.{end}") for end in ("original", "next"))
        self.checksum = Checksum(entry["bytes"], entry["sha256"]) if entry else Checksum()
        self._shown = Checksum(**entry["shown"]) if "shown" in entry else self.checksum
        """What the visible file held when optcap last knew."""

    def _original(self) -> Path | None:
        """optcap's copy, if it is intact. In an unfinished run it may go on past the checksum."""
        stop = self.checksum.bytes if self._unfinished else sys.maxsize
        copies = (copy for copy in (self._copy, self._next) if copy.is_file())
        return next((copy for copy in copies if hash_of(copy, stop)[0] == self.checksum), None)

    def _examine(self) -> tuple[State, Checksum]:
        """Raises an InputError if a person has changed what the file says."""
        exists = self.path.exists()
        found = hash_of(self.path)[0] if exists else Checksum()
        if found == self.checksum:
            return "current", found
        if not self.checksum.bytes:
            if found == self._shown or not exists:
                return "behind", found
            raise self._fault("is not optcap's. Rename it or move it, then run the same command again.")
        if not (original := self._original()):
            what = "has changed since optcap wrote it" if exists else "is missing"
            raise self._fault(f"{what}, and optcap's copy, {self._copy.name}, is lost too. {_START_AGAIN}")
        least = min(self._shown.bytes, self.checksum.bytes)
        if found == self._shown or (exists and self._was_cut_short(original, least)):
            return "behind", found
        if not exists:
            return "missing", found
        if self._lost_its_end(original):
            return "behind", found
        if difference := first_difference(original, self.path, least):
            raise self._fault(
                f"has been changed since optcap wrote it: {difference}. Rename it or move it to keep your "
                f"work. Then {self._how_to_restore()}"
            )
        return "resaved", found

    def _was_cut_short(self, original: Path, least: int) -> bool:
        """Whether the file is the start of the original, perhaps with rows that a crash tore off midway."""
        with original.open("rb") as ours, patiently(self.path, lambda: self.path.open("rb")) as theirs:
            same, commas, line, rest = 0, 0, b"", b""
            for line, other in zip_longest(ours, theirs, fillvalue=b""):
                if line != other:
                    rest = other + theirs.read(2**24)
                    break
                same, commas = same + len(line), commas or line.count(b",")
        rows = rest.split(b"\n")
        torn = rows[-1].count(b",") < commas and all(re.match(rb"\d+(,|$)", row) for row in rows)
        return same >= least and (line.startswith(rest) or (torn and self._unfinished))

    def _lost_its_end(self, original: Path) -> bool:
        """A power cut may leave zero bytes in place of the last writes, which no person types."""
        has_zeros = False
        for theirs, ours in zip_longest(blocks_of(self.path), blocks_of(original), fillvalue=b""):
            kept = theirs.rstrip(b"\0")
            if not ours.startswith(kept):
                return False
            has_zeros |= kept != theirs
        return has_zeros

    def _how_to_restore(self) -> str:
        return f"run the same command again to restore it, or copy {self._copy.name} to {self.path.name}."

    def _fault(self, problem: str) -> InputError:
        return InputError(Fault(str(self.path), problem))

    def source(self) -> Path:
        """A file that begins with exactly the bytes that the checksum is of."""
        with explained(self.path):
            state = self._examine()[0]
        if state == "missing":
            raise self._fault(f"is missing. {self._how_to_restore().replace('run', 'Run', 1)}")
        return self.path if state == "current" else self._original() or self._copy


class WritableFile(ResultFile):
    """For the process that holds the folder. A file is hashed once, and after that only what is added."""

    def __init__(self, path: Path, entry: Mapping[str, Any], unfinished: bool) -> None:
        super().__init__(path, entry, unfinished)
        self._own, self._hash = self._copy, hashlib.sha256()
        self._stamp: object = "not looked at yet"
        self.due = False
        """Whether the visible file has yet to be brought up to date."""
        self._extendable = False
        self._notice_changes()

    def _stamp_now(self) -> object:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns, status.st_ino

    def _notice_changes(self) -> None:
        with explained(self.path):
            if (stamp := self._stamp_now()) == self._stamp:
                return
            state, self._shown = self._examine()
        self._stamp, self._extendable = stamp, state == "current"
        self.due = state != "current" and (state != "resaved" or self._unfinished or self.due)
        if state == "resaved" and self.due:
            tell(f"{self.path} was saved again with the same numbers. optcap carries on in its own format.")

    def recover(self) -> None:
        """Make the copy exactly what the checksum is of, whatever moment the last run stopped at."""
        size = self.checksum.bytes
        for source in (path for path in (self._copy, self._next, self.path) if size and path.is_file()):
            found, self._hash = hash_of(source, size)
            if found == self.checksum:
                if source != self._copy:
                    write_whole(self._copy, blocks_of(source, stop=size))
                break
        with explained(self.path):
            self._next.unlink(missing_ok=True)
            if self._copy.exists() and self._copy.stat().st_size != size:
                with patiently(self._copy, lambda: self._copy.open("r+b")) as file:
                    file.truncate(size)

    def lines(self) -> Iterator[bytes]:
        if self.checksum.bytes:
            with patiently(self._own, lambda: self._own.open("rb")) as file:
                yield from file

    def append(self, content: bytes) -> None:
        self._notice_changes()
        with explained(self.path), patiently(self._own, lambda: self._own.open("ab")) as file:
            file.write(content)
        self._hash.update(content)
        self.checksum, self.due = Checksum(self.checksum.bytes + len(content), self._hash.hexdigest()), True

    def replace(self, blocks: Iterable[bytes]) -> None:
        """The old copy stays until the manifest has the new checksum. With no content, the file goes."""
        self._notice_changes()
        with explained(self.path):
            write_whole(self._next, blocks)
        before, self._own = self.checksum, self._next
        self.checksum, self._hash = hash_of(self._next)
        if self.checksum != before:
            self.due, self._extendable = True, False

    def make_durable(self) -> None:
        """Only the copy, since the visible file can be restored from it."""
        if self.checksum.bytes:
            force_to_disk(self._own)

    def entry(self) -> dict[str, Any]:
        return self.checksum._asdict() | ({"shown": self._shown._asdict()} if self.due else {})

    def settle(self) -> None:
        """Once the manifest has the new checksum, a replacement becomes the copy."""
        if self._own != self._copy:
            patiently(self._copy, lambda: self._next.replace(self._copy))
            self._own = self._copy

    def publish(self) -> None:
        """Bring the visible file up to date. Raises an OSError if it is locked, and can be repeated."""
        self._notice_changes()
        if not self.checksum.bytes:
            for path in (self.path, self._copy):
                path.unlink(missing_ok=True)
        elif not self.due:
            return
        elif self._extendable:
            with self.path.open("ab") as file:
                for block in blocks_of(self._copy, self._shown.bytes):
                    file.write(block)
        else:
            if self._stamp:
                self.path.open("ab").close()  # find a lock before copying a large file
            with drafted(self.path, blocks_of(self._copy)) as draft:
                self._notice_changes()
                draft.replace(self.path)
        self._stamp, self._shown, self._extendable, self.due = self._stamp_now(), self.checksum, True, False
