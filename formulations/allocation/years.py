"""One table of years, from scenarios, events and event loss tables."""

from ..scenarios.events import with_events
from ..scenarios.mixes import PROBABILITY
from ..schema import Frame
from ..simulation.sources import Sources, event_sources
from ..simulation.years import Given, Years, draw_years
from .inputs import NOT_LINES, Inputs


def years_of(inputs: Inputs) -> Years:
    lines: dict[str, str] = {}
    for names in (
        inputs.scenarios.columns if inputs.scenarios else (),
        inputs.events.lines if inputs.events else (),
        inputs.event_rates.line_names if inputs.event_rates else (),
    ):
        lines |= {name.casefold(): name for name in names if name.casefold() not in (*lines, *NOT_LINES)}
    given = Given(inputs.scenarios, inputs.events, inputs.years, tuple(lines.values()))
    return draw_years(given, Sources(inputs.seed, events=event_sources(inputs)))


def table_of_years(inputs: Inputs) -> Frame | None:
    """A column of losses for each line, beside any special ones. None for lognormal `lines`."""
    if inputs.event_rates is None:
        return (
            with_events(inputs.scenarios, inputs.events, inputs.years) if inputs.events else inputs.scenarios
        )
    years = years_of(inputs)
    columns = dict(inputs.scenarios.columns) if inputs.scenarios else {}
    columns |= {line: years.total_claims(line) for line in years.given.lines}
    return Frame(columns if years.chances is None else columns | {PROBABILITY: years.chances})
