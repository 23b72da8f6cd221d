"""What a run records of itself: its inputs, its formulation and its results."""

import platform
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...data.inputs.calibration import Calibration
from ...data.inputs.overrides import kind_of
from ...formulations.contract import Output, Row
from ...formulations.schema import Frame, about, field_at, tables_of
from ..storage.csv_files import csv_content
from ..storage.disk import write_whole
from ..storage.folder import claim
from ..storage.json_values import array_digest, digest, json_ready
from ..storage.manifest import FORMAT, Manifest
from ..storage.result_files import RESULTS, ResultFiles, row_of_case, side_table
from .deferred_briefing import briefing_to_save
from .formulation import Formulation
from .own_code import code_digest
from .result import Result

_LIBRARIES = ("optcap", "pyomo", "casadi", "numpy", "scipy", "pandas", "pydantic")


_LONG_FRAME = 1000


def frame_digest(frame: Frame) -> str:
    return digest([[name, array_digest(column)] for name, column in frame.stored.items()])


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
                {"path": f"input-{frame_digest(value)[:16]}.parquet"} if _is_long(value) else value.stored
            )
    return json_ready({name: inputs[name] for name in fields if name in inputs})


def save_long_inputs(folder: Path, calibration: Calibration) -> None:
    for name, value in calibration.values.items():
        if _is_long(value) and not (path := folder / full_inputs(calibration)[name]["path"]).exists():
            import pyarrow
            import pyarrow.parquet

            content = pyarrow.BufferOutputStream()
            pyarrow.parquet.write_table(pyarrow.table(value.stored), content)
            write_whole(path, [content.getvalue()])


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
    labels |= {f"output.{key}": formulation.outputs[key] for key in fields if key in formulation.outputs}
    identity = {
        "kind": kind,
        "model": formulation.name,
        "inputs": full_inputs(calibration),
        "settings": dict(settings),
    }
    return {
        "format": FORMAT,
        "fingerprint": digest([identity, formulation.digest, code_digest()]),
        **identity,
        "title": calibration.title,
        "money_unit": calibration.money_unit,
        "sources": calibration.sources,
        "readings": {name: reading.as_json() for name, reading in calibration.readings.items()},
        "matrices": {
            name: about(schema, name, "over")
            for name in schema.model_fields
            if kind_of(schema, name) == "matrix"
        },
        "formulation": {
            "base": formulation.base,
            "sha256": formulation.digest,
            "source": formulation.source,
            "modules": {name: text.source for name, text in formulation.local_modules.items()},
        },
        "code": code_digest(),
        "units": {
            f"{table}{name}": about(owner, name, "unit")
            for table, owner in {
                "": schema,
                **{f"{t}.": rows for t, rows in tables_of(schema).items()},
            }.items()
            for name in owner.model_fields
        },
        "summary": asdict(formulation.summary),
        "labels": {name: asdict(output) for name, output in (formulation.outputs | labels).items()},
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}},
        "timings": {"started": datetime.now(UTC).isoformat(timespec="seconds"), "seconds": 0.0},
        "complete": False,
        "tables": [],
        "notes": [],
    }


def save_run(
    folder: Path, manifest: Manifest, calibration: Calibration, tables: Mapping[str, list[Row]]
) -> None:
    with claim(folder, manifest) as existing:
        files = ResultFiles(folder, existing or manifest)
        for name in dict.fromkeys([*files.files, *tables]):
            files[name].replace([csv_content(tables[name])] if name in tables else [])
        files.manifest = manifest
        files.commit()
        save_long_inputs(folder, calibration)
        files.finish()


def save_solve(
    folder: Path, result: Result, formulation: Formulation, calibration: Calibration, settings: Any
) -> None:
    manifest = new_manifest("solve", formulation, calibration, settings)
    manifest["timings"]["seconds"] = result.checks["seconds"]
    manifest["labels"] = {name: asdict(output) for name, output in result.labels.items()}
    manifest |= {"message": result.message, "notes": result.notes, "checks": result.checks}
    manifest["briefing"] = briefing_to_save(result)
    row = {"case": 1} | row_of_case({}, {"status": result.status, "solver": result.solver}, result.outputs)
    tables = {side_table(name): rows for name, rows in result.rows.items() if rows}
    save_run(folder, manifest, calibration, tables | {RESULTS: [row]})
