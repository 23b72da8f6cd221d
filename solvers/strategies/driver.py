"""Choose a solver, and return its best checked answer."""

import time
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..backends.highs import Highs
from ..backends.ipopt import Ipopt
from ..backends.ipopt_exe import IpoptExe
from ..backends.options import GivenOptions
from ..backends.pattern import Pattern
from ..errors import OptionError, SolverError, UnknownOption
from ..optimality.check import Check
from ..optimality.result import Result, Solver, Status
from ..optimality.suffixes import fill_suffixes
from ..threads import one_thread
from ..translation.program import Problem, Program, Vector
from ..watch import OutOfTime, Watch, watched
from .mixed_integer import MixedInteger
from .search import LAST_RESORT, Search, best_of, scatter, search_linear

SOLVER_NAMES = ("auto", "ipopt", "ipopt-exe", "pattern")
"""Those that take any smooth model."""
ALL_SOLVER_NAMES = (*SOLVER_NAMES, "highs")


@dataclass(frozen=True)
class Auto:
    """HiGHS for a linear program. Otherwise IPOPT, then further starts where needed, then pattern search."""

    ipopt: Ipopt = field(default_factory=Ipopt)
    highs: Highs = field(default_factory=Highs)
    pattern: Pattern = LAST_RESORT
    name: ClassVar[str] = "auto"

    @classmethod
    def with_options(cls, options: GivenOptions, log: bool = False) -> "Auto":
        """Each option goes to whichever of IPOPT and HiGHS takes it."""
        shares: dict[type, dict[str, Any]] = {Ipopt: {}, Highs: {}}
        for name, value in dict(options).items():
            refusals = []
            for kind, share in shares.items():
                try:
                    kind(options={name: value})
                    share[name] = value
                except OptionError as refusal:
                    refusals.append(refusal)
            if len(refusals) == len(shares):
                unknown = UnknownOption(
                    f"Neither IPOPT nor HiGHS has an option called {name}. Check its spelling."
                )
                raise next((each for each in refusals if not isinstance(each, UnknownOption)), unknown)
        ipopt, highs = (kind(options=share, log=log) for kind, share in shares.items())
        return cls(ipopt, highs, replace(LAST_RESORT, log=log))


def solver_named(
    name: str, ipopt_path: str | Path | None = None, *, options: GivenOptions | None = None, log: bool = False
) -> Solver | Auto:
    """`options` are the solver's own. With `log` it prints its account of each solve."""
    given = options or {}
    makers: dict[str, Callable[[], Solver | Auto]] = {
        "auto": lambda: Auto.with_options(given, log),
        "ipopt": lambda: Ipopt(options=given, log=log),
        "ipopt-exe": lambda: IpoptExe(ipopt_path, given, log),
        "pattern": lambda: Pattern.with_options(given, log),
        "highs": lambda: Highs(options=given, log=log),
    }
    if name not in makers:
        raise SolverError(f"There is no solver called {name!r}. Choose from {', '.join(ALL_SOLVER_NAMES)}.")
    return makers[name]()


def choose_solver(
    solver: str | Solver | Auto, ipopt_path: str | Path | None, options: GivenOptions | None, log: bool
) -> Solver | Auto:
    if isinstance(solver, str):
        return solver_named(solver, ipopt_path, options=options, log=log)
    if options or log:
        raise OptionError("Give the options and `log` to the solver object itself, or name the solver.")
    return solver


def unused_options(solver: Solver | Auto, results: Collection[Result]) -> str:
    """A sentence on any options that none of the solvers behind these results takes."""
    if not isinstance(solver, Auto) or not results:
        return ""
    ran = {name for result in results for name in result.solver.split("+")}
    parts = (solver.ipopt, solver.highs)
    used = {name for part in parts if part.name in ran for name in dict(part.options)}
    idle = sorted({name for part in parts for name in dict(part.options)} - used)
    return f"{' and '.join(sorted(ran))} answered, and has no option {', '.join(idle)}." if idle else ""


