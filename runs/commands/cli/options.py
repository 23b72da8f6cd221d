"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ....formulations import MODELS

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


SOLVER_HELP = "auto, ipopt, ipopt-exe, pattern, or highs for a linear program."
