"""Best-first branch and bound, for a minimisation. The caller says how a node is solved.

A node is the problem with some limits on its integers. A leaf is a node whose integers are all held.
Only a leaf counts as a solution, so a point that is nearly whole never passes for one that is.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from ..optimality.check import NO_GAIN
from ..optimality.gap import progress_of, relative_gap
from ..optimality.result import Status
from ..translation.program import Positions, Vector
from ..watch import OutOfTime, Watch, watched

Payload = TypeVar("Payload")

WHOLE = 1e-6
"""A value this close to a whole number is tried as that number."""
_DIVE_EVERY = 20
"""Best-first search finds solutions late, so it follows one branch to its end after this many nodes."""
_MOST_BLIND_SPLITS = 200
"""A node that cannot be solved is split, as its parts may be easier. Without a limit that might never end."""


@dataclass(frozen=True)
class Node(Generic[Payload]):
    """A solved node. It is dropped only if it is `infeasible`, or if its bound reaches the cutoff."""

    status: Status
    bound: float
    """No point of the node is lower: -inf if nothing is known. For an `optimal` leaf, its objective."""
    x: Vector
    payload: Payload
    prices: Vector | None = None
    """If the bound is proved, the multipliers of the integers' limits: positive at an upper one."""


SolveNode = Callable[[Vector, Vector, Node[Payload] | None, float], Node[Payload]]
"""From the integers' lower and upper limits, the parent and the cutoff.

Once its bound reaches the cutoff it may stop early, and return that bound as `inaccurate`.
"""


@dataclass(frozen=True)
class Outcome(Generic[Payload]):
    solutions: list[Node[Payload]]
    """The best leaves, best first. No two have the same whole numbers."""
    bound: float
    """No solution is lower, if the nodes' bounds are true. It is inf if there is no solution at all."""
    nodes: int
    unsolved: list[Node[Payload]]
    """Nodes that could not be solved, and may hold something better than the last of the solutions."""
    unbounded: Node[Payload] | None
    """A leaf that is unbounded, which ends the search."""
    stopped_by: str
    """`the time limit`, `the node limit` or `Ctrl-C`; empty if the search ran to its end."""

    @property
    def exhausted(self) -> bool:
        """Whether every choice of whole numbers was either solved or ruled out."""
        return not (self.stopped_by or self.unsolved or self.unbounded)

    @property
    def gap(self) -> float:
        return relative_gap(self.solutions[0].bound, self.bound) if self.solutions else math.inf


def branch_and_bound(
    solve_node: SolveNode[Payload],
    integers: Positions,
    lower: Vector,
    upper: Vector,
    *,
    keep: int = 1,
    known: Iterable[Node[Payload]] = (),
    guesses: Iterable[Vector] = (),
    second_look: Callable[[Vector | None], Iterable[Vector]] | None = None,
    node_limit: int | None = None,
    tolerance: float = NO_GAIN,
    ceiling: float = math.inf,
    choice_of: Callable[[Vector], Hashable] | None = None,
) -> Outcome[Payload]:
    """The best `keep` solutions. `integers` are positions in a node's x; `lower` and `upper` limit them.

    `known` are leaves that are solved already, and `guesses` are values of the integers to try first.
    Where the nodes' bounds may be wrong, `second_look` gives more values to try at the end. It is handed
    the best so far, and is asked again if one of them is better. The node limit is the watch's by default.
    Only solutions below `ceiling` are looked for.
    Of solutions whose points have the same `choice_of`, only the best is kept.
    A node is dropped if it cannot gain `tolerance`, relative to the objective or to 1 if that is larger.

    At the time limit or on Ctrl-C the solutions so far are returned, if there are any and the watch was
    opened with `keep_plan`. Otherwise OutOfTime or KeyboardInterrupt goes on its way.
    """
    tree = _Tree(solve_node, integers, lower, upper, keep, tolerance)
    tree.choice_of, tree.ceiling = choice_of, ceiling
    for leaf in known:
        tree.record(np.round(leaf.x[integers]), leaf, -math.inf)
    with watched() as watch:
        try:
            limit = node_limit or watch.node_limit or math.inf
            stopped_by = tree.search(watch, guesses, limit)
            if second_look and not stopped_by:
                stopped_by = tree.look_again(watch, second_look, limit)
        except (OutOfTime, KeyboardInterrupt) as stop:
            if not (tree.solutions and watch.wind_down(stop)):
                raise
            stopped_by = watch.stopped_by
        finally:
            watch.search = ""
    unsolved = [node for bound, node in tree.unsolved if bound < tree.cutoff]
    return Outcome(tree.solutions, tree.bound, tree.nodes, unsolved, tree.unbounded, stopped_by)


@dataclass(frozen=True, order=True)
class _Open(Generic[Payload]):
    """A node that waits to be solved. The lowest bound goes first, and the newest among equals."""

    bound: float
    age: int
    lower: Vector = field(compare=False)
    upper: Vector = field(compare=False)
    parent: Node[Payload] | None = field(compare=False)
    move: tuple[int, float] | None = field(compare=False)
    """The integer that was branched on, and how far that moves it from the parent's value."""


