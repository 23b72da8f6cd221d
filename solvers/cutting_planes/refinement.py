"""Cutting planes: solve the master, add the cuts that its solution breaks, and solve it again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..backends.ipopt import Ipopt
from ..diagnosis.feasibility import search_feasible
from ..diagnosis.verdict import judge
from ..optimality.check import FEASIBLE, Check
from ..optimality.duality import check_by_duality
from ..optimality.result import Attempt, Result, Status
from ..strategies.driver import solve_relaxation
from ..translation.program import Problem, Vector
from ..watch import current_watch
from .cuts import Cuts
from .interface import ScenarioModel
from .master import Master, Rows
from .quadratic_step import QuadraticStep, Step

Limits = Mapping[int, tuple[float, float]]
"""Rows of the model's program, each with limits in place of its own."""

_BOX = 30.0
"""A master with few cuts may be unbounded, so the exposures are first kept within this many units."""
_WIDE_BOX, _WIDEST_BOX = _BOX**4, _BOX**7
"""An objective that still improves at the edge of the widest box is unbounded. So is one that improves at
the edge of the wide box, if rounding then keeps a wider master from being solved."""
_TERM_BOX = 1e5
"""A term's limit, in multiples of the box: beyond any true value, and yet finite."""
_MOST_MASTERS = 150
_STEPS_A_COLUMN = 40
_FIRST_FULL_PASS = 6
"""By this step the plan is near enough for a pass over all the scenarios to be worth its cost."""
_STILL, _STALLED = 1e-5, 1e-7
_LEAST_DAMPING, _MOST_DAMPING = 1e-5, 1e-3
_LONGEST_DESCENT = 12
_MOST_FINAL_STEPS = 8
_ROUGHLY = 1e-4
_SLOW = 40
"""After this many steps, more cuts and more damping for each step repay their cost."""
_DUALITY_GAP, _ROUNDING = 2e-7, 3e-9
BROKEN = 1e-7
# The masters are small and dense, so the care that MUMPS takes over sparse systems only costs time.
_OPTIONS = {"tol": 1e-11, "mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 0}


def size_of(objective: float) -> float:
    """What a gap is measured against. An optimum of zero has no size of its own."""
    return max(abs(objective), 1e-3)


def ended(result: Result, status: Status, message: str) -> Result:
    return replace(result, status=status, message=message)


class Approach(NamedTuple):
    """Where a run of quadratic steps ended."""

    end: Literal["converged", "infeasible", "failed", "slow"]
    x: Vector
    y: Vector
    cuts: list[Rows]


class Refinement:
    """Solves the convex program that a model becomes once its expansion and each VaR's tangent are given."""

    def __init__(
        self, master: Master, model: ScenarioModel, p: Vector, cuts: list[Cuts], limits: Limits, ipopt: Ipopt
    ) -> None:
        self.master, self.model, self.cuts, self.ipopt = master, model, cuts, ipopt
        self.p, self.limits, self.box = p, limits, _BOX
        self.radius = np.ones(master.layout.steps.size)
        """The trust region: how far each step may go from the point of expansion."""
        self.tolerance = 1e-6
        self.trusts_steps = True
        """Whether a checked quadratic step may stand as the master's solution, without IPOPT."""
        self.evaluations = 0
        self._rounding = 0.0
        self._y = np.zeros(master.program.n + master.program.m)
        self._step = master.program.keep(QuadraticStep, lambda: QuadraticStep(master))

    def stated(self, p: Vector | None = None) -> Problem:
        """The model's own problem, with the limits of this solve."""
        problem, rows = Problem(self.master.base, self.p if p is None else p), list(self.limits)
        limits = np.reshape(list(self.limits.values()), (-1, 2))
        return problem.with_limits(np.array(rows, dtype=np.intp), *limits.T)

    def bounded(self) -> Problem:
        """The same within the box and the trust region."""
        layout, problem = self.master.layout, self.stated()
        for rows, limit in (
            (layout.exposures, self.box),
            (layout.steps, self.radius),
            ([term.variable for term in layout.terms], _TERM_BOX * self.box),
            (layout.reported, 0.0),
        ):
            problem.lower[rows], problem.upper[rows] = -limit, limit
        problem.equal[layout.reported] = True
        return problem

    def problem(self, x: Vector) -> Problem:
        """The master, with the cuts that matter most near x."""
        return self.master.with_cuts(self.bounded(), [each.rows(x) for each in self.cuts])

    def expand(self, x: Vector) -> Vector:
        """Expand the model about the plan x. Returns the same plan as a point of the new master."""
        expansion = self.model.expand(self.stated().clip(x))
        change, steps = np.zeros(x.size), self.master.layout.steps
        self.p, change[steps] = expansion.p, -x[steps]
        for each, measure in zip(self.cuts, expansion.measures, strict=True):
            each.move_to(measure, change)
            each.add(expansion.x, exact=True)
        return expansion.x

    def at_edge(self, x: Vector) -> bool:
        return bool(abs(x[self.master.layout.exposures]).max() > 0.999 * self.box)

    def optimum(self, start: Vector) -> Result:
        """The box is widened for as long as it is what holds the solution back."""
        result = self._converge(start)
        if result.status == "optimal":
            held_back = self.at_edge(result.x)
        else:
            steps = {f"the bound on {self.master.base.row_names[row]}" for row in self.master.layout.steps}
            held_back = any(name.startswith("the bound on _") for name in set(result.conflict) - steps)
        if not held_back:
            return result
        if (box := self.box) < _WIDEST_BOX:
            self.box *= _BOX
            further = self.optimum(result.x)
            # Where the objective is flat, the solution may wander to the edge for no gain.
            flat = abs(further.objective - result.objective) <= 1e-7 * size_of(result.objective)
            if further.status == "optimal" or box < _WIDE_BOX:
                return result if further.status == "unbounded" and flat else further
        return self._runaway(result) if result.status == "optimal" else result

    def _runaway(self, result: Result) -> Result:
        names, problem = self.master.base.row_names, result.problem
        own = [row for row in range(problem.n) if not names[row].startswith("_")]
        row = max(own, key=lambda row: abs(result.x[row] - self.master.initial[row]))
        if np.isfinite((problem.upper if result.x[row] > 0 else problem.lower)[row]):
            advice = "Give it an initial value of about the right size, or a larger unit."
            message = f"{names[row]} has grown too far from its start to be followed. {advice}"
            return ended(result, "failed", message)
        message = f"There is no optimum: the objective keeps improving as {names[row]} moves without limit."
        return ended(result, "unbounded", message)

    def near_optimum(self, start: Vector) -> Vector | None:
        """Unchecked, for a step on the way. None if the quadratic steps do not converge inside the box."""
        approach = self.approach(start, _ROUGHLY)
        return approach.x if approach.end == "converged" and not self.at_edge(approach.x) else None

    def miss(self, x: Vector, exact: bool) -> float:
        """Add each term's cut at x. Returns the most by which the master understated a term there."""
        return max([each.miss(x, exact) for each in self.cuts], default=0.0)

    def cut(self, x: Vector) -> bool:
        """Add the cuts that x breaks: from the worst scenarios, and failing that from all of them."""
        return any(self.miss(x, exact) > max(self.tolerance, self._rounding) for exact in (False, True))

    def _converge(self, x: Vector) -> Result:
        """Any point gives valid cuts, so only the last master's solution needs checking."""
        approach = self.approach(x)
        x = centre = approach.x
        stuck, tight = approach.end in ("infeasible", "failed"), replace(self.ipopt, options=self._options)
        for count in range(_MOST_MASTERS):
            # Among many cuts that are nearly parallel, the last digits are lost in rounding.
            self._rounding = _ROUNDING if count >= 6 else self._rounding
            if self.trusts_steps and count % 3 == 0 and (result := self._checked(approach)):
                return result
            problem = self.problem(x)
            if stuck and (conflict := _conflict(problem, x)):
                return conflict
            with np.errstate(all="ignore"):
                attempt = tight.attempt(problem, problem.clip(x))
            self.evaluations += attempt.evaluations
            if attempt.halted:
                return judge(problem, self.ipopt, attempt, x)
            found, stuck = attempt.x, False
            sound = np.isfinite(found).all() and problem.outside(problem.values(found)[1]).max() < 1e-6
            if not (sound and self.cut(found)):
                result = within_bound(problem, attempt, Ipopt.name) if sound else _conflict(problem, x)
                result = result or solve_relaxation(problem, self.ipopt, [problem.clip(x)])
                found = result.x
                if result.status not in ("optimal", "inaccurate") or not self.cut(found):
                    return result
            x, centre = found, self.stabilise(centre, found)
            if count % 3 == 2:
                approach = self.approach(found)
                x, stuck = approach.x, approach.end in ("infeasible", "failed")
        message = f"The cutting planes had not converged after {_MOST_MASTERS} master programs."
        return Result("inaccurate", Ipopt.name, message, Check(np.inf, fault=message), x, problem)

    @property
    def _options(self) -> dict[str, object]:
        return {**_OPTIONS, **dict(self.ipopt.options)}

    def _checked(self, approach: Approach) -> Result | None:
        """Its end as an optimum, after a few steps with hardly any damping if it is not yet close enough."""
        if approach.end != "converged":
            return None
        problem, (_, x, y, cuts) = self.bounded(), approach
        for count in range(_MOST_FINAL_STEPS):
            attempt = Attempt(x, "converged", 0, y)
            result = within_bound(self.master.with_cuts(problem, cuts), attempt, Ipopt.name)
            if result and (not count or not self.cut(x)):
                return result
            if count and not result:
                self.miss(x, exact=False)
            step, cuts = self.step(problem, x, _LEAST_DAMPING, is_final=True)
            if step is None or step.shortfall > BROKEN:
                return None
            x, y = step.x, step.y
        return None

    def step(
        self, problem: Problem, x: Vector, damping: float, is_final: bool = False
    ) -> tuple[Step | None, list[Rows]]:
        """One quadratic step on the master of `bounded()`, and the cuts that it had."""
        current_watch().stop_if_due()
        # A term's variable only follows the others, and on a finer scale.
        dampings = np.full(x.size, damping)
        dampings[[each.term.variable for each in self.cuts]] *= 1e-3
        cuts = [each.rows(x) for each in self.cuts]
        step = self._step(problem, cuts, x, self._y, dampings, is_final)
        self._y = step.y if step and step.shortfall <= BROKEN else np.zeros(self._y.size)
        self.evaluations += 1
        return step, cuts

    def approach(self, start: Vector, roughly: float = 0.0) -> Approach:
        """Find most of the cuts with one cheap step on each master."""
        problem, centre, x, objectives, damping = self.bounded(), start, start, [], _MOST_DAMPING
        for count in range(_STEPS_A_COLUMN * (self.master.layout.exposures.size + 2)):
            step, cuts = self.step(problem, x, damping)
            if step is None:
                return Approach("failed", centre, self._y, cuts)
            found = step.x
            objectives.append(problem.values(found)[0])
            flat = max(_STALLED, roughly / 10, self.tolerance) * size_of(objectives[-1])
            stalled = count > 4 and np.ptp(objectives[-5:]) <= flat
            still = stalled or abs(found - x).max() <= max(_STILL, 100 * roughly) * max(abs(x).max(), 1.0)
            miss = self.miss(found, exact=count == _FIRST_FULL_PASS and not roughly)
            if step.shortfall > BROKEN:
                if still or count > _SLOW:
                    return Approach("infeasible", found, step.y, cuts)
            elif still and (miss <= roughly if roughly else not self.cut(found)):
                return Approach("converged", found, step.y, cuts)
            # When many steps in a row all gain, the damping or the curvature is keeping them short.
            if count > _LONGEST_DESCENT and (np.diff(objectives[-_LONGEST_DESCENT:]) < 0).all():
                return Approach("slow", found, step.y, cuts)
            gaining = count and objectives[-1] < objectives[-2]
            most = _MOST_DAMPING * (30 if count > _SLOW else 1)
            damping = min(max(damping * (0.5 if gaining else 2), _LEAST_DAMPING), most)
            x, centre = found, self.stabilise(centre, found, count > _SLOW)
        return Approach("slow", centre, self._y, cuts)

    def stabilise(self, centre: Vector, found: Vector, slow: bool = False) -> Vector:
        """Cuts between a solution and the mean of earlier ones stop the next from overshooting.

        Returns the new mean.
        """
        shares, pull = ((0.4, 0.1), 0.15) if slow else ((0.5,), 0.3)
        for share in shares:
            for each in self.cuts:
                each.add(centre + share * (found - centre))
        return centre + pull * (found - centre)


def _conflict(problem: Problem, x: Vector) -> Result | None:
    """The cuts only relax the model, so limits that conflict in a master do so in the model."""
    with np.errstate(all="ignore"):
        conflict = search_feasible(problem, [problem.clip(x)])[1]
    return infeasible(problem, x, conflict) if conflict else None


def infeasible(problem: Problem, x: Vector, conflict: tuple[str, ...] = ()) -> Result:
    own = [name for name in conflict if not name.removeprefix("the bound on ").startswith("_")]
    named = f"these together: {', '.join(own[:12])}{', ...' * (len(own) > 12)}" if own else "the constraints"
    message = f"No point was found that meets {named}."
    return Result(
        "infeasible", Ipopt.name, message, Check(np.inf, fault=message), x, problem, conflict=conflict
    )


def within_bound(problem: Problem, attempt: Attempt, solver: str) -> Result | None:
    """The attempt as an optimum, if it is feasible and its multipliers leave next to nothing to gain."""
    if attempt.multipliers is None:
        return None
    with np.errstate(all="ignore"):
        check, y = check_by_duality(problem, attempt.x, attempt.multipliers)
    close = check.gap <= _DUALITY_GAP * size_of(problem.values(attempt.x)[0])
    return (
        Result("optimal", solver, "", check, attempt.x, problem, y)
        if close and check.violation <= FEASIBLE
        else None
    )
