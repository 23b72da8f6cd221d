"""The names by which other programs are made from the analyst's own model."""

from collections.abc import Sequence
from typing import Any

from pyomo.core.base.component_namer import index_repr

NO_VOLUME = 1e-100
"""Stands for none. At exactly zero, a demand curve with no highest price gives a premium of ∞ × 0."""

VARIABLES = ("volume", "scaled_capital", "default_ratio")
CONSTRAINTS = ("consistency", "held_capital", "default_rule", "ruin_rule", "price_cap", "price_floor")


def member(component: str, line: str) -> str:
    """The full name of a line's member of an indexed component."""
    return component + index_repr(line)


def volumes_of(lines: Sequence[Any]) -> tuple[str, ...]:
    return tuple(f"volume[{line.name!r}]" for line in lines)
