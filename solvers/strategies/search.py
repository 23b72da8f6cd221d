"""Run a solver from each start, and try other methods if that gives no definite status."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backends.highs import Highs
from ..backends.ipopt import Ipopt
from ..backends.pattern import Pattern
from ..diagnosis.boxes import ray_from_boxes
from ..diagnosis.feasibility import clearly_breaks, distant_starts, search_feasible
from ..diagnosis.linear_evidence import find_ray
from ..diagnosis.tails import yielding
from ..diagnosis.verdict import aided, halted, judge, unbounded, verdict_of
from ..errors import SolverRefused
from ..optimality.check import ROUNDING, Check, violations
from ..optimality.linear_program import LinearProgram, check_linear
from ..optimality.result import Attempt, Result, Solver
from ..translation.program import Problem, Vector

LAST_RESORT = Pattern(max_evaluations=30_000)
_RESCUE_STARTS = 6
_MOST_NAMED = 12
_FAR = 1e4


def scatter(problem: Problem, centre: Vector, count: int, seed: int = 0) -> list[Vector]:
    """Seeded points around a centre, within the bounds."""
    if count < 1:
        return []
    random, n = np.random.default_rng(seed), problem.n
    lower, upper = problem.lower[:n], problem.upper[:n]
    points = []
    for _ in range(count):
        point = centre * random.lognormal(0, 0.8, n) + np.where(centre == 0, random.normal(0, 0.5, n), 0)
        point = np.where(point < lower, 2 * lower - point, np.where(point > upper, 2 * upper - point, point))
        points.append(problem.clip(point))
    return points


def best_of(results: Sequence[Result]) -> Result:
    """The best optimum, unless a feasible point beats it: then no start can be called optimal."""

    def height(result: Result) -> float:
        return result.problem.program.sign * result.objective

    def lowest(status: str) -> Result | None:
        return min((result for result in results if result.status == status), key=height, default=None)

    # The search that was cut short might have gone on to the best optimum.
    if cut_short := next((result for result in results if result.halted), None):
        return cut_short
    optimum = lowest("optimal")
    if optimum and optimum.unaided:
        near = height(optimum) + 1e-9 * max(abs(height(optimum)), 1.0)
        own = (each for each in results if each.status == "optimal" and not each.unaided)
        optimum = next((each for each in own if height(each) <= near), optimum)
    for rival in (lowest("unbounded"), lowest("inaccurate")):
        if rival and (not optimum or height(rival) < height(optimum) - 1e-6 * max(abs(height(optimum)), 1.0)):
            return rival
    return optimum or results[0]


class Search:
    """Every attempt at one problem."""

    def __init__(self, problem: Problem, solver: Solver, starts: Sequence[Vector]) -> None:
        self.problem, self.solver, self.starts = problem, solver, starts
        self.results: list[Result] = []

    def run(self, fall_back: bool, last_resort: Pattern = LAST_RESORT) -> list[Result]:
        """With `fall_back`, further starts and then pattern search follow an `inaccurate` or `failed` end."""
        self._try_starts(last_resort if fall_back else None)
        if (ray := self._hidden_ray(best_of(self.results))) is not None:
            self.results = [ray]
        if self._may_hide_a_conflict(best_of(self.results)):
            conflict = self._search_feasible()[1]
            if conflict:
                return [_infeasible(self.results[0], conflict)]
        return self.results

    def _try_starts(self, last_resort: Pattern | None) -> None:
        careful = replace(self.solver, cautious=True) if isinstance(self.solver, Ipopt) else self.solver
        for start in self.starts:
            self._attempt(self.solver, start)
        for start in self.starts:
            if self._beats_every_optimum(start):
                self._attempt(careful, start)
        if self._has_verdict():
            return

        if self.problem.program.is_linear and (proved := _without_optimum(self.results[0])):
            self.results = [proved]
            return

        spare = scatter(self.problem, self.starts[0], _RESCUE_STARTS)
        if best_of(self.results).status == "failed":
            feasible, conflict = self._search_feasible()
            if conflict:
                self.results[0] = _infeasible(self.results[0], conflict)
                return
            if feasible is not None:
                self._attempt_from_feasible(feasible)
        if careful is not self.solver:
            self._until_verdict(careful, self.starts)
        self._nudge()
        if last_resort:
            self._until_verdict(self.solver, spare)
            self._pattern_search(last_resort)

    def _search_feasible(self) -> tuple[Vector | None, tuple[str, ...]]:
        problem, first = self.problem, self.starts[0]
        return search_feasible(
            problem, [*self.starts[:4], *scatter(problem, first, 1), *distant_starts(problem, first)]
        )

    def _hidden_ray(self, best: Result) -> Result | None:
        """Test a distant point for a ray. Rounding can hide its slope, so that it passes as optimal."""
        far = abs(best.x) > _FAR * max(abs(self.starts[0]).max(), 1.0)
        if best.halted or best.status in ("infeasible", "unbounded") or self.problem.program.is_linear:
            return None
        if far.any() and best.status == "optimal" and best.step:
            far = yielding(best.step, far)
        suspect = far.any() or best.status == "inaccurate"
        if not suspect or (found := ray_from_boxes(self.problem, self.starts[0])) is None:
            return None
        point, leader = found
        if best.status == "optimal" and not (far & (point.x * best.x > 0)).any():
            return None  # the optimum lies elsewhere, and may be better than all of the ray
        feasible = Check(
            float(violations(self.problem, point.at).max()), fault="the objective still improves"
        )
        evaluations = sum(result.evaluations for result in self.results)
        return unbounded(replace(best, x=point.x, check=feasible, evaluations=evaluations), leader)

    def _may_hide_a_conflict(self, best: Result) -> bool:
        """Violations are relative to a constraint's terms, so at a distant point a real one can pass."""
        if best.halted or not best.check.feasible:
            return False
        if abs(best.x).max() < 1e3 * max(abs(self.starts[0]).max(), 1.0):
            return best.check.violation > ROUNDING and clearly_breaks(self.problem, best.x)
        outside = self.problem.outside(self.problem.values(best.x)[1])
        return best.status == "unbounded" or bool((outside > 1e-6).any())

    def _attempt(self, solver: Solver, start: Vector) -> None:
        stopped = solver.attempt(self.problem, start)
        self.results.append(judge(self.problem, solver, stopped, start))
        if stopped.claims_unbounded:
            confirmed = judge(self.problem, solver, Ipopt().attempt(self.problem, start), start)
            if confirmed.status == "unbounded":
                self.results.append(confirmed)

    def _attempt_from_feasible(self, feasible: Vector) -> None:
        own = best_of(self.results)
        self._attempt(self.solver, feasible)
        result, helper = self.results[-1], Highs.name if self.problem.program.is_linear else Ipopt.name
        # With as many equations as variables, the feasible point is the whole answer.
        unmoved = np.allclose(result.x, feasible, rtol=1e-6, atol=1e-9)
        if result.status == "optimal" and unmoved and self.solver.name != helper:
            self.results[-1] = aided(result, own, helper)

    def _has_verdict(self) -> bool:
        best = best_of(self.results)
        return best.halted or best.status not in ("inaccurate", "failed")

    def _until_verdict(self, solver: Solver, starts: Sequence[Vector]) -> None:
        for start in starts:
            if not self._has_verdict():
                self._attempt(solver, start)

    def _nudge(self) -> None:
        """A step either way frees a solver from a saddle, or from a point where it gave up."""
        direction = np.cos(np.arange(self.problem.n))
        for size in (0.05, -0.05):
            stuck = best_of(self.results)
            if stuck.status == "inaccurate" and not stuck.halted:
                self._attempt(self.solver, self.problem.clip(stuck.x + size * (abs(stuck.x) + 1) * direction))

    def _pattern_search(self, pattern: Pattern) -> None:
        best = best_of(self.results)
        start = best.x if best.check.feasible else self.starts[0]
        try:
            self._until_verdict(pattern, [start])
        except SolverRefused:
            return  # too large for the last resort; IPOPT's own status stands
        if self.results[-1].check.feasible:
            self._until_verdict(self.solver, [self.results[-1].x])

    def _beats_every_optimum(self, start: Vector) -> bool:
        """Whether a nearly feasible start is better than every optimum found, so the solver went astray."""
        problem = self.problem
        optima = [problem.program.sign * each.objective for each in self.results if each.status == "optimal"]
        if not optima:
            return False
        objective, bodies = problem.values(start)
        outside = problem.outside(bodies)
        return objective < min(optima) - 1e-3 * abs(min(optima)) and bool((outside < 0.01).all())


