"""Solves any smooth Pyomo model, and checks the answer whatever the solver says of it."""

from .driver import ALL_SOLVER_NAMES, SOLVER_NAMES, Auto, solve, solver_named
from .errors import ModelError, OptionError, SolverError, SolverRefused, SolverUnavailable
from .highs import Highs
from .ipopt import Ipopt
from .ipopt_exe import IpoptExe
from .pattern import Pattern
from .program import Program
from .result import Result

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
