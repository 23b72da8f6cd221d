"""`portfolio`'s year, repeated: when to pay out, when to raise, and what to change in between."""

from .. import portfolio, toolkit
from ..toolkit import *
from .analysis import analyse
from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs
from .labels import LABELS
from .tangent import objective_of, tangent_of_later_value

BUILT_ON = "portfolio"
"""An analyst's copy of that model takes its place, if it is solved with a calibration for this one."""

__all__ = [
    "LABELS",
    "OUTPUTS",
    "SUMMARY",
    "Inputs",
    "analyse",
    "build",
    "objective_of",
    "portfolio",
    "run",
    "tangent_of_later_value",
]
__all__ += toolkit.__all__
