"""Treaties as released copies have them: fixed columns, split among lines at today's volumes."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...contract import Array
from ...portfolio.book import Book, column_named
from ...portfolio.treaties import overlaps
from ...scenarios.mixes import Mix


class Part(NamedTuple):
    """The part of a treaty that moves with one line, for a 100% share at today's volume."""

    line: str | None
    """None for a column of recoveries that names no line."""
    recoveries: Mix
    reinstated: Mix
    """How many limits are reinstated at a price."""
    share_of_premium: float


class _Terms(NamedTuple):
    name: str
    lines: tuple[str, ...]
    per: str
    attachment: float
    limit: float
    reinstatements: int
    priced: bool

    @classmethod
    def of(cls, treaty: Any) -> "_Terms":
        attachment = 0.0 if treaty.attachment is None else float(treaty.attachment)
        limit = math.inf if treaty.limit is None else float(treaty.limit)
        times, lines = treaty.reinstatements or 0, tuple(treaty.lines or ())
        priced = bool(times) and treaty.reinstatement_rate is not None
        return cls(treaty.name, lines, treaty.per, attachment, limit, times, priced)

    def pays(self, loss: Array) -> Array:
        return np.clip(loss - self.attachment, 0, self.limit)


def parts_of(book: Book, treaty: Any) -> list[Part]:
    terms = _Terms.of(treaty)
    if book.kept.get(("treaty", terms.name), [None])[0] != terms:
        book.kept["treaty", terms.name] = terms, _parts(book, terms)
    return book.kept["treaty", terms.name][1]


def ever_pays(parts: list[Part]) -> bool:
    return any(column.extreme for part in parts for column in part.recoveries.weights)


def _parts(book: Book, terms: _Terms) -> list[Part]:
    by_line, reinstated = _recoveries(book, terms, dict.fromkeys(terms.lines, 1.0))
    total = sum(by_line.values())
    expected = book.claims.chances @ total
    parts = []
    for line, amounts in by_line.items():
        label = terms.name if len(by_line) == 1 else f"{terms.name} on {line}"
        used = Mix(book.claims, {})
        if reinstated is not None:
            used = book.claims.column(reinstated * _fraction(amounts, total), f"{label} reinstated")
        share = float(book.claims.chances @ amounts / expected) if expected else 1 / len(by_line)
        parts.append(Part(line, book.claims.column(amounts, label), used, share))
    return parts


def _fraction(part: Array, whole: Array, otherwise: float = 0.0) -> Array:
    return np.divide(part, whole, out=np.full(whole.size, otherwise), where=whole != 0)


def _recoveries(
    book: Book, terms: _Terms, volumes: dict[str, float]
) -> tuple[dict[Any, Array], Array | None]:
    """A year's recoveries, split among the lines as their losses are, and the limits reinstated."""
    given = column_named(book.scenarios, terms.name)
    if given is not None and len(volumes) < 2:
        return {next(iter(volumes), None): given}, None
    if given is not None or terms.per == "year":
        losses = {line: volume * book.claims[line].outcomes() for line, volume in volumes.items()}
        loss = sum(losses.values())
        paid = terms.pays(loss) if given is None else given
        return {line: paid * _fraction(each, loss, 1 / len(losses)) for line, each in losses.items()}, None

    assert book.placement is not None
    columns = {line: column_named(book.events, line) for line in volumes}
    none = np.zeros(book.placement.rows.size)
    losses = {line: none if each is None else volumes[line] * each for line, each in columns.items()}
    loss = sum(losses.values())
    paid = terms.pays(loss)
    uncapped = book.placement.totals(paid)
    capped = np.minimum(uncapped, terms.limit * (1 + terms.reinstatements))
    honoured = _fraction(capped, uncapped)
    by_line = {
        line: honoured * book.placement.totals(paid * _fraction(each, loss)) for line, each in losses.items()
    }
    return by_line, np.minimum(capped / terms.limit, terms.reinstatements) if terms.priced else None


def recoveries_on_new_book(book: Book, treaty: Any, volumes: dict[str, float]) -> tuple[float, float]:
    """Expected recoveries at new volumes: with each line's part scaled, and with the terms applied afresh.

    The terms move with the volume that they cover, weighted by the lines' expected claims.
    """
    terms, chances = _Terms.of(treaty), book.claims.chances
    scaled = sum(
        volumes[part.line or ""] * (chances @ part.recoveries.outcomes()) for part in parts_of(book, treaty)
    )
    claims = {line: chances @ book.claims[line].outcomes() for line in terms.lines}
    growth = sum(volumes[line] * claims[line] for line in claims) / (sum(claims.values()) or 1.0)
    if growth <= 0:
        return float(scaled), 0.0
    afresh, _ = _recoveries(book, terms, {line: volumes[line] / growth for line in terms.lines})
    return float(scaled), float(growth * (chances @ sum(afresh.values())))


def count_overlaps(inputs: Any) -> int:
    return len(overlaps(inputs))
