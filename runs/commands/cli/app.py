"""The `optcap` program: its commands, and how an error ends it."""

import gc
import os
import sys
from typing import Annotated

import typer

from ....formulations import MODELS
from .calibrate import calibrate
from .compare import compare
from .new import new
from .report import report
from .reproduce import reproduce
from .show import show
from .solve import solve
from .sweep import sweep

app = typer.Typer(
    help="How much capital an insurer should hold, what to charge, and what a solvency rule costs.",
    epilog="\n".join(["\b", "Models:", *(f"  {name:<12} {text}" for name, text in MODELS.items())])
    + "\n\nExit status: 0 for an optimum, 1 for none, 2 for bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (solve, sweep, compare, calibrate, report, reproduce, show, new):
    app.command()(command)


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


def main() -> None:
    # The matrices are small, and idle BLAS threads slow both start-up and parallel workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # the default rescans the libraries' long-lived objects many times over
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows code page has no Greek
    try:
        app(prog_name="optcap")
    except Exception as error:
        from ....formulations.schema import InputError
        from ....solvers.errors import SolverError
        from ...display.terminal import say

        if isinstance(error, OSError) and error.filename:
            say(
                f"Error: {error.filename}: {error.strerror}. Check the path, and close the file if it is "
                "open."
            )
        elif isinstance(error, (InputError, SolverError)):
            say(f"Error: {error}")
        else:
            raise
        sys.exit(2)
    finally:
        gc.freeze()
