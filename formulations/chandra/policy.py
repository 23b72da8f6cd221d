"""What to raise from any opening capital, by backward induction on the model's own costs and limits.

With random losses this is the true optimum. With losses at their means it is the paper's plan, made again
each period from the capital that the last loss left.
"""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..contract import Array
from .fitting import ModelPlan
from .grid import FINE_NODES, NODES, Curve, Surprises, extended, refined

_SIZES = np.geomspace(1e-4, 1e7, 1000)
_MOVES = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
"""In standard deviations of the loss. They are densest at zero, where the cost of moving may have a kink."""
_CONVERGED = 1e-9
_MOST_KEPT = 2000
"""Decision rules held in memory at once. Further ones are worked out again when their turn comes."""


class NoPolicy(Exception):
    """Backward induction over capital alone cannot solve this model. The text says why."""


class _Costs:
    """One kind of period's costs of holding capital and of moving it."""

    def __init__(self, plan: ModelPlan, t: int, centre: float, nodes: Array) -> None:
        self.sd = float(plan.model_loss.sd[t])
        self.nodes, moves = centre + self.sd * nodes, self.sd * _MOVES
        self.holding = plan.model.cost(t, 0.0, self.nodes)
        moving = plan.model.cost(t, moves, centre)
        if not np.isfinite([self.holding.sum(), moving.sum()]).all():
            raise NoPolicy("its cost is not defined for every amount of capital")
        self.moving = Curve(moves, moving - moving[len(_SIZES)])
        slopes, middles, zero = self.moving.slopes, self.moving.middles, len(_SIZES)
        rising = np.maximum.accumulate(slopes)
        if (rising - slopes > 1e-6 * (np.abs(slopes) + plan.cost_unit / self.sd)).any():
            raise NoPolicy("its cost of moving capital is not convex")
        self.kink = [
            slopes[i] - middles[i] * (slopes[i] - slopes[j]) / (middles[i] - middles[j])
            for i, j in ((zero - 1, zero - 2), (zero, zero + 1))
        ]
        """The marginal costs of the first unit paid out, and of the first unit raised."""
        self._marginal = np.maximum.accumulate(np.insert(slopes, zero, self.kink))
        self._moves = np.insert(middles, zero, [0.0, 0.0])

    def move_at(self, marginal_cost: Array) -> Array:
        return np.interp(marginal_cost, self._marginal, self._moves)


