"""What each treaty pays, for a 100% share, on the book of one plan.

A treaty sees its lines' claims less the recoveries of the treaties that inure to its benefit. It pays a
fraction of what it sees, the same on every line: a fraction for each event, or for each year.
"""

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property

import numpy as np

from ..contract import Array
from .claims import Claims
from .dual import ZERO, Dual
from .terms import Perils, Terms, common_perils, inuring

_LEAST_VOLUME = 1e-12
"""Stands for none, so that a closed line has the slopes of one that is just open."""


class Cessions:
    """A programme on one plan's book. Each treaty is worked out when it is first asked for."""

    def __init__(
        self,
        claims: Claims,
        treaties: Mapping[str, Terms],
        volumes: Mapping[str, float],
        shares: Mapping[str, float],
        with_slopes: bool = False,
    ) -> None:
        """A volume that is left out is 1, and a share 0. A slope's key is ("volume", i) or ("share", j)."""

        def decision(key: Hashable, value: float) -> Dual:
            return Dual(float(value), {key: 1.0} if with_slopes else {})

        self.claims, self.treaties = claims, treaties
        self.volumes = dict.fromkeys(claims.by_year, Dual(1.0))
        self.volumes |= {i: decision(("volume", i), max(x, _LEAST_VOLUME)) for i, x in volumes.items()}
        self.shares = {j: decision(("share", j), y) for j, y in shares.items() if y or with_slopes}
        self._cessions: dict[str, Cession] = {}
        self._with_slopes = with_slopes

    def also_buying(self, shares: Mapping[str, float]) -> "Cessions":
        """With shares of treaties that inure to no other, so that what has been worked out still holds."""
        more = Cessions(self.claims, self.treaties, {}, shares, self._with_slopes)
        more.volumes, more.shares, more._cessions = self.volumes, more.shares | self.shares, self._cessions
        return more

    def __getitem__(self, name: str) -> "Cession":
        if name not in self._cessions:
            self._cessions[name] = (_ByEvent if self.treaties[name].by_event else _ByYear)(self, name)
        return self._cessions[name]

    def bought(self, names: Iterable[str], line: str) -> list[str]:
        return [name for name in names if name in self.shares and line in self.treaties[name].lines]

    def net_by_event(self, events: Array, lines: Iterable[str], net_of: list[str]) -> dict[str, Dual]:
        """Each line's loss from the events, less the recoveries of these treaties at the shares bought."""
        fractions: dict[str, Dual] = {}
        return {line: self._net(events, line, net_of, fractions, {}) for line in lines}

    def _net(
        self, events: Array, line: str, net_of: list[str], fractions: dict[str, Dual], paid: dict[str, Dual]
    ) -> Dual:
        """`fractions` and `paid` keep what has been worked out for each treaty."""
        loss = self.volumes[line] * self.claims.losses(line, events)
        for name in self.bought(net_of, line):
            if name not in fractions:
                fractions[name] = self.shares[name] * self[name].fraction_of(events)
            if name not in paid:
                paid[name] = fractions[name] * self._net(events, line, self[name].inuring, fractions, paid)
            loss -= paid[name]
        return loss

    def largest_event(
        self, perils: Perils, net_of: list[str], events: Array | None = None
    ) -> tuple[Dual, Array]:
        """Each year's largest net loss from one event, and those events. `events` narrows the search."""
        claims, lines = self.claims, tuple(self.claims.by_event)
        events = claims.events_on(lines, perils) if events is None else events
        losses = sum(self.net_by_event(events, lines, net_of).values(), Dual(np.zeros(events.size)))
        years, most = claims.event_years[events], np.zeros(claims.chances.size)
        np.maximum.at(most, years, losses.value)
        ties = (losses.value == most[years]).nonzero()[0]
        largest = ties[np.unique(years[ties], return_index=True)[1]]
        return losses[largest].map(lambda each: claims.yearly_totals(events[largest], each)), events[largest]


class Cession:
    """One treaty's figures, with an entry for each year."""

    recoveries: Dual
    exhausted: Array
    """Whether a loss reaches the top of the layer."""

    def __init__(self, plan: Cessions, name: str) -> None:
        # Keeping `plan` would make a cycle, and its arrays would pile up until Python next collects those.
        self._claims, self.terms = plan.claims, plan.treaties[name]
        self.inuring = inuring(plan.treaties, name)
        expected = {line: plan.claims.expected[line] for line in self.terms.lines}
        total = sum(expected.values())
        self.growth = sum((plan.volumes[line] * (mean / total) for line, mean in expected.items()), ZERO)
        self._on_line: dict[tuple[str, Perils], Dual] = {}

    def _scaled(self, amount: float) -> Dual | None:
        return self.growth * amount if amount < math.inf else None

    def on_line(self, line: str, perils: Perils = None) -> Dual:
        """The part of the recoveries that is for one line's losses from these perils."""
        if len(self.terms.lines) == 1 and perils is None:
            return self.recoveries
        if (line, perils) not in self._on_line:
            self._on_line[line, perils] = self._part(line, perils)
        return self._on_line[line, perils]

    @cached_property
    def reinstated(self) -> Dual:
        """How many limits are reinstated."""
        if not (self.terms.reinstatements and (limit := self._scaled(self.terms.limit))):
            return Dual(np.zeros(self._claims.chances.size))
        return self.recoveries.over(limit).layer(ZERO, Dual(self.terms.reinstatements))

    @property
    def used_up(self) -> Array:
        """Whether it pays all that it can in the year."""
        most = self.terms.cap if self.terms.by_event else self.terms.limit
        return self.recoveries.value >= most * self.growth.value * (1 - 1e-12)

    def fraction_of(self, events: Array) -> Dual:
        """Of the loss that it sees from each event, the fraction that it pays."""
        raise NotImplementedError

    def _part(self, line: str, perils: Perils) -> Dual:
        raise NotImplementedError


