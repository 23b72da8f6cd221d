"""The parts of the model that the search moves and reads by name. An edited model must keep them."""

from collections.abc import Sequence

from pyomo.core.base.component_namer import index_repr

from ..contract import Model
from ..rules.rule import rules_of
from .inputs import Inputs, Line

NO_VOLUME = 1e-100
"""Used for a volume of zero, at which a demand curve with no highest price gives a premium of ∞ × 0."""

VARIABLES = ("volume", "scaled_capital", "default_ratio")
CONSTRAINTS = ("consistency", "held_capital", "default_rule", "ruin_rule", "price_cap", "price_floor")


def member(component: str, line: str) -> str:
    """The full name of a line's member of an indexed component."""
    return component + index_repr(line)


def volumes_of(lines: Sequence[Line]) -> tuple[str, ...]:
    return tuple(f"volume[{line.name!r}]" for line in lines)


def has_all(m: Model, *names: str) -> bool:
    return all(m.component(name) is not None for name in names)


def known_constraints(inputs: Inputs) -> set[str]:
    """The paper's, and those of declared rules. Any other is listed in the table `constraints`."""
    return {*CONSTRAINTS, *(rule.constraint.partition("[")[0] for rule in rules_of(inputs))}
