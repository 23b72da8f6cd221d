"""One market, solved. Prices, moments and holdings are all read from the model, so they follow an edit."""

import functools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Array, Model, NoOptimum, Solve
from ..inspection.evaluation import parts_of
from ..inspection.wrapped_solve import RevisedSolve
from .economy import Economy, Market, Security

_SAME_HOLDING = 1e-6
_STEP = 1e-4


def _add_probes(m: Model, market: Market) -> None:
    """What turns a dual into a price, however the objective and `clearing` are scaled or signed."""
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


def _one_if_unedited(scale: Array) -> Array:
    """Without the rounding of a difference, so that an unedited copy gives the bundled model's prices."""
    return np.where(abs(scale - 1) < 1e-9, 1.0, scale)


class Clearing:
    """`holdings` has a row for each household, and other arrays follow `securities`."""

    def __init__(
        self, economy: Economy, securities: list[Security], solve: Solve, start: Array | None = None
    ) -> None:
        solve = solve if solve.trusted else RevisedSolve(solve, _add_probes)
        self.securities, self._solve = securities, solve
        market = self.market = economy.market(securities)
        starts = [] if start is None else [{"holding": start.ravel()}]
        solution = self.solution = solve(market, starts=starts, near=bool(starts))
        if solution.status != "optimal":
            raise NoOptimum(solution.status, solution.message)
        self._model = solve.model(market)
        self.holdings = solution["holding"].reshape(len(market.households), -1)
        self.supply = self.holdings.sum(axis=0)
        self.growth = solution["growth"] if self._has("growth") else economy.growth
        self.unquoted: list[str] = []
        """Securities that nobody holds, and that the model's limits leave with a range of prices."""
        self.unit = market.money if solve.trusted else self._money_per_utility()
        """Sure wealth at the year's end per unit of the objective."""
        later = solution.dual("clearing") * self.unit * (1.0 if solve.trusted else self._demand_per_unit())
        prices = (self._within_valuations(later) if self._is_limited else later) / self.growth
        self.prices: dict[str, float] = dict(zip(market.securities, prices.tolist(), strict=True))
        self.value = float(self.supply @ prices)

    def _has(self, *names: str) -> bool:
        return all(self._model.component(name) is not None for name in names)

    def _money_per_utility(self) -> float:
        count, step = len(self.holdings), _STEP * self.market.money
        utility = self.solution.function(("objective",), tuple(f"_gift[{h}]" for h in range(count)))
        more, less = (utility(*sign * step * np.eye(count))[0] for sign in (1, -1))
        slopes = (more - less) / (2 * step)
        if not np.ptp(slopes) < 1e-6 * abs(slopes.mean()):
            problem = (
                "values a unit of `mean_wealth` more in one household than in another, so its duals are not "
                "market prices. Write each household's utility as its certainty equivalent, in money."
            )
            raise InputError(Fault("m.objective", problem))
        return self.market.money / float(_one_if_unedited(slopes.mean() * self.market.money))

    def _demand_per_unit(self) -> Array:
        """How far each `clearing` constraint moves when the households hold one more unit between them."""
        count, securities = self.holdings.shape
        steps = np.eye(securities)[:, None, :] * np.full((count, 1), _STEP / count)
        more, less = (self._at("_demand", self.holdings + sign * steps).diagonal() for sign in (1, -1))
        return _one_if_unedited((more - less) / (2 * _STEP))

    @cached_property
    def _is_limited(self) -> bool:
        """Whether anything but market clearing limits what households hold."""
        if self._solve.trusted:
            return False
        bounded = (held.fixed or held.has_lb() or held.has_ub() for held in self._model.holding.values())
        return any(bounded) or bool(
            set(self.solution.duals()) - {c.name for c in self._model.clearing.values()}
        )

    def _at(self, name: str, holdings: Array) -> Array:
        """A component of the model, with a column for each of several tables of holdings."""
        variables = tuple(held.name for held in self._model.holding.values())
        return self.solution.function((name,), variables)(*holdings.reshape(len(holdings), -1).T)

    def _within_valuations(self, duals: Array) -> Array:
        """With no short sales, any high price clears a market in zero supply. Quote the keenest buyer's."""
        duals = duals.copy()
        for i in np.flatnonzero(abs(self.holdings).max(axis=0) < _SAME_HOLDING):
            steps = np.zeros((len(self.holdings), *self.holdings.shape))
            steps[:, :, i] = _STEP * np.eye(len(self.holdings))
            more, less = (self._at("objective", self.holdings + sign * steps)[0] for sign in (1, -1))
            valuations = self.unit * (more - less) / (2 * _STEP)
            margin = 1e-7 * abs(duals).max()
            if not valuations.min() - margin <= duals[i] <= valuations.max() + margin:
                duals[i] = valuations.max() if duals[i] > valuations.max() else valuations.min()
                self.unquoted.append(self.securities[i].name)
        return duals

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """Each security's expected payoff, and its covariance with the economy's wealth.

        They are the slopes of the model's mean and variance where a household holds the whole market.
        """
        if not self._has("mean_wealth", "variance"):
            return self.market.mean, self.market.covariance @ self.supply
        steps = np.eye(len(self.supply))[:, None, :] * np.ones((len(self.holdings), 1))
        mean, variance = (
            (self._at(name, self.supply + steps) - self._at(name, self.supply - steps)).mean(axis=0) / 2
            for name in ("mean_wealth", "variance")
        )
        return mean, variance / 2

    def even_holdings(self, tolerance_shares: Array) -> Array:
        """Where securities duplicate each other, many holdings give the same wealth. These are the most even.

        `tolerance_shares` shares out the market if it has no risk, so that the solution cannot.
        """
        holdings, covariance = self.holdings, self.market.covariance
        sd = np.sqrt(covariance.diagonal())
        sd = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
        riskless = vectors[:, values < 1e-7]
        if not riskless.size:
            return holdings
        risk = holdings @ covariance @ self.supply
        shares = risk / risk.sum() if risk.sum() > 1e-12 * covariance.trace() else tolerance_shares
        even = holdings - ((holdings - np.outer(shares, self.supply)) * sd) @ riskless @ riskless.T / sd
        return even if self._solve.trusted or self._is_as_good(even) else holdings

    def _is_as_good(self, holdings: Array) -> bool:
        """An edit may make securities differ that pay the same, or forbid these holdings."""
        utility = self._at("objective", holdings[None])[0, 0]
        if not np.isclose(utility, self.solution.objective, rtol=1e-9, atol=0):
            return False
        if not self._is_limited:
            return True
        market, start = replace(self.market, wanted=holdings), {"holding": holdings.ravel()}
        nearest = self._solve(market, starts=[start], build=_nearest_allowed(self._solve.build))
        return (
            nearest.status == "optimal" and abs(nearest["holding"] - holdings.ravel()).max() < _SAME_HOLDING
        )


@functools.lru_cache(maxsize=8)
def _nearest_allowed(build: Callable[[Any], Model]) -> Callable[[Market], Model]:
    """The model, seeking the holdings nearest to those wanted. The cache lets its template be reused."""

    def build_nearest(market: Market) -> Model:
        m = build(market)
        for objective in m.component_objects(pyo.Objective):
            objective.deactivate()
        wanted = (units for row in market.wanted for units in row)
        gaps = (held - units for held, units in zip(m.holding.values(), wanted, strict=True))
        m.distance_from_wanted = pyo.Objective(expr=sum(gap**2 for gap in gaps))
        return m

    return build_nearest
