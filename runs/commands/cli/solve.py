"""The options of `optcap solve`."""

from typing import Annotated

import typer

from .interrupt import ending_on_interrupt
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
    options: Annotated[
        list[str] | None,
        typer.Option("--option", metavar="NAME=VALUE", help="A solver's own option, as in max_iter=3000."),
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Print the solver's log on standard error.")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop the whole solve after this long.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Show every figure and table, not one screen.")
    ] = False,
    node_limit: Annotated[
        int | None, typer.Option(metavar="N", help="Stop a search over whole numbers after this many nodes.")
    ] = None,
) -> None:
    """Solve one case."""
    with ending_on_interrupt() as has_plan:
        from ....data.inputs.overrides import parse_settings, split_pairs
        from ...display.terminal import only_messages, print_result
        from ...engine.case import collect_notes
        from ...engine.result import ANSWERED
        from ...engine.target import open_target
        from ..solve import solve_opened

        chosen = split_pairs("--option", options)
        with only_messages():
            with collect_notes() as notes:
                opened = open_target(target, calibration, parse_settings(settings))
            result = solve_opened(
                *opened,
                notes,
                solver,
                starts or 1,
                sensitivity,
                ipopt_path,
                out,
                chosen,
                log,
                time_limit,
                node_limit,
                has_plan.set,
            )
        print_result(result, as_json, everything=everything)
    raise typer.Exit(130 if has_plan.is_set() else 0 if result.status in ANSWERED else 1)
