"""The options of `optcap new`."""

from pathlib import Path
from typing import Annotated

import typer

from ....formulations import MODELS


def new(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=", ".join(MODELS))],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copies.")],
    excel: Annotated[bool, typer.Option("--excel", help="Write the calibration as a workbook.")] = False,
) -> None:
    """Copy a formulation and its calibration, to edit."""
    from ..new import new

    code, numbers, *others = new(model, folder, excel)
    print(*(f"Wrote {path}" for path in (code, numbers, *others)), sep="\n")
    both = code.with_suffix(".toml").exists() and code.with_suffix(".xlsx").exists()
    print(f"With your numbers: optcap solve {numbers}")
    for path in (path for path in others if path.suffix == ".xlsx"):
        print(f"From an event loss table, large losses and a triangle: optcap solve {path}")
    print(f"With your equations too: optcap solve {code}" + (f" --calibration {numbers}" if both else ""))
