"""Butsic: the capital that a long-tail book needs today, by backward induction."""

from .. import toolkit
from ..toolkit import *
from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "closed_form", "run"]
__all__ += toolkit.__all__
