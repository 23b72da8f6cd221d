"""The command line. Each command imports what it needs, so that `--help` is instant."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..formulations import MODELS

app = typer.Typer(
    help="How much capital an insurer should hold, what to charge, and what a solvency rule costs.",
    epilog="\n".join(["\b", "Models:", *(f"  {name:<12} {text}" for name, text in MODELS.items())])
    + "\n\nExit status: 0 for an optimum, 1 for none, 2 for bad input.",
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
Starts = Annotated[
    int | None, typer.Option(min=1, max=1000, help="Add seeded starting points, up to this many.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Folder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Save the run, for `optcap report`.")
]
Targets = Annotated[
    list[str], typer.Argument(metavar="TARGET...", help=f"{TARGET_HELP} Or several calibrations, or a study.")
]
Vary = Annotated[
    list[str] | None, typer.Option(metavar="KEY=START:STOP:COUNT|KEY=A,B,C", help="An axis of a grid.")
]
CaseTable = Annotated[
    str | None, typer.Option(metavar="TABLE", help="A row per case, and a column per input.")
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
    starts: Starts = None,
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


@app.command()
def sweep(
    targets: Targets,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run folder. The same command resumes it.")],
    vary: Vary = None,
    cases: CaseTable = None,
    ranges: Annotated[
        list[str] | None, typer.Option("--range", metavar="KEY=LOW:HIGH", help="A range to sample.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(min=1, help="Points of a Latin hypercube over the ranges.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Seed of the hypercube.")] = None,
    settings: Settings = None,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help=SOLVER_HELP)] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Processes. One per core, up to 8.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    time_limit: Annotated[float, typer.Option(min=0.01, metavar="SECONDS", help="For each case.")] = 600,
    save_study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save these options as a study.")
    ] = None,
    starts: Starts = None,
    calibration: CalibrationFile = None,
    ipopt_path: IpoptPath = None,
    as_json: AsJson = False,
) -> None:
    """Solve many cases into DIR/results.csv."""
    from ..data.overrides import parse_settings, split_pairs
    from .batch.study import Study
    from .batch.sweeping import run_study
    from .terminal import only_messages, print_sweep, say

    grid = {
        "vary": split_pairs("--vary", vary),
        "ranges": split_pairs("--range", ranges),
        "samples": samples,
        "seed": seed,
    }
    study = Study.of(
        [*targets],
        set=parse_settings(settings),
        cases=cases,
        solver=solver,
        starts=starts,
        calibration=calibration,
        **grid,
    )
    if save_study:
        study.save(save_study)
    try:
        with only_messages():
            manifest = run_study(study, out, workers, scheduler, time_limit, ipopt_path)
    except KeyboardInterrupt:
        say(f"Stopped. The finished cases are in {out}; run the same command to resume.")
        raise typer.Exit(130) from None
    print_sweep(manifest, out, as_json)
    raise typer.Exit(0 if set(manifest["statuses"]) == {"optimal"} else 1)


@app.command()
def compare(
    targets: Targets,
    settings: Settings = None,
    vary: Vary = None,
    cases: CaseTable = None,
    solvers: Annotated[
        list[str] | None, typer.Option("--solver", metavar="NAME", help="Only these solvers.")
    ] = None,
    starts: Starts = None,
    as_json: AsJson = False,
    out: Folder = None,
    calibration: CalibrationFile = None,
    ipopt_path: IpoptPath = None,
) -> None:
    """Solve with every solver, and say whether they agree."""
    from ..data.overrides import parse_settings, split_pairs
    from .batch.study import Study
    from .comparison import SOLVERS, run_comparison
    from .terminal import only_messages, print_comparison

    changes = {"set": parse_settings(settings), "vary": split_pairs("--vary", vary), "cases": cases}
    study = Study.of([*targets], starts=starts, calibration=calibration, **changes)
    with only_messages():
        comparison = run_comparison(study, solvers or SOLVERS, ipopt_path, out)
    print_comparison(comparison, as_json)
    raise typer.Exit(0 if comparison.agree else 1)


@app.command()
def calibrate(
    triangle: Annotated[
        str, typer.Argument(metavar="TRIANGLE", help="A CSV file or workbook, wide or long.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The calibration to write.")],
    company: Annotated[
        str | None, typer.Option(help="The company's code or name, if the file has several.")
    ] = None,
    line: Annotated[str | None, typer.Option(help="The line of business, if the file has several.")] = None,
    value: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of claims. Paid by default.")
    ] = None,
    incremental: Annotated[
        bool | None, typer.Option("--incremental/--cumulative", help="If the numbers do not show it.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="The decimal mark, if the numbers do not show it.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that you have edited.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a butsic calibration from a claims triangle."""
    from .calibrating import calibrate
    from .terminal import print_result

    source = {"path": triangle, "decimal": decimal}
    result = calibrate(source, out, force, company=company, line=line, value=value, incremental=incremental)
    print_result(result, as_json, with_status=False)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run saved with --out.")],
    charts: Annotated[
        str | None, typer.Option(metavar="png|svg", help="Also save the charts in DIR/charts.")
    ] = None,
    excel: Annotated[bool, typer.Option("--excel", help="Also write DIR/results.xlsx.")] = False,
) -> None:
    """Write DIR/report.html, one page for the board."""
    from .report.writing import write_report

    print(*(f"Wrote {path}" for path in write_report(folder, charts, excel)), sep="\n")


