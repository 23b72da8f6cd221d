"""Chandra and Sherris, one period: the capital that minimises holding plus distress cost."""

from .. import toolkit
from ..toolkit import *
from .analysis import analyse
from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs

IN_BLOCKS = True
"""A sweep may hand `run` many cases at once, with CaseValues for each number that varies."""

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "analyse", "build", "closed_form", "run"]
__all__ += toolkit.__all__
