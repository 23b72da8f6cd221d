"""The search for one year's best plan, given the policy of the years after it."""

from dataclasses import dataclass, replace
from typing import Any

from ..contract import NoOptimum
from ..portfolio.plans import plan_at
from ..scenarios.optimum import Holds, Optimum
from .policy import Policy, worth
from .tangent import Slopes
from .year import Option, Year

Capital = float | tuple[float, float]
"""An amount at which to hold capital, or a pair to keep it between."""
Placement = tuple[float, ...]
"""The values of the whole numbers: which offers are taken, and which lines are written."""

_MOST_TANGENTS = 5
_SAME_TANGENT = 0.004
"""Tangents are alike if a standard deviation of capital sets them apart by this share of a year's EVA."""
_BETTER = 1e-4


@dataclass(eq=False)
class Candidate:
    """The best plan so far for one placement, and one amount or range of capital."""

    capital: Capital
    optimum: Optimum
    option: Option
    slopes: Slopes
    """The tangent that was last tried."""
    charge: float = 0.0
    """What each unit of capital costs, beyond the model's own costs."""

    @property
    def placement(self) -> Placement:
        return tuple(value for _, value in self.optimum.choices)


class Stage:
    def __init__(self, year: Year, one_year: Candidate) -> None:
        self.year = year
        self.scale = max(abs(one_year.option.eva), 0.01 * year.money)
        """The usual size of a year's EVA."""
        self.spread = year.deviation(year.at(one_year.option.plan).outcomes(year.model.deficit))
        """The standard deviation of a year's result."""
        self.unsolved = 0
        """How many programs ended with neither a usable plan nor a finding that there is none."""

    def solve(
        self, near: Candidate, capital: Capital, slopes: Slopes, charge: float = 0.0
    ) -> Candidate | None:
        """With the placement of `near`, and from its plan."""
        optimum, choices = near.optimum, near.optimum.choices
        # A quick solve may pass a rule on VaR by a hair. It is then finished exactly.
        for exact in (False, True):
            optimum = self._vary(optimum, capital, slopes, charge, choices, exact=exact)
            if optimum.status != "optimal":
                break
            plan = plan_at(optimum.valuation)
            # Scaling must not leave a plan just above the capital that it was meant for.
            option = self.year.option(plan if isinstance(capital, tuple) else replace(plan, capital=capital))
            if option.is_allowed:
                return Candidate(capital, optimum, option, slopes, charge)
        self.unsolved += optimum.status != "infeasible"
        return None

    def search(
        self, near: Candidate, capital: Capital, slopes: Slopes, charge: float = 0.0
    ) -> Candidate | None:
        """Over every placement, for one that beats that of `near`."""
        held = self.solve(near, capital, slopes, charge)
        to_beat = held.optimum.objective + _BETTER * self.scale / self.year.money if held else None
        found = self._vary((held or near).optimum, capital, slopes, charge, [], to_beat=to_beat)
        if found.status == "optimal":
            return self.solve(replace(near, optimum=found), capital, slopes, charge)
        self.unsolved += found.status != "infeasible"
        return None

    def _vary(
        self, start: Optimum, capital: Capital, slopes: Slopes, charge: float, choices: Holds, **how: Any
    ) -> Optimum:
        m, money = self.year.model, self.year.money
        m.tangent.slopes = slopes
        scaled = (capital[0] / money, capital[1] / money) if isinstance(capital, tuple) else capital / money
        found = start.vary(
            [(m.scaled_capital, scaled), *choices], changes=[(m.capital_charge, charge)], **how
        )
        if not found.is_complete:
            raise NoOptimum("failed", f"A year's search was stopped, so there is no policy. {found.message}")
        return found

    def merit(self, candidate: Candidate, later: Policy | None) -> float:
        return worth(self.year, candidate.option, later) - candidate.charge * candidate.option.capital

    def improve(self, candidate: Candidate, later: Policy, afresh: bool = False) -> None:
        """Solve with the tangent at the plan, and again with the mean of the tangents so far.

        A new plan is kept only if its exact value is higher. Unless `afresh`, a known tangent is not tried.
        """
        latest, slopes = candidate, later.slopes(candidate.option)
        if not afresh and self._distance(slopes, candidate.slopes) <= _SAME_TANGENT:
            return
        best = self.merit(candidate, later)
        for count in range(_MOST_TANGENTS):
            if (found := self.solve(latest, candidate.capital, slopes, candidate.charge)) is None:
                break
            latest, tangent = found, later.slopes(found.option)
            if (merit := self.merit(found, later)) > best:
                best, candidate.optimum, candidate.option = merit, found.optimum, found.option
            if self._distance(tangent, slopes) <= _SAME_TANGENT * (count + 2):
                break
            slopes = slopes.towards(tangent, 1 / (count + 2))
        candidate.slopes = later.slopes(candidate.option)

    def _distance(self, one: Slopes, other: Slopes) -> float:
        apart = abs(one.capital - other.capital) + abs(one.deficit - other.deficit)
        return float(self.year.chances @ apart) * self.spread / self.scale
