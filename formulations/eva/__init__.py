"""Yow and Sherris: the capital and prices that maximise enterprise value added."""

from .. import toolkit
from ..toolkit import *
from .analysis import analyse
from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs
from .slopes import add_slope

IN_BLOCKS = True
"""A sweep may hand `run` many cases at once, with CaseValues for each number that varies."""

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "add_slope", "analyse", "build", "run"]
__all__ += toolkit.__all__
