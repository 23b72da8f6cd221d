"""Butsic: the capital that a long-tail book needs today, by backward induction."""

from .. import toolkit
from ..toolkit import *
from .analysis import analyse
from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs
from .terms import Stage

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "Stage", "analyse", "build", "closed_form", "run"]
__all__ += toolkit.__all__
