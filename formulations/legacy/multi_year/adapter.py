"""A released copy of `portfolio` needs the same parts here as it does on its own."""

from ..portfolio.adapter import LATER_COLUMNS, LATER_INPUTS, adapted

__all__ = ["LATER_COLUMNS", "LATER_INPUTS", "adapted"]
