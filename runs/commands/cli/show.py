"""The options of `optcap show`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, CalibrationFile, Settings, TargetArgument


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
    from ....data.inputs.overrides import parse_settings
    from ...display.terminal import only_messages, print_json, print_text, say, say_notes
    from ...engine.case import collect_notes
    from ...engine.target import open_target
    from ..show import Listing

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
