"""`optcap calibrate`: a `butsic` calibration from a claims triangle."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from ...data.inputs.toml_writer import comment, toml_pair
from ...data.shapes.triangle import Choices, read_triangle
from ...formulations.butsic.chain_ladder import chain_ladder
from ...formulations.contract import Output
from ...formulations.schema import Fault, InputError
from ...formulations.wording import amount
from ..display.result import Result
from ..engine.case import collect_notes

_STAMP = "# Checksum, so that optcap replaces this file only if it is unedited: "
_LABELS = {
    "expected_loss": Output("Chain-ladder reserve", "money"),
    "mack_error": Output("Mack's standard error", "money"),
    "volatility": Output("Standard error of the year's development", "money"),
}


def calibrate(triangle: Any, out: str | Path, force: bool = False, **choices: Any) -> Result:
    """`choices` are `company`, `line`, `value` and `incremental`, as on the command line."""
    out = Path(out)
    if out.suffix.lower() != ".toml":
        raise InputError(Fault(f"--out {out}", "must end in .toml."))
    with collect_notes() as notes:
        read = read_triangle(triangle, Choices(**choices))
    try:
        reserve = chain_ladder(read.cumulative)
    except InputError as error:
        raise InputError(Fault(read.label, str(error))) from None
    if reserve.amount <= 0:
        raise InputError(
            Fault(
                read.label,
                f"gives a reserve of {amount(reserve.amount)}, so there is nothing to fund. Use paid claims.",
            )
        )
    latest = [row[~np.isnan(row)][-1] for row in read.cumulative]
    if empty := [origin for origin, value in zip(read.origins, latest, strict=True) if value <= 0]:
        notes.append(
            f"Origin {', '.join(empty)} has no claims so far, so the chain ladder reserves nothing for it."
        )

    layout = (
        f"{len(read.origins)} origins of {'incremental' if read.was_incremental else 'cumulative'} claims"
    )
    source = " ".join(Path(read.label).name.split())
    sources = {
        "expected_loss": f"Chain ladder on {source}",
        "volatility": f"Merz and Wüthrich's standard errors on {source}",
        "risk_aversion": "Assumption",
        "capital_cost_rate": "Assumption",
    }
    blocks = [
        comment(f"From {source}: {layout}. A period is one step of the triangle.") + '\nmodel = "butsic"',
        f"# The chain-ladder reserve.\n{toml_pair('expected_loss', reserve.amount)}",
        "# The standard error of each future period's claims development result.\n"
        f"{toml_pair('volatility', reserve.volatilities)}",
        comment(
            "ASSUMPTION, not from the triangle: policyholders load the riskiest period by one standard "
            "deviation, as in Butsic's example. To imply it from what you hold, give current_capital instead."
        )
        + (
            "\n"
            f"{toml_pair('risk_aversion', float(f'{1 / (max(reserve.volatilities) or reserve.amount):.4g}'))}"
        ),
        "# ASSUMPTION, not from the triangle: Butsic's frictional cost of capital, 2% a period.\n"
        "capital_cost_rate = 0.02",
        'strategy = "AC"',
        "\n".join(["[sources]", *(toml_pair(*pair) for pair in sources.items())]),
    ]
    _write("\n\n".join(blocks) + "\n\n", out, force)
    outputs = {"expected_loss": reserve.amount, "mack_error": reserve.mack_error}
    rows = [{"period": number, "volatility": value} for number, value in enumerate(reserve.volatilities, 1)]
    message = f"Read {layout}, and wrote {out}. Review its two assumptions, then run: optcap solve {out}"
    return Result(
        "butsic", "optimal", "chain ladder", message, outputs, {"periods": rows}, notes, {}, _LABELS
    )


def _stamped(body: str) -> str:
    return f"{body}{_STAMP}{hashlib.sha256(body.encode()).hexdigest()[:12]}\n"


def _write(body: str, out: Path, force: bool) -> None:
    if out.exists() and not force:
        present = out.read_text(encoding="utf-8", errors="replace")
        if present and present != _stamped(present.partition(_STAMP)[0]):
            raise InputError(
                Fault(str(out), "exists, with changes of your own. Choose another name, or add --force.")
            )
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(_stamped(body), encoding="utf-8")
