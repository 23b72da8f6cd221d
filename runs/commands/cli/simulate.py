"""The options of `optcap simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, CalibrationFile, Settings, TargetArgument


def simulate(
    target: TargetArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the years and their calibration.")],
    settings: Settings = None,
    calibration: CalibrationFile = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files of your own in DIR.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write out the simulated years, and check them against exact figures."""
    from ....data.inputs.overrides import parse_settings
    from ...display.terminal import only_messages, print_result
    from ..simulate import simulate

    with only_messages():
        result = simulate(target, out, parse_settings(settings), calibration=calibration, force=force)
    print_result(result, as_json, with_status=False)
