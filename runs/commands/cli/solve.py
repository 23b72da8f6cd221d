"""The options of `optcap solve`."""

from typing import Annotated

import typer

from .options import SOLVER_HELP, AsJson, CalibrationFile, Folder, IpoptPath, Settings, Starts, TargetArgument


def solve(
    target: TargetArgument,
    settings: Settings = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help=SOLVER_HELP)] = "auto",
    as_json: AsJson = False,
    out: Folder = None,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="How each input moves the optimum.")
    ] = False,
    starts: Starts = None,
    calibration: CalibrationFile = None,
    ipopt_path: IpoptPath = None,
) -> None:
    """Solve one case."""
    from ....data.inputs.overrides import parse_settings
    from ...display.terminal import only_messages, print_result
    from ..solve import solve

    with only_messages():
        result = solve(
            target,
            parse_settings(settings),
            solver=solver,
            calibration=calibration,
            starts=starts or 1,
            sensitivity=sensitivity,
            ipopt_path=ipopt_path,
            out=out,
        )
    print_result(result, as_json)
    raise typer.Exit(0 if result.status == "optimal" else 1)
