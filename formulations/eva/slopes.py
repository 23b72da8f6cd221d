"""Expressions that are declared as the slope of one expression in another, and so follow edits to either."""

import math
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo

from ..contract import Model, Term
from ..inspection.evaluation import gradient
from .names import has_all


@dataclass
class _Slope:
    name: str
    of: str
    by: str
    holding: str
    derived: dict[Any, Term] = field(default_factory=dict)
    """By index, the expression that was last derived."""

    def derive(self, m: Model) -> None:
        of, by, holding = map(m.component, (self.of, self.by, self.holding))
        for i, found in zip(m.component(self.name), _slopes(of, by, holding), strict=True):
            named = m.component(self.name)[i]
            if i not in self.derived or named.expr is self.derived[i]:  # or an edit has set the slope itself
                named.set_value(found)
                self.derived[i] = named.expr


def _slopes(of: Term, by: Term, holding: Term) -> list[Term]:
    """NaN where the expression is not smooth."""
    if of.is_indexed():
        return [_slopes(of[i], by[i] if by.is_indexed() else by, holding)[0] for i in of]
    variables = list(by.values()) if by.is_indexed() else [by]
    return gradient(of, variables, holding) or [math.nan] * len(variables)


def add_slope(m: Model, name: str, *, of: str, by: str, holding: str = "", doc: str) -> None:
    """Add the expression `name`, the derivative of `of` with respect to `by`. Either may be by line."""
    index = [each.index_set() for each in map(m.component, (of, by)) if each.is_indexed()][:1]
    m.add_component(name, pyo.Expression(*index, initialize=0, doc=doc))
    declared = _Slope(name, of, by, holding)
    declared.derive(m)
    m._slopes = [*getattr(m, "_slopes", ()), declared]


def update_slopes(m: Model) -> None:
    """Derive each slope again, since its expressions may have been edited after it was declared."""
    for declared in getattr(m, "_slopes", ()):
        if has_all(m, declared.name, declared.of, declared.by):
            declared.derive(m)
