"""`optcap calibrate`: a `butsic` calibration from a claims triangle."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...data.errors import Fault, InputError
from ...data.files.text import from_home
from ...data.inputs.toml_writer import comment, toml_pair
from ...data.shapes.triangles.exclusions import excluded_ratios
from ...data.shapes.triangles.projection import project, tail_of
from ...data.shapes.triangles.reading import Choices, Triangle, read_triangle
from ...formulations.contract import Row
from ...formulations.reserving.back_test import back_test
from ...formulations.reserving.chain_ladder import Projection
from ..display.text_tables import text_table
from ..engine.case import collect_notes
from ..engine.result import Result
from ..storage.stamps import refuse_if_edited, write_stamped
from .calibrate_review import LABELS, Review


def calibrate(
    triangle: Any,
    out: str | Path,
    force: bool = False,
    *,
    tail: float | None = None,
    tail_error: float | None = None,
    exclude: Iterable[Any] | str | None = None,
    decimal: str | None = None,
    **choices: Any,
) -> Result:
    """Each keyword is the command line's option of that name. `choices` are the fields of `Choices`."""
    out = from_home(out)
    if out.suffix.lower() != ".toml":
        raise InputError(Fault(f"--out {out}", "must end in .toml."))
    if decimal and isinstance(triangle, (str, Path)):
        triangle = {"path": triangle, "decimal": decimal}
    chosen_tail = tail_of(tail, tail_error)
    with collect_notes() as notes:
        read = read_triangle(triangle, Choices(**choices))
    excluded = excluded_ratios(read, [exclude] if isinstance(exclude, str) else exclude or [])
    reserve = project(read, chosen_tail, excluded)
    trials = back_test(read.cumulative, read.periods_ago, excluded)
    review = Review(read, reserve, trials, excluded, chosen_tail, tail_error_is_assumed=tail_error is None)
    tables, notes = review.tables(), [*notes, *review.cautions()]
    if not force:
        refuse_if_edited(out)
    write_stamped(out, _calibration(read, reserve, tables, notes))

    next_step = f"Review its assumptions, then run: optcap solve {out}"
    if math.isnan(reserve.mack_error):
        next_step = (
            "The reserve's error cannot be estimated: add your own volatility to the file before solving."
        )
    message = f"Read {_layout(read)}, as at {read.valuation_date}, and wrote {out}. {next_step}"
    outputs = {"expected_loss": reserve.amount, "mack_error": reserve.mack_error}
    return Result("butsic", "optimal", "chain ladder", message, outputs, tables, notes, {}, LABELS)


def _layout(read: Triangle) -> str:
    return f"{len(read.origins)} origins of {'incremental' if read.was_incremental else 'cumulative'} claims"


def _one_line(text: str) -> str:
    """A name from a file must not be able to end a comment."""
    return "".join(character if character.isprintable() else " " for character in text)


def _table_comment(name: str, rows: list[Row]) -> str:
    table = text_table(name, rows, LABELS, most=len(rows))
    lines = [table.headers, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    body = ("  ".join(map(str.rjust, line, widths)).rstrip() for line in lines)
    return "\n".join([f"# {table.title}", *(f"#   {line}" for line in body)])


def _calibration(read: Triangle, reserve: Projection, tables: dict[str, list[Row]], notes: list[str]) -> str:
    source = _one_line(Path(read.label).name)
    sources = {"expected_loss": f"Chain ladder on {source}"}
    blocks = [
        comment(f"From {source}: {_layout(read)}. What was read, and the fit, are at the end of this file.")
        + '\nmodel = "butsic"',
        f"# The chain-ladder reserve.\n{toml_pair('expected_loss', reserve.amount)}",
    ]
    if read.period != 12:
        about = "# A period is one step of the triangle. Rates stay yearly, and the model converts them."
        blocks.append(f"{about}\n{toml_pair('periods_per_year', 12 // read.period)}")
    if np.isnan(reserve.mack_error):
        blocks.append(
            comment(
                "The error CANNOT BE ESTIMATED from this triangle, so this file does not solve yet. Give "
                f"the standard deviation of the reserve's change in each of the {len(reserve.volatilities)} "
                "future periods, and the risk aversion: Butsic's example takes 1 over the largest of them."
            )
            + "\n# volatility = [...]\n# risk_aversion = ..."
        )
    else:
        sources |= {
            "volatility": f"Merz and Wüthrich's standard errors on {source}",
            "risk_aversion": "Assumption",
        }
        blocks += [
            "# The standard error of each future period's claims development result.\n"
            f"{toml_pair('volatility', reserve.volatilities)}",
            "# These errors understate real tails: see the notes below. To widen them, set this above 1.\n"
            "# volatility_multiplier = 1",
            comment(
                "ASSUMPTION, not from the triangle: policyholders load the riskiest period by one standard "
                "deviation, as in Butsic's example. To imply it from what you hold, give current_capital "
                "instead."
            )
            + f"\n{toml_pair('risk_aversion', float(f'{1 / max(reserve.volatilities):.4g}'))}",
        ]
    sources["capital_cost_rate"] = "Assumption"
    blocks += [
        "# ASSUMPTION, not from the triangle: Butsic's frictional cost of capital, 2% a year.\n"
        "capital_cost_rate = 0.02",
        'strategy = "AC"',
        "\n".join(["[sources]", *(toml_pair(*pair) for pair in sources.items())]),
        "\n".join(comment(_one_line(f"{row['item']}: {row['reading']}")) for row in tables["reading"]),
        *(_table_comment(name, tables[name]) for name in ("factors", "origins", "back_test") if tables[name]),
        "\n".join(comment(_one_line(f"Note: {note}".replace(read.label, source))) for note in notes),
    ]
    return "\n\n".join(blocks) + "\n\n"
