"""Cutting planes: solve the master, add the planes that its solution breaks, and solve it again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...solvers import Auto, Ipopt, Result
from ...solvers.check import violations
from ...solvers.driver import solve_problem
from ...solvers.program import Problem, Vector
from ...solvers.result import Solver, Status
from ...solvers.verdict import judge
from .master import Master
from .planes import MARGIN, Planes

LARGEST_GAP = 1e-6
_REACH = 30.0
"""The exposures stay within this many units, since a master with few planes may have no optimum."""
_MOST_WIDENINGS = 4
_MOST_MASTERS = 1500
_MOST_TURNS = 25
_MOST_ROUNDS = 80

Limits = Mapping[int, tuple[float, float]]
"""Rows of the master, each with limits in place of its own."""


@dataclass
class Refinement:
    """One search for an optimum."""

    master: Master
    planes: list[Planes]
    limits: Limits
    tolerance: float
    gap: float = np.nan
    """How far the master's optimum lies beyond the true objective at its plan, relative to that."""
    masters: int = 0
    evaluations: int = 0

    def run(self, start: Vector, solver: Solver | Auto | None) -> Result:
        """IPOPT finds the planes. `solver` then solves the master that has them all, by itself."""
        self._reach, self._widenings = _REACH, 0
        self._p = self.master.parameters(self._reach)
        self._shifts: dict[Planes, tuple[float, float]] = {}
        x = start
        for planes in self.planes:
            planes.add(x, exact=True)
            if planes.is_var:
                planes.turn(x)
                planes.shift += planes.error(x)
        for round_ in range(_MOST_ROUNDS):
            result = self._converge(x)
            if result.status == "infeasible" and self._widen(x):
                continue
            if result.status != "optimal":
                return result
            x = result.x
            if self._held_by_reach(result):
                if not self._widen(x):
                    return self._unbounded(result, start)
            elif not self._follow_quantiles(result, round_):
                if (settled := self._settle(result)) is not None:
                    return settled if solver is None else self._confirm(result, start, solver)
                if not self._pin(x):
                    break
        return _ended(result, "inaccurate", "The scenario terms did not settle at their true values.")

    def problem(self, x: Vector) -> Problem:
        problem = self.master.problem(self._p, [planes.cuts(x) for planes in self.planes])
        for row, (low, high) in self.limits.items():
            problem.lower[row], problem.upper[row], problem.equal[row] = low, high, low == high
        return problem

    def _converge(self, x: Vector) -> Result:
        """The optimum with each VaR's tangent and shift held. Only the last master needs to be checked."""
        centre = x
        while True:
            problem = self.problem(x)
            with np.errstate(all="ignore"):
                attempt = Ipopt().attempt(problem, problem.clip(x))
            self.masters, self.evaluations = self.masters + 1, self.evaluations + attempt.evaluations
            found = attempt.x
            sound = np.isfinite(found).all() and problem.outside(problem.values(found)[1]).max() < 1e-6
            if sound and self.masters < _MOST_MASTERS and self._cut(found):
                # Planes on the way back to the earlier solutions keep the next one from swinging wide.
                for share in SHARES:
                    for planes in self.planes:
                        planes.add(centre + share * (found - centre))
                x, centre = found, centre + PULL * (found - centre)
                continue
            with np.errstate(all="ignore"):
                result = judge(problem, Ipopt(), attempt, x)
            if result.status != "optimal":
                result = solve_problem(problem, Ipopt(), [problem.clip(x)])
            if result.status not in ("optimal", "inaccurate") or not self._cut(result.x):
                return result
            if self.masters >= _MOST_MASTERS:
                return result
            x = result.x

    def _cut(self, x: Vector) -> bool:
        """Add the planes that x breaks: from the short list of scenarios, and failing that from all."""
        return any(
            max([planes.miss(x, exact) for planes in self.planes], default=0.0) > self.tolerance
            for exact in (False, True)
        )

    def _held_by_reach(self, result: Result) -> bool:
        rows = [self.master.row(v) for mix in self.master.terms.mixes for v in self._exposures(mix)]
        return bool(abs(result.x[rows]).max() > (1 - 1e-6) * self._reach)

    def _exposures(self, mix: Any) -> Any:
        return self.master.terms.mixes[mix].block.exposure.values()

    def _widen(self, x: Vector) -> bool:
        if self._widenings == _MOST_WIDENINGS:
            return False
        self._widenings, self._reach = self._widenings + 1, self._reach * _REACH
        self._p = self.master.parameters(self._reach)
        return True

    def _unbounded(self, result: Result, start: Vector) -> Result:
        program = self.master.program
        growth = abs(result.x - start) * [not name.startswith("_") for name in program.row_names[: program.n]]
        name = program.row_names[int(growth.argmax())]
        message = f"There is no optimum: the objective keeps improving as {name} moves without limit."
        return _ended(result, "unbounded", message)

    def _follow_quantiles(self, result: Result, round_: int) -> bool:
        """Move each VaR's tangent and shift to the solution. False once there is no need."""
        moved, x = False, result.x
        for planes in (each for each in self.planes if each.is_var):
            assert result.multipliers is not None
            idle = not result.multipliers[planes.slots.rows].any()
            if idle and self._settle(result) is not None:
                continue
            tangent = planes.tangent
            if round_ < _MOST_TURNS and planes not in self._shifts and planes.turn(x) > TURN:
                planes.shift += planes.error(x)
                moved = True
                continue
            planes.tangent = tangent
            error = planes.error(x)
            if abs(error) > MARGIN / 2:
                shift, before = self._shifts.get(planes, (np.nan, np.nan))
                gain = (planes.shift - shift) / (before - error) if before != error else 1.0
                self._shifts[planes] = planes.shift, error
                planes.shift += error * (min(gain, 5.0) if gain > 0 else 1.0)
                moved = True
        return moved

    def _settle(self, result: Result) -> Result | None:
        """The plan with its terms at their true values, if it is then feasible and as good."""
        master, problem = self.master, result.problem
        for from_zero in (True, False):
            master.load(result.x)
            if not master.terms.settle(from_zero):
                continue
            x = master.point()
            at = problem.derivatives(x, np.zeros(problem.lower.size))
            broken = float(violations(problem, at)[master.own_rows].max())
            bound = problem.values(result.x)[0]
            self.gap = abs(at.objective - bound) / max(abs(bound), 1e-3)
            if broken <= max(1e-7, 100 * self.tolerance) and self.gap <= max(
                LARGEST_GAP, 100 * self.tolerance
            ):
                return replace(result, x=x, check=replace(result.check, violation=broken))
        return None

    def _pin(self, x: Vector) -> bool:
        """Hold the terms that float above their planes to their tangents. False if there are none."""
        floating = [
            planes
            for planes in self.planes
            if planes.pinned is None
            and x[planes.slots.value]
            > planes.add(x, True) - planes.tangent @ x[planes.slots.exposures] + planes.shift + 1e-6
        ]
        for planes in floating:
            planes.pin(x)
        return bool(floating)

    def _confirm(self, found: Result, start: Vector, solver: Solver | Auto) -> Result:
        x = found.x
        for _ in range(20):
            problem = self.problem(x)
            result = solve_problem(problem, solver, [x if isinstance(solver, Auto) else problem.clip(start)])
            self.evaluations += result.evaluations
            if result.status != "optimal":
                return result
            if (settled := self._settle(result)) is not None:
                return settled
            # Among equally good solutions, this solver chose one that the planes do not cover yet.
            x = result.x
            self._cut(x)
        return _ended(result, "inaccurate", "The scenario terms did not settle at their true values.")


SHARES, PULL, TURN = (0.5,), 0.3, 1e-6


def _ended(result: Result, status: Status, message: str) -> Result:
    return replace(result, status=status, message=message)
