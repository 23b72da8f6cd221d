"""`optcap new`: a model's formulation and calibration, copied for an analyst to edit."""

from pathlib import Path

from ...data.errors import Fault, InputError, suggest
from ...data.files.text import read_toml
from ...data.inputs.calibration import BUNDLED
from ...data.inputs.toml_writer import calibration_text, write_frame
from ...data.inputs.workbook import write_workbook
from ...data.shapes.triangles.reading import triangle_table
from ...formulations import MODELS
from ...formulations.schema import Frame
from ..engine.case import collect_notes
from ..engine.editable_copy import formulation_text, is_unedited_copy
from ..engine.target import open_target

_MORE_WORKBOOKS = {"portfolio": ("sources",)}
"""Bundled calibrations that show another way to fill in a model."""


def new(model: str, folder: Path, excel: bool = False) -> list[Path]:
    """The files written, the formulation first. Nothing is ever overwritten."""
    if model not in MODELS:
        raise InputError(f"There is no model {model!r}. {suggest(model, MODELS)}")
    calibration = open_target(model)[1]
    code = folder / f"{model.replace('-', '_')}.py"
    numbers = code.with_suffix(".xlsx" if excel else ".toml")
    frames = {
        folder / f"{name}.csv": value
        for name, value in calibration.values.items()
        if isinstance(value, Frame) and not excel
    }
    examples = {folder / f"{name}.xlsx": name for name in _MORE_WORKBOOKS.get(model, ()) if excel}
    # An unedited copy of the formulation may stay, so that a workbook can be added beside it.
    same = is_unedited_copy(code, model)
    new_files = [numbers, *frames, *examples, *[code] * (not same)]
    if taken := [path for path in new_files if path.exists()]:
        raise InputError(
            *(Fault(str(path), "exists already. Choose another folder, or move it.") for path in taken)
        )
    folder.mkdir(parents=True, exist_ok=True)
    code.write_text(formulation_text(model, code.name), encoding="utf-8")
    sources, captions = calibration.sources, calibration.captions
    if excel:
        write_workbook(numbers, model, calibration.inputs(), sources, captions)
    else:
        numbers.write_text(
            calibration_text(model, calibration.schema, calibration.values, sources, captions),
            encoding="utf-8",
        )
    for path, frame in frames.items():
        write_frame(path, frame)
    for path, name in examples.items():
        _write_with_triangles(path, model, name)
    return [code, numbers, *frames, *examples]


def _write_with_triangles(path: Path, model: str, example: str) -> None:
    """Reading a line's triangle leaves only its reserve and error, so the triangle is put back as a sheet."""
    with collect_notes():  # they are for whoever solves the workbook
        calibration = open_target(example)[1]
    inputs, lines, triangles = calibration.inputs(), [], {}
    for line, written in zip(inputs.lines, read_toml(BUNDLED / f"{example}.toml")["lines"], strict=True):
        if "triangle" in written:
            sheet = f"{line.name} paid"
            triangles[sheet] = triangle_table(BUNDLED / written["triangle"])
            line = line.replace(triangle=sheet, expected_loss=None, reserve_error=None)
        lines.append(line)
    write_workbook(
        path, model, inputs.replace(lines=lines), calibration.sources, calibration.captions, triangles
    )
