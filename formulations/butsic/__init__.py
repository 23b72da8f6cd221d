"""Butsic: the capital that a long-tail book needs today, by backward induction."""

from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "closed_form", "run"]
