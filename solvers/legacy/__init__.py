"""Import paths of earlier releases."""

import importlib
from types import ModuleType

from pyomo.common.deprecation import moved_module

MOVED = {
    "affine": "translation.affine",
    "block_newton": "many_cases.block_newton",
    "block_search": "many_cases.block_search",
    "boxes": "diagnosis.boxes",
    "check": "optimality.check",
    "columns": "many_cases.columns",
    "components": "translation.components",
    "continuation": "strategies.continuation",
    "driver": "strategies.driver",
    "duality": "optimality.duality",
    "feasibility": "diagnosis.feasibility",
    "hessian": "translation.hessian",
    "highs": "backends.highs",
    "ipopt": "backends.ipopt",
    "ipopt_exe": "backends.ipopt_exe",
    "linear": "optimality.linear_system",
    "linear_evidence": "diagnosis.linear_evidence",
    "linear_program": "optimality.linear_program",
    "neighbours": "diagnosis.neighbours",
    "newton": "optimality.newton",
    "options": "backends.options",
    "pattern": "backends.pattern",
    "program": "translation.program",
    "quadratic_step": "legacy.quadratic_step",
    "rays": "diagnosis.rays",
    "result": "optimality.result",
    "search": "strategies.search",
    "sensitivity": "optimality.sensitivity",
    "suffixes": "optimality.suffixes",
    "tails": "diagnosis.tails",
    "torczon": "backends.torczon",
    "translate": "translation.translate",
    "verdict": "diagnosis.verdict",
}


def released_module(name: str) -> ModuleType:
    """Lets `optcap.solvers.check` be reached as an attribute, without importing it by name."""
    if name not in MOVED:
        raise AttributeError(f"module 'optcap.solvers' has no attribute {name!r}")
    return importlib.import_module(f"optcap.solvers.{name}")


def keep_released_paths() -> None:
    for old, new in MOVED.items():
        moved_module(f"optcap.solvers.{old}", f"optcap.solvers.{new}", msg=None, version="0.1.0")