class _PseudoCosts:
    """For each integer, the mean rise in the bound per unit that a branch has moved it down, and up."""

    def __init__(self, count: int) -> None:
        self._totals, self._counts = np.zeros((2, count)), np.zeros((2, count))

    def learn(self, integer: int, move: float, rise: float) -> None:
        if math.isfinite(rise):
            self._totals[int(move > 0), integer] += max(rise, 0.0) / abs(move)
            self._counts[int(move > 0), integer] += 1

    def choose(self, values: Vector, candidates: Positions) -> int:
        """The candidate whose two branches promise the largest product of rises."""
        seen, means = self._counts > 0, self._totals / np.maximum(self._counts, 1)
        usual = means[seen].mean() if means.any() else 1.0
        fraction = values - np.floor(values)
        rises = np.where(seen, means, usual) * [fraction, 1 - fraction]
        return int(candidates[np.maximum(rises, 1e-6 * usual).prod(axis=0)[candidates].argmax()])


class _Tree(Generic[Payload]):
    def __init__(
        self,
        solve_node: SolveNode[Payload],
        integers: Positions,
        lower: Vector,
        upper: Vector,
        keep: int,
        tolerance: float,
    ) -> None:
        self._solve_node, self._integers, self._keep, self._tolerance = solve_node, integers, keep, tolerance
        self.solutions: list[Node[Payload]] = []
        self.unsolved: list[tuple[float, Node[Payload]]] = []
        self.unbounded: Node[Payload] | None = None
        self.ceiling = math.inf
        self.choice_of: Callable[[Vector], Hashable] | None = None
        self.nodes = self._blind_splits = 0
        self._ages = itertools.count(0, -1)
        self._root: _Open[Payload] = _Open(-math.inf, 0, np.ceil(lower), np.floor(upper), None, None)
        self._open = [self._root] if (self._root.lower <= self._root.upper).all() else []
        self._in_hand = math.inf
        """The bound of the node being worked on, which still counts if the search is interrupted."""
        self._leaves_seen: set[tuple[float, ...]] = set()
        self._costs = _PseudoCosts(integers.size)

    @property
    def cutoff(self) -> float:
        if len(self.solutions) < self._keep:
            return self.ceiling
        last = self.solutions[-1].bound
        return last - self._tolerance * max(abs(last), 1.0)

    @property
    def bound(self) -> float:
        if self.unbounded:
            return -math.inf
        waiting = [self._in_hand, *(each.bound for each in self._open[:1]), *(b for b, _ in self.unsolved)]
        best = self.solutions[0].bound if self.solutions else math.inf
        return min([best, *(bound for bound in waiting if bound < self.cutoff)])

    def search(self, watch: Watch, guesses: Iterable[Vector], node_limit: float) -> str:
        """What stopped it, if anything did."""
        for guess in guesses:
            self._try(guess, None)
        next_in_dive, since_dive = None, _DIVE_EVERY
        while not self.unbounded and (next_in_dive or (self._open and self._open[0].bound < self.cutoff)):
            self._in_hand = (next_in_dive or self._open[0]).bound
            if stopped_by := self._must_stop(watch, node_limit):
                return stopped_by
            diving = bool(next_in_dive) or since_dive >= _DIVE_EVERY
            since_dive = 0 if diving and self.solutions else since_dive + 1
            branches = self._expand(next_in_dive or heapq.heappop(self._open))
            next_in_dive = branches.pop(0) if branches and diving else None
            for branch in branches:
                heapq.heappush(self._open, branch)
        self._in_hand = math.inf
        return ""

    def look_again(
        self, watch: Watch, candidates: Callable[[Vector | None], Iterable[Vector]], node_limit: float
    ) -> str:
        while not self.unbounded:
            best = self.solutions[0] if self.solutions else None
            for values in candidates(np.round(best.x[self._integers]) if best else None):
                if stopped_by := self._must_stop(watch, node_limit):
                    return stopped_by
                self._try(values, best)
            if not self.solutions or self.solutions[0] is best:
                break
        return ""

    def _must_stop(self, watch: Watch, node_limit: float) -> str:
        """What stops the search before the next node, if anything does. It also reports the progress."""
        best = self.solutions[0].bound if self.solutions else math.inf
        seeking = ", seeking the runners-up" if self._keep > 1 and best == self.bound else ""
        watch.search = progress_of(self.nodes, best, self.bound) + seeking
        watch.stop_if_due()
        # After one search has been stopped, the others in the same case settle for their first plan.
        if watch.stopped_by and self.solutions:
            return watch.stopped_by
        return "the node limit" if self.nodes >= node_limit else ""

    def _solve(self, lower: Vector, upper: Vector, parent: Node[Payload] | None) -> Node[Payload]:
        self.nodes += 1
        return self._solve_node(lower.copy(), upper.copy(), parent, self.cutoff)

    def record(self, whole: Vector, leaf: Node[Payload], inherited: float) -> None:
        if (key := tuple(whole.tolist())) in self._leaves_seen:
            return
        if leaf.status == "optimal" and leaf.bound < self.ceiling:
            ranked = sorted([*self.solutions, leaf], key=lambda each: each.bound)
            if self.choice_of and self._keep > 1:
                choices = [self.choice_of(each.x) for each in ranked]
                ranked = [each for place, each in enumerate(ranked) if choices[place] not in choices[:place]]
            self.solutions = ranked[: self._keep]
        elif leaf.status == "unbounded":
            self.unbounded = leaf
        elif leaf.status != "infeasible" and (bound := max(leaf.bound, inherited)) < self.cutoff:
            self.unsolved.append((bound, leaf))
        self._leaves_seen.add(key)

    def _try(self, values: Vector, parent: Node[Payload] | None) -> None:
        """Solve the nearest leaf in case it is good. If that fails, the search comes to it again."""
        whole = np.clip(np.round(values), self._root.lower, self._root.upper)
        is_new = tuple(whole.tolist()) not in self._leaves_seen
        if is_new and (self._root.lower <= whole).all():
            leaf = self._solve(whole, whole, parent)
            if leaf.status in ("optimal", "infeasible", "unbounded") or leaf.bound >= self.cutoff:
                self.record(whole, leaf, -math.inf)

    def _expand(self, box: _Open[Payload]) -> list[_Open[Payload]]:
        """Solve a node, and return its branches with the most promising first."""
        is_leaf = bool((box.lower == box.upper).all())
        if box.bound >= self.cutoff or (is_leaf and tuple(box.lower.tolist()) in self._leaves_seen):
            return []
        node = self._solve(box.lower, box.upper, box.parent)
        if box.move and node.status != "failed":
            reached = self.cutoff if node.status == "infeasible" else node.bound
            self._costs.learn(*box.move, reached - box.bound)
        if is_leaf:
            self.record(box.lower, node, box.bound)
            return []
        if node.status == "infeasible" or node.bound >= self.cutoff:
            return []
        box = self._narrowed(box, node)
        values = np.clip(np.nan_to_num(node.x[self._integers]), box.lower, box.upper)
        if node.status != "optimal":
            return self._split_blindly(box, node, values)
        self._in_hand = node.bound
        fractional = (abs(values - np.round(values)) > WHOLE).nonzero()[0]
        if not fractional.size:
            return self._around(box, node, values)
        if box.parent is None:
            self._try(values, node)
        chosen = self._costs.choose(values, fractional)
        value, below = values[chosen], math.floor(values[chosen])
        down = self._branch(box, node, chosen, box.lower[chosen], below, below - value)
        up = self._branch(box, node, chosen, below + 1, box.upper[chosen], below + 1 - value)
        return [down, up] if value - below < 0.5 else [up, down]

    def _narrowed(self, box: _Open[Payload], node: Node[Payload]) -> _Open[Payload]:
        """Reduced-cost fixing: an integer stays on its limit if one step off it would reach the cutoff."""
        if node.prices is None:
            return box
        stays = node.bound + abs(node.prices) >= self.cutoff
        lower = np.where(stays & (node.prices > 0), box.upper, box.lower)
        return replace(box, lower=lower, upper=np.where(stays & (node.prices < 0), box.lower, box.upper))

    def _branch(
        self, box: _Open[Payload], node: Node[Payload], integer: int, low: float, high: float, move: float = 0
    ) -> _Open[Payload]:
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[integer], upper[integer] = low, high
        bound = node.bound if node.status == "optimal" else max(node.bound, box.bound)
        return _Open(bound, next(self._ages), lower, upper, node, (integer, move) if move else None)

    def _around(self, box: _Open[Payload], node: Node[Payload], values: Vector) -> list[_Open[Payload]]:
        """The leaf at a whole point, and then branches that cover all the rest of the node.

        They are dropped unsolved, unless runners-up are wanted or the leaf is worse than the point was.
        """
        whole, branches = np.round(values), []
        for integer in np.argsort(-abs(values - whole), kind="stable").tolist():
            low, value, high = box.lower[integer], whole[integer], box.upper[integer]
            if value > low:
                branches.append(self._branch(box, node, integer, low, value - 1))
            if value < high:
                branches.append(self._branch(box, node, integer, value + 1, high))
            box = self._branch(box, node, integer, value, value)
        self._expand(box)
        return branches if node.bound < self.cutoff else []

    def _split_blindly(self, box: _Open[Payload], node: Node[Payload], near: Vector) -> list[_Open[Payload]]:
        """Halve the narrowest range of a node that could not be solved."""
        if (bound := max(node.bound, box.bound)) >= self.cutoff:
            return []
        self._blind_splits += 1
        if self._blind_splits > _MOST_BLIND_SPLITS:
            self.unsolved.append((bound, node))
            return []
        free = (box.lower < box.upper).nonzero()[0]
        integer = int(free[(box.upper - box.lower)[free].argmin()])
        low, high = box.lower[integer], box.upper[integer]
        middle = math.floor((low + high) / 2 if high - low < math.inf else min(near[integer], high - 1))
        return [
            self._branch(box, node, integer, low, middle),
            self._branch(box, node, integer, middle + 1, high),
        ]
