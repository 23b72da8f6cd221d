"""The book's years: claims by line and returns by asset, from scenarios, events and simulation."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..contract import Array
from ..distributions.correlation import matrix_power
from ..scenarios.events import Events, Placement
from ..scenarios.mixes import PROBABILITY, Mix, Scenarios, shuffled_ranks
from ..schema import Frame

SIMULATED_YEARS = 2**16


def column_named(table: Frame | None, name: str) -> Array | None:
    """In any letter case."""
    columns = {} if table is None else table.lines if isinstance(table, Events) else table.columns
    return next((values for header, values in columns.items() if header.casefold() == name.casefold()), None)


@dataclass(frozen=True, eq=False)
class Book:
    claims: Scenarios
    """A column for each line, at today's volume, with its events."""
    scenarios: Frame | None
    events: Events | None
    placement: Placement | None
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """Columns worked out for the last model that was built, by what they were worked out from."""

    def returns(self, asset: str) -> Mix:
        """An asset's gross returns."""
        if asset not in self.kept:
            self.kept[asset] = self.claims.column(column_named(self.scenarios, asset), asset)
        return self.kept[asset]


def book_of(inputs: Any) -> Book:
    simulated = tuple(
        (number, float(line.expected_loss), float(line.cv))
        for number, line in enumerate(inputs.lines)
        if line.cv is not None
    )
    correlation = tuple(
        tuple(float(inputs.correlation[i][j]) if inputs.correlation else 1.0 for j, _, _ in simulated)
        for i, _, _ in simulated
    )
    names = tuple(line.name for line in inputs.lines)
    return _book(inputs.scenarios, inputs.events, inputs.years, names, simulated, correlation, inputs.seed)


@functools.lru_cache(maxsize=1)  # a model is built several times from the same tables
def _book(
    scenarios: Frame | None,
    events: Events | None,
    years: int | None,
    names: tuple[str, ...],
    simulated: tuple[tuple[int, float, float], ...],
    correlation: tuple[tuple[float, ...], ...],
    seed: int,
) -> Book:
    placement = events.place(years, scenarios) if events else None
    count = scenarios.length if scenarios else placement.scenarios if placement else years or SIMULATED_YEARS
    chances = scenarios.columns.get(PROBABILITY) if scenarios else placement and placement.probabilities
    claims = {name: values for name in names if (values := column_named(scenarios, name)) is not None}
    for name in names:
        if placement and (losses := column_named(events, name)) is not None:
            claims[name] = claims.get(name, 0.0) + placement.totals(losses)
    if simulated:
        normals = _correlated_normals(count, correlation, seed)
        if others := [*claims.values(), *(scenarios.columns.values() if scenarios else ())]:
            normals = normals[shuffled_ranks(others, seed)]
        for (number, mean, cv), draws in zip(simulated, normals.T, strict=True):
            lognormal = np.exp(np.sqrt(np.log1p(cv**2)) * draws)
            scaled = mean * lognormal / np.average(lognormal, weights=chances)
            claims[names[number]] = claims.get(names[number], 0.0) + scaled
    return Book(Scenarios({name: claims[name] for name in names}, chances), scenarios, events, placement)


def _correlated_normals(count: int, correlation: Any, seed: int) -> Array:
    """From scrambled Sobol points, which fill the tail more evenly than random ones."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    sobol = qmc.Sobol(len(correlation), seed=seed)
    first = sobol.random_base2(count.bit_length() - 1)  # SciPy warns of a first draw that is no power of 2
    points = np.vstack([first, sobol.random(count - len(first))])
    return ndtri(points + 2.0**-31) @ matrix_power(np.array(correlation), 0.5)
