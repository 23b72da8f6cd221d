"""Event loss tables. Each event occurs a Poisson number of times a year, and its loss is uncertain.

The loss is the exposure times a beta draw. With no exposure it is gamma, and with no deviation the mean.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..contract import Array
from ..schema import Frame
from .beta import beta_quantiles
from .streams import golden_steps, stratified

NOT_MONEY = ("event", "rate")
MOST_VARIANCE = 0.99
"""As a share of mean × (exposure − mean), which no beta's variance reaches."""
_LEAST_CV = 1e-6
_SCORES = (-4.5, 5.5)
_QUANTILES_TO_TABULATE = 500_000
_LONG_TABLE = 10_000
_NEGLIGIBLE = 0.005
"""The events left out of a long table pass the amounts of interest at under this share of `least_rate`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class EventRates(Frame):
    """A row for each event and line: `event`, `rate`, `mean`, `sd` and `exposure`, which is 0 if unknown.

    The rows are in order of peril, event and line. An event is known by its peril and its identifier.
    """

    lines: Array
    """Each row's line, as a position in `line_names`."""
    line_names: tuple[str, ...]
    perils: Array
    peril_names: tuple[str, ...]

    @property
    def stored(self) -> dict[str, Array]:
        columns, exposure = dict(self.columns), self.columns["exposure"]
        if not exposure.any():
            del columns["exposure"]
        elif not exposure.all():
            columns["exposure"] = np.where(exposure > 0, exposure.astype(object), None)
        names = {
            "peril": np.array(self.peril_names)[self.perils],
            "line": np.array(self.line_names)[self.lines],
        }
        return names | columns

    @cached_property
    def deviations(self) -> Array:
        """`sd`, capped where no beta has so much."""
        mean, sd, exposure = (self.columns[name] for name in ("mean", "sd", "exposure"))
        limit = mean * (exposure - mean)
        possible = (sd**2 < limit) | (exposure == 0)
        return np.where(possible, sd, np.sqrt(MOST_VARIANCE * np.maximum(limit, 0))) * (mean > 0)

    @cached_property
    def catalogues(self) -> tuple["Catalogue", ...]:
        """One for each peril whose events can occur."""
        found = []
        for position, peril in enumerate(self.peril_names):
            rows = np.flatnonzero((self.perils == position) & (self.columns["rate"] > 0))
            if rows.size:
                found.append(Catalogue(self, peril, rows))
        return tuple(found)

    @cached_property
    def _shapes(self) -> tuple[Array, Array]:
        """A beta's a and b, or a gamma's shape and 0. Both are 0 where the loss is certain."""
        mean, sd, exposure = self.columns["mean"], self.deviations, self.columns["exposure"]
        varies = sd > _LEAST_CV * mean
        a, b = np.zeros(self.length), np.zeros(self.length)
        beta, gamma = varies & (exposure > 0), varies & (exposure == 0)
        m, s = mean[beta] / exposure[beta], sd[beta] / exposure[beta]
        a[beta] = m * (m * (1 - m) / s**2 - 1)
        b[beta] = a[beta] * (1 - m) / m
        a[gamma] = (mean[gamma] / sd[gamma]) ** 2
        return a, b

    def quantiles(self, rows: Array, levels: Array) -> Array:
        """The loss of each of those rows, at its level."""
        from scipy.special import gammaincinv

        losses, a, b = self.columns["mean"][rows], self._shapes[0][rows], self._shapes[1][rows]
        beta, gamma = b > 0, (a > 0) & (b == 0)
        losses[beta] = self.columns["exposure"][rows[beta]] * beta_quantiles(a[beta], b[beta], levels[beta])
        losses[gamma] *= gammaincinv(a[gamma], levels[gamma]) / a[gamma]
        return losses


