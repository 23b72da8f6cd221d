"""Cutting planes: solve the master, add the planes that its solution breaks, and solve it again."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....solvers import Ipopt, Result
from ....solvers.diagnosis.feasibility import search_feasible
from ....solvers.diagnosis.verdict import judge
from ....solvers.optimality.check import FEASIBLE, Check
from ....solvers.optimality.duality import check_by_duality
from ....solvers.optimality.quadratic_step import QuadraticStep
from ....solvers.optimality.result import Attempt, Status
from ....solvers.strategies.driver import solve_problem
from ....solvers.translation.program import Problem, Vector
from ....solvers.watch import current_watch
from .master import Master
from .planes import Planes

Limits = Mapping[int, tuple[float, float]]
"""Rows of the master, each with limits in place of its own."""

_REACH = 30.0
"""The exposures stay within this many units, since a master with few planes may have no optimum."""
_FAR, _FURTHEST = _REACH**4, _REACH**7
"""Beyond the first, a master that rounding defeats is taken to go on as it has so far."""
_MOST_MASTERS = 150
_STEPS_A_COLUMN = 40
_FIRST_LOOK = 6
"""By this step the plan is near enough for the short list of scenarios to be worth drawing up again."""
_STILL, _STALLED = 1e-5, 1e-7
_LEAST_DAMPING, _MOST_DAMPING = 1e-5, 1e-3
_LONGEST_SLIDE = 12
_ROUGHLY = 1e-4
_SLOW = 40
"""After this many steps, more planes for each step repay their cost."""
_DUALITY_GAP = 2e-7
# The masters are small and dense, so the care that MUMPS takes over sparse systems only costs time.
_OPTIONS = {"tol": 1e-11, "mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 0}


def size_of(objective: float) -> float:
    """What a gap is measured against. An optimum of zero has no size of its own."""
    return max(abs(objective), 1e-3)


def ended(result: Result, status: Status, message: str) -> Result:
    return replace(result, status=status, message=message)


class Refinement:
    """Solves the convex program that a model becomes once each VaR's tangent and shift are given."""

    def __init__(self, master: Master, limits: Limits, tolerance: float, ipopt: Ipopt) -> None:
        self.master, self.limits, self.tolerance, self._ipopt = master, limits, tolerance, ipopt
        self._tight = replace(ipopt, options=_OPTIONS | dict(ipopt.options))
        self._y = np.zeros(master.program.n + master.program.m)
        self._set_reach(_REACH)
        self.evaluations = 0

    def _set_reach(self, reach: float) -> None:
        self._reach, self._p = reach, self.master.parameters(reach)

    def problem(self, planes: list[Planes], x: Vector) -> Problem:
        problem = self.master.problem(self._p, [each.cuts(x) for each in planes])
        for row, (low, high) in self.limits.items():
            problem.lower[row], problem.upper[row], problem.equal[row] = low, high, low == high
        return problem

    def optimum(self, planes: list[Planes], start: Vector) -> Result:
        """The reach is widened for as long as it is what holds the solution back."""
        result = self._converge(planes, start)
        if result.status == "optimal":
            held_back = abs(result.x[self.master.exposures]).max() > 0.999 * self._reach
        else:
            held_back = any(name.startswith("the bound on _") for name in result.conflict)
        if not held_back:
            return result
        if (reach := self._reach) < _FURTHEST:
            self._set_reach(_REACH * reach)
            further = self.optimum(planes, result.x)
            # Where the objective is flat, the solution may wander to the edge for no gain.
            flat = abs(further.objective - result.objective) <= 1e-7 * size_of(result.objective)
            if further.status == "optimal" or reach < _FAR:
                return result if further.status == "unbounded" and flat else further
        return self._runaway(result) if result.status == "optimal" else result

    def _runaway(self, result: Result) -> Result:
        row, problem = self.master.furthest_moved(result.x), result.problem
        name = problem.program.row_names[row]
        if np.isfinite((problem.upper if result.x[row] > 0 else problem.lower)[row]):
            advice = "Give it an initial value of about the right size, or a larger unit."
            return ended(
                result, "failed", f"{name} has grown too far from its start to be followed. {advice}"
            )
        message = f"There is no optimum: the objective keeps improving as {name} moves without limit."
        return ended(result, "unbounded", message)

    def near_optimum(self, planes: list[Planes], start: Vector) -> Vector | None:
        """Unchecked, for a step on the way. None if the quadratic steps do not come to rest within reach."""
        x, stuck = self._approach(planes, start, _ROUGHLY)
        return None if stuck or abs(x[self.master.exposures]).max() > 0.999 * self._reach else x

    def cut(self, planes: list[Planes], x: Vector) -> bool:
        """Add the planes that x breaks: from the short list of scenarios, and failing that from all."""
        return any(_miss(planes, x, exact) > self.tolerance for exact in (False, True))

    def _converge(self, planes: list[Planes], x: Vector) -> Result:
        """Any point gives valid planes, so only the last master's solution needs checking."""
        x, stuck = self._approach(planes, x)
        centre = x
        for count in range(_MOST_MASTERS):
            problem = self.problem(planes, x)
            if stuck and (conflict := _conflict(problem, x)):
                return conflict
            with np.errstate(all="ignore"):
                attempt = self._tight.attempt(problem, problem.clip(x))
            self.evaluations += attempt.evaluations
            if attempt.halted:
                return judge(problem, self._ipopt, attempt, x)
            found, stuck = attempt.x, False
            sound = np.isfinite(found).all() and problem.outside(problem.values(found)[1]).max() < 1e-6
            if not (sound and self.cut(planes, found)):
                result = within_bound(problem, attempt, Ipopt.name) if sound else _conflict(problem, x)
                result = result or solve_problem(problem, self._ipopt, [problem.clip(x)])
                found = result.x
                if result.status not in ("optimal", "inaccurate") or not self.cut(planes, found):
                    return result
            centre = _steadied(planes, centre, found)
            x, stuck = self._approach(planes, found) if count % 3 == 2 else (found, False)
        message = f"The cutting planes had not closed after {_MOST_MASTERS} master programs."
        return Result("inaccurate", Ipopt.name, message, Check(np.inf, fault=message), x, problem)

    def _approach(self, planes: list[Planes], start: Vector, roughly: float = 0.0) -> tuple[Vector, bool]:
        """Find most of the planes with one cheap step on each master. Also says if a step found no way on."""
        program = self.master.program
        step = program.keep(QuadraticStep, lambda: QuadraticStep(program))
        centre, x, objectives = start, start, []
        # A term's variable only follows the others, and on a finer scale.
        damping, shape = _MOST_DAMPING, np.ones(program.n)
        shape[[each.slots.value for each in planes]] = 1e-3
        for count in range(_STEPS_A_COLUMN * (len(self.master.exposures) + 2)):
            current_watch().stop_if_due()
            problem = self.problem(planes, x)
            if not (stepped := step(problem, x, self._y, damping * shape)):
                self._y = np.zeros(self._y.size)
                return centre, True
            found, self._y = stepped
            self.evaluations += 1
            objectives.append(problem.values(found)[0])
            stalled = count > 4 and np.ptp(objectives[-5:]) <= max(
                _STALLED, roughly / 10, self.tolerance
            ) * size_of(objectives[-1])
            still = stalled or abs(found - x).max() <= max(_STILL, 100 * roughly) * max(abs(x).max(), 1.0)
            miss = _miss(planes, found, exact=count == _FIRST_LOOK and not roughly)
            if still and (miss <= roughly if roughly else not self.cut(planes, found)):
                return found, False
            # Steps that keep gaining are being held back: by the damping, or else by a bend.
            if count > _LONGEST_SLIDE and (np.diff(objectives[-_LONGEST_SLIDE:]) < 0).all():
                return found, bool(roughly)
            gaining = count and objectives[-1] < objectives[-2]
            damping = np.clip(damping * (0.5 if gaining else 2), _LEAST_DAMPING, _MOST_DAMPING)
            x, centre = found, _steadied(planes, centre, found, count > _SLOW)
        return centre, False


def _miss(planes: list[Planes], x: Vector, exact: bool) -> float:
    """Add each term's plane at x. Returns the most by which the master understated a term there."""
    return max([each.miss(x, exact) for each in planes], default=0.0)


def _steadied(planes: list[Planes], centre: Vector, found: Vector, slow: bool = False) -> Vector:
    """Planes on the way back to the earlier solutions steady the next one. Returns their new centre."""
    shares, pull = ((0.4, 0.1), 0.15) if slow else ((0.5,), 0.3)
    for share in shares:
        for each in planes:
            each.add(centre + share * (found - centre))
    return centre + pull * (found - centre)


def _conflict(problem: Problem, x: Vector) -> Result | None:
    """The planes only relax the model, so limits that conflict in a master do so in the model."""
    with np.errstate(all="ignore"):
        conflict = search_feasible(problem, [problem.clip(x)])[1]
    if not conflict:
        return None
    own = [name for name in conflict if not name.removeprefix("the bound on ").startswith("_")]
    message = (
        f"No point was found that meets these together: {', '.join(own[:12])}{', ...' * (len(own) > 12)}."
    )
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
