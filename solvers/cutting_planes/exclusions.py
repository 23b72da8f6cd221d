"""VaR with few scenarios in its tail: the largest outcome, once some scenarios are excluded.

Given which are excluded the program is convex, so the search is over that set, by exchanges.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..optimality.result import Result
from ..translation.program import Vector
from .cuts import Cuts
from .interface import Measure
from .master import Slots

_MOST_IMPROVED = 5
_MOST_MORE = 3
"""How many further scenarios an exchange may exclude for a while, to let the plan move."""


class ExcludingCuts(Cuts):
    """Each cut is one scenario. They are exact, so they need no tangent and no shift."""

    def __init__(self, slots: Slots, measure: Measure) -> None:
        super().__init__(slots, measure, 0.0)
        self.excluded: frozenset[int] = frozenset()

    def _worst(self, exposures: Vector, count: int) -> list[tuple[int, float, Vector]]:
        """Scenarios from the worst down, each with its probability and its cut."""
        rows, chances, slopes = self.measure.outcome.worst(exposures, count)
        return list(zip(rows.tolist(), chances.tolist(), slopes / self.term.scale, strict=True))

    def _convex_slope(self, exposures: Vector, exact: bool) -> Vector:
        worst = self._worst(exposures, len(self.excluded) + 1)
        return next((cut for row, _, cut in worst if row not in self.excluded), worst[-1][2])

    def exclude(self, rows: frozenset[int], x: Vector) -> None:
        self.excluded = rows
        worst = self._worst(x[self.term.exposures], len(rows) + self.slots.count // 2)
        self.restart([cut for row, _, cut in worst if row not in rows] or [worst[-1][2]])

    def tail_at(self, x: Vector, first: int | None = None) -> frozenset[int]:
        """The worst scenarios that the level allows to be excluded, with `first` among them if it fits."""
        exposures, count = x[self.term.exposures], 2 * int(self.tail * self.measure.outcome.count) + 8
        worst = self._worst(exposures, count)
        while len(worst) == count and sum(chance for _, chance, _ in worst) <= self.tail:
            worst = self._worst(exposures, count := 2 * count)
        room, rows = self.tail * (1 + 1e-10) + 1e-16, []
        for row, chance, _ in sorted(worst, key=lambda each: each[0] != first):
            if chance <= room:
                room -= chance
                rows.append(row)
        return frozenset(rows)

    def binding(self, result: Result) -> list[int]:
        """The scenarios that hold the plan back, the most costly first."""
        assert result.multipliers is not None
        prices, slopes = abs(result.multipliers[self.slots.rows]), self.slots.slopes(result.problem.p)
        worst = self._worst(result.x[self.term.exposures], len(self.excluded) + self.slots.count // 2)
        rows, cuts = zip(*((row, cut) for row, _, cut in worst), strict=True)
        nearest = (
            rows[abs(np.array(cuts) - slopes[k]).sum(axis=1).argmin()]
            for k in np.argsort(-prices)
            if prices[k]
        )
        return [row for row in dict.fromkeys(nearest) if row not in self.excluded]

    def renewed(self, window: float, measure: Measure | None = None) -> Cuts:
        return Cuts(self.slots, measure or self.measure, window)

    def turn(self, x: Vector) -> float:
        return 0.0

    def error(self, x: Vector) -> float:
        return 0.0

    def level_slope(self, x: Vector) -> float:
        return Cuts(self.slots, self.measure, 0.0).level_slope(x)


def exchange(
    cuts: ExcludingCuts, starts: Sequence[Vector], solve: Callable[[Vector], Result], most_solves: int
) -> Result:
    """The best plan found from the first start, and from the tails of the others.

    `cuts` is left with that plan's excluded scenarios.
    """
    tried: dict[frozenset[int], Result] = {}

    def excluding(rows: frozenset[int], x: Vector) -> Result:
        if rows not in tried:
            cuts.exclude(rows, x)
            tried[rows] = solve(x)
        cuts.exclude(rows, x)
        return tried[rows]

    def cost(result: Result) -> float:
        return result.problem.values(result.x)[0] if result.status == "optimal" else np.inf

    def descend(rows: frozenset[int], x: Vector) -> tuple[Result, frozenset[int]]:
        """Excluding the worst scenarios of a plan leaves that plan feasible, so no step loses."""
        result = excluding(rows, x)
        while result.status == "optimal" and (tail := cuts.tail_at(result.x)) != rows:
            if cost(better := excluding(tail, result.x)) >= cost(result):
                break
            result, rows = better, tail
        return result, rows

    def neighbours(result: Result, rows: frozenset[int]) -> Iterator[tuple[frozenset[int], Vector]]:
        """Exclude a binding scenario and a few more, and then take back those that have become least bad."""
        cuts.exclude(rows, result.x)
        paths = [(first, rows | {first}, result.x) for first in cuts.binding(result)]
        for _ in range(_MOST_MORE):
            deeper = []
            for first, wider, x in paths:
                if (moved := excluding(wider, x)).status == "optimal":
                    deeper += [(first, wider | {row}, moved.x) for row in cuts.binding(moved)[:2]]
                    yield cuts.tail_at(moved.x, first), moved.x
            paths = deeper

    def improve(best: Result, rows: frozenset[int]) -> tuple[Result, frozenset[int]]:
        for others, x in neighbours(best, rows) if best.status == "optimal" else ():
            if len(tried) >= most_solves:
                break
            found = descend(others, x)
            if cost(found[0]) < cost(best) - 1e-7 * abs(cost(best)):
                return improve(*found)
        return best, rows

    reached = [descend(cuts.tail_at(start), starts[0]) for start in starts if len(tried) < most_solves / 2]
    distinct = {f"{cost(result):.6g}": (result, rows) for result, rows in reversed(reached)}
    ranked = sorted(distinct.values(), key=lambda each: cost(each[0]))
    best, rows = min((improve(*each) for each in ranked[:_MOST_IMPROVED]), key=lambda each: cost(each[0]))
    cuts.exclude(rows, best.x if best.status == "optimal" else starts[0])
    return best
