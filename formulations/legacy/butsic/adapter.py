"""Runs a released copy of `butsic`, or any other file that names it as BASE and has no FORMAT."""

from ...contract import Solve
from ...inspection.wrapped_solve import WrappedSolve
from .stage_model import StageModel

LATER_INPUTS = {"periods_per_year": 1, "volatility_multiplier": 1.0}


class _Adapted(WrappedSolve):
    stage_program = StageModel


def adapted(solve: Solve) -> Solve:
    return _Adapted(solve)
