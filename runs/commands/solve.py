"""`optcap solve`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...data.inputs.calibration import Calibration, reminders_last
from ...solvers.strategies.driver import choose_solver, unused_options
from ...solvers.threads import one_thread
from ...solvers.watch import OutOfTime, watched
from ..display.progress import progress_line
from ..engine.briefing import context_of
from ..engine.case import CaseSolver, collect_notes
from ..engine.formulation import Formulation
from ..engine.result import Result
from ..engine.target import Target, open_target


@one_thread()
def solve(
    target: Target,
    set: Mapping[str, Any] | None = None,
    *,
    solver: str = "auto",
    calibration: Target | None = None,
    starts: int = 1,
    sensitivity: bool = False,
    ipopt_path: str | Path | None = None,
    out: str | Path | None = None,
    options: Mapping[str, Any] | None = None,
    log: bool | None = None,
    time_limit: float | None = None,
    node_limit: int | None = None,
    **inputs: Any,
) -> Result:
    """Solve one case. `set`, and any other keyword, overrides an input as `--set` does.

    `options` are the solver's own, `log` prints its log, and `time_limit` is in seconds for the whole case.
    `node_limit` is for each search over whole numbers. One that is stopped gives its best plan so far.
    If the formulation has an input with one of those four names, the keyword means that input.
    Bad input raises InputError. A case with no optimum returns normally, with its status and reason.
    """
    given = {"options": options, "log": log, "time_limit": time_limit, "node_limit": node_limit}
    controls: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    with collect_notes() as notes:
        formulation, values = open_target(target, calibration, {**(set or {}), **inputs})
        if own := {name: controls.pop(name) for name in formulation.schema.model_fields if name in controls}:
            values = values.override(own)
    return solve_opened(formulation, values, notes, solver, starts, sensitivity, ipopt_path, out, **controls)


def solve_opened(
    formulation: Formulation,
    values: Calibration,
    notes: list[str],
    solver: str,
    starts: int,
    sensitivity: bool,
    ipopt_path: str | Path | None,
    out: str | Path | None,
    options: Mapping[str, Any] | None = None,
    log: bool = False,
    time_limit: float | None = None,
    node_limit: int | None = None,
    on_interrupted_search: Callable[[], None] = lambda: None,
) -> Result:
    """`notes` are those that opening the target gave rise to."""
    chosen = choose_solver(solver, ipopt_path, options, log)
    case_solver, result = CaseSolver(formulation, chosen, starts=starts), None
    try:
        with (
            progress_line(f"Solving {formulation.name}", not log) as show,
            watched(time_limit, show, keep_plan=True, node_limit=node_limit) as watch,
        ):
            watch.on_interrupted_search = on_interrupted_search
            with collect_notes() as on_inputs:
                checked = values.inputs()
            notes = list(dict.fromkeys(notes + on_inputs))
            result = case_solver(checked)
            watch.keep_plan = False
            context = context_of(formulation, values, starts, result.notes)
            if watch.stopped_by and result.status == "optimal":
                notes.append(
                    f"The optimum stands, but {watch.stopped_by} left out the figures on other plans."
                )
                context, sensitivity = replace(context, briefer=None), False
            if sensitivity and result.status == "valued":
                notes.append(
                    "There are no sensitivities: they say how an optimum moves, and nothing was optimised. "
                    "To see how an input moves these plans, use `optcap sweep` with --vary."
                )
            idle = unused_options(chosen, case_solver.engine.ledger.results)
            result = replace(result, notes=reminders_last(notes + result.notes + [idle] * bool(idle)))
            if sensitivity and result.status == "optimal":
                from ..engine.sensitivity import with_sensitivities

                result = with_sensitivities(result, values, case_solver)
            result = result.within(context)
    except OutOfTime as late:
        if result and result.status == "optimal":
            result = replace(result, notes=[*result.notes, "The time limit left out the sensitivities."])
            result = result.within(context)
        else:
            checks = {"programs": watch.programs, "seconds": watch.seconds}
            result = Result(formulation.name, "failed", chosen.name, str(late), {}, {}, notes, checks)
    if out is not None:
        from ..engine.recording import save_solve

        settings = {"solver": chosen.name, "starts": starts}
        controls = {"options": options, "time_limit": time_limit, "node_limit": node_limit}
        settings |= {name: value for name, value in controls.items() if value}
        save_solve(Path(out), result, formulation, values, settings)
    return result
