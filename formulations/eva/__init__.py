"""Yow and Sherris: the capital and prices that maximise enterprise value added."""

from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "run"]
