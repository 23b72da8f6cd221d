"""The options of `optcap sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    SOLVER_HELP,
    AsJson,
    CalibrationFile,
    CaseTable,
    IpoptPath,
    Settings,
    Starts,
    Targets,
    Vary,
)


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
    from ....data.inputs.overrides import parse_settings, split_pairs
    from ...batch.runner import run_study
    from ...batch.study import Study
    from ...display.terminal import only_messages, say
    from ...engine.result import ANSWERED
    from ..sweep import print_sweep, status_of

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
    raise typer.Exit(0 if status_of(manifest) in ANSWERED else 1)
