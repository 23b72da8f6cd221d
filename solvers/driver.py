"""Choose a solver, try its starts, and return the best checked answer."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .check import Check
from .errors import SolverError, SolverRefused
from .feasibility import search_feasible
from .ipopt import Ipopt
from .ipopt_exe import IpoptExe
from .pattern import Pattern
from .program import Problem, Program, Vector
from .result import Result, Solver, Status
from .verdict import judge

SOLVER_NAMES = ("auto", "ipopt", "ipopt-exe", "pattern")
_RESCUE_STARTS = 6


@dataclass(frozen=True)
class Auto:
    """IPOPT, then further starts where needed, then pattern search."""

    name: ClassVar[str] = "auto"


def solver_named(name: str, ipopt_path: str | Path | None = None) -> Solver | Auto:
    solvers: list[Solver | Auto] = [Auto(), Ipopt(), IpoptExe(ipopt_path), Pattern()]
    for solver in solvers:
        if solver.name == name:
            return solver
    raise SolverError(f"There is no solver called {name!r}. Choose from {', '.join(SOLVER_NAMES)}.")


def solve(model: Any, solver: str | Solver | Auto = "auto", *, starts: int = 1, seed: int = 0) -> Result:
    """Solve a smooth Pyomo model, from its variables' values and `starts - 1` seeded points around them.

    An optimum is loaded into the model. Pass a `Program` to solve again without translating again.
    """
    problem = (model if isinstance(model, Program) else Program(model)).current()
    first = problem.start()
    chosen = solver_named(solver) if isinstance(solver, str) else solver
    result = solve_problem(problem, chosen, [first, *scatter(problem, first, starts - 1, seed)])
    problem.load(result.x if result.status == "optimal" else first)
    return result


def solve_problem(problem: Problem, solver: Solver | Auto, starts: Sequence[Vector]) -> Result:
    """The best answer from the given starts."""
    began = time.perf_counter()
    with np.errstate(all="ignore"):
        crossed = _crossed_limits(problem, solver.name, starts[0])
        found = [crossed] if crossed else _search(problem, solver, starts)
    evaluations = sum(result.evaluations for result in found)
    return replace(best_of(found), evaluations=evaluations, seconds=time.perf_counter() - began)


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


def _search(problem: Problem, solver: Solver | Auto, starts: Sequence[Vector]) -> list[Result]:
    first = Ipopt() if isinstance(solver, Auto) else solver
    results: list[Result] = []

    def attempt(using: Solver, start: Vector) -> None:
        stopped = using.attempt(problem, start)
        results.append(judge(problem, using, stopped, start))
        if stopped.claims_unbounded:
            shown = judge(problem, using, Ipopt().attempt(problem, start), start)
            results.extend([shown] if shown.status == "unbounded" else [])

    def unsettled() -> bool:
        return best_of(results).status in ("inaccurate", "failed")

    for start in starts:
        attempt(first, start)
    for start in (start for start in starts if _beats_every_optimum(problem, start, results)):
        attempt(Ipopt(cautious=True) if isinstance(first, Ipopt) else first, start)
    spare = scatter(problem, starts[0], _RESCUE_STARTS) if unsettled() else []
    if best_of(results).status == "failed":
        feasible, conflict = search_feasible(problem, [*starts[:4], *spare[:2]])
        if conflict:
            listed = ", ".join(conflict[:12]) + (", ..." if len(conflict) > 12 else "")
            message = f"No point was found that meets these together: {listed}."
            return [
                replace(results[0], status="infeasible", message=message, conflict=conflict),
                *results[1:],
            ]
        if feasible is not None:
            attempt(first, feasible)
    for start in starts if isinstance(first, Ipopt) else ():
        if unsettled():
            attempt(Ipopt(cautious=True), start)
    # A nudge either way frees a solver from a saddle, or from a point where it gave up.
    for size in (0.05, -0.05):
        if (stuck := best_of(results)).status == "inaccurate":
            attempt(first, problem.clip(stuck.x + size * (abs(stuck.x) + 1) * np.cos(np.arange(problem.n))))
    if isinstance(solver, Auto):
        for start in spare:
            if unsettled():
                attempt(first, start)
        if unsettled():
            try:
                best = best_of(results)
                attempt(Pattern(max_evaluations=30_000), best.x if best.check.feasible else starts[0])
                if unsettled() and results[-1].check.feasible:
                    attempt(first, results[-1].x)
            except SolverRefused:
                pass  # too large for the last resort; IPOPT's own status stands
    return results


def _beats_every_optimum(problem: Problem, start: Vector, results: list[Result]) -> bool:
    """Whether the solver lost its way from a start that was as good as feasible, and better."""
    objective, bodies = problem.values(start)
    outside = np.maximum(problem.lower[problem.n :] - bodies, bodies - problem.upper[problem.n :])
    optima = [problem.program.sign * result.objective for result in results if result.status == "optimal"]
    return bool(optima) and objective < min(optima) - 1e-3 * abs(min(optima)) and bool((outside < 0.01).all())


def _crossed_limits(problem: Problem, solver: str, start: Vector) -> Result | None:
    crossed = ~(problem.lower <= problem.upper)
    if not crossed.any():
        return None
    row = int(crossed.argmax())
    name, low, high = problem.program.row_names[row], problem.lower[row], problem.upper[row]
    message = f"{name} cannot be at least {low:g} and at most {high:g}."
    status: Status = "infeasible" if low > high else "failed"
    return Result(status, solver, message, Check(np.inf, fault=message), start, problem, conflict=(name,))