class Rule:
    """A period's best move. `value` is the cost, now and later, of aiming at each closing capital."""

    def __init__(self, plan: ModelPlan, t: int, costs: _Costs, later: Array) -> None:
        self._limits, self._t, self._moving = plan.limits, t, costs.moving
        values = costs.holding + plan.beta * later
        self.value = Curve(costs.nodes, values - values[len(values) // 2])
        # A closing capital is optimal where its marginal gain equals the marginal cost of moving.
        aims, gains = self.value.middles, -plan.limits.share[t] * self.value.slopes
        moves = costs.move_at(gains)
        for marginal_cost in costs.kink:
            i = int((gains < marginal_cost).argmax())
            if i and gains[i - 1] > marginal_cost:
                aim = aims[i - 1] + (aims[i] - aims[i - 1]) * (gains[i - 1] - marginal_cost) / (
                    gains[i - 1] - gains[i]
                )
                aims, gains, moves = (
                    np.concatenate([column[:i], [new], column[i:]])
                    for column, new in ((aims, aim), (gains, marginal_cost), (moves, 0.0))
                )
        self._aims = extended(aims)
        self._openings = extended((aims - plan.limits.closing(t, 0.0, moves)) / plan.limits.growth[t])
        self._one_optimum = bool((self._openings[1:] >= self._openings[:-1]).all())

    def __call__(self, opening: Array) -> Array:
        """The expected closing capital to aim at."""
        if self._one_optimum:
            return self._limits.nearest(self._t, opening, np.interp(opening, self._openings, self._aims))
        # If a loss can put a floor out of reach, there may be two local minima. Compare them and the ends.
        lowest, highest = (
            np.maximum.accumulate(self._openings),
            np.minimum.accumulate(self._openings[::-1])[::-1],
        )
        wanted = [np.interp(opening, openings, self._aims) for openings in (lowest, highest)]
        wanted += [np.full_like(opening, end) for end in self._aims[[0, -1]]]
        aims = self._limits.nearest(self._t, opening, np.array(wanted))
        return np.take_along_axis(aims, self.cost(opening, aims).argmin(axis=0)[None], axis=0)[0]

    def cost(self, opening: Array, aim: Array) -> Array:
        """The cost from here on, less a constant."""
        return self._moving(self._limits.raised(self._t, opening, aim)) + self.value(aim)


class Policy:
    """A rule for each of the first `periods`. Once rules stop changing, one serves a whole run of periods."""

    def __init__(self, plan: ModelPlan, held: Array, random_losses: bool, periods: int | None = None) -> None:
        """`held` is the plan's path, or its start, which shows where the grid should be finest."""
        _refuse_if_unsupported(plan)
        self.plan, self.periods = plan, periods or plan.periods
        self._surprises = Surprises(plan.model_loss) if random_losses else None
        limits, (examples, self._kind) = plan.limits, plan.model.kinds
        self._centre = _centres(plan, held)
        # Random losses smooth the later cost, so it can be read between nodes for a more exact move.
        nodes = FINE_NODES if random_losses else NODES
        self._costs_of = functools.lru_cache(16)(
            lambda kind, centre: _Costs(plan, examples[kind], centre, nodes)
        )
        columns = [self._kind, limits.growth, limits.share, limits.income, limits.least_raised]
        columns += [limits.most_raised, limits.prudent_floor, limits.ceiling]
        table = np.vstack([*columns, *limits.linked])
        changes = np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
        self._alike_since = np.maximum.accumulate(np.where(changes, np.arange(plan.periods), 0))

        self._resume: list[tuple[int, Rule | None]] = []
        end, after = self.periods, None
        while end:
            self._resume.append((end, after))
            self._earliest = self._runs_before(end, after)
            end, _, after = self._earliest[0]
        self.first: Rule = self._earliest[0][2]

    def runs(self) -> Iterator[tuple[int, int, Rule]]:
        """Each run's first period, its end, and its rule."""
        yield from self._earliest
        for end, after in self._resume[-2::-1]:
            yield from self._runs_before(end, after)

    def _runs_before(self, end: int, after: Rule | None) -> list[tuple[int, int, Rule]]:
        runs: list[tuple[int, int, Rule]] = []
        while end and len(runs) < _MOST_KEPT:
            t = first = end - 1
            costs = self._costs_of(self._kind[t], self._centre[t])
            openings = self._centre[t] + costs.sd * NODES
            later = 0.0 if after is None else after.cost(openings, after(openings))
            if after is not None and self._surprises:
                later = refined(self._surprises.expect(t, later))
            rule = Rule(self.plan, t, costs, later)
            if after is not None and self._alike_since[end] <= t:
                slopes = rule.value.slopes
                size = np.abs(slopes) + self.plan.curvature[t] * costs.sd
                if (np.abs(slopes - after.value.slopes) <= _CONVERGED * size).all():
                    first = int(self._alike_since[t])
            runs.append((first, end, rule))
            end, after = first, rule
        return runs[::-1]


class LinearPolicy:
    """With quadratic costs and no limits, a period's move leaves a fixed share of any surprise in place.

    These rules act on capital's distance from the plan.
    """

    def __init__(self, plan: ModelPlan, curvatures: Array) -> None:
        self.plan, shares, later = plan, [], 0.0
        for moving, holding in curvatures.T[::-1].tolist():
            weight = holding + plan.beta * later
            shares.append(moving / (moving + weight))
            later = shares[-1] * weight
        self._shares = np.round(shares[::-1], 10)

    def runs(self) -> Iterator[tuple[int, int, Callable[[Array], Array]]]:
        changes = np.flatnonzero(np.diff([self._shares, self.plan.model.kinds[1]]).any(axis=0)) + 1
        for first, end in itertools.pairwise([0, *changes.tolist(), self.plan.periods]):
            yield first, end, functools.partial(np.multiply, self._shares[first])


def _centres(plan: ModelPlan, held: Array) -> Array:
    """The one-period optimum within the limits, moved toward the early path if that stays far from it."""
    target = plan.one_period_optimum.capital if plan.one_period_optimum else plan.target
    target, sd = np.clip(target, plan.limits.floor, plan.limits.ceiling), plan.model_loss.sd
    early = np.arange(min(len(held), 20))
    distance = np.average((held[early] - target[early]) / sd[early], weights=0.8**early)
    return target + sd * 3 * np.trunc(distance / 3)


def _refuse_if_unsupported(plan: ModelPlan) -> None:
    if not plan.repeats:
        raise NoPolicy(f"it {plan.why_not_repeated}")
    if plan.own_variables:
        raise NoPolicy("it has variables of its own")
    if not plan.has_period_costs:
        raise NoPolicy("a period's cost is not one term in capital plus one in the capital raised")
    if not plan.limits.complete:
        raise NoPolicy("a constraint is neither linear nor a limit on capital alone or on the move alone")
