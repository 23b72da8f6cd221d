"""Chandra and Sherris, many periods: the capital path when adjusting capital has a cost."""

from .. import toolkit
from ..toolkit import *
from .analysis import analyse
from .assembly import Bounds, OnePeriod, RepeatedPeriod
from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs
from .plan import Window

__all__ = [
    "OUTPUTS",
    "SUMMARY",
    "Bounds",
    "Inputs",
    "OnePeriod",
    "RepeatedPeriod",
    "Window",
    "analyse",
    "build",
    "closed_form",
    "run",
]
__all__ += toolkit.__all__
