"""Chandra and Sherris, one period: the capital that minimises holding plus distress cost."""

from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs

IN_BLOCKS = True
"""A sweep may hand `run` many cases at once, as Columns."""

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "closed_form", "run"]
