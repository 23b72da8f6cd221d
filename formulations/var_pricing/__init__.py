"""Sherris (2007), section 6: prices loaded for VaR capital, beside the value-maximising ones."""

from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs

IN_BLOCKS = True
"""A sweep may hand `run` many cases at once, as Columns."""

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "run"]
