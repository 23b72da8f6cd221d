"""What can be wrong between a book's simulated sources and its lines and assets."""

from collections import Counter
from typing import Any

from ...data.errors import Fault, Faults, suggest
from ..simulation.faults import event_count_faults as event_count_faults
from ..simulation.faults import severity_faults as severity_faults
from ..simulation.faults import unknown_line_faults
from ..simulation.sources import is_simulated
from .book import column_named


def reserve_faults(inputs: Any) -> Faults:
    for line in inputs.lines:
        place = f"lines.{line.name}"
        if line.triangle is not None:
            advice = "Open the calibration with `solve`, or give expected_loss and reserve_error."
            yield Fault(f"{place}.triangle", f"has not been read. {advice}")
        if line.cv is not None and line.reserve_error is not None:
            yield Fault(place, "has a cv, and a triangle or a reserve_error as well. Remove one.")
        if line.reserve_tail and line.reserve_error is None:
            yield Fault(
                f"{place}.reserve_tail", "needs a triangle or a reserve_error. Add one, or remove it."
            )


def event_line_faults(inputs: Any) -> Faults:
    yield from unknown_line_faults(inputs, [line.name for line in inputs.lines])


def asset_correlation_faults(inputs: Any) -> Faults:
    rows = inputs.asset_correlations or ()
    lines = [line.name for line in inputs.lines if is_simulated(line)]
    assets = [
        row.name for row in inputs.asset_mix or () if column_named(inputs.scenarios, row.name) is not None
    ]
    for number, row in enumerate(rows, 1):
        for key, name, known, kind in (
            ("line", row.line, lines, "lognormal line or reserve"),
            ("asset", row.asset, assets, "asset with a column of returns"),
        ):
            if name.casefold() not in map(str.casefold, known):
                advice = suggest(name, known) if known else "The book has none."
                yield Fault(f"asset_correlations.{number}.{key}", f"{name!r} is no {kind}. {advice}")
    for (line, asset), count in Counter((row.line.casefold(), row.asset.casefold()) for row in rows).items():
        if count > 1:
            yield Fault("asset_correlations", f"has {count} rows for {line!r} with {asset!r}. Keep one.")


def copula_faults(inputs: Any) -> Faults:
    if inputs.degrees_of_freedom is not None and inputs.copula != "t":
        yield Fault("degrees_of_freedom", 'has no meaning without copula = "t". Set that, or remove it.')
    if inputs.copula == "t" and not any(map(is_simulated, inputs.lines)):
        yield Fault("copula", "joins lognormal lines and reserves, and the book has none. Remove it.")
