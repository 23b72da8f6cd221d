"""Choose a solver, and return its best checked answer."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .check import Check
from .errors import SolverError
from .ipopt import Ipopt
from .ipopt_exe import IpoptExe
from .pattern import Pattern
from .program import Problem, Program, Vector
from .result import Result, Solver, Status
from .search import Search, best_of, scatter

SOLVER_NAMES = ("auto", "ipopt", "ipopt-exe", "pattern")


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


def _search(problem: Problem, solver: Solver | Auto, starts: Sequence[Vector]) -> list[Result]:
    if isinstance(solver, Auto):
        return Search(problem, Ipopt(), starts).run(fall_back=True)
    return Search(problem, solver, starts).run(fall_back=False)


def _crossed_limits(problem: Problem, solver: str, start: Vector) -> Result | None:
    crossed = ~(problem.lower <= problem.upper)
    if not crossed.any():
        return None
    row = int(crossed.argmax())
    name, low, high = problem.program.row_names[row], problem.lower[row], problem.upper[row]
    message = f"{name} cannot be at least {low:g} and at most {high:g}."
    status: Status = "infeasible" if low > high else "failed"
    return Result(status, solver, message, Check(np.inf, fault=message), start, problem, conflict=(name,))
