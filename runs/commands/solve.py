"""`optcap solve`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..display.result import Result
from ..engine.case import CaseSolver, collect_notes
from ..engine.target import Target, open_target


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
    **inputs: Any,
) -> Result:
    """Solve one case. `set`, and any other keyword, overrides an input as `--set` does.

    Bad input raises InputError. A case with no optimum returns normally, with its status and reason.
    """
    with collect_notes() as notes:
        formulation, values = open_target(target, calibration, {**(set or {}), **inputs})
        checked = values.inputs()
    case_solver = CaseSolver(formulation, solver, ipopt_path=ipopt_path, starts=starts)
    result = case_solver(checked)
    result = replace(result, notes=notes + result.notes)
    if sensitivity and result.status == "optimal":
        from ..engine.sensitivity import with_sensitivities

        result = with_sensitivities(result, values, case_solver)
    if out is not None:
        from ..engine.recording import save_solve

        save_solve(Path(out), result, formulation, values, {"solver": solver, "starts": starts})
    return result
