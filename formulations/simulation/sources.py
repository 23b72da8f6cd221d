"""A calibration's sources of simulated claims, as plain values that can be compared and cached."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..contract import Array
from ..reserving import tails
from .dependence import Correlated
from .large_losses import LargeLossSource
from .occurrences import EventSource

SIMULATED_YEARS = 2**16
"""Where neither `years` nor a table says how many."""
_USUAL_DEGREES = 4.0


@dataclass(frozen=True)
class SimulatedLine:
    """A year's claims in one draw: a lognormal line, or a reserve."""

    name: str
    mean: float
    error: float
    """A lognormal's deviation, or a reserve's one-year standard error."""
    tail: tails.ReserveTail
    is_reserve: bool

    @property
    def title(self) -> str:
        return f"Reserve, {self.tail}" if self.is_reserve else "Lognormal"

    @property
    def deviation(self) -> float:
        return tails.deviation(self.tail, self.mean, self.error)

    def outcomes(self, scores: Array) -> Array:
        return tails.outcomes(self.tail, self.mean, self.error, scores)


@dataclass(frozen=True)
class Sources:
    seed: int
    lines: tuple[SimulatedLine, ...] = ()
    events: tuple[EventSource, ...] = ()
    correlated: tuple[Correlated, ...] = ()
    degrees_of_freedom: float | None = None
    """Of a t copula. None for the normal one."""
    own_streams: bool = False
    """Whether each lognormal line has a stream, in place of one set of Sobol points for them all."""

    def shares_points(self, line: SimulatedLine) -> bool:
        return not (line.is_reserve or self.own_streams)


def given(record: Any, name: str) -> Any:
    """An input, or None if the model has none of that name, as a copy by an earlier release may not."""
    return getattr(record, name) if name in type(record).model_fields else None


def is_simulated(line: Any) -> bool:
    return line.cv is not None or given(line, "reserve_error") is not None


def event_sources(inputs: Any) -> tuple[EventSource, ...]:
    """In order of their names, so that the order in which they were given does not matter."""
    table = given(inputs, "event_rates")
    found: list[EventSource] = list(table.catalogues) if table else []
    seen: Counter[tuple[str, str]] = Counter()
    for row in given(inputs, "large_losses") or ():
        source = LargeLossSource.of(row, seen[kind := (row.line.casefold(), row.peril.casefold())])
        seen[kind] += 1
        found += [source] if source.frequency else []
    return tuple(sorted(found, key=lambda source: [part.casefold() for part in source.key]))


def sources_of(inputs: Any) -> Sources:
    return Sources(
        inputs.seed,
        tuple(_simulated_line(inputs, line) for line in inputs.lines if is_simulated(line)),
        event_sources(inputs),
        tuple(pair for pair in _correlated(inputs) if pair.correlation),
        _degrees_of_freedom(inputs),
        bool(given(inputs, "own_streams")),
    )


def _degrees_of_freedom(inputs: Any) -> float | None:
    if given(inputs, "copula") != "t":
        return None
    return _USUAL_DEGREES if inputs.degrees_of_freedom is None else float(inputs.degrees_of_freedom)


def _simulated_line(inputs: Any, line: Any) -> SimulatedLine:
    mean = float(line.expected_loss)
    if line.cv is not None:
        return SimulatedLine(line.name, mean, mean * float(line.cv), "lognormal", is_reserve=False)
    tail = line.reserve_tail or inputs.reserve_tail
    return SimulatedLine(line.name, mean, float(line.reserve_error), tail, is_reserve=True)


def _correlated(inputs: Any) -> Iterator[Correlated]:
    for i, (line, row) in enumerate(zip(inputs.lines, inputs.correlation or (), strict=False)):
        for j, other in enumerate(inputs.lines):
            if is_simulated(line) and (j > i or not is_simulated(other)):
                yield Correlated(line.name, other.name, float(row[j]))
    for each in given(inputs, "asset_correlations") or ():
        yield Correlated(each.line, each.asset, float(each.correlation))
