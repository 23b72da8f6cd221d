"""Solves any smooth Pyomo model, and checks the answer whatever the solver says of it."""

from .driver import SOLVER_NAMES, Auto, solve, solver_named
from .errors import ModelError, SolverError, SolverRefused, SolverUnavailable
from .ipopt import Ipopt
from .ipopt_exe import IpoptExe
from .pattern import Pattern
from .program import Program
from .result import Result

__all__ = [
    "SOLVER_NAMES",
    "Auto",
    "Ipopt",
    "IpoptExe",
    "ModelError",
    "Pattern",
    "Program",
    "Result",
    "SolverError",
    "SolverRefused",
    "SolverUnavailable",
    "solve",
    "solver_named",
]
