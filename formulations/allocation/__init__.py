"""Sherris (2007), section 3: the default put, fair premiums and capital by line."""

from .. import toolkit
from ..toolkit import *
from .formulation import OUTPUTS, SUMMARY, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "run"]
__all__ += toolkit.__all__
