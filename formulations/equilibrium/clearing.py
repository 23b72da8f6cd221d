"""One market, solved. Prices, moments and holdings are all read from the model, so they follow an edit."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.component_namer import index_repr

from ...data.errors import Fault, InputError
from ..contract import Array, Model, NoOptimum, Solution, Solve, Start, Term
from ..inspection.evaluation import slope
from ..inspection.slack import add_list
from .economy import Economy, Market, Security

_SAME_HOLDING = 1e-6
STEP = 1e-4
"""A small change in a holding, as a share of the security."""
NO_COMMON_UNIT = Fault(
    "m.objective",
    "must value a unit of `mean_wealth` alike in every household, or its duals are not "
    "market prices. Write each household's utility as its certainty equivalent, in money.",
)


def _add_units(m: Model) -> None:
    """State the exact slopes that turn a dual into a price, however the program is scaled or signed."""
    for name in ("households", "securities", "holding", "mean_wealth", "variance", "clearing"):
        if m.component(name) is None:
            raise InputError(Fault(f"m.{name}", "is missing, and prices are read from it. Put it back."))
    utility = next(m.component_data_objects(pyo.Objective, active=True)).expr
    add_list(m, "_marginal_utility", [_slope(utility, m.mean_wealth[h], m.variance) for h in m.households])
    demand = [sum(_slope(m.clearing[i].body, m.holding[h, i]) for h in m.households) for i in m.securities]
    add_list(m, "_demand_per_unit", [each / len(m.households) for each in demand])
    m._is_bounded = pyo.Expression(expr=float(has_bounds(m.holding)))


def _slope(term: Term, of: Term, holding: Term = None) -> Term:
    found = slope(term, of, holding)
    if found is None:
        problem = (
            "enters the objective or `clearing` through a function other than exp, log, sqrt or a power."
        )
        raise InputError(Fault(f"m.{of.name}", f"{problem} Write it with those."))
    return found


def has_bounds(holding: Term) -> bool:
    return any(held.fixed or held.has_lb() or held.has_ub() for held in holding.values())


class Clearing:
    """`holdings` has a row for each household, and other arrays follow `securities`."""

    def __init__(
        self, economy: Economy, securities: list[Security], solve: Solve, start: Array | None = None
    ) -> None:
        self.securities, self._solve = securities, solve
        market = self.market = economy.market(securities)
        solution = self.solution = self._solved([] if start is None else [{"holding": start.ravel()}])
        if solution.status != "optimal":
            raise NoOptimum(solution.status, solution.message)
        self.holdings = solution["holding"].reshape(len(market.households), -1)
        self.supply = self.holdings.sum(axis=0)
        self.unquoted: list[str] = []
        """Securities that nobody holds, and that the model's limits leave with a range of prices."""

        self.growth, marginal_utility, demand_per_unit = self._units()
        if not np.ptp(marginal_utility) < 1e-6 * abs(marginal_utility.mean()):
            raise InputError(NO_COMMON_UNIT)
        self.unit = 1 / float(marginal_utility.mean())
        """Sure wealth at the year's end per unit of the objective."""
        later = solution.dual("clearing") * self.unit * demand_per_unit
        prices = (self._within_valuations(later) if self._is_limited else later) / self.growth
        self.prices: dict[str, float] = dict(zip(market.securities, prices.tolist(), strict=True))
        self.value = float(self.supply @ prices)

    def _solved(self, starts: list[Start]) -> Solution:
        return self._solve(self.market, starts=starts, near=bool(starts), amend=_add_units)

    def _units(self) -> tuple[float, Array, Array]:
        """Risk-free growth, each household's utility per unit of wealth, and `clearing` per unit held."""
        return self.solution["growth"], self.solution["_marginal_utility"], self.solution["_demand_per_unit"]

    @cached_property
    def _is_limited(self) -> bool:
        """Whether anything but market clearing limits what households hold."""
        return bool(self.solution["_is_bounded"]) or len(self.solution.duals()) > len(self.securities)

    @cached_property
    def _variables(self) -> tuple[str, ...]:
        pairs = itertools.product(self.market.households, self.market.securities)
        return tuple(f"holding{index_repr(pair)}" for pair in pairs)

    def _at(self, name: str, holdings: Array) -> Array:
        """A component of the model, with a column for each of several tables of holdings."""
        return self.solution.function((name,), self._variables)(*holdings.reshape(len(holdings), -1).T)

    def _within_valuations(self, duals: Array) -> Array:
        """With no short sales, any high price clears a market in zero supply. Quote the highest bid."""
        duals = duals.copy()
        for i in np.flatnonzero(abs(self.holdings).max(axis=0) < _SAME_HOLDING):
            steps = np.zeros((len(self.holdings), *self.holdings.shape))
            steps[:, :, i] = STEP * np.eye(len(self.holdings))
            more, less = (self._at("objective", self.holdings + sign * steps)[0] for sign in (1, -1))
            valuations = self.unit * (more - less) / (2 * STEP)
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
        steps = np.eye(len(self.supply))[:, None, :] * np.ones((len(self.holdings), 1))
        either_side = np.concatenate([self.supply + steps, self.supply - steps])
        mean, variance = (
            np.subtract(*self._at(name, either_side).mean(axis=0).reshape(2, -1)) / 2
            for name in ("mean_wealth", "variance")
        )
        return mean, variance / 2

    def even_holdings(self, tolerance_shares: Array) -> Array:
        """Where securities duplicate each other, many holdings give the same wealth. These are the most even.

        A market with no risk is shared by `tolerance_shares`, since the solution then says nothing of that.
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
        return even if self._is_as_good(even) else holdings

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
def _nearest_allowed(build: Callable[[Market], Model]) -> Callable[[Market], Model]:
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


def clear(economy: Economy, securities: list[Security], solve: Solve, start: Array | None = None) -> Clearing:
    """The adapter for released copies names a subclass, as `solve.clearing`."""
    return getattr(solve, "clearing", Clearing)(economy, securities, solve, start)
