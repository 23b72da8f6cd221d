"""`optcap new`: a model's formulation and calibration, copied for an analyst to edit."""

from pathlib import Path

from ...data.errors import Fault, InputError, suggest
from ...data.inputs.toml_writer import calibration_text, write_frame
from ...data.inputs.workbook import write_workbook
from ...formulations import MODELS
from ...formulations.schema import Frame
from ..engine.editable_copy import formulation_text, is_unedited_copy
from ..engine.target import open_target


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
    # An unedited copy of the formulation may stay, so that a workbook can be added beside it.
    same = is_unedited_copy(code, model)
    new_files = [numbers, *frames] if same else [numbers, *frames, code]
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
    return [code, numbers, *frames]
