"""Chandra and Sherris, many periods: the capital path when adjusting capital has a cost."""

from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "closed_form", "run"]
