"""Plans other than the optimum, valued by the model's own equations."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from ..contract import Model, Term
from ..inspection.evaluation import number, values_of
from ..scenarios.terms import ScenarioTerm, terms_of

FIGURES = ("capital", "eva", "required_capital", "solvency_ratio", "ruin_probability", "default_ratio")

Holds = list[tuple[Any, float]]


def figures(m: Model) -> dict[str, float]:
    """The headline figures of the plan that the model holds."""
    found = dict(zip(FIGURES, values_of(map(m.component, FIGURES)).tolist(), strict=True))
    # A plan that needs no capital meets every ratio, and a negative one would say otherwise.
    required = found["required_capital"] > 1e-8 * number(m.money)
    return found if required else found | {"solvency_ratio": math.nan}


def measure_of(m: Model) -> ScenarioTerm | None:
    """The VaR or TVaR in required capital, which an edited model need not take from the inputs."""
    used = set(map(id, identify_variables(m.required_capital.expr)))
    quantiles = (term for term in terms_of(m).terms if term.kind in ("var", "tvar"))
    return next((term for term in quantiles if id(term.block.value) in used), None)


@contextmanager
def replaced(expression: Any, value: Term) -> Iterator[None]:
    """For a while, give a named expression or a mutable Param another value."""
    before = expression.expr if expression.is_expression_type() else expression.value
    expression.set_value(value)
    try:
        yield
    finally:
        expression.set_value(before)


def todays_decisions(m: Model, inputs: Any) -> dict[str, Holds]:
    """By lever, other than capital. Cover is today's only while volumes are."""
    weights = {row.name: pyo.value(row.weight) for row in inputs.asset_mix or ()}
    total = sum(weights.values())
    return {
        "Reinsurance": [(m.cover[row.name], pyo.value(row.current_share)) for row in inputs.treaties or ()],
        "Assets": [(m.weight[name], weight / total) for name, weight in weights.items() if total],
        "Volumes": [(volume, 1.0) for volume in m.volume.values()],
    }


@contextmanager
def at_todays_plan(m: Model, inputs: Any) -> Iterator[None]:
    """Put today's plan in the model, which for a while earns the stated premium."""
    capital = [(m.scaled_capital, pyo.value(inputs.current_capital / m.money))]
    for variable, value in sum(todays_decisions(m, inputs).values(), m._initial_values + capital):
        variable.set_value(value, skip_validation=True)
    with replaced(m.lost_premium, 0):
        terms_of(m).settle()
        yield


def value_todays_plan(m: Model, inputs: Any) -> None:
    """Leave its figures in `m.today`. They set the default ratio to beat."""
    m.today = None
    if inputs.current_capital is None:
        return
    m._initial_values = [(variable, variable.value) for variable in m.component_data_objects(pyo.Var)]
    with at_todays_plan(m, inputs):
        m.today = figures(m)
    m.current_default_ratio.value = m.today["default_ratio"]
