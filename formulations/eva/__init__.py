"""Yow and Sherris: the capital and prices that maximise enterprise value added."""

from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs

IN_BLOCKS = True
"""A sweep may hand `run` many cases at once, as Columns."""

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "run"]
