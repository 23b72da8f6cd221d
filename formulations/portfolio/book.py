"""The book's years: claims by line and returns by asset, from scenarios, events and simulation."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from ..scenarios.events import Events, Placement
from ..scenarios.mixes import Mix, Scenarios
from ..schema import Frame
from ..simulation.sources import sources_of
from ..simulation.years import Given, Years, draw_years
from ..simulation.years import column_named as column_named


@dataclass(frozen=True, eq=False)
class Book:
    claims: Scenarios
    """A column for each line, at today's volume, with its events."""
    scenarios: Frame | None
    events: Events | None
    """Given and simulated."""
    placement: Placement | None
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """Columns worked out for the last model that was built, by what they were worked out from."""

    def returns(self, asset: str) -> Mix:
        """An asset's gross returns."""
        if asset not in self.kept:
            self.kept[asset] = self.claims.column(column_named(self.scenarios, asset), asset)
        return self.kept[asset]


def years_of(inputs: Any) -> Years:
    """`inputs` may be those of a released copy, which has fewer fields."""
    sources = sources_of(inputs)
    lines = tuple(line.name for line in inputs.lines)
    unused = _unused_columns(inputs) if sources.lines or sources.events else ()
    return _years(Given(inputs.scenarios, inputs.events, inputs.years, lines, unused), sources)


def book_of(inputs: Any) -> Book:
    return _book(years_of(inputs))


def _unused_columns(inputs: Any) -> tuple[str, ...]:
    """A quote, or an asset that is never held, is no part of the book's risk, and must not move its draws."""
    idle = [
        asset
        for asset in inputs.asset_mix or ()
        if column_named(inputs.scenarios, asset.name) is not None
        and not float(asset.weight)
        and (asset.min_weight is None if asset.max_weight is None else not float(asset.max_weight))
    ]
    return tuple(row.name for row in (*(inputs.treaties or ()), *idle))


# A model is built several times from the same years, and once from fresh ones.
_years = functools.lru_cache(maxsize=2)(draw_years)


@functools.lru_cache(maxsize=2)
def _book(years: Years) -> Book:
    claims = Scenarios({name: years.total_claims(name) for name in years.given.lines}, years.chances)
    return Book(claims, years.given.scenarios, years.events, years.placement)
