"""Sherris (2007), section 6: prices loaded for VaR capital, beside the value-maximising ones."""

from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "run"]
