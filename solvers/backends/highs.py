"""HiGHS in this process, for linear programs, with or without whole numbers.

It is called through highspy. The copy in the CasADi wheel has no callbacks, so Ctrl-C could not stop it.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..errors import SolverRefused
from ..optimality.gap import progress_of
from ..optimality.linear_program import LinearProgram
from ..optimality.result import Attempt
from ..translation.program import Positions, Problem, Program, Vector
from ..watch import Watch, watched
from .options import GivenOptions, checked_options

# HiGHS's own tolerances are looser than the check's.
OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "infinite_bound": 1e300,
}
_CAUTIOUS = {"presolve": "off", "small_matrix_value": 1e-12}
# By itself, HiGHS calls a plan optimal that is within 0.01% of its bound.
_INTEGER_OPTIONS = {"mip_rel_gap": 1e-9, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-7}
_GAP_OPTIONS = {"mip_rel_gap", "mip_abs_gap"}
_KINDS = {"kBool": "bool", "kInt": "int", "kDouble": "double", "kString": "string"}
_OUT_OF_RANGE = "its numbers are out of range"


def _silent() -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def _kind_of(name: str) -> str | None:
    status, kind = _silent().getOptionType(name)
    return _KINDS[kind.name] if status.name == "kOk" else None


def _trial(name: str, value: Any) -> None:
    if _silent().setOptionValue(name, value).name == "kError":
        raise RuntimeError(name)


@dataclass(frozen=True)
class IntegerAttempt:
    """Where HiGHS's branch and bound stopped. None of it has been checked."""

    x: Vector | None
    """Its best point, if it found any."""
    bound: float
    nodes: int
    account: str
    stopped_by: str
    """What ended the search before the gap was closed, if anything did."""


@dataclass(frozen=True)
class Highs:
    cautious: bool = False
    """Solve the program as it is written, without presolving it, and with its small costs enlarged."""
    options: GivenOptions = ()
    log: bool = False
    name: ClassVar[str] = "highs"
    uses_derivatives: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", checked_options("HiGHS", _trial, self.options, _kind_of))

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
        n, weight = program.n, _cost_weight(program, self.cautious)
        with watched() as watch, watch.shielding():
            watch.activity = self.name
            highs = self._run(program, weight, np.zeros(0, dtype=np.intp), {}, watch)
        if highs is None:
            return Attempt(np.clip(0.0, program.lower[:n], program.upper[:n]), _OUT_OF_RANGE, 0)
        found, info, account = highs.getSolution(), highs.getInfo(), _account(highs)
        x = _point(program, found.col_value)
        y = None
        if found.dual_valid:
            y = -np.concatenate([found.col_dual, np.array(found.row_dual) * _row_scales(program)]) / weight
        iterations = max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0)
        return Attempt(x, account, iterations, y, halted="limit" in account)

    def solve_integers(self, program: LinearProgram, integers: Positions) -> IntegerAttempt:
        """At the time limit or on Ctrl-C it returns its best point, if it has one and the watch allows."""
        weight, options = _cost_weight(program, from_smallest=True), dict(_INTEGER_OPTIONS)
        with watched() as watch, watch.shielding():
            if self.cautious:
                options["mip_feasibility_tolerance"] = 1e-9
            if watch.node_limit is not None:
                options["mip_max_nodes"] = min(watch.node_limit, 2**31 - 1)
            highs = self._run(program, weight, integers, options, watch)
            watch.search = ""
            if highs is None:
                return IntegerAttempt(None, -np.inf, 0, _OUT_OF_RANGE, "")
            info, account = highs.getInfo(), _account(highs)
            has_point = abs(info.objective_function_value) < np.inf and highs.getSolution().value_valid
            if has_point and (stop := watch.reason_to_stop()):
                watch.wind_down(stop)
        stopped_by = ""
        if watch.stopped_by and account != "optimal" and ("limit" in account or "interrupt" in account):
            stopped_by = watch.stopped_by
        elif "limit" in account and info.mip_node_count >= (watch.node_limit or np.inf):
            stopped_by = "the node limit"
        elif "limit" in account or (info.mip_gap > 1e-9 and _GAP_OPTIONS & dict(self.options).keys()):
            stopped_by = "a limit in HiGHS's options"
        x = _point(program, highs.getSolution().col_value) if has_point else None
        return IntegerAttempt(
            x, info.mip_dual_bound / weight, max(info.mip_node_count, 1), account, stopped_by
        )

    def _run(
        self, program: LinearProgram, weight: float, integers: Positions, more: dict[str, Any], watch: Watch
    ) -> Any:
        """HiGHS after it has run, or None if it would not take the program."""
        options = {**(_CAUTIOUS if self.cautious else OPTIONS), **more, **dict(self.options)}
        if watch.seconds_left < options.get("time_limit", np.inf):
            options["time_limit"] = max(watch.seconds_left, 0.0)  # its presolve makes no callbacks
        # The console is the process's own standard output, which may be carrying JSON.
        options.pop("log_to_console", None)
        highs = _silent()
        highs.setOptionValue("log_to_console", False)
        for name, value in {"output_flag": self.log, **options}.items():
            highs.setOptionValue(name, value)
        if self.log:
            highs.cbLogging.subscribe(lambda event: print(event.message, end="", flush=True))
        if not _load(highs, program, weight, integers):
            return None

        def stop_if_due(event: Any) -> None:
            if watch.reason_to_stop():
                event.interrupt()

        def report(event: Any) -> None:
            state = event.data_out
            watch.search = progress_of(state.mip_node_count, state.mip_primal_bound, state.mip_dual_bound)
            # After one search has been stopped, the others in the same case settle for their first plan.
            if watch.stopped_by and state.mip_primal_bound < np.inf:
                event.interrupt()

        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            callback.subscribe(stop_if_due)
        if integers.size:
            highs.cbMipInterrupt.subscribe(report)
        highs.run()
        return highs


