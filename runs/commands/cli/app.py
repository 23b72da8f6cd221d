"""The `optcap` program: its commands, and how an error ends it."""

import errno
import gc
import os
import sys
from contextlib import suppress
from typing import Annotated

import typer

from ....formulations import MODELS
from .calibrate import calibrate
from .compare import compare
from .new import new
from .report import report
from .reproduce import reproduce
from .show import show
from .simulate import simulate
from .solve import solve
from .sweep import sweep

app = typer.Typer(
    help="How much capital an insurer should hold, what to charge, and what a solvency rule costs.",
    epilog="\n".join(["\b", "Models:", *(f"  {name:<12} {text}" for name, text in MODELS.items())])
    + "\n\nExit status: 0 for an optimum or valued plans, 1 for no optimum, 2 for bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (solve, sweep, compare, calibrate, simulate, report, reproduce, show, new):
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
    for library in ("OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # the default rescans the libraries' long-lived objects many times over
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows code page has no Greek
    try:
        _run()
    except Exception as error:
        from ....data.errors import InputError
        from ....solvers.errors import SolverError
        from ...display.terminal import say

        if not isinstance(error, (OSError, InputError, SolverError)):
            raise
        with suppress(OSError):
            say(f"Error: {_explain(error) if isinstance(error, OSError) else error}")
        _drop_unwritable_output()
        sys.exit(2)
    finally:
        gc.freeze()


def _run() -> None:
    try:
        app(prog_name="optcap")
    except SystemExit as ending:
        if isinstance(ending.__context__, OSError):
            raise ending.__context__ from None  # Typer and Rich end a closed pipe with 1, our "no optimum"
        raise
    finally:
        if sys.stdout:
            sys.stdout.flush()  # now, while a full disk can still be reported


def _explain(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    said = (error.strerror or str(error) or type(error).__name__).rstrip(".")
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{place}{said}. The disk is full: free some space, or write somewhere else."
    return f"{place}{said}." + " Check the path, and close the file if it is open." * bool(place)


def _drop_unwritable_output() -> None:
    """Python would try it again on its way out, and end with a message and a status of its own."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
