"""Finding the adapter through which a model runs the copies that earlier releases made of it."""

import functools
import importlib.util
import pkgutil

from ..contract import Solve
from ..schema import BaseInputs


@functools.cache
def _adapter_of(model: str) -> str | None:
    package = importlib.util.find_spec(f"{__package__}.{model.replace('-', '_')}")
    if package is None:
        return None
    modules = pkgutil.iter_modules(package.submodule_search_locations or [])
    return f"{package.name}.adapter" if any(module.name == "adapter" for module in modules) else None


def adapted(model: str, solve: Solve) -> Solve:
    """`solve` as `legacy/<model>/adapter.py` adapts it, if the model has one."""
    adapter = _adapter_of(model)
    return importlib.import_module(adapter).adapted(solve) if adapter else solve


def adapted_inputs(model: str, inputs: BaseInputs) -> BaseInputs:
    """With the adapter's `LATER_INPUTS`: values for inputs that a copy's `Inputs` may be too old to have."""
    adapter = _adapter_of(model)
    later = getattr(importlib.import_module(adapter), "LATER_INPUTS", {}) if adapter else {}
    missing = {name: value for name, value in later.items() if not hasattr(inputs, name)}
    return inputs.replace(**missing) if missing else inputs
