"""Released copies of `chandra` declare no period, so their structure is found by probing."""

from ...contract import Solve
from ...inspection.wrapped_solve import RevisedSolve
from .fitting import FittedPlan

LATER_INPUTS = {"policy": "plan"}


class _Probed(RevisedSolve):
    plan_type = FittedPlan


def adapted(solve: Solve) -> Solve:
    return _Probed(solve)
