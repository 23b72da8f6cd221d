"""Single events, such as a catastrophe model's, and the scenarios in which they fall."""

from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from ...data.errors import Fault, Faults, InputError
from ..contract import Array
from ..schema import Frame

YEAR, SAMPLE, WEIGHT = "year", "sample", "year_weight"
MOST_YEARS = 10_000_000
_CALENDAR = range(1500, 2500)
_WEIGHT_ROUNDING = 5.1e-7
"""Oasis prints a period's weight to six decimals."""


class Placement(NamedTuple):
    """Where events fall among the scenarios."""

    scenarios: int
    """How many there are, counting those with no event."""
    rows: Array
    """Each event's scenario, from 0."""
    probabilities: Array | None
    """Each scenario's, if the events' table weights its years unequally."""

    def totals(self, amounts: Array) -> Array:
        """An amount for each event, added up by scenario."""
        return np.bincount(self.rows, amounts, self.scenarios)


@dataclass(frozen=True, eq=False)
class Events(Frame):
    """A row per event: its `year` and its loss in each line. A year with no event has no row.

    There may also be a `year_weight`, and a `sample` from 1 if each year was simulated several times.
    """

    days: Array | None = None
    """Each event's day, which gives its order within its year. None unless every event has one."""
    perils: Array | None = None
    """Each event's peril, as a position in `peril_names`. None unless every event has one."""
    peril_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if any(each is not None and len(each) != self.length for each in (self.days, self.perils)):
            raise ValueError("Events need one day and one peril for each row, or none.")

    @property
    def stored(self) -> dict[str, Array]:
        taken = {name.casefold() for name in self.columns}
        details = {}
        if self.days is not None:
            details["event_day" if "day" in taken else "day"] = self.days
        if self.perils is not None:
            details["peril_name" if "peril" in taken else "peril"] = np.array(self.peril_names)[self.perils]
        return self.columns | details

    @property
    def lines(self) -> dict[str, Array]:
        return {name: column for name, column in self.columns.items() if name not in (YEAR, SAMPLE, WEIGHT)}

    @property
    def samples(self) -> int:
        return int(self.columns[SAMPLE].max()) if SAMPLE in self.columns else 1

    @property
    def common_weight(self) -> float | None:
        weights = self.columns.get(WEIGHT)
        return float(weights[0]) if weights is not None and np.ptp(weights) <= 1e-9 * weights[0] else None

    @property
    def years(self) -> int | None:
        """The number of years, if the table tells it: each then has a weight of one over that number."""
        if not (weight := self.common_weight):
            return None
        # A rounded 0.000333 is near one in 3,003, and tells nothing. Single precision is near enough.
        count, error = round(1 / weight), 1e-12 if round(weight, 6) == weight else 1e-7
        return count if abs(count * weight - 1) <= error else None

    def place(self, years: int | None, scenarios: Frame | None = None) -> Placement:
        """Raises InputError unless the table, the input `years` and any `scenarios` agree."""
        count = self._count_years(years, scenarios)
        if count * self.samples > MOST_YEARS:
            _refuse("years", f"make {count * self.samples:,} scenarios, and the limit is {MOST_YEARS:,}.")
        if scenarios is not None and scenarios.ids is not None and self.samples == 1:
            rows = _rows_with_ids(self.columns[YEAR], scenarios.ids)
        else:
            rows = self._rows_in_order(count, alone=scenarios is None)
        chances = self._year_probabilities(rows, count)
        if SAMPLE in self.columns:
            rows = rows + count * (self.columns[SAMPLE].astype(int) - 1)
            chances = None if chances is None else np.tile(chances, self.samples) / self.samples
            if scenarios is not None and scenarios.ids is not None and self.samples > 1:
                rows = _rows_with_ids(rows + 1, scenarios.ids)
        placement = Placement(count * self.samples, rows, chances)
        if scenarios is not None and WEIGHT in self.columns:
            _refuse_other_weights(placement, scenarios)
        return placement

    def _count_years(self, years: int | None, scenarios: Frame | None) -> int:
        samples, weight = self.samples, self.common_weight
        each = f" of {samples:,} samples each" if samples > 1 else ""
        if years and samples > 1 and self.years and years == self.years * samples:
            years = self.years  # it was given as the number of scenarios
        if years and weight is not None and not _is_weight_of(weight, years):
            problem = f"is {years:,}, but `events` gives each year a weight of {weight:g}."
            _refuse("years", f"{problem} Make them agree{', or leave `years` out' * bool(self.years)}.")
        if scenarios is None:
            if not (count := years or self.years):
                last = self.columns[YEAR].max()
                advice = (
                    f"Give the number of years that the table covers. Its last event is in year {last:.0f}."
                )
                _refuse("events", f"has no row for a year without loss, so `years` is needed. {advice}")
            return count
        count = years or scenarios.length // samples
        if count * samples != scenarios.length or (weight is not None and not _is_weight_of(weight, count)):
            covered = years or self.years
            cover = f"cover {covered:,} years{each}" if covered else f"have years{each}"
            problem = f"{cover}, which does not match the {scenarios.length:,} rows of `scenarios`."
            advice = "Give both for the same years. For events alone, set `scenarios` to none."
            _refuse("events", f"{problem} {advice}")
        return count

    def _rows_in_order(self, count: int, alone: bool) -> Array:
        year = self.columns[YEAR]
        first, last = int(year.min()), int(year.max())
        # With no scenarios to line up with, a count from 0 or calendar years serve as well.
        start = first if alone and (first == 0 or (first > count and first in _CALENDAR)) else 1
        if first < start or last >= start + count:
            counted = (
                f"`years` is {count:,}" if alone else f"the rows of `scenarios` are years 1 to {count:,}"
            )
            advice = "Correct `years` or the table." if alone else "Number both in a column `year`."
            _refuse("events", f"run from year {first} to year {last}, and {counted}. {advice}")
        return (year - start).astype(int)

    def _year_probabilities(self, rows: Array, count: int) -> Array | None:
        if WEIGHT not in self.columns or self.common_weight is not None:
            return None
        chances = np.full(count, np.nan)
        chances[rows] = self.columns[WEIGHT]
        free, listed = np.isnan(chances), float(np.nansum(chances))
        slack = min(1e-6 + _WEIGHT_ROUNDING * count, 1e-3)
        if listed > 1 + slack or (listed < 1 - slack and not free.any()):
            problem = (
                f"has years whose weights add to {listed:.7g}, with {free.sum():,} more years free of loss."
            )
            _refuse("events", f"{problem} The weights of all years must add to 1. Correct them or `years`.")
        chances[free] = max(1 - listed, 0) / max(free.sum(), 1)
        return chances / chances.sum()


