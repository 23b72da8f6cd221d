"""Sherris (2003): shares, real assets and insurance priced in a mean-variance economy."""

from .. import toolkit
from ..toolkit import *
from .analysis import analyse
from .economy import Market
from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "Market", "analyse", "build", "closed_form", "run"]
__all__ += toolkit.__all__