@app.command()
def reproduce(
    as_json: AsJson = False,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also redraw the papers' figures here.")
    ] = None,
) -> None:
    """Recompute the results that the five papers print."""
    from .reproducing import redraw, reproduce
    from .terminal import print_reproduction, say

    reproduction = reproduce()
    print_reproduction(reproduction, as_json)
    if figures:
        say(f"Drew {len(redraw(figures))} charts in {figures}.")
    raise typer.Exit(1 if reproduction.problems else 0)


@app.command()
def show(
    target: TargetArgument,
    settings: Settings = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print the equations as a LaTeX document.")] = False,
    nl: Annotated[
        Path | None, typer.Option(metavar="FILE.nl", help="Write the program for another solver.")
    ] = None,
    as_json: AsJson = False,
    calibration: CalibrationFile = None,
) -> None:
    """List a model's inputs and equations."""
    from ..data.overrides import parse_settings
    from .case import collect_notes
    from .showing import Listing
    from .target import open_target
    from .terminal import only_messages, print_json, print_text, say, say_notes

    with collect_notes() as notes, only_messages():
        listing = Listing.of(*open_target(target, calibration, parse_settings(settings)))
    if nl:
        listing.write_nl(nl)
        say(f"Wrote {nl}, with the names of its rows and columns beside it.")
    if as_json:
        print_json(
            {
                "model": listing.name,
                "tables": {"inputs": listing.inputs, "equations": listing.equations(latex)},
            }
        )
    elif latex:
        print(listing.latex())
    elif not nl:
        print_text(listing.text())
    say_notes(notes)


@app.command()
def new(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=", ".join(MODELS))],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copies.")],
    excel: Annotated[bool, typer.Option("--excel", help="Write the calibration as a workbook.")] = False,
) -> None:
    """Copy a formulation and its calibration, to edit."""
    from .scaffold import new

    code, numbers, *others = new(model, folder, excel)
    print(*(f"Wrote {path}" for path in (code, numbers, *others)), sep="\n")
    both = code.with_suffix(".toml").exists() and code.with_suffix(".xlsx").exists()
    print(f"With your numbers: optcap solve {numbers}")
    print(f"With your equations too: optcap solve {code}" + (f" --calibration {numbers}" if both else ""))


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
        from ..formulations.schema import InputError
        from ..solvers.errors import SolverError
        from .terminal import say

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
