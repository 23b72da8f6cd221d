"""Which of Pyomo's components are understood, and whether a model has changed since it was translated."""

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.block import BlockData

from ..errors import ModelError

# By name, so that none of Pyomo's extensions has to be imported.
_TRANSLATED = {"Block", "Var", "Param", "Expression", "Objective", "Constraint"}
_WITHOUT_EFFECT = {
    *("Set", "RangeSet", "SetOf", "ContinuousSet", "Suffix", "BuildAction", "BuildCheck"),
    *("ExternalFunction", "BooleanVar", "Port", "Connector"),
}
"""These restrict nothing by being in a model. An equation that uses one is judged when it is translated."""
SUPPORTED = _TRANSLATED | _WITHOUT_EFFECT

_ADVICE = {
    "Arc": "Apply TransformationFactory('network.expand_arcs') first",
    "Complementarity": "Apply TransformationFactory('mpec.simple_nonlinear') first",
    "DerivativeVar": "Apply a discretisation, such as TransformationFactory('dae.collocation'), first",
    "Integral": "Apply a discretisation, such as TransformationFactory('dae.collocation'), first",
    **dict.fromkeys(
        ("Disjunct", "Disjunction"), "Apply TransformationFactory('gdp.bigm') or 'gdp.hull' first"
    ),
    "LogicalConstraint": "Apply TransformationFactory('core.logical_to_linear') first",
    "SOSConstraint": "Write it with Binary variables, as a Piecewise does with pw_repn='INC'",
}


def refuse_unsupported(model: Any) -> None:
    """Refuse any active component that the translation would otherwise silently ignore."""
    if not isinstance(model, BlockData):
        raise ModelError(f"A {type(model).__name__} cannot be solved. Give a ConcreteModel, or one Block.")
    if not model.is_constructed():
        raise ModelError("The model is abstract. Solve the model that its create_instance() returns.")
    refused: dict[str, list[str]] = {}
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind == "Suffix" and component.local_name == "sosno" and component.export_enabled() and component:
            kind = "SOSConstraint"  # AMPL's way to declare one
        elif kind in SUPPORTED or not _has_active_member(component):
            continue
        refused.setdefault(kind, []).append(component.name)
    if refused:
        named = " and ".join(f"{kind} ({', '.join(names[:5])})" for kind, names in refused.items())
        advice = next((_ADVICE[kind] for kind in refused if kind in _ADVICE), "Write it with Constraints")
        raise ModelError(
            f"The model has an active {named}, which is not supported. {advice}, or take it out of the model."
        )


def _has_active_member(component: Any) -> bool:
    members = component.values() if hasattr(component, "values") else [component]
    return any(getattr(member, "active", True) for member in members)


def structure(model: Any, leaves: Sequence[Any], named: Sequence[Any]) -> list[Any]:
    """All that a translation depends on, but for the numbers in mutable Params and fixed variables.

    Pyomo's expressions never change in place, so an edit shows as a different object.
    """
    parts: list[Any] = []
    for objective in model.component_data_objects(pyo.Objective, active=True):
        parts += objective, objective.expr, int(objective.sense)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        parts += constraint, constraint.expr
    for leaf in leaves:
        # The public `lower` and `upper` may make a new expression at each call.
        parts += (True,) if leaf.fixed else (False, leaf.domain, leaf._lb, leaf._ub)
    return parts + [expression.expr for expression in named]


def same_structure(before: list[Any], now: list[Any]) -> bool:
    return len(before) == len(now) and all(
        old is new or (type(old) in native_types and type(new) in native_types and old == new)
        for old, new in zip(before, now, strict=True)
    )
