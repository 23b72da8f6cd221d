"""A book's gross claims at today's volume: each year's by line, and the events among them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..contract import Array
from .terms import Perils


@dataclass(frozen=True, eq=False)
class Claims:
    by_year: dict[str, Array]
    """For each line, events included."""
    chances: Array
    by_event: dict[str, Array] = field(default_factory=dict)
    """For each line that has events."""
    event_years: Array = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """Each event's year, from 0."""
    days: Array | None = None
    perils: Array | None = None
    """Each event's, as a position in `peril_names`."""
    peril_names: tuple[str, ...] = ()
    _kept: dict[object, Array] = field(default_factory=dict)

    @cached_property
    def expected(self) -> dict[str, float]:
        return {line: float(self.chances @ losses) for line, losses in self.by_year.items()}

    def yearly_totals(self, events: Array, amounts: Array) -> Array:
        return np.bincount(self.event_years[events], amounts, self.chances.size)

    def among(self, events: Array, perils: Perils) -> Array:
        """Whether each of these events is of one of the perils."""
        if perils is None or self.perils is None:
            return np.ones(events.size, dtype=bool)
        return np.array([name in perils for name in self.peril_names])[self.perils[events]]

    def events_on(self, lines: tuple[str, ...], perils: Perils) -> Array:
        """Those of the perils with a loss on any of the lines."""
        if (lines, perils) not in self._kept:
            hit = np.zeros(self.event_years.size, dtype=bool)
            for line in self.by_event.keys() & lines:
                hit |= self.by_event[line] != 0
            events = hit.nonzero()[0]
            self._kept[lines, perils] = events[self.among(events, perils)]
        return self._kept[lines, perils]

    def losses(self, line: str, events: Array) -> Array:
        return self.by_event[line][events] if line in self.by_event else np.zeros(events.size)

    def yearly(self, line: str, perils: Perils) -> Array:
        if perils is None:
            return self.by_year[line]
        if (line, perils) not in self._kept:
            events = self.events_on((line,), perils)
            self._kept[line, perils] = self.yearly_totals(events, self.losses(line, events))
        return self._kept[line, perils]