class _ByYear(Cession):
    """A quota share or a stop loss."""

    def __init__(self, plan: Cessions, name: str) -> None:
        super().__init__(plan, name)
        self._volumes = plan.volumes
        self._paid_first = {
            line: [(plan.shares[other], plan[other]) for other in plan.bought(self.inuring, line)]
            for line in self.terms.lines
        }
        self._total = sum((self._seen(line, None) for line in self.terms.lines), ZERO)
        self.recoveries = self._total.layer(
            self.growth * self.terms.attachment, self._scaled(self.terms.limit)
        )
        self.exhausted = self.used_up

    def _seen(self, line: str, perils: Perils) -> Dual:
        perils = common_perils(perils, self.terms.perils)
        loss = self._volumes[line] * self._claims.yearly(line, perils)
        for share, cession in self._paid_first[line]:
            loss -= share * cession.on_line(line, perils)
        return loss

    @cached_property
    def _fraction(self) -> Dual:
        if self.terms.is_quota_share:
            return Dual(1.0 * (self._total.value > 0))
        return self.recoveries.over(self._total)

    def fraction_of(self, events: Array) -> Dual:
        return self._fraction[self._claims.event_years[events]] * self._claims.among(
            events, self.terms.perils
        )

    def _part(self, line: str, perils: Perils) -> Dual:
        return self._fraction * self._seen(line, perils)


class _ByEvent(Cession):
    """An excess of loss. It looks only at the events whose gross loss passes its attachment."""

    def __init__(self, plan: Cessions, name: str) -> None:
        super().__init__(plan, name)
        claims, terms = self._claims, self.terms
        attachment, limit = self.growth * terms.attachment, self._scaled(terms.limit)
        events = claims.events_on(terms.lines, terms.perils)
        gross = sum(plan.volumes[line].value * claims.losses(line, events) for line in terms.lines)
        self._events = events = events[gross > attachment.value]
        self._seen = plan.net_by_event(events, terms.lines, self.inuring)
        self._total = sum(self._seen.values(), ZERO)
        self._in_layer = self._total.layer(attachment, limit)
        self.recoveries = self._after_aggregates(self._by_year(self._in_layer))
        full = self._in_layer.value >= terms.limit * self.growth.value * (1 - 1e-12)
        self.exhausted = claims.yearly_totals(events, full) > 0

    def _by_year(self, amounts: Dual) -> Dual:
        return amounts.map(lambda each: self._claims.yearly_totals(self._events, each))

    def _after_aggregates(self, so_far: Dual) -> Dual:
        return so_far.layer(self.growth * self.terms.aggregate_deductible, self._scaled(self.terms.cap))

    @cached_property
    def _fraction(self) -> Dual:
        claims, in_layer = self._claims, self._in_layer
        is_cut = self.recoveries.value < claims.yearly_totals(self._events, in_layer.value)
        cut = is_cut[claims.event_years[self._events]].nonzero()[0]
        if not cut.size:
            return in_layer.over(self._total)

        def in_place(amounts: Array) -> Array:
            return np.bincount(cut, amounts, self._events.size)

        return (in_layer - self._borne_by_aggregates(cut).map(in_place)).over(self._total)

    def _borne_by_aggregates(self, rows: Array) -> Dual:
        """Aggregate terms wear down day by day. Events on one day, or with no day, share in proportion."""
        claims, events, in_layer = self._claims, self._events[rows], self._in_layer[rows]
        years, days = claims.event_years[events], np.zeros(events.size)
        days = days if claims.days is None else claims.days[events]
        order = np.lexsort((days, years))
        new_year = np.diff(years[order], prepend=-1) != 0
        new_day = new_year | (np.diff(days[order], prepend=0) != 0)
        day_of = np.empty(events.size, dtype=np.intp)
        day_of[order] = np.cumsum(new_day) - 1
        opens_year = new_year[new_day]
        first_day = opens_year.nonzero()[0][np.cumsum(opens_year) - 1]

        def earlier_in_year(amounts: Array) -> Array:
            earlier = np.cumsum(amounts) - amounts
            return earlier - earlier[first_day]

        on_day = in_layer.map(lambda amounts: np.bincount(day_of, amounts))
        before = on_day.map(earlier_in_year)
        paid = self._after_aggregates(before + on_day) - self._after_aggregates(before)
        return in_layer - paid.over(on_day)[day_of] * in_layer

    def fraction_of(self, events: Array) -> Dual:
        if not self._events.size:
            return ZERO
        places = np.minimum(np.searchsorted(self._events, events), self._events.size - 1)
        hit = (self._events[places] == events).nonzero()[0]
        return self._fraction.map(lambda fractions: np.bincount(hit, fractions[places[hit]], events.size))

    def _part(self, line: str, perils: Perils) -> Dual:
        return self._by_year(self._fraction * self._seen[line] * self._claims.among(self._events, perils))


def sliding_commission(recoveries: Dual, premium: Dual, points: list[tuple[float, float]]) -> Dual:
    """Each year's commission, from points of loss ratio and rate. It is flat outside them."""
    ratio, rate = recoveries.over(premium), Dual(np.full(recoveries.value.size, points[0][1]))
    for (low, low_rate), (high, high_rate) in zip(points, points[1:], strict=False):
        rate += ratio.layer(Dual(low), Dual(high - low)) * ((high_rate - low_rate) / (high - low))
    return rate * premium
