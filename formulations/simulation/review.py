"""The simulated years beside the exact figures of their sources."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..contract import Array, Output, Row
from ..distributions.quantiles import lower_quantile
from ..interface.wording import listed
from ..reserving import tails
from ..scenarios.events import YEAR, Events
from .dependence import normal_correlations
from .occurrences import EventSource, chance_of_none, yearly_moments
from .years import Years

RETURN_PERIODS = (10, 25, 50, 100, 200, 250, 500, 1000)
LABELS = {
    "exact_mean": Output("Exact mean", "money"),
    "simulated_mean": Output("Simulated mean", "money"),
    "exact_deviation": Output("Exact deviation", "money"),
    "simulated_deviation": Output("Simulated deviation", "money"),
    "return_period": Output("Return period", "count"),
    "exact_loss": Output("Exact", "money"),
    "simulated_loss": Output("Simulated", "money"),
    "asked": Output("Asked for"),
    "achieved": Output("Achieved"),
    "rank_correlation": Output("Rank correlation"),
} | tails.LABELS
_OFF = 0.05
"""A simulated mean that is out by more than this share gets a note."""


def review(years: Years) -> tuple[dict[str, list[Row]], list[str]]:
    """The tables that are quick to make, and notes on them."""
    tables = {
        "sources": list(_moments(years)),
        "reserves": list(_reserves(years)),
        "correlations": list(_correlations(years)),
    }
    return {name: rows for name, rows in tables.items() if rows}, list(_notes(years, tables))


def _rows_of(events: Events) -> Array:
    return events.columns[YEAR].astype(int) - 1


def _moments(years: Years) -> Iterator[Row]:
    def row(source: str, line: str, mean: float, deviation: float, draws: Array) -> Row:
        simulated = float(np.average(draws, weights=years.chances))
        return {
            "source": source,
            "line": line,
            "exact_mean": mean,
            "simulated_mean": simulated,
            "exact_deviation": deviation if math.isfinite(deviation) else None,
            "simulated_deviation": math.sqrt(np.average((draws - simulated) ** 2, weights=years.chances)),
        }

    for line in years.sources.lines:
        yield row(line.title, line.name, line.mean, line.deviation, years.claims[line.name])
    for source, events in zip(years.sources.events, years.by_source, strict=True):
        for name, moments in yearly_moments(source).items():
            yield row(
                source.peril, name, *moments, np.bincount(_rows_of(events), events.lines[name], years.count)
            )


def _reserves(years: Years) -> Iterator[Row]:
    for line in (line for line in years.sources.lines if line.is_reserve):
        yield {"line": line.name, "tail": line.tail, **tails.bounds(line.mean, line.error)}


def _correlations(years: Years) -> Iterator[Row]:
    if not years.sources.correlated:
        return
    names, levels = list(years.levels), np.column_stack(list(years.levels.values()))
    achieved = normal_correlations(levels, years.chances)
    ranks = 12 * np.cov(levels, rowvar=False, aweights=years.chances, bias=True)
    for line, other, asked in years.sources.correlated:
        pair = names.index(line.casefold()), names.index(other.casefold())
        figures = {"asked": asked, "achieved": float(achieved[pair]), "rank_correlation": float(ranks[pair])}
        yield {"line": line, "with": other, **figures}


def _notes(years: Years, tables: dict[str, list[Row]]) -> Iterator[str]:
    for row in tables["reserves"]:
        yield f'{row["line"]} has {tails.both_bounds(row)}. Its reserve_tail is "{row["tail"]}".'
    if tables["reserves"]:
        yield tails.LIMITS

    def named(is_meant: Callable[[Row], bool]) -> str:
        names = [f"{row['source']} on {row['line']}" for row in tables["sources"] if is_meant(row)]
        return listed(names) if names else ""

    if names := named(lambda row: row["exact_deviation"] is None):
        yield f"With no cap, {names} has no finite deviation, so a few draws decide the tail. Give a `cap`."
    if names := named(lambda row: abs(row["simulated_mean"] - row["exact_mean"]) > _OFF * row["exact_mean"]):
        yield f"The simulated mean of {names} is out by more than {_OFF:.0%}. Use more years."
    if years.sources.events and years.events and years.events.days is None:
        yield "`events` has no days, so the simulated events lose theirs, and no year's events have an order."


def largest_events(years: Years) -> dict[str, list[Row]]:
    """The loss that the year's largest simulated event passes once in so many years."""
    least_rate = -math.log1p(-1 / RETURN_PERIODS[0])
    exact = [(source, source.exceedance(least_rate)) for source in years.sources.events]
    largest = np.zeros((len(exact), years.count))
    for by_year, events in zip(largest, years.by_source, strict=True):
        np.maximum.at(by_year, _rows_of(events), sum(events.lines.values()))

    def rows(part: slice) -> Iterator[Row]:
        draws = largest[part].max(axis=0)
        for period in (period for period in RETURN_PERIODS if period <= years.count):
            simulated = lower_quantile(draws, years.chances, 1 - 1 / period)
            loss = _exact_largest(exact[part], 1 - 1 / period, guess=simulated or 1.0)
            yield {"return_period": period, "exact_loss": loss, "simulated_loss": simulated}

    tables = {"largest_event": list(rows(slice(None)))} if exact else {}
    if len(exact) > 1:
        tables["largest_event_by_source"] = [
            {"source": source.title, **row}
            for i, source in enumerate(years.sources.events)
            for row in rows(slice(i, i + 1))
        ]
    return tables


def _exact_largest(
    sources: Sequence[tuple[EventSource, Callable[[float], float]]], level: float, guess: float
) -> float:
    from scipy.optimize import brentq

    def above_level(log_amount: float) -> float:
        chances = (chance_of_none(source, passes(math.exp(log_amount))) for source, passes in sources)
        return math.prod(chances) - level

    for width in 0.02 * 4.0 ** np.arange(8):
        low, high = math.log(guess) - width, math.log(guess) + width
        if above_level(low) < 0 <= above_level(high):
            return math.exp(brentq(above_level, low, high, xtol=1e-8))
    return 0.0  # most years have no loss at all
