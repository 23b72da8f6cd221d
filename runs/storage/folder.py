"""A run folder: a manifest that says what was run, and the results as CSV files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ...data.errors import Fault, InputError
from ...formulations.contract import Output, Summary
from .csv_files import file_of, read_csv
from .disk import blocks_of, explained, patiently
from .json_values import digest
from .manifest import FORMAT, MANIFEST, Manifest, read_manifest, write_manifest
from .result_file import ResultFile
from .result_files import RESULTS, ResultFiles, for_each_file

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "FORMAT",
    "MANIFEST",
    "Manifest",
    "SavedRun",
    "claim",
    "read_manifest",
    "read_run",
    "write_manifest",
]
_LOCK = ".lock"


def _changed(old: dict[str, object], new: dict[str, object]) -> list[str]:
    return [key for key in old | new if digest(old.get(key)) != digest(new.get(key))]


def _difference(found: Manifest, wanted: Manifest) -> str:
    """Why a folder's run is not the one that is asked for."""
    parts = [
        key
        for key in ("kind", "model", "inputs", "settings")
        if digest(found.get(key)) != digest(wanted[key])
    ]
    old, new = found.get("formulation", {}), wanted["formulation"]
    edited = _changed(old.get("modules", {}), new["modules"]) if found["format"] > 1 else []
    if edited or old.get("source") != new["source"]:
        parts.append("formulation")
    if found["format"] < FORMAT or not parts:
        return (
            "holds a different run, made by another version of optcap. It is left as it is, and `optcap "
            "report` still opens it."
        )
    files = [each.get("settings", {}).get("files", {}) for each in (found, wanted)]
    edited += [name for name in _changed(*files) if name in files[0] and name in files[1]]
    named = f" These files have changed since: {', '.join(edited[:5])}." if edited else ""
    return f"holds a different run (see its {' and '.join(parts)}).{named}"


def _holds_no_answer(folder: Path, found: Manifest) -> bool:
    """Nothing is lost by running a corrected command in the place of such a sweep or solve."""
    if found["format"] != FORMAT:
        return False
    if found["kind"] == "solve":
        with suppress(InputError):
            return bool(SavedRun(folder, found).results.status[0] == "failed")
    statuses = set(found.get("statuses", ()))
    return found["kind"] == "sweep" and (statuses == {"failed"} if found["complete"] else not statuses)


@contextmanager
def claim(folder: Path, manifest: Manifest) -> Iterator[Manifest | None]:
    """Hold a folder that is empty or has this same run. Yields the manifest that is there, if any."""
    from filelock import FileLock, Timeout

    def existing() -> Manifest | None:
        if not (folder / MANIFEST).exists():
            if any(not path.name.startswith(".") for path in folder.iterdir()):
                raise InputError(Fault(str(folder), "holds other files. Give --out a new or empty folder."))
            return None
        found = read_manifest(folder)
        if found["fingerprint"] != manifest["fingerprint"] and not _holds_no_answer(folder, found):
            raise InputError(Fault(str(folder), f"{_difference(found, manifest)} Give --out another folder."))
        return found

    if folder.exists() and not folder.is_dir():
        raise InputError(Fault(str(folder), "is a file. Give --out a folder."))
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        existing()  # before the lock, which would leave its mark on a folder that is not ours
        try:
            lock = FileLock(folder / _LOCK, timeout=0).acquire()
        except Timeout:
            raise InputError(
                Fault(str(folder), "is in use by another optcap. Wait for it, or stop it.")
            ) from None
    try:
        with lock:
            found = existing()
            if found and found["fingerprint"] != manifest["fingerprint"]:
                files = ResultFiles(folder, found | {"statuses": {}, "lost": []})
                files.clear()
                files.commit()
                files.publish()
                found = None
            yield found
    finally:
        with suppress(OSError):
            (folder / _LOCK).unlink()


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    manifest: Manifest

    def __fspath__(self) -> str:
        """A run is taken wherever its folder is."""
        return str(self.folder)

    def _file(self, name: str) -> ResultFile:
        entry = self.manifest["files"][name]
        return ResultFile(self.folder / Path(name).name, entry, not self.manifest["complete"])

    def check(self) -> None:
        """Raises an InputError that names each result file that has been changed or is missing."""
        for_each_file(self.manifest.get("files", ()), lambda name: self._file(name).source())

    def table(self, name: str) -> "pd.DataFrame":
        """The numbers as optcap wrote them, even if a spreadsheet has since rounded the file's."""
        if "files" not in self.manifest and self.manifest["format"] == 1:
            from .format_1 import read_unchecked

            return read_unchecked(self.folder, self.manifest, name)
        entries = self.manifest.get("files", {})
        saved = [key for key, entry in entries.items() if entry["table"] == name and entry["bytes"]]
        if not saved:
            advice = "" if self.manifest["complete"] else " yet. Run the same command again to finish the run"
            raise InputError(Fault(str(file_of(self.folder, name)), f"has no rows in this run{advice}."))
        file = self._file(saved[0])
        source, size = file.source(), file.checksum.bytes
        if self.manifest["complete"]:
            return patiently(source, lambda: read_csv(source))
        return read_csv(io.BytesIO(b"".join(blocks_of(source, stop=size))))

    @cached_property
    def results(self) -> "pd.DataFrame":
        return self.table(RESULTS)

    @cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        return {name: self.table(name) for name in self.manifest["tables"]}

    @cached_property
    def labels(self) -> dict[str, Output]:
        """Of the outputs, and of any inputs that were varied."""
        return {name: Output(**label) for name, label in self.manifest["labels"].items()}

    @property
    def base(self) -> str | None:
        """The bundled model that was run, or that the analyst's file was made from."""
        return self.manifest.get("formulation", {}).get("base")

    @property
    def has_hypercube(self) -> bool:
        return bool(self.manifest["settings"].get("ranges"))

    @property
    def summary(self) -> Summary:
        return Summary(**self.manifest["summary"])


def read_run(folder: str | Path) -> SavedRun:
    """A saved solve, sweep or comparison: its `manifest`, its `results` and its other `tables`.

    Raises an InputError if a result file no longer says what optcap wrote.
    """
    run = SavedRun(Path(folder), read_manifest(Path(folder)))
    run.check()
    return run
