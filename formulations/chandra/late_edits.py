"""Finding an edit that begins after the first periods, which no window would ever reach."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from ..contract import Model, Solve
from ..distributions.losses import Sketch
from ..inspection.evaluation import number, values_of
from ..inspection.objective import make_minimising
from ..inspection.slack import limited_parts, slacks_of
from .inputs import Inputs
from .plan import Plan

EARLY = 40
"""Periods that are compared in full. Later ones are compared at one point only."""
_POINT = 0.37


class LateChanges(NamedTuple):
    """The names of what stops being as it is in the early periods, under each cost model."""

    exact: frozenset[str]
    quadratic: frozenset[str]


_last_found: dict[Any, LateChanges] = {}


def late_changes(plan: Plan, solve: Solve) -> LateChanges:
    # Building the whole horizon is slow, so a sweep of the paper's own numbers does it once.
    own = {
        name: value
        for name, value in plan.inputs
        if name not in Inputs.model_fields or type(value) is not float
    }
    key = (solve.build, repr(own))
    if key not in _last_found:
        found = LateChanges(*(_changes(plan.changed(cost), solve) for cost in LateChanges._fields))
        _last_found.clear()
        _last_found[key] = found
    return _last_found[key]


def _with_like_periods(plan: Plan, solve: Solve, length: int) -> Model:
    """With the first period's numbers in every period, and the same value in every variable."""
    window = plan.window(0, length, _POINT * plan.money)
    same: dict[str, Any] = {name: [float(column[0])] * length for name, column in plan.columns.items()}
    # Discounting would hide a late period's cost in the rounding of the early ones.
    rate = min(plan.inputs.discount_rate, 1 / plan.periods)
    inputs = window.inputs.replace(distribution=Sketch(plan.inputs.distribution), discount_rate=rate)
    m = solve.build(replace(window, inputs=inputs, **same))
    for variable in m.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(_POINT, skip_validation=True)
    return m


def _changes(plan: Plan, solve: Solve) -> frozenset[str]:
    if plan.periods <= EARLY:
        return frozenset()
    early, whole = (_with_like_periods(plan, solve, length) for length in (EARLY, plan.periods))
    found = set()
    short, long = (values_of(slacks_of(limited_parts(m))) for m in (early, whole))
    if short.size * plan.periods != long.size * EARLY or not np.isin(long[~np.isnan(long)], short).all():
        found.add("limits")
    for expression in whole.component_objects(pyo.Expression):
        if expression.is_indexed() and len(expression) == plan.periods:
            values = values_of(expression.values())[1:]
            changed = abs(values - values[0]) > 1e-12 * abs(values[0])
            if changed.any() and not changed[: EARLY - 1].any():
                found.add(expression.name)
    if not _grows_as_an_annuity(plan, solve, *(number(make_minimising(m)) for m in (early, whole))):
        found.add("objective")
    return frozenset(found)


def _grows_as_an_annuity(plan: Plan, solve: Solve, early: float, whole: float) -> bool:
    """Whether the whole horizon's objective is what one cost, discounted period by period, would give."""
    half = EARLY // 2
    try:
        first_half = number(make_minimising(_with_like_periods(plan, solve, half)))
    except LookupError:  # an equation names a period that this window lacks
        return False
    with np.errstate(all="ignore"):
        weights = max(np.divide(early, first_half) - 1, 0.0) ** (np.arange(plan.periods) / half)
        expected = early * weights.sum() / weights[:EARLY].sum()
    return not abs(whole - expected) > 1e-9 * abs(expected)
