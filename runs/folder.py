"""A run folder: a manifest that says what was run, and the results as CSV files."""

import hashlib
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..data.calibration import Calibration
from ..data.overrides import kind_of
from ..formulations.contract import Output, Row, Summary
from ..formulations.schema import Fault, Frame, InputError, about, field_at
from .csv_files import file_of, read_csv, write_csv
from .result import Result, json_ready
from .target import Formulation

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MANIFEST = "manifest.json"
Manifest = dict[str, Any]
_LOCK = ".lock"
_LIBRARIES = ("optcap", "pyomo", "casadi", "numpy", "scipy", "pandas", "pydantic")
_LONG_FRAME = 1000


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(json_ready(value), sort_keys=True, default=str).encode()).hexdigest()


def _frame_digest(frame: Frame) -> str:
    return digest(
        {name: hashlib.sha256(column.tobytes()).hexdigest() for name, column in frame.columns.items()}
    )


def _is_long(value: Any) -> bool:
    return isinstance(value, Frame) and value.length > _LONG_FRAME


def full_inputs(calibration: Calibration) -> dict[str, Any]:
    """Every input, defaults included. A long table is named here and saved beside the manifest."""
    fields = calibration.schema.model_fields
    defaults = {name: field.default for name, field in fields.items() if not field.is_required()}
    inputs = {name: value for name, value in (defaults | calibration.values).items() if value is not None}
    for name, value in inputs.items():
        if isinstance(value, Frame):
            inputs[name] = (
                {"path": f"input-{_frame_digest(value)[:16]}.parquet"} if _is_long(value) else value.columns
            )
    return json_ready({name: inputs[name] for name in fields if name in inputs})


def save_long_inputs(folder: Path, calibration: Calibration) -> None:
    for name, value in calibration.values.items():
        if _is_long(value) and not (path := folder / full_inputs(calibration)[name]["path"]).exists():
            import pyarrow
            import pyarrow.parquet

            pyarrow.parquet.write_table(pyarrow.table(value.columns), path.with_suffix(".part"))
            path.with_suffix(".part").replace(path)


def new_manifest(
    kind: str, formulation: Formulation, calibration: Calibration, settings: Mapping[str, Any]
) -> Manifest:
    """`settings` is whatever else decides the results, such as the solver and the cases."""
    schema = calibration.schema
    fields = {key: field_at(schema, key) for key in settings.get("varied", ())}
    labels = {
        key: Output(key, about(owner, name, "unit") or "number")
        for key, (owner, name) in fields.items()
        if name in owner.model_fields
    }
    identity = {
        "kind": kind,
        "model": formulation.name,
        "inputs": full_inputs(calibration),
        "settings": dict(settings),
    }
    return {
        "format": FORMAT,
        "fingerprint": digest([identity, formulation.digest]),
        **identity,
        "sources": calibration.sources,
        "matrices": {
            name: about(schema, name, "over")
            for name in schema.model_fields
            if kind_of(schema, name) == "matrix"
        },
        "formulation": {"base": formulation.base, "sha256": formulation.digest, "source": formulation.source},
        "summary": asdict(formulation.summary),
        "labels": {name: asdict(output) for name, output in (formulation.outputs | labels).items()},
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}},
        "timings": {"started": datetime.now(UTC).isoformat(timespec="seconds"), "seconds": 0.0},
        "complete": False,
        "tables": [],
        "notes": [],
    }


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


def save_run(
    folder: Path, manifest: Manifest, calibration: Calibration, tables: Mapping[str, list[Row]]
) -> None:
    with claim(folder, manifest):
        write_manifest(folder, manifest)
        save_long_inputs(folder, calibration)
        for name, rows in tables.items():
            write_csv(file_of(folder, name), rows)
        write_manifest(
            folder, manifest | {"complete": True, "tables": [name for name in tables if name != "results"]}
        )


def save_solve(
    folder: Path, result: Result, formulation: Formulation, calibration: Calibration, settings: Any
) -> None:
    manifest = new_manifest("solve", formulation, calibration, settings)
    manifest["timings"]["seconds"] = result.checks["seconds"]
    manifest["labels"] = {name: asdict(output) for name, output in result.labels.items()}
    manifest |= {"message": result.message, "notes": result.notes, "checks": result.checks}
    row = {"case": 1, "status": result.status, "solver": result.solver, **result.outputs}
    tables = {name: rows for name, rows in result.rows.items() if rows}
    save_run(folder, manifest, calibration, tables | {"results": [row]})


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