def search_linear(problem: Problem, highs: Highs, start: Vector) -> Result:
    """A linear program needs no starts: what is proved of it holds everywhere."""
    highs.refuse_unless_linear(problem.program)
    program = LinearProgram.of(problem)
    if not program.finite:
        return judge(problem, highs, Attempt(start, "not begun", 0), start)
    for solver in (highs, replace(highs, cautious=True)):
        attempt = solver.solve(program)
        found, y = check_linear(program, attempt.x, attempt.multipliers)
        if attempt.halted:
            return halted(problem, solver, attempt, found)
        result = verdict_of(problem, solver, attempt, found, attempt.x, y)
        if attempt.account != "optimal" and not solver.cautious and (proved := _without_optimum(result)):
            return proved
        if found.passed:
            return result
    return result


def _without_optimum(result: Result) -> Result | None:
    """A linear program's conflict, or its ray."""
    feasible, conflict = search_feasible(result.problem, [result.x])
    if conflict:
        return _infeasible(result, conflict)
    program = LinearProgram.of(result.problem)
    if feasible is None or (ray := find_ray(program)) is None:
        return None
    at_feasible = replace(result, x=feasible, check=check_linear(program, feasible, None)[0])
    return unbounded(at_feasible, int(abs(ray).argmax()))


def _infeasible(result: Result, conflict: tuple[str, ...]) -> Result:
    listed = ", ".join(conflict[:_MOST_NAMED]) + (", ..." if len(conflict) > _MOST_NAMED else "")
    message = f"No point was found that meets these together: {listed}."
    return replace(result, status="infeasible", message=message, conflict=conflict)
