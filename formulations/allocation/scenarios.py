"""Copies of the formulation from earlier releases import this from here."""

from .formulation import value_scenarios

__all__ = ["value_scenarios"]
