"""A bundled model's package, and what its briefing.py declares."""

import importlib.util
import types
from typing import Any

from ... import formulations


def bundled_module(name: str) -> types.ModuleType:
    return importlib.import_module(f"{formulations.__name__}.{name.replace('-', '_')}")


def declared_in_briefing(model: str | None, name: str, default: Any) -> Any:
    """`default` if it declares no such thing, or if `model` is no bundled model."""
    if model is None or model not in formulations.MODELS:
        return default
    path = f"{bundled_module(model).__name__}.briefing"
    return (
        getattr(importlib.import_module(path), name, default) if importlib.util.find_spec(path) else default
    )


def without_csv_only(tables: dict[str, Any], model: str | None) -> dict[str, Any]:
    """The tables that a terminal, a page or a workbook has room for."""
    too_long = declared_in_briefing(model, "CSV_ONLY", ())
    return {name: table for name, table in tables.items() if name not in too_long}
