"""The best plans of a model with scenario terms: from several starts, and over its whole numbers."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..backends.ipopt import Ipopt
from ..optimality.result import Solver
from ..strategies.branching import branch_and_bound
from ..strategies.driver import Auto
from ..strategies.mixed_integer import with_search
from ..strategies.search import best_of
from ..translation.program import Vector
from .cuts import Cuts
from .interface import ScenarioModel
from .master import Master
from .nodes import Nodes
from .quantiles import WINDOWS, windows_for
from .refinement import Limits, Refinement, ended, infeasible
from .search import CLOSE, EXACT, Found, Search

_EXCHANGES, _SIDE_EXCHANGES = 400, 24
"""How many solves may go to exchanging the scenarios in a thin tail."""
_FEWEST_LOCAL = 3
"""Rough local optima can rank choices wrongly, so at least this many are solved closely."""


@dataclass(frozen=True)
class Task:
    master: Master
    model: ScenarioModel
    starts: Sequence[Vector]
    limits: Limits = field(default_factory=dict)
    solver: Solver | Auto | None = None
    """For the last master. A variation is only a side figure, so it has none and is solved less closely."""
    cuts: list[Cuts] | None = None
    """Those of an earlier solve."""
    keep: int = 1
    """How many of the best choices of whole numbers are wanted."""
    to_beat: float = math.inf
    node_limit: int | None = None
    is_convex: bool = False
    """Whether the model is known to be convex, its scenario terms aside."""
    exact: bool = False
    """Whether a variation is to be solved as closely as its plan was."""

    def solve(self) -> list[Found]:
        """The best first. If there is no plan, one entry that says why."""
        began, refinement = time.perf_counter(), self._refinement(self.starts[0])
        if refinement.stated().free_integers.size:
            best, *others = self._choose(refinement)
        else:
            best, others = self._from_each(refinement, self.starts), []
        result = replace(best.result, evaluations=refinement.evaluations, seconds=time.perf_counter() - began)
        return [best._replace(result=result), *others]

    def _refinement(self, x: Vector) -> Refinement:
        solver = self.solver
        ipopt = solver.ipopt if isinstance(solver, Auto) else solver if isinstance(solver, Ipopt) else Ipopt()
        refinement = Refinement(self.master, self.model, np.zeros(0), [], self.limits, ipopt)
        expansion = self.model.expand(self._held(x))
        if self.cuts is None:
            pairs = zip(self.master.slots, expansion.measures, strict=True)
            refinement.cuts = [Cuts(slots, measure, WINDOWS[0]) for slots, measure in pairs]
        else:
            earlier = zip(self.cuts, expansion.measures, strict=True)
            refinement.cuts = [each.renewed(each.window, measure) for each, measure in earlier]
        refinement.p, refinement.tolerance = expansion.p, EXACT if solver or self.exact else CLOSE
        return refinement

    def _held(self, x: Vector) -> Vector:
        x = x.copy()
        for row, (low, high) in self.limits.items():
            if row < x.size:
                x[row] = min(max(x[row], low), high)
        return x

    def _from_each(self, refinement: Refinement, starts: Sequence[Vector]) -> Found:
        search, cuts, tried = Search(refinement), refinement.cuts, []
        # A variation is searched as its plan was, with that plan's window.
        windows = windows_for(cuts) if self.solver else ()
        is_thin = any(each.measure.is_thin for each in self.cuts or ())
        exchanges = _EXCHANGES if self.solver else _SIDE_EXCHANGES * is_thin
        if self.model.moves and len(starts) > 1:
            starts = [search.best_start(starts)]
        for start in starts:
            refinement.cuts = cuts
            x = start if self.model.moves or self.cuts else self.model.expand(start).x
            tried.append(search.best(x, windows, exchanges))
        result = best_of([each.result for each in tried])
        found = next(each for each in tried if each.result is result)
        if self.solver and result.status == "optimal":
            return search.confirmed(found, self.solver, starts[0])
        return found

    def _choose(self, refinement: Refinement) -> list[Found]:
        integers, problem, start = self.master.base.integers, refinement.stated(), self._held(self.starts[0])
        refinement.tolerance, start = CLOSE, self.model.expand(start).x
        for each in refinement.cuts:
            each.add(start, exact=True)
        nodes = Nodes(refinement, start)
        keep = self.keep if nodes.is_convex or not self.solver else max(self.keep, _FEWEST_LOCAL)
        outcome = branch_and_bound(
            nodes,
            integers,
            problem.lower[integers],
            problem.upper[integers],
            keep=keep,
            guesses=[each[integers] for each in self.starts],
            node_limit=self.node_limit,
            ceiling=self.to_beat,
            choice_of=self.model.choice,
        )
        unfinished = f"{outcome.stopped_by} stopped the search" if outcome.stopped_by else ""
        if outcome.unsolved and not unfinished:
            unfinished = "some choices of the whole numbers could not be solved"
        if outcome.unbounded and outcome.unbounded.payload:
            return [outcome.unbounded.payload]
        leaves = [node.payload for node in outcome.solutions if node.payload]
        if not leaves:
            none = infeasible(
                self.master.with_cuts(problem, [each.rows(start) for each in refinement.cuts]), start
            )
            failed = replace(
                ended(none, "failed", f"No plan was found: {unfinished}."), halted=bool(outcome.stopped_by)
            )
            return [Found(failed if unfinished else none, refinement.cuts)]
        if self.solver:
            leaves = self._closely(refinement, nodes, leaves, bool(unfinished))
        best = leaves[0]
        if best.result.status == "optimal":
            is_global = self.is_convex and nodes.is_convex and all(each.pinned is None for each in best.cuts)
            bound = outcome.bound if unfinished else best.objective
            best = best._replace(result=with_search(best.result, bound, outcome.nodes, is_global, unfinished))
        return [best, *leaves[1 : self.keep]]

    def _closely(
        self, refinement: Refinement, nodes: Nodes, leaves: list[Found], hurried: bool
    ) -> list[Found]:
        """The leaves in their true order, with the first solved as a model without whole numbers would be."""
        assert self.solver is not None
        integers, search = self.master.base.integers, Search(refinement)

        def hold(leaf: Found) -> None:
            nodes.hold(*[leaf.result.x[integers].round()] * 2)

        def closely(leaf: Found) -> Found:
            """A runner-up is shown beside the best plan, so it too must meet the rules exactly."""
            hold(leaf)
            is_jagged = any(each.is_var and not each.is_slack(leaf.result) for each in leaf.cuts)
            windows = windows_for(leaf.cuts) if is_jagged and not refinement.model.moves else ()
            found = search.best(leaf.result.x, windows, _SIDE_EXCHANGES)
            return found if found.result.status == "optimal" else leaf

        refinement.tolerance = EXACT
        if len(leaves) > 1 and not hurried:
            leaves = sorted(map(closely, leaves), key=lambda leaf: leaf.objective)
        hold(best := leaves[0])
        others = () if nodes.is_convex or hurried else self.starts
        found = self._from_each(refinement, [best.result.x, *others])
        if (
            leaves[1:]
            and not hurried
            and (found.result.status != "optimal" or found.objective > leaves[1].objective)
        ):
            found = search.confirmed(best, self.solver, best.result.x)
        return [found, *leaves[1:]]