class Catalogue:
    """The events of one peril, smallest first, so that stratified draws take enough large ones."""

    def __init__(self, table: EventRates, peril: str, rows: Array) -> None:
        self.table, self.peril, self.rows = table, peril, rows
        self.key, self.title = ("event rates", peril), peril
        identifiers = table.columns["event"][rows]
        starts = np.flatnonzero(np.append(True, identifiers[1:] != identifiers[:-1]))
        sizes = np.add.reduceat(table.columns["mean"][rows] + table.deviations[rows], starts)
        # Rounding keeps the order of equal events the same in any unit of money.
        order = np.argsort((sizes / (sizes.max() or 1)).round(12), kind="stable")
        self.starts, self.widths = starts[order], np.diff(starts, append=len(rows))[order]
        """For each event, where its rows begin in `rows`, and how many there are."""
        self.rates = table.columns["rate"][rows[self.starts]]
        self.frequency = self.frequency_variance = float(self.rates.sum())

    def _quantiles(self, events: Array, levels: Array) -> tuple[Array, Array, Array]:
        """For each line of each of those events: its place in `events`, the line, and the loss."""
        widths = self.widths[events]
        places = np.repeat(np.arange(len(events)), widths)
        rows = self.rows[np.arange(len(places)) + (self.starts[events] - widths.cumsum() + widths)[places]]
        return places, self.table.lines[rows], self.table.quantiles(rows, levels[places])

    def _totals(self, events: Array, scores: Array) -> Array:
        """By event and normal score, the loss over all lines."""
        from scipy.special import ndtr

        places, _, losses = self._quantiles(events.repeat(len(scores)), np.tile(ndtr(scores), len(events)))
        return np.bincount(places, losses).reshape(len(events), len(scores))

    def losses(self, count: int, random: np.random.Generator) -> dict[str, Array]:
        """The lines of one occurrence share a quantile."""
        events = np.searchsorted(self.rates.cumsum()[:-1], self.frequency * stratified(count, random))
        places, lines, losses = self._quantiles(events, golden_steps(count, random))
        by_line = np.zeros((len(self.table.line_names), count))
        by_line[lines, places] = losses
        return {self.table.line_names[line]: by_line[line] for line in np.unique(self.table.lines[self.rows])}

    def moments(self) -> dict[str, tuple[float, float]]:
        table, lines = self.table, self.table.lines[self.rows]
        chances, mean = table.columns["rate"][self.rows] / self.frequency, table.columns["mean"][self.rows]
        means = np.bincount(lines, chances * mean)
        squares = np.bincount(lines, chances * (mean**2 + table.deviations[self.rows] ** 2))
        return {
            table.line_names[line]: (float(means[line]), float(squares[line])) for line in np.unique(lines)
        }

    def _events_that_matter(self, least_rate: float) -> Array:
        """Of a long table, those that can reach an amount which is passed under `least_rate` times a year."""
        from scipy.special import ndtri

        everything = np.arange(len(self.rates))
        if len(self.rows) < _LONG_TABLE or self.frequency < 4 * least_rate:
            return everything
        # With the largest events rounded down to their octiles, `floor` is passed at least that often.
        largest = everything[self.rates.cumsum() > self.frequency - 4 * least_rate]
        octiles = self._totals(largest, ndtri(np.arange(1, 8) / 8)).ravel()
        order = np.argsort(-octiles)
        floor = octiles[order[np.searchsorted(self.rates[largest].repeat(7)[order].cumsum() / 8, least_rate)]]
        rare = -ndtri([_NEGLIGIBLE * least_rate / self.frequency])
        return everything[self._totals(everything, rare)[:, 0] >= floor]

    def exceedance(self, least_rate: float) -> Callable[[float], float]:
        """A sum of lines has no closed form, so each event's quantiles are tabulated and interpolated."""
        from scipy.special import ndtr

        events = self._events_that_matter(least_rate)
        nodes = int(np.clip(_QUANTILES_TO_TABULATE // self.widths[events].sum(), 13, 401))
        scores, spacing = np.linspace(*_SCORES, nodes, retstep=True)
        logs = np.log(np.maximum(self._totals(events, scores), 1e-300))
        chances = self.rates[events] / self.frequency

        def chance_of_passing(amount: float) -> float:
            above = (logs <= np.log(amount)).sum(axis=1)  # the first node above the amount
            inside = np.flatnonzero((above > 0) & (above < nodes))
            node = above[inside]
            low, high = logs[inside, node - 1], logs[inside, node]
            before, at, after = (logs[inside, np.minimum(node, nodes - 2) + k] for k in (-1, 0, 1))
            # A straight line between the two nodes, corrected for the curve through three.
            part = (np.log(amount) - low) / (high - low)
            part += np.clip((before - 2 * at + after) / (2 * (high - low)), -1, 1) * part * (1 - part)
            passing = ndtr(-(scores[node - 1] + spacing * part))
            return float(chances[above == 0].sum() + chances[inside] @ passing)

        return chance_of_passing
