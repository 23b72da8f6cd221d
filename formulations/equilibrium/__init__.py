"""Sherris (2003): shares, real assets and insurance priced in a mean-variance economy."""

from .. import toolkit
from ..toolkit import *
from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "closed_form", "run"]
__all__ += toolkit.__all__
