"""The sources' draws, set beside any years that were given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..contract import Array
from ..scenarios.events import YEAR, Events, Placement
from ..scenarios.mixes import PROBABILITY, shuffled_ranks
from ..schema import Frame
from .dependence import dependent_scores, levels_of, reordered
from .occurrences import joined, occurrences
from .sources import SIMULATED_YEARS, Sources
from .streams import sobol_normals, stratified_normals, stream


def column_named(table: Frame | None, name: str) -> Array | None:
    """In any letter case."""
    columns = {} if table is None else table.lines if isinstance(table, Events) else table.columns
    return next((values for header, values in columns.items() if header.casefold() == name.casefold()), None)


@dataclass(frozen=True)
class Given:
    """The years that a calibration gives, if any."""

    scenarios: Frame | None
    events: Events | None
    years: int | None
    lines: tuple[str, ...]
    unused: tuple[str, ...] = ()
    """Columns of `scenarios` that must have no effect on the draws."""


@dataclass(frozen=True, eq=False)
class Years:
    given: Given
    sources: Sources
    count: int
    chances: Array | None
    claims: dict[str, Array]
    """By line, apart from events. A line that has only events has no entry."""
    events: Events | None
    """Given and simulated."""
    placement: Placement | None
    by_source: tuple[Events, ...]
    """The occurrences of each of `Sources.events`."""
    levels: dict[str, Array]
    """For each line or asset that is correlated, by its name in lower case: its place in its distribution."""

    def total_claims(self, line: str) -> Array:
        claims, losses = self.claims.get(line, np.zeros(self.count)), column_named(self.events, line)
        return claims if self.placement is None or losses is None else claims + self.placement.totals(losses)


def draw_years(given: Given, sources: Sources) -> Years:
    years = _given_years(given, sources)
    if not (sources.lines or sources.events):
        return years
    columns = _columns_that_order(years)
    # Simulated years come in random order. Given years take them by size, so their own order has no effect.
    rows = np.lexsort([columns[name] for name in sorted(columns, reverse=True)] or [np.zeros(years.count)])
    normals = _independent_normals(sources, rows, list(columns.values()))
    if sources.events:
        years = _with_events(years, rows)
    return _with_lines(years, rows, normals) if sources.lines else years


def _given_years(given: Given, sources: Sources) -> Years:
    scenarios, events = given.scenarios, given.events
    placement = events.place(given.years, scenarios) if events else None
    count, chances = given.years or SIMULATED_YEARS, None
    if scenarios:
        count, chances = scenarios.length, scenarios.columns.get(PROBABILITY)
    elif placement:
        count, chances = placement.scenarios, placement.probabilities
    claims = {name: values for name in given.lines if (values := column_named(scenarios, name)) is not None}
    return Years(given, sources, count, chances, claims, events, placement, (), {})


def _columns_that_order(years: Years) -> dict[tuple[int, str], Array]:
    """What tells the given years apart: each line's claims, and then the columns of `scenarios`."""
    given = years.given
    with_events = [name for name in given.lines if column_named(given.events, name) is not None]
    columns = {(0, name.casefold()): years.total_claims(name) for name in (*years.claims, *with_events)}
    unused = {name.casefold() for name in given.unused}
    table = given.scenarios.columns if given.scenarios else {}
    return columns | {(1, name.casefold()): table[name] for name in table if name.casefold() not in unused}


def _in_rows(values: Array, rows: Array) -> Array:
    placed = np.empty_like(values)
    placed[rows] = values
    return placed


def _independent_normals(sources: Sources, rows: Array, columns: list[Array]) -> dict[str, Array]:
    together = [line.name for line in sources.lines if sources.shares_points(line)]
    normals = {}
    if together:
        points = sobol_normals(len(rows), len(together), sources.seed)
        points = points[shuffled_ranks(columns, sources.seed)] if columns else points
        normals = dict(zip(together, points.T, strict=True))
    return normals | {
        line.name: _in_rows(stratified_normals(len(rows), stream(sources.seed, "line", line.name)), rows)
        for line in sources.lines
        if line.name not in together
    }


def _with_events(years: Years, rows: Array) -> Years:
    """`rows` has the row that each simulated year goes in."""
    sources = years.sources
    drawn = []
    for source in sources.events:
        table = occurrences(source, years.count, sources.seed)
        year = rows[table.columns[YEAR].astype(int) - 1] + 1.0
        drawn.append(replace(table, columns=table.columns | {YEAR: year}))
    tables = list(drawn)
    if years.events and years.placement:
        tables.insert(
            0, replace(years.events, columns={YEAR: years.placement.rows + 1.0, **years.events.lines})
        )
    events = joined(tables, years.given.lines)
    placement = Placement(years.count, events.columns[YEAR].astype(int) - 1, years.chances)
    return replace(years, events=events, placement=placement, by_source=tuple(drawn))


def _with_lines(years: Years, rows: Array, normals: Mapping[str, Array]) -> Years:
    sources = years.sources
    names = [line.name.casefold() for line in sources.lines]
    correlated = {name.casefold() for pair in sources.correlated for name in (pair.line, pair.other)}
    fixed = sorted(correlated.difference(names))

    def levels(name: str, values: Array) -> Array:
        ties = _in_rows(stream(sources.seed, "ties", name).random(years.count), rows)
        return levels_of(values, years.chances, ties)

    found = {name: levels(name, _fixed_column(years, name)) for name in fixed}
    # The copula works on the simulated years in their own order, since it draws from a stream too.
    scores = dependent_scores(
        np.column_stack([normals[line.name] for line in sources.lines])[rows],
        _matrix(sources, names, [*names, *fixed]),
        np.reshape(list(found.values()), (len(fixed), years.count)).T[rows],
        None if years.chances is None else years.chances[rows],
        sources.degrees_of_freedom,
        stream(sources.seed, "copula"),
    )
    claims = dict(years.claims)
    moved = {pair.line.casefold() for pair in sources.correlated if pair.other.casefold() in fixed}
    for line, name, score in zip(sources.lines, names, _in_rows(scores, rows).T, strict=True):
        # Scores from Sobol points are as even as the points were, and serve as they are if they are normal.
        as_drawn = sources.shares_points(line) and sources.degrees_of_freedom is None and name not in moved
        draws = line.outcomes(score if as_drawn else reordered(normals[line.name], score, years.chances))
        claims[line.name] = line.mean * draws / (np.average(draws, weights=years.chances) or 1)
        if name in correlated:
            found[name] = levels(name, claims[line.name])
    return replace(years, claims=claims, levels=found)


def _fixed_column(years: Years, name: str) -> Array:
    """A given column, or else the claims of a line that has only events."""
    column = column_named(years.given.scenarios, name)
    return years.total_claims(name) if column is None else column


def _matrix(sources: Sources, down: Sequence[str], across: Sequence[str]) -> Array:
    matrix = np.eye(len(across))
    for line, other, correlation in sources.correlated:
        i, j = across.index(line.casefold()), across.index(other.casefold())
        matrix[i, j] = matrix[j, i] = correlation
    return matrix[: len(down)]
