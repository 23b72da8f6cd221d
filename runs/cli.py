"""The command line. Each command imports what it needs, so that `--help` is instant."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..formulations import MODELS

app = typer.Typer(
    help="How much capital an insurer should hold, what to charge, and what a solvency rule costs.",
    epilog="Exit status: 0 for an optimum, 1 for none, 2 for bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

TARGET_HELP = f"A model ({', '.join(MODELS)}), a .toml or .xlsx calibration, or your own .py formulation."
TargetArgument = Annotated[str, typer.Argument(metavar="TARGET", help=TARGET_HELP, show_default=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change an input, as in lines.CTP.cv=0.3."),
]
CalibrationFile = Annotated[
    str | None, typer.Option("--calibration", metavar="FILE", help="The calibration for a .py TARGET.")
]
IpoptPath = Annotated[Path | None, typer.Option(help="The IPOPT program for ipopt-exe.")]
Starts = Annotated[int, typer.Option(min=1, max=1000, help="Add seeded starting points, up to this many.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Folder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Save the run, for `optcap report`.")
]
SOLVER_HELP = "auto, ipopt, ipopt-exe or pattern."


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"optcap {version('optcap')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def solve(
    target: TargetArgument,
    settings: Settings = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help=SOLVER_HELP)] = "auto",
    as_json: AsJson = False,
    out: Folder = None,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="How each input moves the optimum.")
    ] = False,
    starts: Starts = 1,
    calibration: CalibrationFile = None,
    ipopt_path: IpoptPath = None,
) -> None:
    """Solve one case."""
    from ..data.overrides import parse_settings
    from .single import solve
    from .terminal import only_messages, print_result

    with only_messages():
        result = solve(
            target,
            parse_settings(settings or []),
            solver=solver,
            calibration=calibration,
            starts=starts,
            sensitivity=sensitivity,
            ipopt_path=ipopt_path,
            out=out,
        )
    print_result(result, as_json)
    raise typer.Exit(0 if result.status == "optimal" else 1)


def main() -> None:
    # The matrices are small, and idle BLAS threads slow both start-up and parallel workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows code page has no Greek
    try:
        app(prog_name="optcap")
    except Exception as error:
        from ..formulations.schema import InputError
        from ..solvers.errors import SolverError
        from .terminal import say

        if isinstance(error, OSError) and error.filename:
            say(
                f"Error: {error.filename}: {error.strerror}. Check the path, and close the file if it is open."
            )
        elif isinstance(error, (InputError, SolverError)):
            say(f"Error: {error}")
        else:
            raise
        sys.exit(2)
