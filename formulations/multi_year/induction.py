"""Backward induction over a grid of capital.

The model is solved at each level of the grid. Rungs between the levels have blends of those plans.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from .inputs import Inputs
from .policy import Policy, policy_over
from .stage import Candidate, Capital, Placement, Stage
from .tangent import Slopes
from .year import Option, Year

RUNGS_A_STEP = 8
_MOST_ABOVE = 24
"""Levels above the one-year optimum. They grow further apart as they rise."""
_DEAR = 20.0
"""A charge on capital at which the best plan holds next to the least that the rules allow."""
_RIVAL = 0.01
"""A placement within this share of a year's EVA of the best is solved again too."""
_NEGLIGIBLE = 1e-4


class Induction:
    def __init__(
        self,
        inputs: Inputs,
        year: Year,
        one_year: Candidate,
        stated: Iterable[Option],
        progress: Callable[[str], None],
    ) -> None:
        """The `stated` plans are options in every year, if they meet the rules."""
        self.year, self.stage = year, Stage(year, one_year)
        self._one_year, self._progress = one_year, progress
        self._horizon, self._today, first = inputs.horizon, inputs.current_capital, one_year.option
        self._stated = [first, *(option for option in stated if option.is_allowed)]
        size = max(first.capital, first.required_capital, 2 * self.stage.spread, 0.1 * year.money)
        self.step = float(f"{size / inputs.grid_steps:.2g}")
        self.levels: dict[float, list[Candidate]] = {}
        """By capital, a candidate for each placement that meets the rules there."""
        self.shortlist: dict[Placement, Candidate] = {}
        self.searches = 1
        self.is_cut_short = False
        """Whether more capital than the grid reaches might be better."""
        self._top = math.ceil(first.capital / self.step)
        self._numbers = list(range(self._top + 1))
        """Of the grid's levels, in steps."""
        self._least: list[Candidate] = []
        self._one_year_eva: dict[float, float] = {}
        self._rungs: dict[tuple[Option, Option, float], Option | None] = {}
        self._knots: list[tuple[list[Option], list[Option]]] = []
        """For each year from the last, the best plans at the levels, and those whose capital was free."""

    def solve(self) -> Policy:
        """The first year's policy. Nothing in a year depends on how many come before it."""
        self._list_placements()
        policy: Policy | None = None
        for years_left in range(1, self._horizon + 1):
            self._progress(f"year {years_left} of {self._horizon}, counting back")
            if policy:
                for capital in self.levels:
                    self._improve_level(capital, policy)
            self._extend(policy)
            if policy and self._one_year.placement and years_left.bit_count() == 1:
                self._search_again(policy)
            at_levels = [self._best_at(capital, policy).option for capital in sorted(self.levels)]
            free = self._with_capital_free(policy)
            self._knots.append((at_levels, free))
            # Last year's plans stay on offer, so that a longer horizon is never worth less.
            kept = policy.in_use if policy else []
            options = [*self._stated, *kept, *self._with_rungs(at_levels + free, RUNGS_A_STEP)]
            policy = Policy(self.year, list(dict.fromkeys(options)), policy)
        assert policy is not None
        return policy

    def on_coarser_grid(self) -> Policy:
        """The same with every other level and rung left out."""
        dropped = {number * self.step for number in self._numbers[1::2]} - {self._today}
        options = [
            self._with_rungs(
                [each for each in at_levels if each.capital not in dropped] + free, RUNGS_A_STEP // 2
            )
            for at_levels, free in self._knots
        ]
        return policy_over(self.year, [self._stated + each for each in options])

    def _list_placements(self) -> None:
        """Searches of the whole numbers are slow, so they are made at a few amounts of capital only."""
        self._add_placement(self._one_year)
        if not self._one_year.placement:
            return
        high = self._one_year.option.capital
        self._search(self._lowest(), (0.0, high), Slopes(), _DEAR)
        low = self._lowest().option.capital
        for share in (1 / 3, 2 / 3):
            level = min(self.levels, key=lambda each: abs(each - low - share * (high - low)), default=high)
            if low < level < high:
                self._search(self._best_at(level, None), level, Slopes())

    def _lowest(self) -> Candidate:
        return min([*self._least, self._one_year], key=lambda each: each.option.capital)

    def _search(self, near: Candidate, capital: Capital, slopes: Slopes, charge: float = 0.0) -> bool:
        """Whether it found a new placement."""
        self.searches += 1
        self._progress(f"search {self.searches} of the placements")
        found = self.stage.search(near, capital, slopes, charge)
        if found is None or found.placement in self.shortlist:
            return False
        self._add_placement(found)
        return True

    def _search_again(self, later: Policy) -> None:
        """Later years may call for a placement that one year alone does not."""
        best = self._best_level(later)
        if self._search(best, best.capital, later.slopes(best.option)):
            for capital in self.levels:
                self._improve_level(capital, later)

    def _add_placement(self, found: Candidate) -> None:
        """Find the least capital with which it meets the rules, and solve it at each level from there up."""
        self.shortlist[found.placement] = found
        least = self.stage.solve(found, (0.0, found.option.capital), Slopes(), _DEAR)
        self._least += [least] if least else []
        own = [self._today] if self._today is not None else []
        capitals = sorted({*(number * self.step for number in self._numbers), *own})
        below = [each for each in capitals if each < found.option.capital]
        for side in (below[::-1], capitals[len(below) :]):
            near = found
            for capital in side:
                if least and capital < least.option.capital - 1e-9 * self.step:
                    break
                near = self._add_level(near, capital) or near

    def _add_level(self, near: Candidate, capital: float) -> Candidate | None:
        if found := self.stage.solve(near, capital, Slopes()):
            self.levels.setdefault(capital, []).append(found)
            self._one_year_eva[capital] = max(found.option.eva, self._one_year_eva.get(capital, -math.inf))
        return found

    def _best_at(self, capital: float, later: Policy | None) -> Candidate:
        return max(self.levels[capital], key=lambda each: self.stage.merit(each, later))

    def _best_level(self, later: Policy | None, charge: float = 0.0) -> Candidate:
        """Or the one-year optimum, where the rules allow no level of the grid."""
        candidates = [each for level in self.levels.values() for each in level] or [self._one_year]
        return max(candidates, key=lambda each: self.stage.merit(each, later) - charge * each.option.capital)

    def _improve_level(self, capital: float, later: Policy) -> None:
        merits = [self.stage.merit(each, later) for each in self.levels[capital]]
        for candidate, merit in zip(self.levels[capital], merits, strict=True):
            if merit >= max(merits) - _RIVAL * self.stage.scale:
                self.stage.improve(candidate, later)

    def _extend(self, later: Policy | None) -> None:
        """Add levels until EVA has fallen by more than being safe from every loss could make up."""
        if later is None:
            return
        most_later = self.year.discount * max(later.worths.max(), 0.0)
        best = self.stage.merit(self._best_level(later), later)
        while (top := self._numbers[-1] * self.step) in self.levels:
            if self._one_year_eva[top] + most_later <= best + _NEGLIGIBLE * self.stage.scale:
                return
            if (above := len(self._numbers) - self._top) > _MOST_ABOVE:
                self.is_cut_short = True
                return
            self._numbers.append(self._numbers[-1] + max((above - 4) // 2, 1))
            if (capital := self._numbers[-1] * self.step) not in self.levels:
                for near in self.levels[top]:
                    self._add_level(near, capital)
            if capital in self.levels:
                self._improve_level(capital, later)
                best = max(best, self.stage.merit(self._best_at(capital, later), later))

    def _with_capital_free(self, later: Policy | None) -> list[Option]:
        """The plans that lie between levels: those of least capital, and those to pay out and raise to."""
        ends = self.year.cost_of_raising(np.array([1.0, 2.0]) * self.step)
        options = [each.option for each in self._least]
        for charge in dict.fromkeys([0.0, max(float(ends[1] - ends[0]) / self.step, 0.0)]):
            level = self._best_level(later, charge)
            around = (max(level.option.capital - self.step, 0.0), level.option.capital + self.step)
            free: Candidate | None = replace(level, capital=around, charge=charge)
            if later and free:
                self.stage.improve(free, later, afresh=True)
            else:
                free = self.stage.solve(level, around, Slopes(), charge) if charge else self._one_year
            options += [free.option] if free else []
        return list(dict.fromkeys(options))

    def _with_rungs(self, knots: Sequence[Option], count: int) -> list[Option]:
        """The knots, and `count` rungs in each step between them. Knots far apart have fewer to a step."""
        ordered = sorted(knots, key=lambda option: option.capital)
        options, height = list(ordered), self.step / count
        for low, high in itertools.pairwise(ordered):
            numbers = range(math.floor(low.capital / height) + 1, math.ceil(high.capital / height))
            for number in numbers[:: max(len(numbers) // (2 * count), 1)]:
                if not low.capital < (capital := number * height) < high.capital:
                    continue
                if (low, high, capital) not in self._rungs:
                    self._rungs[low, high, capital] = self.year.between(low, high, capital)
                options += filter(None, [self._rungs[low, high, capital]])
        return options
