"""The options of `optcap reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson


def reproduce(
    as_json: AsJson = False,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also redraw the papers' figures here.")
    ] = None,
) -> None:
    """Recompute the results that the five papers print."""
    from ...display.terminal import say
    from ..reproduce import print_reproduction, redraw, reproduce

    reproduction = reproduce()
    print_reproduction(reproduction, as_json)
    if figures:
        say(f"Drew {len(redraw(figures))} charts in {figures}.")
    raise typer.Exit(1 if reproduction.problems else 0)
