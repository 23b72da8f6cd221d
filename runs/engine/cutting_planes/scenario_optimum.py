"""The optimum of a model with scenario terms, and variations on it that reuse its planes."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....formulations.contract import Model, Start
from ....formulations.inspection.evaluation import values_of
from ....solvers import Auto, Ipopt, Result
from ....solvers.diagnosis.verdict import judge
from ....solvers.optimality.check import SHORT_STEP, STATIONARY
from ....solvers.optimality.duality import DualityCheck, relative_violations
from ....solvers.optimality.result import Attempt, Solver
from ....solvers.strategies.driver import solve_problem
from ....solvers.strategies.search import best_of, scatter
from ....solvers.translation.program import Vector
from ..template import Template
from .master import Master
from .planes import Planes
from .quantiles import WINDOWS, follow_quantiles, windows_for
from .refinement import Limits, Refinement, ended, size_of, within_bound

LARGEST_GAP = 1e-6
_EXACT = 1e-10
_CLOSE = 1e-6
"""For a variation, which gives a side figure."""
_UNSETTLED = "The scenario terms did not settle at their true values."
_NOT_CONVEX = (
    "No optimum was found. The model needs a risk measure to be large, or equal to a number, which is not "
    "convex. Write it as an upper limit, or give the variables initial values nearer the answer."
)


class ScenarioOptimum:
    """See `formulations.scenario_terms.Optimum`."""

    def __init__(
        self,
        master: Master,
        planes: list[Planes],
        start: Vector,
        limits: Limits,
        solver: Solver | Auto | None,
    ) -> None:
        """IPOPT finds the planes, then `solver` solves the master that has them. A variation has none."""
        began = time.perf_counter()
        ipopt = solver.ipopt if isinstance(solver, Auto) else solver if isinstance(solver, Ipopt) else Ipopt()
        self.master, self.planes, self.gap, self._start = master, planes, np.nan, start
        self._refinement = refinement = Refinement(master, limits, _EXACT if solver else _CLOSE, ipopt)
        # A variation keeps its plan's window. One of 0 cannot move far, so a wider one is tried too.
        is_narrow = any(each.is_var and not each.window for each in planes)
        result = self._search(start, windows_for(planes) if solver else (0.0, WINDOWS[1], 0.0) * is_narrow)
        if solver and result.status == "optimal":
            result = self._confirm(result, solver)
        self.result = replace(result, evaluations=refinement.evaluations, seconds=time.perf_counter() - began)
        self.status, self.message = result.status, result.message
        self.conflict = result.conflict
        self.is_local = any(each.is_var or each.pinned is not None for each in self.planes)

    def _search(self, x: Vector, windows: Sequence[float]) -> Result:
        if not windows:
            return self._solve(x)
        tried = []
        for window in windows:
            self.planes = [each.renewed(window) for each in self.planes]
            result = self._solve(x)
            tried.append((result, self.planes, self.gap))
            if result.halted or (result.status in ("infeasible", "unbounded") and len(tried) == 1):
                return result
            x = result.x if result.status == "optimal" else x
        optima = [each for each in tried if each[0].status == "optimal"] or tried[-1:]
        result, self.planes, self.gap = min(optima, key=lambda each: each[0].problem.values(each[0].x)[0])
        return result

    def _solve(self, x: Vector) -> Result:
        for each in self.planes:
            each.add(x, exact=True)
        result = self._follow(x)
        if result.status != "optimal":
            return result
        if settled := self._settled(result):
            return settled
        floating = [each for each in self.planes if each.floats(result.x)]
        if not floating:
            return ended(result, "inaccurate", _UNSETTLED)
        # The relaxation's solution may lie in another valley than the start, so both are tried.
        tried = [
            (self._with_pins(floating, at), self.gap, [e.pinned for e in self.planes]) for at in (x, result.x)
        ]
        if not (optima := [each for each in tried if each[0].status == "optimal"]):
            return (
                tried[-1][0] if tried[-1][0].status == "unbounded" else ended(result, "failed", _NOT_CONVEX)
            )
        result, self.gap, pins = min(optima, key=lambda each: each[0].problem.values(each[0].x)[0])
        for each, pin in zip(self.planes, pins, strict=True):
            each.pinned = pin
        return result

    def _follow(self, x: Vector) -> Result:
        follow = follow_quantiles if any(each.is_var for each in self.planes) else Refinement.optimum
        return follow(self._refinement, self.planes, x)

    def _with_pins(self, floating: list[Planes], x: Vector) -> Result:
        """Planes from below cannot hold a term that the optimum pushes up. It must follow its tangent."""
        while True:
            for each in floating:
                each.pin(x)
            result = self._follow(x)
            if result.status != "optimal":
                return result
            if settled := self._settled(result):
                return settled
            x, floating = result.x, [each for each in self.planes if each.floats(result.x)]
            if not floating:
                return ended(result, "inaccurate", _UNSETTLED)

    def _settled(self, result: Result) -> Result | None:
        """The plan with its terms at their true values, if it is then feasible and no worse."""
        master, problem, tolerance = self.master, result.problem, self._refinement.tolerance
        assert result.multipliers is not None
        bound, side = problem.values(result.x)[0], np.sign(result.multipliers[: problem.n])
        limit = np.where(side > 0, problem.upper[: problem.n], problem.lower[: problem.n])
        on_bounds = np.where((side != 0) & (abs(result.x - limit) < 1e-7), limit, result.x)
        for plan, from_zero in ((on_bounds, True), (result.x, True), (result.x, False)):
            master.load(plan)
            if not master.terms.settle(from_zero):
                continue
            x = master.point()
            broken = float(relative_violations(problem, x)[master.own_rows].max())
            left = result.check.gap if isinstance(result.check, DualityCheck) else 0.0
            self.gap = (abs(problem.values(x)[0] - bound) + left) / size_of(bound)
            # Beyond its allowance by a rounding error, VaR would put one more scenario in the tail.
            quantiles = [each.slots.value for each in self.planes if each.is_var and each.pinned is None]
            if tolerance == _EXACT and (x[quantiles] > result.x[quantiles]).any():
                continue
            if broken <= max(1e-8, 100 * tolerance) and self.gap <= max(LARGEST_GAP, 100 * tolerance):
                return replace(result, x=x, check=replace(result.check, violation=broken))
        return None

    def _confirm(self, found: Result, solver: Solver | Auto) -> Result:
        """Another solver is given only the planes that bind, and begins at the model's own start."""
        found = self._finished(found)
        is_ipopt = isinstance(solver, Ipopt) or (
            isinstance(solver, Auto) and not self.master.program.is_linear
        )
        if is_ipopt or found.status != "optimal":
            return found
        x = found.x
        for each in self.planes:
            each.keep_priced(found)
        first = self.master.consistent(self._start)
        for _ in range(20):
            problem = self._refinement.problem(self.planes, x)
            start = problem.clip(first)
            result = solve_problem(problem, solver, [start])
            self._refinement.evaluations += result.evaluations
            if result.status == "inaccurate" and not isinstance(solver, Auto) and solver.uses_derivatives:
                result = within_bound(problem, solver.attempt(problem, start), solver.name) or result
            if result.status != "optimal":
                return result
            if settled := self._settled(result):
                return settled
            # Among equally good solutions, this solver chose one that the planes do not cover yet.
            x = result.x
            self._refinement.cut(self.planes, x)
        return ended(result, "inaccurate", _UNSETTLED)

    def _finished(self, found: Result) -> Result:
        """With Newton's finish and the test of curvature, where rounding lets the active planes be told."""
        with np.errstate(all="ignore"):
            judged = judge(
                found.problem, Ipopt(), Attempt(found.x, "converged", 0, found.multipliers), found.x
            )
        if judged.status == "optimal":
            gap = self.gap
            if (settled := self._settled(replace(judged, solver=found.solver, unaided=None))) is None:
                self.gap = gap
            return settled or found
        is_saddle = judged.check.stationarity <= STATIONARY and judged.check.step <= SHORT_STEP
        return judged if is_saddle and judged.status == "inaccurate" else found

    def load(self) -> Model:
        self.master.load(self.result.x)
        return self.master.model

    def again(
        self, hold: Iterable[tuple[Any, Any]] = (), lift: Iterable[Any] = (), afresh: bool = False
    ) -> "ScenarioOptimum":
        master = self.master
        self.load()
        limits = {master.row(each): (-np.inf, np.inf) for each in lift if master.has(each)}
        for variable, value in hold:
            if master.has(variable):
                limits[master.row(variable)] = value if isinstance(value, tuple) else (value, value)
        planes = [
            Planes(each.slots, each.window) if afresh else each.renewed(each.window) for each in self.planes
        ]
        return ScenarioOptimum(
            master, planes, self.result.x if self.status == "optimal" else self._start, limits, None
        )

    def lagrangian(self) -> float:
        program, y = self.master.program, self.result.multipliers
        assert y is not None
        rows = [row for row in self.master.own_rows.tolist() if row >= program.n and y[row]]
        parts = [program.constraints[row - program.n].to_bounded_expression() for row in rows]
        excesses = [
            body - (high if y[row] > 0 else low) for row, (low, body, high) in zip(rows, parts, strict=True)
        ]
        objective = self.master.model.find_component(program.objective_name)
        total = values_of([objective, *excesses]) @ [program.sign, *y[rows]]
        for planes in self.planes:
            if planes.tail and (change := planes.tail - planes.term.tail):
                total -= y[planes.slots.rows].sum() * planes.level_slope(self.result.x) * change
        return float(program.sign * total)

    def binds(self, constraint: Any) -> bool:
        y = self.result.multipliers
        return y is not None and self.master.has(constraint) and bool(y[self.master.row(constraint)])


def solve_with_scenarios(
    template: Template, numbers: list[float], starts: Sequence[Start], count: int, solver: Solver | Auto
) -> ScenarioOptimum:
    """The best optimum from the given starts, and from `count - 1` points around the first."""
    master: Master = template.program.keep(Master, lambda: Master(template))
    master.begin(numbers)
    problem = template.problem(numbers)
    points = [template.start(problem, values) for values in starts or [{}]]
    optima = []
    for point in points + scatter(problem, points[0], count - 1):
        master.load(point)
        for exposures in master.terms.mixes.values():
            exposures.update()
        planes = [Planes(slots, WINDOWS[0]) for slots in master.slots]
        optima.append(ScenarioOptimum(master, planes, master.point(), {}, solver))
    best = best_of([optimum.result for optimum in optima])
    return next(optimum for optimum in optima if optimum.result is best)
