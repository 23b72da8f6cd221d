"""What can be wrong with the sources. Nothing here simulates."""

from collections.abc import Sequence
from typing import Any

from ...data.errors import Fault, Faults, suggest
from ..scenarios.events import SAMPLE, WEIGHT, YEAR
from .large_losses import large_loss_faults
from .occurrences import MOST_EVENTS
from .sources import SIMULATED_YEARS, given

MOST_EVENT_LOSSES = 100_000_000
"""Events times the lines that have any, since each event holds a loss for each."""


def event_lines(inputs: Any) -> set[str]:
    """The lines that have simulated events, in lower case."""
    table, rows = given(inputs, "event_rates"), given(inputs, "large_losses") or ()
    return {name.casefold() for name in (*(table.line_names if table else ()), *(row.line for row in rows))}


def event_perils(inputs: Any) -> list[str]:
    """The perils of simulated events."""
    table, rows = given(inputs, "event_rates"), given(inputs, "large_losses") or ()
    return list(dict.fromkeys([*(table.peril_names if table else ()), *(row.peril for row in rows)]))


def unknown_line_faults(inputs: Any, lines: Sequence[str]) -> Faults:
    known, table = {name.casefold() for name in lines}, given(inputs, "event_rates")
    for name in (name for name in (table.line_names if table else ()) if name.casefold() not in known):
        advice = f'Give the table\'s line as line = "NAME", or write rename = {{ "{name}" = "NAME" }}.'
        yield Fault(
            "event_rates", f"has losses for {name!r}, which is no line. {suggest(name, lines)} {advice}"
        )
    for number, row in enumerate(given(inputs, "large_losses") or (), 1):
        if row.line.casefold() not in known:
            yield Fault(f"large_losses.{number}.line", f"{row.line!r} is no line. {suggest(row.line, lines)}")


def severity_faults(inputs: Any) -> Faults:
    for number, row in enumerate(given(inputs, "large_losses") or (), 1):
        yield from large_loss_faults(f"large_losses.{number}", row)


def event_count_faults(inputs: Any) -> Faults:
    table, rows = given(inputs, "event_rates"), given(inputs, "large_losses") or ()
    if not (lines := event_lines(inputs)):
        return
    rates = {
        "event_rates": sum(catalogue.frequency for catalogue in table.catalogues) if table else 0,
        "large_losses": sum(row.frequency for row in rows),
    }
    place, rate = max(rates, key=rates.__getitem__), sum(rates.values())
    for name in lines.intersection((YEAR, SAMPLE, WEIGHT)):
        yield Fault(place, f"has a line named {name!r}, which a table of events keeps for itself. Rename it.")
    years = inputs.scenarios.length if inputs.scenarios else inputs.years or SIMULATED_YEARS
    if inputs.events and not inputs.scenarios:
        years = (inputs.years or inputs.events.years or 1) * inputs.events.samples
    most = min(MOST_EVENTS, MOST_EVENT_LOSSES // len(lines))
    if rate * years > most:
        problem = (
            f"would bring the events to {rate:,.6g} a year, or {rate * years:,.0f} in {years:,} years, and "
            f"the limit is {most:,}. Check that the rates are yearly, and not return periods."
        )
        fewer = f" Then use at most {most // rate:,.0f} years, or leave out small events." * (most >= rate)
        yield Fault(place, problem + fewer)
