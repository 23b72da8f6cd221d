"""HiGHS in this process, from the CasADi wheel, for linear programs."""

import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import casadi as ca
import numpy as np

from ..errors import SolverRefused
from ..optimality.linear_program import LinearProgram
from ..optimality.result import Attempt
from ..translation.program import Problem, Program, Vector
from ..watch import OutOfTime, current_watch, watched
from .options import GivenOptions, checked_options

# HiGHS's own tolerances are looser than the check's.
OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "infinite_bound": 1e300,
}
_CAUTIOUS = {"presolve": "off", "small_matrix_value": 1e-12}
_QUICK = 20_000
"""Entries up to which a solve is over too soon to need interrupting."""


def _instance(pattern: Any, options: dict[str, Any]) -> Any:
    # The console is the process's own standard output, which may be carrying JSON.
    highs = {"output_flag": False, **options, "log_to_console": False}
    return ca.conic("highs", "highs", {"a": pattern}, {"highs": highs, "error_on_fail": False})


def _trial(name: str, value: Any) -> None:
    row = ca.DM([[1.0]])
    settings = {"highs": {"output_flag": False, name: value}, "error_on_fail": False}
    ca.conic("trial", "highs", {"a": row.sparsity()}, settings)(g=1, a=row, lba=0)


@dataclass(frozen=True)
class Highs:
    cautious: bool = False
    """Solve the program as it is written, without presolving it, and with its small costs enlarged."""
    options: GivenOptions = ()
    log: bool = False
    name: ClassVar[str] = "highs"
    uses_derivatives: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", checked_options("HiGHS", _trial, self.options))

    def refuse_unless_linear(self, program: Program) -> None:
        if not program.is_linear:
            raise SolverRefused(
                f"HiGHS solves linear programs, and {program.nonlinear_part()} is not linear. "
                "Use --solver auto or --solver ipopt."
            )

    def attempt(self, problem: Problem, start: Vector) -> Attempt:
        self.refuse_unless_linear(problem.program)
        return self.solve(LinearProgram.of(problem))

    def solve(self, program: LinearProgram) -> Attempt:
        n, watch = program.n, current_watch()
        watch.activity = self.name
        # HiGHS's tolerances are absolute, so they would pass over small rows and small costs.
        scales = np.concatenate([np.ones(n), _power_of_two(1 / np.minimum(program.row_sizes, 1.0))])
        weight = self._weight(abs(program.cost[program.cost != 0]))
        matrix, lower, upper = program.matrix(scales[n:]), program.lower * scales, program.upper * scales
        limits = {"lbx": lower[:n], "ubx": upper[:n], "lba": lower[n:], "uba": upper[n:]}
        options = {**(_CAUTIOUS if self.cautious else OPTIONS), **dict(self.options)}
        if watch.seconds_left < options.get("time_limit", np.inf):
            options["time_limit"] = max(watch.seconds_left, 0.0)

        with ExitStack() as stack:
            log = None
            if self.log:
                folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
                path = Path(options.get("log_file") or Path(folder, "highs.log"))
                log = stack.enter_context(path.open("w+", encoding="utf-8", errors="replace"))
                options |= {"output_flag": True, "log_file": str(path)}
            solver = _instance(matrix.sparsity(), options)

            def work() -> Any:
                return solver(g=weight * program.cost, a=matrix, **limits)

            def relay() -> None:
                if log:
                    print(log.read(), end="", flush=True)

            try:
                found = work() if program.entries.size <= _QUICK else _interruptibly(work, relay)
            except RuntimeError:
                found = None
            relay()
        watch.stop_if_due()
        if found is None:
            return Attempt(np.clip(0.0, lower[:n], upper[:n]), "its numbers are out of range", 0)
        stats = solver.stats()
        x = np.clip(np.nan_to_num(found["x"].full().ravel()), lower[:n], upper[:n])
        y = np.concatenate([found["lam_x"].full().ravel(), found["lam_a"].full().ravel()]) * scales / weight
        iterations = sum(max(stats[f"{method}_iteration_count"], 0) for method in ("simplex", "ipm"))
        account = stats["return_status"].lower()
        return Attempt(x, account, iterations, y, halted="limit" in account)

    def _weight(self, costs: Vector) -> float:
        if not costs.size:
            return 1.0
        largest = costs.max()
        wanted = min(largest / costs.min(), 1e9) if self.cautious else np.clip(largest, 1.0, 1e4)
        return float(_power_of_two(wanted / largest))


def _power_of_two(scale: Any) -> Any:
    """Scaling by one of these rounds nothing."""
    return np.exp2(np.round(np.log2(scale)))


def _interruptibly(work: Callable[[], Any], meanwhile: Callable[[], None]) -> Any:
    """CasADi has no way to stop HiGHS, so it runs in a thread that Ctrl-C can leave behind."""
    outcome: list[Any] = []
    done = threading.Event()

    def run() -> None:
        try:
            outcome.append(work())
        except Exception as error:
            outcome.append(error)
        done.set()

    threading.Thread(target=run, daemon=True).start()
    with watched() as watch, watch.shielding():
        # HiGHS has been given the time limit, and keeps to it by itself.
        while not done.wait(0.1) and isinstance(watch.reason_to_stop(), OutOfTime | None):
            meanwhile()
    if isinstance(outcome[0], Exception):
        raise outcome[0]
    return outcome[0]
