"""A run folder: a manifest that says what was run, and the results as CSV files."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...formulations.contract import Output, Summary
from ...formulations.schema import Fault, InputError
from .csv_files import file_of, read_csv
from .json_values import digest, json_ready

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MANIFEST = "manifest.json"
Manifest = dict[str, Any]
_LOCK = ".lock"


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """All at once, so that an interruption leaves either the old one or the new."""
    draft = folder / "manifest.part"
    draft.write_text(json.dumps(json_ready(manifest), indent=2, default=str), encoding="utf-8")
    draft.replace(folder / MANIFEST)


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            Fault(str(folder), f"is not a saved run: it has no {MANIFEST}. Make one with --out.")
        )
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
        later, complete = (
            manifest["format"] > FORMAT,
            {"kind", "fingerprint", "inputs", "tables"} <= manifest.keys(),
        )
    except (ValueError, KeyError, TypeError):
        later = complete = False
    if later:
        raise InputError(
            Fault(str(path), f"has format {manifest['format']}, and this optcap reads {FORMAT}. Upgrade it.")
        )
    if not complete:
        raise InputError(
            Fault(str(path), "is damaged, or is not optcap's. Use another folder, or run the case again.")
        )
    return manifest


@contextmanager
def claim(folder: Path, manifest: Manifest) -> Iterator[Manifest | None]:
    """Hold a folder that is empty or has this same run. Yields the manifest that is there, if any."""
    from filelock import FileLock, Timeout

    def existing() -> Manifest | None:
        if not (folder / MANIFEST).exists():
            if any(
                not path.name.startswith(".") and path.name != "manifest.part" for path in folder.iterdir()
            ):
                raise InputError(Fault(str(folder), "holds other files. Give --out a new or empty folder."))
            return None
        found = read_manifest(folder)
        if found["fingerprint"] != manifest["fingerprint"]:
            if (
                found["kind"] == "sweep"
                and found["complete"]
                and set(found.get("statuses", ())) == {"failed"}
            ):
                return None  # nothing is lost by running the corrected command in its place
            parts = [
                key
                for key in ("kind", "model", "inputs", "settings")
                if digest(found.get(key)) != digest(manifest[key])
            ]
            differs = " and ".join(parts or ["formulation"])
            raise InputError(
                Fault(str(folder), f"holds a different run (see its {differs}). Give --out another folder.")
            )
        return found

    if folder.exists() and not folder.is_dir():
        raise InputError(Fault(str(folder), "is a file. Give --out a folder."))
    folder.mkdir(parents=True, exist_ok=True)
    existing()  # before the lock, which would leave its mark on a folder that is not ours
    try:
        lock = FileLock(folder / _LOCK, timeout=0).acquire()
    except Timeout:
        raise InputError(
            Fault(str(folder), "is in use by another optcap. Wait for it, or stop it.")
        ) from None
    with lock:
        if (found := existing()) is None:
            file_of(folder, "results").unlink(missing_ok=True)
        yield found
    with suppress(OSError):
        (folder / _LOCK).unlink()


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    manifest: Manifest

    def table(self, name: str) -> "pd.DataFrame":
        path = file_of(self.folder, name)
        try:
            return read_csv(path)
        except (OSError, ValueError) as error:
            problem = (
                f"cannot be read ({getattr(error, 'strerror', error)}). Run the same command again to "
                "finish the run."
            )
            raise InputError(Fault(str(path), problem)) from None

    @cached_property
    def results(self) -> "pd.DataFrame":
        results = self.table("results")
        if not {"case", "status", "solver"} <= set(results.columns):
            raise InputError(
                Fault(str(file_of(self.folder, "results")), "is not as optcap wrote it. Run the case again.")
            )
        return results

    @cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        return {name: self.table(name) for name in self.manifest["tables"]}

    @cached_property
    def labels(self) -> dict[str, Output]:
        """Of the outputs, and of any inputs that were varied."""
        return {name: Output(**label) for name, label in self.manifest["labels"].items()}

    @property
    def summary(self) -> Summary:
        return Summary(**self.manifest["summary"])


def read_run(folder: str | Path) -> SavedRun:
    """A saved solve, sweep or comparison: its `manifest`, its `results` and its other `tables`."""
    return SavedRun(Path(folder), read_manifest(Path(folder)))
