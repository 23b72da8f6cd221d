"""Solve, sweep, compare, report and reproduce, from Python or the command line."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..formulations.schema import InputError
    from .batch.sweeping import sweep
    from .calibrating import calibrate
    from .comparison import compare
    from .folder import read_run
    from .report.writing import write_report
    from .result import Result
    from .single import solve

__all__ = ["InputError", "Result", "calibrate", "compare", "read_run", "solve", "sweep", "write_report"]

# Loaded on first use, so that `optcap --help` imports no numerical library.
_HOMES = {
    "InputError": "..formulations.schema",
    "Result": ".result",
    "calibrate": ".calibrating",
    "compare": ".comparison",
    "read_run": ".folder",
    "solve": ".single",
    "sweep": ".batch.sweeping",
    "write_report": ".report.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
