"""Sherris (2007), section 6: prices loaded for VaR capital, beside the value-maximising ones."""

from .. import toolkit
from ..eva import formulation as eva
from ..eva import inputs as eva_inputs
from ..eva.slopes import add_slope
from ..toolkit import *
from .analysis import analyse
from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs

IN_BLOCKS = True
"""A sweep may hand `run` many cases at once, with CaseValues for each number that varies."""

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "add_slope", "analyse", "build", "eva", "eva_inputs", "run"]
__all__ += toolkit.__all__
