"""Finding the adapter through which a model runs the copies that earlier releases made of it."""

import functools
import importlib.util
import pkgutil
from typing import Any

from ..contract import Solve
from ..schema import BaseInputs, tables_of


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
    """With the adapter's `LATER_INPUTS` and `LATER_COLUMNS`: values that a copy may be too old to have."""
    if (name := _adapter_of(model)) is None:
        return inputs
    adapter = importlib.import_module(name)
    tables = {
        table: [_with_missing(row, columns) for row in rows]
        for table, columns in getattr(adapter, "LATER_COLUMNS", {}).items()
        if (rows := getattr(inputs, table, None))
    }
    return _with_missing(inputs.replace(**tables) if tables else inputs, getattr(adapter, "LATER_INPUTS", {}))


def without_later_columns(model: str, schema: type[BaseInputs], values: dict[str, Any]) -> dict[str, Any]:
    """A bundled case, less those of the adapter's `ADDED_TO_BUNDLED_CASE` that a copy's inputs lack."""
    name, tables = _adapter_of(model), tables_of(schema)
    added = getattr(importlib.import_module(name), "ADDED_TO_BUNDLED_CASE", {}) if name else {}
    for table in added.keys() & tables.keys() & values.keys():
        unknown = added[table] - tables[table].model_fields.keys()
        rows = [{key: value for key, value in row.items() if key not in unknown} for row in values[table]]
        values = values | {table: rows}
    return values


def _with_missing(record: Any, later: dict[str, Any]) -> Any:
    missing = {name: value for name, value in later.items() if not hasattr(record, name)}
    return record.replace(**missing) if missing else record
