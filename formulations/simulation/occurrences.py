"""How often a source's events occur, and in which years and on which days."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Protocol

import numpy as np

from ..contract import Array
from ..scenarios.events import YEAR, Events
from .streams import stratified, stream

MOST_EVENTS = 10_000_000
"""Expected, from all sources in all years."""
UNNAMED_PERIL = "Other"
_DAYS = 365


class EventSource(Hashable, Protocol):
    """Events that occur a random number of times a year, each with a loss independent of the others."""

    @property
    def key(self) -> tuple[str, ...]:
        """The name of its stream."""

    @property
    def title(self) -> str: ...

    @property
    def peril(self) -> str: ...

    @property
    def frequency(self) -> float: ...

    @property
    def frequency_variance(self) -> float: ...

    def losses(self, count: int, random: np.random.Generator) -> dict[str, Array]:
        """By line, the losses of that many occurrences, in any order."""

    def moments(self) -> dict[str, tuple[float, float]]:
        """By line, the mean and the mean square of one occurrence's loss."""

    def exceedance(self, least_rate: float) -> Callable[[float], float]:
        """The chance that one occurrence's loss, over all lines, passes an amount.

        It may be too low for amounts that are passed more than `least_rate` times a year.
        """


def yearly_moments(source: EventSource) -> dict[str, tuple[float, float]]:
    """By line, the mean and the deviation of a year's losses."""
    extra = source.frequency_variance - source.frequency
    return {
        line: (source.frequency * mean, math.sqrt(source.frequency * square + extra * mean**2))
        for line, (mean, square) in source.moments().items()
    }


def chance_of_none(source: EventSource, share: float) -> float:
    """That a year has none of a kind of event which makes up that share of the source's."""
    extra = source.frequency_variance / source.frequency - 1
    return math.exp(-source.frequency * (math.log1p(extra * share) / extra if extra else share))


def _yearly_counts(source: EventSource, years: int, random: np.random.Generator) -> Array:
    """Poisson, or negative binomial if the variance is above the mean."""
    from scipy import stats

    mean, variance = source.frequency, source.frequency_variance
    counts = (
        stats.nbinom(mean**2 / (variance - mean), mean / variance) if variance > mean else stats.poisson(mean)
    )
    levels = stratified(years, random)
    below = counts.cdf(np.arange(counts.ppf(levels[-1])))
    return random.permutation(np.searchsorted(below, levels))


def occurrences(source: EventSource, years: int, seed: int) -> Events:
    """Its years count from 1."""
    random = stream(seed, *source.key)
    year = np.repeat(np.arange(1.0, years + 1), _yearly_counts(source, years, random))
    random.shuffle(year)
    days = random.integers(1, _DAYS + 1, len(year)).astype(float)
    perils = np.zeros(len(year), dtype=int)
    return Events({YEAR: year, **source.losses(len(year), random)}, None, days, perils, (source.peril,))


def joined(tables: Sequence[Events], lines: Sequence[str]) -> Events:
    """One table, with names spelt as in `lines`. It has days only if every table has them."""
    spelling = {name.casefold(): name for name in (YEAR, *lines)}
    starts = np.cumsum([0, *(table.length for table in tables)])
    columns: dict[str, Array] = {}
    perils, peril_names = np.empty(starts[-1], dtype=int), dict[str, tuple[int, str]]()
    for table, start, end in zip(tables, starts, starts[1:], strict=False):
        for header, values in table.columns.items():
            name = spelling.setdefault(header.casefold(), header)
            columns.setdefault(name, np.zeros(starts[-1]))[start:end] = values
        positions = [
            peril_names.setdefault(name.casefold(), (len(peril_names), name))[0]
            for name in table.peril_names or (UNNAMED_PERIL,)
        ]
        perils[start:end] = np.array(positions)[0 if table.perils is None else table.perils]
    dated = all(table.days is not None for table in tables)
    days = np.concatenate([table.days for table in tables]) if dated else None
    return Events(columns, None, days, perils, tuple(name for _, name in peril_names.values()))
