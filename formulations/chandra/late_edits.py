"""Finding an edit that begins after the first window, which no window would ever reach."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from ..contract import Model, Solve
from ..evaluation import values_of
from ..slack import limited_parts, slacks_of
from .inputs import Inputs
from .plan import Plan

_MOST_EXACT = 400
"""Periods of the exact cost that are looked at. They are slow to build."""
_last_found: dict[Any, bool] = {}


def changes_late(plan: Plan, solve: Solve, first: int) -> bool:
    """Whether, over the whole horizon, the equations stop being those of the `first` periods."""
    # Building the whole horizon is slow, so a sweep of the paper's own numbers does it once.
    own = {
        name: value
        for name, value in plan.inputs
        if name not in Inputs.model_fields or type(value) is not float
    }
    key = (solve.build, first, repr(own))
    if key not in _last_found:
        lengths = {plan.inputs.cost_model: min(plan.periods, _MOST_EXACT), "quadratic": plan.periods}
        found = any(_differ(plan.changed(cost), solve, first, length) for cost, length in lengths.items())
        _last_found.clear()
        _last_found[key] = found
    return _last_found[key]


def _with_like_periods(plan: Plan, solve: Solve, length: int) -> Model:
    """With the first period's numbers in every period, and the same value in every variable."""
    window = plan.window(0, length, plan.inputs.initial_capital)
    same: dict[str, Any] = {name: [float(column[0])] * length for name, column in plan.columns.items()}
    m = solve.build(replace(window, **same))
    for variable in m.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(0.37, skip_validation=True)
    return m


def _differ(plan: Plan, solve: Solve, first: int, length: int) -> bool:
    if length <= first:
        return False
    models = [_with_like_periods(plan, solve, each) for each in (first, length)]
    short, long = (values_of(slacks_of(limited_parts(m))) for m in models)
    if short.size * length != long.size * first or not np.isin(long[~np.isnan(long)], short).all():
        return True
    for expression in models[1].component_objects(pyo.Expression):
        if expression.is_indexed() and len(expression) == length:
            values = values_of(expression.values())[1:]
            changed = abs(values - values[0]) > 1e-12 * abs(values[0])
            if changed.any() and not changed[: first - 1].any():
                return True
    return False
