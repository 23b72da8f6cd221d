"""Try a solver from each start, and rescue the problems that it leaves unsettled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .errors import SolverRefused
from .feasibility import search_feasible
from .ipopt import Ipopt
from .pattern import Pattern
from .program import Problem, Vector
from .result import Result, Solver
from .verdict import judge

_RESCUE_STARTS = 6
_MOST_NAMED = 12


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

    optimum = lowest("optimal")
    for rival in (lowest("unbounded"), lowest("inaccurate")):
        if rival and (not optimum or height(rival) < height(optimum) - 1e-6 * max(abs(height(optimum)), 1.0)):
            return rival
    return optimum or results[0]


class Search:
    """Every attempt at one problem."""

    def __init__(self, problem: Problem, solver: Solver, starts: Sequence[Vector]) -> None:
        self.problem, self.solver, self.starts = problem, solver, starts
        self.results: list[Result] = []

    def run(self, fall_back: bool) -> list[Result]:
        """With `fall_back`, further starts and then pattern search follow a solver that did not settle."""
        self._try_starts(fall_back)
        if self._may_hide_a_conflict(best_of(self.results)):
            conflict = search_feasible(self.problem, self.starts[:4])[1]
            if conflict:
                return [_infeasible(self.results[0], conflict)]
        return self.results

    def _try_starts(self, fall_back: bool) -> None:
        is_ipopt = isinstance(self.solver, Ipopt)
        careful = Ipopt(cautious=True) if is_ipopt else self.solver
        for start in self.starts:
            self._attempt(self.solver, start)
        for start in self.starts:
            if self._beats_every_optimum(start):
                self._attempt(careful, start)
        if self._settled():
            return

        spare = scatter(self.problem, self.starts[0], _RESCUE_STARTS)
        if best_of(self.results).status == "failed":
            feasible, conflict = search_feasible(self.problem, [*self.starts[:4], *spare[:2]])
            if conflict:
                self.results[0] = _infeasible(self.results[0], conflict)
                return
            if feasible is not None:
                self._attempt(self.solver, feasible)
        if is_ipopt:
            self._until_settled(careful, self.starts)
        self._nudge()
        if fall_back:
            self._until_settled(self.solver, spare)
            self._pattern_search()

    def _may_hide_a_conflict(self, best: Result) -> bool:
        """Violations are relative to a constraint's terms, so far enough out any gap passes for rounding."""
        if not best.check.feasible or abs(best.x).max() < 1e3 * max(abs(self.starts[0]).max(), 1.0):
            return False
        outside = self.problem.outside(self.problem.values(best.x)[1])
        return best.status == "unbounded" or bool((outside > 1e-6).any())

    def _attempt(self, solver: Solver, start: Vector) -> None:
        stopped = solver.attempt(self.problem, start)
        self.results.append(judge(self.problem, solver, stopped, start))
        if stopped.claims_unbounded:
            confirmed = judge(self.problem, solver, Ipopt().attempt(self.problem, start), start)
            if confirmed.status == "unbounded":
                self.results.append(confirmed)

    def _settled(self) -> bool:
        return best_of(self.results).status not in ("inaccurate", "failed")

    def _until_settled(self, solver: Solver, starts: Sequence[Vector]) -> None:
        for start in starts:
            if not self._settled():
                self._attempt(solver, start)

    def _nudge(self) -> None:
        """A step either way frees a solver from a saddle, or from a point where it gave up."""
        direction = np.cos(np.arange(self.problem.n))
        for size in (0.05, -0.05):
            stuck = best_of(self.results)
            if stuck.status == "inaccurate":
                self._attempt(self.solver, self.problem.clip(stuck.x + size * (abs(stuck.x) + 1) * direction))

    def _pattern_search(self) -> None:
        best = best_of(self.results)
        start = best.x if best.check.feasible else self.starts[0]
        try:
            self._until_settled(Pattern(max_evaluations=30_000), [start])
        except SolverRefused:
            return  # too large for the last resort; IPOPT's own status stands
        if self.results[-1].check.feasible:
            self._until_settled(self.solver, [self.results[-1].x])

    def _beats_every_optimum(self, start: Vector) -> bool:
        """Whether the solver lost its way from a start that was as good as feasible, and better."""
        problem = self.problem
        optima = [problem.program.sign * each.objective for each in self.results if each.status == "optimal"]
        if not optima:
            return False
        objective, bodies = problem.values(start)
        outside = problem.outside(bodies)
        return objective < min(optima) - 1e-3 * abs(min(optima)) and bool((outside < 0.01).all())


def _infeasible(result: Result, conflict: tuple[str, ...]) -> Result:
    listed = ", ".join(conflict[:_MOST_NAMED]) + (", ..." if len(conflict) > _MOST_NAMED else "")
    message = f"No point was found that meets these together: {listed}."
    return replace(result, status="infeasible", message=message, conflict=conflict)
