"""HiGHS, for linear programs, with or without whole numbers.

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
from .highs_calls import Fields, run, run_apart, silent_highs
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
_QUICK = 20_000
"""Entries up to which each linear program in a search is over too soon to need a process of its own."""


def _kind_of(name: str) -> str | None:
    status, kind = silent_highs().getOptionType(name)
    return _KINDS[kind.name] if status.name == "kOk" else None


def _trial(name: str, value: Any) -> None:
    if silent_highs().setOptionValue(name, value).name == "kError":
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
        weight = _cost_weight(program, self.cautious)
        with watched() as watch, watch.shielding():
            watch.activity = self.name
            found = self._run(_model_of(program, weight), {}, watch)
        y = None
        if "duals" in found:
            y = -np.array(found["duals"]) * np.append(np.ones(program.n), _row_scales(program)) / weight
        x, account = _point(program, found.get("x", 0.0)), found["account"]
        return Attempt(x, account, found.get("iterations", 0), y, halted="limit" in account)

    def solve_integers(self, program: LinearProgram, integers: Positions) -> IntegerAttempt:
        """At the time limit or on Ctrl-C it returns its best point, if it has one and the watch allows."""
        weight, options = _cost_weight(program, from_smallest=True), dict(_INTEGER_OPTIONS)
        is_integer = np.isin(np.arange(program.n), integers).astype(int).tolist()
        model = _model_of(program, weight) | {"integrality_": is_integer}
        if self.cautious:
            options["mip_feasibility_tolerance"] = 1e-9
        with watched() as watch, watch.shielding():
            if watch.node_limit is not None:
                options["mip_max_nodes"] = min(watch.node_limit, 2**31 - 1)
            found = self._run(model, options, watch)
            watch.search = ""
            has_plan = abs(found["objective"]) < np.inf
            if has_plan and (stop := watch.reason_to_stop()):
                watch.wind_down(stop)
        account, stopped_by = found["account"], ""
        if watch.stopped_by and ("limit" in account or "interrupt" in account):
            stopped_by = watch.stopped_by
        elif "limit" in account and found["nodes"] >= (watch.node_limit or np.inf):
            stopped_by = "the node limit"
        elif "limit" in account:
            stopped_by = "a limit in HiGHS's options"
        elif account == "optimal" and found["gap"] > 1e-9 and _GAP_OPTIONS & dict(self.options).keys():
            stopped_by = "the gap allowed in HiGHS's options"
        x = _point(program, found["x"]) if has_plan else None
        return IntegerAttempt(x, found["bound"] / weight, max(found["nodes"], 1), account, stopped_by)

    def _run(self, model: Fields, more_options: Fields, watch: Watch) -> Fields:
        """The latest of all that HiGHS reported."""
        defaults = {"output_flag": self.log, **(_CAUTIOUS if self.cautious else OPTIONS), **more_options}
        options = defaults | {
            name: value for name, value in dict(self.options).items() if name != "log_to_console"
        }
        if watch.seconds_left < options.get("time_limit", np.inf):
            options["time_limit"] = max(watch.seconds_left, 0.0)  # its presolve makes no callbacks
        found: Fields = {"account": "interrupted", "objective": np.inf, "bound": -np.inf, "nodes": 0}
        is_search = "integrality_" in model

        def report(news: Fields) -> bool:
            if self.log and "log" in news:
                print(news["log"], end="", flush=True)
            found.update(news)
            if is_search:
                watch.search = progress_of(found["nodes"], found["objective"], found["bound"])
            # After one search has been stopped, the others in the same case settle for their first plan.
            return bool(watch.reason_to_stop() or (is_search and watch.stopped_by and "x" in found))

        (run_apart if is_search and len(model["value_"]) > _QUICK else run)(model, options, report)
        return found


def _model_of(program: LinearProgram, weight: float) -> Fields:
    n, scales = program.n, _row_scales(program)
    matrix = program.matrix(scales)
    starts, rows = matrix.sparsity().get_ccs()
    return {
        "num_col_": n,
        "num_row_": program.m,
        "offset_": weight * program.constant,
        "col_cost_": weight * program.cost,
        "col_lower_": program.lower[:n],
        "col_upper_": program.upper[:n],
        "row_lower_": program.lower[n:] * scales,
        "row_upper_": program.upper[n:] * scales,
        "start_": starts,
        "index_": rows,
        "value_": matrix.nonzeros(),
    }


def _point(program: LinearProgram, values: list[float] | float) -> Vector:
    return np.clip(np.nan_to_num(values), program.lower[: program.n], program.upper[: program.n])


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
