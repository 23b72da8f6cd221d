"""Solving the nodes of a branch-and-bound tree over a model with scenario terms. They share their cuts."""

import math

import numpy as np

from ..optimality.duality import check_by_duality
from ..strategies.branching import WHOLE, Node
from ..strategies.mixed_integer import linear_rows_of
from ..translation.program import Vector
from .quantiles import WINDOWS
from .refinement import BROKEN, Refinement, size_of
from .search import Found, Search
from .trust_region import follow_expansions

_DAMPING = 1e-6
_MOST_STEPS = 60
_ENOUGH_TO_BRANCH = 3e-4
"""A relaxation that the cuts could raise by only this share of its objective is solved well enough."""
_PRECISION = 1e-2
_ALLOWANCE = 1e-3
"""A nonconvex node has only a rough local optimum for a bound, which is lowered by this share."""


class Nodes:
    def __init__(self, refinement: Refinement, start: Vector) -> None:
        self._refinement, self._start = refinement, start
        self._limits, self._integers = dict(refinement.limits), refinement.master.base.integers
        self._linear_rows = linear_rows_of(refinement.stated())
        self._has_var = any(each.is_var for each in refinement.cuts)
        self.is_convex = not (self._has_var or refinement.model.moves)

    def hold(self, lower: Vector, upper: Vector) -> None:
        limits = zip(self._integers.tolist(), lower.tolist(), upper.tolist(), strict=True)
        self._refinement.limits = self._limits | {row: (low, high) for row, low, high in limits}

    def __call__(
        self, lower: Vector, upper: Vector, parent: Node[Found | None] | None, cutoff: float
    ) -> Node[Found | None]:
        refinement = self._refinement
        if not self._linear_rows.may_be_met(self._integers, lower, upper):
            return Node("infeasible", math.inf, self._start, None)
        self.hold(lower, upper)
        refinement.cuts = [each.renewed(WINDOWS[1]) for each in refinement.cuts]
        x = refinement.stated().clip(parent.x if parent else self._start)
        is_leaf = bool((lower == upper).all())
        node = self._relaxed(x, cutoff, is_leaf) if self.is_convex else self._local(x, cutoff)
        if node is None or (is_leaf and node.status == "optimal" and node.bound < cutoff):
            found = Search(refinement).best(node.x if node else x, ())
            bound = found.objective if found.result.status == "optimal" else -math.inf
            node = Node(found.result.status, bound, found.result.x, found)
        if node.bound >= cutoff:
            return Node("inaccurate", node.bound, node.x, None)
        return node

    def _relaxed(self, x: Vector, cutoff: float, is_leaf: bool) -> Node[Found | None] | None:
        """Quadratic steps until the node is ruled out or is worth branching. None if they cannot tell."""
        refinement = self._refinement
        problem, centre = refinement.bounded(), x
        for count in range(_MOST_STEPS):
            step, cuts = refinement.step(problem, x, _DAMPING)
            if step is None or refinement.at_edge(step.x):
                return None
            misses = np.array([each.miss(step.x, exact=False) for each in refinement.cuts])
            moved, x = abs(step.x - x).max(), step.x
            if step.shortfall > BROKEN:
                if moved <= 1e-4 and count:
                    return Node("infeasible", math.inf, x, None)
                continue
            objective = problem.values(x)[0]
            prices = [
                abs(step.y[each.slots.rows].sum()) * max(abs(x[each.term.variable]), 1)
                for each in refinement.cuts
            ]
            rise, size = misses.clip(0) @ prices, size_of(objective)
            values = x[self._integers]
            # A whole point is solved closely, as the tree must otherwise search all round it.
            enough = size * (1e-6 if abs(values - values.round()).max() <= WHOLE else _ENOUGH_TO_BRANCH)
            stands = misses.max(initial=0) <= 0.05 and (
                rise <= enough or (not is_leaf and rise <= min(cutoff - objective, 10 * enough))
            )
            if stands or objective >= cutoff:
                # The multipliers give a bound even where the step falls short of the master's optimum.
                gap = check_by_duality(refinement.master.with_cuts(problem, cuts), x, step.y)[0].gap
                if objective - gap >= cutoff or (stands and objective < cutoff and gap <= max(enough, rise)):
                    return Node("optimal", objective - gap, x, None, step.y[self._integers])
            centre = refinement.stabilise(centre, x)
        return None

    def _local(self, x: Vector, cutoff: float) -> Node[Found | None] | None:
        refinement = self._refinement
        for each in refinement.cuts:
            each.add(x)
        approach = follow_expansions(refinement, x, _PRECISION, cutoff + _ALLOWANCE * size_of(cutoff))
        if approach.end == "infeasible":
            return Node("infeasible", math.inf, approach.x, None)
        if approach.end != "converged":
            return None
        objective = refinement.stated().values(approach.x)[0]
        return Node("optimal", objective - _ALLOWANCE * size_of(objective), approach.x, None)
