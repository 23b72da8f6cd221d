"""Solves any smooth Pyomo model, and checks the answer whatever the solver says of it."""

from .backends.highs import Highs
from .backends.ipopt import Ipopt
from .backends.ipopt_exe import IpoptExe
from .backends.pattern import Pattern
from .errors import ModelError, OptionError, SolverError, SolverRefused, SolverUnavailable
from .legacy import keep_released_paths, released_module
from .optimality.result import Result
from .strategies.driver import ALL_SOLVER_NAMES, SOLVER_NAMES, Auto, solve, solver_named
from .translation.program import Program

__all__ = [
    "ALL_SOLVER_NAMES",
    "SOLVER_NAMES",
    "Auto",
    "Highs",
    "Ipopt",
    "IpoptExe",
    "ModelError",
    "OptionError",
    "Pattern",
    "Program",
    "Result",
    "SolverError",
    "SolverRefused",
    "SolverUnavailable",
    "solve",
    "solver_named",
]

keep_released_paths()
__getattr__ = released_module
