"""What TARGET names: a formulation and its calibration."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...data.errors import Fault, InputError, suggest
from ...data.files.sheets import WORKBOOKS
from ...data.files.text import MEGABYTE, from_home, note, read_text
from ...data.inputs.calibration import BUNDLED, Calibration, Layer, bundled, model_of, read_layers
from ...formulations import MODELS
from ...formulations.legacy.adapters import without_later_columns
from .carrying import carried_into
from .editable_copy import is_unedited_copy
from .formulation import Formulation

Target = str | Path


def open_target(
    target: Target, calibration: Target | None = None, changes: Mapping[str, Any] | None = None
) -> tuple[Formulation, Calibration]:
    """A model's name means its bundled calibration. An analyst's file takes the one beside it."""
    path = from_home(target)
    file = (bundled(str(calibration)) or from_home(calibration)) if calibration else None
    formulation = None
    if path.suffix.lower() == ".py":
        formulation = Formulation(path.stem, path.resolve(), read_text(path, MEGABYTE))
        beside = [
            path.with_suffix(suffix) for suffix in (".toml", ".xlsx") if path.with_suffix(suffix).is_file()
        ]
        if len(beside) > 1 and not file:
            raise InputError(
                Fault(str(path), "has a .toml and an .xlsx beside it. Choose one with --calibration.")
            )
        file = file or next(iter(beside), None) or bundled(formulation.base or "")
    elif str(target) in MODELS:
        formulation, file = Formulation(str(target)), file or bundled(str(target))
    elif file:
        raise InputError(f"--calibration goes with a model's name or a .py file, and {target} is neither.")
    elif bundled(str(target)):
        file = bundled(str(target))
    elif path.suffix.lower() in (".toml", *WORKBOOKS):
        file = path
    else:
        hint = "Give a model's name, a .toml or .xlsx calibration, or a .py formulation."
        raise InputError(f"{target} is not a TARGET. {hint} {suggest(str(target), MODELS)}")

    layers = read_layers(file) if file else []
    if formulation is None:
        formulation, code = Formulation(model_of(layers)), path.with_suffix(".py")
        if code.is_file() and not is_unedited_copy(code, formulation.name):
            note(f"{path} uses the bundled equations. For your own, give {code} as TARGET.")
    elif formulation.path and (named := [layer.model for layer in layers if layer.model in MODELS]):
        formulation = carried_into(named[-1], formulation)
    if layers:
        layers = [_readable_by(formulation, layer) for layer in layers]
        return formulation, Calibration.from_layers(formulation.schema, layers, changes)
    return formulation, Calibration(formulation.schema, str(target)).override(changes or {})


def _readable_by(formulation: Formulation, layer: Layer) -> Layer:
    """A bundled case may have gained a column since a release made the copy."""
    if not (formulation.path and layer.model and layer.path.parent == BUNDLED):
        return layer
    return replace(layer, values=without_later_columns(layer.model, formulation.schema, layer.values))
