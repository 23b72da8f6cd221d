"""The options of `optcap compare`."""

from typing import Annotated

import typer

from .interrupt import ending_on_interrupt
from .options import AsJson, CalibrationFile, CaseTable, Folder, IpoptPath, Settings, Starts, Targets, Vary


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
    with ending_on_interrupt():
        from ....data.inputs.overrides import parse_settings, split_pairs
        from ...batch.study import Study
        from ...display.terminal import only_messages
        from ..compare import print_comparison, run_comparison

        changes = {"set": parse_settings(settings), "vary": split_pairs("--vary", vary), "cases": cases}
        study = Study.of([*targets], starts=starts, calibration=calibration, **changes)
        with only_messages():
            comparison = run_comparison(study, solvers or None, ipopt_path, out)
        print_comparison(comparison, as_json)
    raise typer.Exit(0 if comparison.agree else 1)
