"""Chandra and Sherris, one period: the capital that minimises holding plus distress cost."""

from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "closed_form", "run"]
