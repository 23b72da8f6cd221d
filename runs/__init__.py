"""Solve, sweep, compare, report and reproduce, from Python or the command line."""

import importlib
from typing import TYPE_CHECKING, Any

from ..data.legacy.finder import keep_released_paths
from .legacy import MOVED

if TYPE_CHECKING:
    from ..data.errors import InputError
    from .commands.calibrate import calibrate
    from .commands.compare import compare
    from .commands.report import charts, write_report
    from .commands.simulate import simulate
    from .commands.solve import solve
    from .commands.sweep import sweep
    from .engine.result import Result
    from .storage.folder import read_run

__all__ = [
    "InputError",
    "Result",
    "calibrate",
    "compare",
    "charts",
    "read_run",
    "simulate",
    "solve",
    "sweep",
    "write_report",
]

# Loaded on first use, so that `optcap --help` imports no numerical library.
_DEFINED_IN = {
    "InputError": "..data.errors",
    "Result": ".engine.result",
    "calibrate": ".commands.calibrate",
    "compare": ".commands.compare",
    "charts": ".commands.report",
    "read_run": ".storage.folder",
    "simulate": ".commands.simulate",
    "solve": ".commands.solve",
    "sweep": ".commands.sweep",
    "write_report": ".commands.report",
}


def __getattr__(name: str) -> Any:
    if name not in _DEFINED_IN:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(importlib.import_module(_DEFINED_IN[name], __name__), name)
    # `calibrate` asks its questions with flags, whose names are those of its keywords.
    if isinstance(found, type) or name == "calibrate":
        return found
    from .commands.arguments import for_python

    return for_python(found)


keep_released_paths(MOVED)
