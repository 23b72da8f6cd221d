"""Finding an edit that begins after the first periods, which no window would ever reach."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import Expr_ifExpression

from ...chandra.plan import Plan, Window
from ...contract import Model, Solve, Term
from ...inspection.evaluation import number, parts_of, values_of
from ...inspection.objective import make_minimising
from ...inspection.slack import limited_parts, slacks_of

EARLY = 40
"""Periods that are compared in full. Later ones are compared at one point only."""
_POINT = 0.37


class LateChanges(NamedTuple):
    """The names of what stops being as it is in the early periods, under each cost model."""

    exact: frozenset[str]
    quadratic: frozenset[str]


class Sketch(str):
    """A distribution's name, in a model that is only compared with others and never solved."""

    def terms(self, m: Model, mean: Term, sd: Term, capital: Term) -> tuple[Term, Term]:
        """Short stand-ins for ruin and shortfall, since the true expressions are slow to build."""
        ruin = sd / (sd + mean + 2 * abs(capital) + capital)
        return ruin, sd * ruin


def late_changes(plan: Plan, solve: Solve) -> LateChanges:
    # Building the whole horizon is slow, so where many cases follow, try to answer for them all at once.
    many_cases = solve.brief or plan.inputs.simulated_periods
    if plan.periods <= EARLY or (many_cases and _none_for_any_numbers(plan, solve)):
        return LateChanges(frozenset(), frozenset())
    return LateChanges(*(_changes(partial(_with_numbers, each, solve), plan) for each in _both_costs(plan)))


def _both_costs(plan: Plan) -> list[Plan]:
    return [plan.changed(cost) for cost in LateChanges._fields]


_latest_shape: list[tuple[object, bool]] = []


def _none_for_any_numbers(plan: Plan, solve: Solve) -> bool:
    """This uses none of the case's numbers, so its answer holds for every case of the same shape."""
    inputs = plan.window(0, 1, 0.0).inputs
    fields = {name: float if isinstance(value, float) else value for name, value in inputs}
    shape = (solve.build, plan.periods, list(plan.columns), fields)
    if not _latest_shape or _latest_shape[0][0] != shape:
        try:
            with LoggingIntercept(io.StringIO(), "pyomo"):
                none = not any(
                    _changes(partial(_with_symbols, each, solve), plan) for each in _both_costs(plan)
                )
        except Exception:  # `build` needs a number, or branches on one, so each case is looked at alone
            none = False
        _latest_shape[:] = [(shape, none)]
    return _latest_shape[0][1]


def _with_numbers(plan: Plan, solve: Solve, length: int) -> Model:
    window = plan.window(0, 1, _POINT * plan.money)
    # Discounting would hide a late period's cost in the rounding of the early ones.
    inputs = window.inputs.replace(discount_rate=min(plan.inputs.discount_rate, 1 / plan.periods))
    first = {name: float(column[0]) for name, column in plan.columns.items()}
    return _with_like_periods(solve, replace(window, inputs=inputs), first, length)


def _with_symbols(plan: Plan, solve: Solve, length: int) -> Model:
    """Built from Params with no value. They then get arbitrary ones, at which no term vanishes."""
    symbols = pyo.Param(pyo.Any, mutable=True, within=pyo.Any)
    symbols.construct()
    window = plan.window(0, 1, 0.0)
    floats = {name: symbols["inputs", name] for name, value in window.inputs if isinstance(value, float)}
    own = {name: symbols["window", name] for name in ("opening_capital", "money", "cost_unit")}
    first = {name: symbols["window", name] for name in plan.columns}
    m = _with_like_periods(
        solve, replace(window, inputs=window.inputs.replace(**floats), **own), first, length
    )
    for position, symbol in enumerate([*floats.values(), *own.values(), *first.values()]):
        symbol.set_value(0.5 + 0.3 * np.sin(position + 1.0))
    floats["discount_rate"].set_value(1 / plan.periods)
    terms = (make_minimising(m), *slacks_of(limited_parts(m)), *m.component_data_objects(pyo.Expression))
    if any(isinstance(part, Expr_ifExpression) for part in parts_of(*terms)):
        raise ValueError("Other numbers may take another branch.")
    return m


def _with_like_periods(solve: Solve, window: Window, first: dict[str, Term], length: int) -> Model:
    """With the first period's numbers in every period, and the same value in every variable."""
    same: dict[str, Any] = {name: [value] * length for name, value in first.items()}
    inputs = window.inputs.replace(distribution=Sketch(window.inputs.distribution))
    m = solve.build(replace(window, inputs=inputs, **same))
    for variable in m.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(_POINT, skip_validation=True)
    return m


def _changes(model_of: Callable[[int], Model], plan: Plan) -> frozenset[str]:
    early, whole = model_of(EARLY), model_of(plan.periods)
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
    if not _grows_as_an_annuity(model_of, plan, *(number(make_minimising(m)) for m in (early, whole))):
        found.add("objective")
    return frozenset(found)


def _grows_as_an_annuity(model_of: Callable[[int], Model], plan: Plan, early: float, whole: float) -> bool:
    """Whether the whole horizon's objective is what one cost, discounted period by period, would give."""
    half = EARLY // 2
    try:
        first_half = number(make_minimising(model_of(half)))
    except LookupError:  # an equation names a period that this window lacks
        return False
    with np.errstate(all="ignore"):
        weights = max(np.divide(early, first_half) - 1, 0.0) ** (np.arange(plan.periods) / half)
        expected = early * weights.sum() / weights[:EARLY].sum()
    return not abs(whole - expected) > 1e-9 * abs(expected)
