"""Released copies of `eva` wrote margins and elasticities in closed form, and declared no slopes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...contract import Model, Solution, Solve
from ...eva import formulation
from ...eva.floors import add_floor_slacks
from ...eva.free_capital import ROUNDING, capital_charge
from ...eva.inputs import Inputs
from ...eva.names import has_all
from ...eva.policies import CAPITAL_TERMS, POLICY_TERMS
from ...eva.slopes import add_slope
from ...inspection.wrapped_solve import RevisedBuild, RevisedSolve, Revision
from .edits import has_variables, replace_if_unedited

LATER_INPUTS = {"current_capital": None}


def adapted(solve: Solve) -> Solve:
    return AdaptedSolve(solve, declare_slopes)


class AdaptedSolve(RevisedSolve):
    """Each revision must do nothing to a model that has had it."""

    def __init__(self, solve: Solve, *revisions: Revision) -> None:
        super().__init__(solve, *revisions)
        self._revisions = revisions

    def _revised(self, how: dict[str, Any]) -> dict[str, Any]:
        """An analyst's `run` may pass a `build` of its own."""
        return how | {"build": RevisedBuild(how.get("build") or self._solve.build, self._revisions)}

    def __call__(self, inputs: Any, **how: Any) -> Solution:
        return self._solve(inputs, **self._revised(how))

    def function(
        self, inputs: Any, names: tuple[str, ...], arguments: tuple[str, ...], **how: Any
    ) -> Callable[..., Any]:
        """For a model rewritten in names of its own, the search goes by the paper's costs and demand."""
        how = self._revised(how)

        def own(names: tuple[str, ...], arguments: tuple[str, ...] = arguments) -> Callable[..., Any]:
            return self._solve.function(inputs, names, arguments, **how)

        def papers(names: tuple[str, ...]) -> Callable[..., Any]:
            return self._solve.function(inputs, names, arguments, build=_papers_model)

        is_economics = names == (*POLICY_TERMS, *CAPITAL_TERMS)
        if not is_economics and names not in (("price",), ("_floor_slack",)):
            return own(names)
        has_its_variables, has_policy_terms = own(("_is_readable",), arguments=())()
        if not has_its_variables:
            # That capital is free, and so has no optimum, is too much to take from the paper.
            seems_free = is_economics and inputs.capital is None and capital_charge(inputs) <= ROUNDING
            return own(names) if seems_free else papers(names)
        if has_policy_terms or not is_economics:
            return own(names)
        parts = papers(POLICY_TERMS), own(CAPITAL_TERMS)
        return lambda *values: np.concatenate([part(*values) for part in parts])


def _papers_model(inputs: Inputs) -> Model:
    m = formulation.build(inputs)
    add_floor_slacks(m, inputs)
    return m


def declare_slopes(m: Model, inputs: Inputs) -> None:
    """A closed form that the analyst has left alone is replaced by the slope that it stands for."""
    if has_all(m, "_is_readable"):
        return
    if has_variables(m) and has_all(m, "price", "quantity", "claim", "expenses"):
        _declare_margins(m, inputs)
        _declare_elasticities(m)
    flags = {0: int(has_variables(m)), 1: int(has_variables(m) and has_all(m, *POLICY_TERMS))}
    m._is_readable = pyo.Expression(list(flags), initialize=flags)


def _declare_margins(m: Model, inputs: Inputs) -> None:
    if has_all(m, "marginal_expense"):
        return
    add_slope(m, "marginal_expense", of="expenses", by="quantity", doc="Expense of one more policy")
    for line in inputs.lines if has_all(m, "book_margin") else ():
        i = line.name
        stated = m.expense[i] if has_all(m, "expense") else line.expense
        margins = (1 - (expense + m.claim[i]) / m.price[i] for expense in (stated, m.marginal_expense[i]))
        replace_if_unedited(m.book_margin[i], *margins)


def _declare_elasticities(m: Model) -> None:
    if has_all(m, "price_by_volume"):
        return
    add_slope(m, "price_by_volume", of="price", by="volume", doc="Slope of price in volume")
    add_slope(
        m, "price_by_default", of="price", by="default_ratio", doc="Slope of price in the default ratio"
    )
    if not has_all(m, "price_elasticity", "default_elasticity", "max_price", "market_share", "share_lost"):
        return
    for i, price in m.price.items():
        share = m.market_share[i]
        by_volume, by_default = m.volume[i] * m.price_by_volume[i], m.default_ratio * m.price_by_default[i]
        replace_if_unedited(m.price_elasticity[i], price / m.max_price[i] / share, -price / by_volume)
        replace_if_unedited(m.default_elasticity[i], m.share_lost[i] / share, by_default / by_volume)
