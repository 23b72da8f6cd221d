"""Sherris (2007), section 3: the default put, fair premiums and capital by line."""

from .formulation import OUTPUTS, SUMMARY, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "run"]
