"""Runs a released copy of `equilibrium`, which need not state `growth`, `mean_wealth` or `variance`."""

from functools import cached_property

import numpy as np
import pyomo.core as pyo

from ...contract import Array, Model, Solution, Solve, Start
from ...equilibrium.clearing import STEP, Clearing, has_bounds
from ...equilibrium.economy import Market
from ...inspection.evaluation import parts_of
from ...inspection.wrapped_solve import RevisedSolve, WrappedSolve


def _add_probes(m: Model, market: Market) -> None:
    if m.component("clearing") is not None:
        m._demand = pyo.Expression(m.clearing.index_set(), rule=lambda m, i: m.clearing[i].body)
    m._gift = pyo.Param(range(len(market.households)), initialize=0, mutable=True, doc="Of sure wealth")
    for gift, mean in zip(m._gift.values(), getattr(m, "mean_wealth", {}).values(), strict=False):
        mean.set_value(mean.expr + gift)
    for objective in m.component_data_objects(pyo.Objective, active=True):
        used = set(map(id, parts_of(objective.expr)))
        # An objective that does without `mean_wealth` is taken to be in units of `market.money`.
        unused = sum(gift for gift in m._gift.values() if id(gift) not in used)
        objective.set_value(objective.expr + (-1 if objective.is_minimizing() else 1) * unused / market.money)


class _ProbedClearing(Clearing):
    """Finds by differences what a new copy's equations give exactly."""

    def _solved(self, starts: list[Start]) -> Solution:
        return RevisedSolve(self._solve, _add_probes)(self.market, starts=starts, near=bool(starts))

    @cached_property
    def _model(self) -> Model:
        return self._solve.model(self.market)

    def _has(self, *names: str) -> bool:
        return all(self._model.component(name) is not None for name in names)

    def _units(self) -> tuple[float, Array, Array]:
        growth = self.solution["growth"] if self._has("growth") else 1 + self.market.inputs.risk_free_rate
        (count, securities), gift = self.holdings.shape, STEP * self.market.money
        utility = self.solution.function(("objective",), tuple(f"_gift[{h}]" for h in range(count)))
        richer, poorer = (utility(*sign * gift * np.eye(count))[0] for sign in (1, -1))
        steps = np.eye(securities)[:, None, :] * np.full((count, 1), STEP / count)
        more, less = (self._at("_demand", self.holdings + sign * steps).diagonal() for sign in (1, -1))
        marginal_utility = _one_if_unedited((richer - poorer) / (2 * STEP)) / self.market.money
        return growth, marginal_utility, _one_if_unedited((more - less) / (2 * STEP))

    @cached_property
    def _is_limited(self) -> bool:
        others = set(self.solution.duals()) - {each.name for each in self._model.clearing.values()}
        return has_bounds(self._model.holding) or bool(others)

    @cached_property
    def _variables(self) -> tuple[str, ...]:
        return tuple(held.name for held in self._model.holding.values())

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        if self._has("mean_wealth", "variance"):
            return super().moments
        return self.market.mean, self.market.covariance @ self.supply


def _one_if_unedited(scale: Array) -> Array:
    """Without the rounding of a difference, so that an unedited copy gives the bundled model's prices."""
    return np.where(abs(scale - 1) < 1e-9, 1.0, scale)


class _Adapted(WrappedSolve):
    clearing = _ProbedClearing


def adapted(solve: Solve) -> Solve:
    return _Adapted(solve)