def _load(highs: Any, program: LinearProgram, weight: float, integers: Positions) -> bool:
    n, scales = program.n, _row_scales(program)
    matrix = program.matrix(scales)
    starts, rows = matrix.sparsity().get_ccs()
    is_integer = np.isin(np.arange(n), integers)
    by_column = minimise = 1
    status = highs.passModel(
        *(n, program.m, len(rows), by_column, minimise, weight * program.constant, weight * program.cost),
        *(program.lower[:n], program.upper[:n], program.lower[n:] * scales, program.upper[n:] * scales),
        *(starts, rows, matrix.nonzeros(), is_integer),
    )
    return bool(status.name != "kError")


def _account(highs: Any) -> str:
    return str(highs.modelStatusToString(highs.getModelStatus())).lower()


def _point(program: LinearProgram, values: list[float]) -> Vector:
    x = np.nan_to_num(values) if len(values) == program.n else 0.0
    return np.clip(x, program.lower[: program.n], program.upper[: program.n])


def _row_scales(program: LinearProgram) -> Vector:
    """HiGHS's tolerances are absolute, so they would pass over a row of small coefficients."""
    return _power_of_two(1 / np.minimum(program.row_sizes, 1.0))


def _cost_weight(program: LinearProgram, from_smallest: bool) -> float:
    """Brings the largest cost to between 1 and 1e4, or else the smallest as near to 1 as is safe."""
    costs = abs(program.cost[program.cost != 0])
    if not costs.size:
        return 1.0
    largest = costs.max()
    wanted = min(largest / costs.min(), 1e9) if from_smallest else np.clip(largest, 1.0, 1e4)
    return float(_power_of_two(wanted / largest))


def _power_of_two(scale: Any) -> Any:
    """Scaling by one of these rounds nothing."""
    return np.exp2(np.round(np.log2(scale)))