@one_thread()
def solve(
    model: Any,
    solver: str | Solver | Auto = "auto",
    *,
    starts: int = 1,
    seed: int = 0,
    options: GivenOptions | None = None,
    log: bool = False,
    time_limit: float | None = None,
    progress: Callable[[Watch], None] | None = None,
    node_limit: int | None = None,
) -> Result:
    """Solve a smooth Pyomo model, from its variables' values and `starts - 1` seeded points around them.

    An optimum is loaded into the model. Pass a `Program` to solve again without translating again.
    `time_limit` is in seconds, and counts from the end of the translation.
    A search over whole numbers that `time_limit`, `node_limit` or Ctrl-C stops loads its best plan so far,
    and returns it as `inaccurate`, with its gap in `result.search`.
    """
    chosen = choose_solver(solver, None, options, log)
    with watched():
        problem = model.current() if isinstance(model, Program) else Program(model).as_translated()
    first = problem.start()
    try:
        with watched(time_limit, progress, bool(problem.free_integers.size), node_limit) as watch:
            result = solve_problem(problem, chosen, [first, *scatter(problem, first, starts - 1, seed)])
    except OutOfTime as late:
        unchecked = Check(np.inf, fault=str(late))
        result = Result("failed", chosen.name, str(late), unchecked, first, problem, seconds=watch.seconds)
    else:
        if unused := unused_options(chosen, [result]):
            warnings.warn(unused, stacklevel=2)
    problem.load(result.x if result.has_plan else first)
    fill_suffixes(result)
    return result


def solve_problem(problem: Problem, solver: Solver | Auto, starts: Sequence[Vector]) -> Result:
    """The best answer from the given starts."""
    if not problem.free_integers.size or not (problem.lower <= problem.upper).all():
        return solve_relaxation(problem, solver, starts)
    quick, highs = solver, solver if isinstance(solver, Highs) else None
    if isinstance(solver, Auto):
        highs = solver.highs if problem.program.is_linear else None
        quick = highs or solver.ipopt

    def relax(node: Problem, points: Sequence[Vector], thorough: bool) -> Result:
        return _relaxed(node, solver if thorough else quick, points)

    began = time.perf_counter()
    with watched() as watch, np.errstate(all="ignore"):
        watch.programs += 1
        result = MixedInteger(problem, quick.name, relax, starts).solve(highs)
    return replace(result, seconds=time.perf_counter() - began)


def solve_relaxation(problem: Problem, solver: Solver | Auto, starts: Sequence[Vector]) -> Result:
    """The best answer from the given starts, with the integers free to take any value within their limits."""
    began = time.perf_counter()
    with watched() as watch, np.errstate(all="ignore"):
        watch.programs += 1
        watch.activity = ""
        result = _relaxed(problem, solver, starts)
    return replace(result, seconds=time.perf_counter() - began)


def _relaxed(problem: Problem, solver: Solver | Auto, starts: Sequence[Vector]) -> Result:
    crossed = _crossed_limits(problem, solver.name, starts[0])
    found = [crossed] if crossed else _search(problem, solver, starts)
    return replace(best_of(found), evaluations=sum(result.evaluations for result in found))


def _search(problem: Problem, solver: Solver | Auto, starts: Sequence[Vector]) -> list[Result]:
    if isinstance(solver, Highs):
        return [search_linear(problem, solver, starts[0])]
    if not isinstance(solver, Auto):
        return Search(problem, solver, starts).run(fall_back=False)
    if problem.program.is_linear:
        result = search_linear(problem, solver.highs, starts[0])
        if result.halted or result.status not in ("inaccurate", "failed"):
            return [result]
    return Search(problem, solver.ipopt, starts).run(True, solver.pattern)


def _crossed_limits(problem: Problem, solver: str, start: Vector) -> Result | None:
    crossed = ~(problem.lower <= problem.upper)
    if not crossed.any():
        return None
    row = int(crossed.argmax())
    name, low, high = problem.program.row_names[row], problem.lower[row], problem.upper[row]
    message = f"{name} cannot be at least {low:g} and at most {high:g}."
    status: Status = "infeasible" if low > high else "failed"
    return Result(status, solver, message, Check(np.inf, fault=message), start, problem, conflict=(name,))