def _refuse(place: str, problem: str) -> NoReturn:
    raise InputError(Fault(place, problem))


def _is_weight_of(weight: float, years: int) -> bool:
    rounded = round(weight, 6) == weight
    return abs(weight - 1 / years) <= (_WEIGHT_ROUNDING if rounded else 1e-5 * weight)


def _rows_with_ids(year: Array, ids: Array) -> Array:
    order = np.argsort(ids)
    rows = order[np.minimum(np.searchsorted(ids, year, sorter=order), len(ids) - 1)]
    if (lost := year[ids[rows] != year]).size:
        numbered = f"`scenarios`, numbered from {ids.min():.0f} to {ids.max():.0f}, has no such row"
        _refuse("events", f"has an event in year {lost[0]:.0f}, and {numbered}. Number both alike.")
    return rows


def _refuse_other_weights(placement: Placement, scenarios: Frame) -> None:
    equal = np.full(placement.scenarios, 1 / placement.scenarios)
    own = equal if placement.probabilities is None else placement.probabilities
    theirs = scenarios.columns.get("probability", equal)
    if not np.allclose(own[placement.rows], theirs[placement.rows], rtol=1e-4, atol=_WEIGHT_ROUNDING):
        advice = "Give `scenarios` the same weights in a column `probability`."
        _refuse("events", f"weights its years otherwise than `scenarios` does. {advice}")


def event_faults(events: Events | None, years: int | None, scenarios: Frame | None = None) -> Faults:
    """For a model's input checks: whatever would stop `place`."""
    if events is not None:
        try:
            events.place(years, scenarios)
        except InputError as error:
            yield from error.faults
    elif years is not None and scenarios is not None and years != scenarios.length:
        problem = f"is {years:,}, and `scenarios` has {scenarios.length:,} rows."
        yield Fault("years", f"{problem} It goes with `events`: give the table as that, or remove `years`.")


def with_events(scenarios: Frame | None, events: Events, years: int | None) -> Frame:
    """Scenarios that include the events. A line that is in both tables has the sum of the two."""
    placement = events.place(years, scenarios)
    columns = dict(scenarios.columns) if scenarios else {}
    spelling = {name.casefold(): name for name in columns}
    for line, losses in events.lines.items():
        name = spelling.get(line.casefold(), line)
        columns[name] = columns.get(name, 0.0) + placement.totals(losses)
    if scenarios is None and placement.probabilities is not None:
        columns["probability"] = placement.probabilities
    return Frame(columns)
