"""A book's treaties as columns of scenarios. Those that bend with the plan are moving columns."""

import functools
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..contract import Array, Model, Term
from ..interface.wording import listed
from ..reinsurance.cessions import Cession, Cessions, sliding_commission
from ..reinsurance.claims import Claims
from ..reinsurance.dual import Dual
from ..reinsurance.terms import Terms, inuring
from ..scenarios.mixes import Mix
from ..scenarios.valuation import Valuation
from .book import Book, book_of, column_named
from .choices import choices_of
from .treaties import overlaps, perils_named, share_range, terms_by_name, treaties_of

Numbers = Mapping[Any, float]
"""Decisions, by ("volume", line) and ("share", treaty)."""


class Recoveries(NamedTuple):
    paid: Mix
    reinstated: Mix
    """How many limits are reinstated at a price."""


class Cover(NamedTuple):
    """What a treaty pays for each unit of `m.cover`."""

    total: Recoveries
    by_line: dict[Any, Recoveries]
    """The line is None for a column of recoveries that names no line."""
    growth: Term
    """How the book under it has grown, where `m.cover` does not include that."""


def is_held(line: Any) -> bool:
    return line.elasticity is None and line.min_volume is None and line.max_volume is None


def _arithmetic(book: Book, terms: dict[str, Terms]) -> tuple[Callable[..., Cessions], dict[Hashable, Any]]:
    """The programme on any plan, and a place for columns. Both last while the book and the terms do."""
    if book.kept.get("programme", [None])[0] != terms:
        by_year = {line: next(iter(book.claims[line].weights)).values for line in book.claims}
        claims, events = Claims(by_year, book.claims.chances), book.events
        if events and book.placement:
            by_event = {
                line: losses for line in by_year if (losses := column_named(events, line)) is not None
            }
            perils = tuple(name.casefold() for name in events.peril_names)
            claims = Claims(
                by_year, claims.chances, by_event, book.placement.rows, events.days, events.perils, perils
            )

        @functools.lru_cache(maxsize=2)
        def cessions(decisions: tuple[tuple[Any, float], ...], with_slopes: bool) -> Cessions:
            volumes, shares = (
                {name: number for (kind, name), number in decisions if kind == wanted}
                for wanted in ("volume", "share")
            )
            return Cessions(claims, terms, volumes, shares, with_slopes)

        book.kept["programme"] = terms, cessions, {}
    return book.kept["programme"][1:]


class Programme:
    def __init__(self, inputs: Any) -> None:
        self.book, self.rows, self.terms = book_of(inputs), treaties_of(inputs), terms_by_name(inputs)
        self.choices = choices_of(inputs.treaties or [])
        self._inputs, self._scenarios = inputs, self.book.claims
        self._cessions, self._columns = _arithmetic(self.book, self.terms)
        self.inuring = {name: inuring(self.terms, name) if name in self.terms else [] for name in self.rows}
        self.moving = [name for name, terms in self.terms.items() if len(terms.lines) > 1 or terms.net_of]
        """The treaties whose recoveries bend with the mix of lines, or with the shares that inure."""
        self._upstream = [name for name in self.terms if any(name in each for each in self.inuring.values())]
        self.per_event = [
            name for name, terms in self.terms.items() if terms.by_event or terms.is_quota_share
        ]
        self._limits_events = any(rule.measure == "event_loss" for rule in inputs.rules or ())
        by_share = {*self.moving, *self._upstream, *(self.per_event if self._limits_events else ())}
        self.on_one_line = {
            name: row.lines[0]
            for name, row in self.rows.items()
            if len(row.lines or ()) == 1 and name not in by_share and row.commission is None
        }
        """The treaties for which the decision is share times volume, in which the program is convex."""

    def cessions(self, decisions: Numbers, with_slopes: bool = False) -> Cessions:
        # Without slopes, leaving out what is at its default lets equal plans share the work.
        stated = (each for each in decisions.items() if with_slopes or each[1] != (each[0][0] == "volume"))
        return self._cessions(tuple(stated), with_slopes)

    def today(self, name: str) -> Cession:
        return self.cessions({("share", other): self.rows[other].current_share for other in self._upstream})[
            name
        ]

    def quoted(self, name: str) -> Recoveries:
        """For 100% at today's volume, on the book that its price assumes. A loading assumes none inuring."""
        row, given = self.rows[name], column_named(self.book.scenarios, name)
        shares = dict.fromkeys(self.inuring[name], 0.0)
        if row.loading is None:
            shares = {other: self._share_within_limits(other) for other in shares}
            shares |= row.quoted_with or {}
        if (key := (name, tuple(shares.items()), self._is_reinstated_at_a_price(name))) not in self._columns:
            if given is None:
                cession = self.cessions({("share", other): share for other, share in shares.items()})[name]
                self._columns[key] = self._recoveries(
                    name, name, self._fixed(cession), lambda each: each.recoveries, None
                )
            else:
                self._columns[key] = Recoveries(self._scenarios.column(given, name), self._nothing)
        return self._columns[key]

    def _share_within_limits(self, name: str) -> float:
        row = self.rows[name]
        least, most = share_range(row)
        is_alternative = any(name in group for group in self.choices.at_most_one.values())
        return min(max(row.current_share, 0 if is_alternative else least), most)

    def ever_pays(self, name: str) -> bool:
        """At today's volume, and with nothing inuring."""
        return _pays(self.quoted(name)) or (
            name in self.moving and bool(self.cessions({})[name].recoveries.value.any())
        )

    def is_repriced(self, name: str) -> bool:
        """Whether its premium follows the value of its recoveries, and not only the volume."""
        return name in self.moving and self.rows[name].commission is None and _pays(self.quoted(name))

    def cover(self, m: Model, name: str) -> Cover:
        lines = self.rows[name].lines or []
        if name in self.moving:
            expected = {line: self._scenarios[line].average for line in lines}
            growth = sum(m.volume[line] * (mean / sum(expected.values())) for line, mean in expected.items())
            column = functools.partial(self._moving, m, name)
            total = self._recoveries(name, name, column, lambda each: each.recoveries, None)
            by_line = {
                line: self._recoveries(name, f"{name} on {line}", column, _on_line(line), line)
                for line in lines
            }
            return Cover(total, by_line if len(lines) > 1 else {lines[0]: total}, growth)
        paid, reinstated = self.quoted(name)
        if len(lines) > 1:
            return self._split_as_losses(m, name, paid)
        growth = 1 if name in self.on_one_line or not lines else m.volume[lines[0]]
        total = Recoveries(paid * growth, reinstated)
        return Cover(total, {next(iter(lines), None): total}, growth)

    def _split_as_losses(self, m: Model, name: str, given: Mix) -> Cover:
        """A column of recoveries on several lines. Each line's part moves with that line."""
        losses = {line: self._scenarios[line].outcomes() for line in self.rows[name].lines}
        total, parts, growth = np.sum(list(losses.values()), axis=0), {}, 0
        for line, loss in losses.items():
            share = np.divide(loss, total, out=np.full(total.size, 1 / len(losses)), where=total != 0)
            part = self._scenarios.column(share * given.outcomes(), f"{name} on {line}")
            growth += m.volume[line] * (part.average / given.average if given.average else 1 / len(losses))
            parts[line] = Recoveries(m.volume[line] * part, self._nothing)
        return Cover(
            Recoveries(sum((part.paid for part in parts.values()), self._nothing), self._nothing),
            parts,
            growth,
        )

    def commission(self, m: Model, name: str, premium: Term) -> Mix:
        """Each year's commission on the sliding scale, for 100%. `premium` is before commission."""
        points = sorted(map(tuple, self.rows[name].sliding_scale))
        unit = sum(self._scenarios[line].average for line in self.rows[name].lines)

        def commission(numbers: Numbers, with_slopes: bool) -> Dual:
            cessions = self.cessions(
                {key: each for key, each in numbers.items() if key != "premium"}, with_slopes
            )
            premium = Dual(numbers["premium"], {"premium": 1.0} if with_slopes else {}) * unit
            return sliding_commission(cessions[name].recoveries, premium, points)

        arguments = self._arguments(m) | {"premium": (premium / unit, 1.5)}
        return self._column(f"{name} commission", arguments, commission)

    def largest_event(self, m: Model, perils: list[str] | None) -> Mix:
        """Each year's, net of the treaties by event and the quota shares."""
        wanted = perils_named(perils)

        last = [("share", name) for name in self.per_event if name not in self._upstream]
        arguments = self._arguments(m) | {key: (m.cover[key[1]], 0.0) for key in last}

        @functools.lru_cache(maxsize=2)
        def largest(decisions: tuple[tuple[Any, float], ...], with_slopes: bool) -> tuple[Dual, Array]:
            plan = self.cessions({key: number for key, number in decisions if key not in last}, with_slopes)
            plan = plan.also_buying({key[1]: number for key, number in decisions if key in last})
            return plan.largest_event(
                wanted, self.per_event, largest(decisions, False)[1] if with_slopes else None
            )

        return self._column(
            "largest event", arguments, lambda at, slopes: largest(tuple(at.items()), slopes)[0]
        )

    def _arguments(self, m: Model) -> dict[Any, tuple[Term, float]]:
        """All the moving columns take these, so that one pass over the events serves them all."""
        sliding = [name for name, row in self.rows.items() if row.sliding_scale]
        covered = {
            line for name in (*self.moving, *self._upstream, *sliding) for line in self.terms[name].lines
        }
        if self._limits_events:
            covered |= self.cessions({}).claims.by_event.keys()
        volumes = {("volume", line): (m.volume[line], 1.0) for line in self._scenarios if line in covered}
        return volumes | {("share", name): (m.cover[name], 0.0) for name in self._upstream}

    def _column(self, label: str, arguments: dict[Any, Any], figure: Callable[[Numbers, bool], Dual]) -> Mix:
        return self._scenarios.moving_column(
            label,
            arguments,
            lambda at: figure(at, False).value,
            lambda at: figure(at, True).map(np.asarray).slopes,
        )

    def _moving(self, m: Model, name: str, label: str, figure: Callable[[Cession], Dual]) -> Mix:
        arguments = self._arguments(m)
        return self._column(label, arguments, lambda at, slopes: figure(self.cessions(at, slopes)[name]))

    def _fixed(self, cession: Cession) -> Callable[[str, Callable[[Cession], Dual]], Mix]:
        return lambda label, figure: self._scenarios.column(figure(cession).value, label)

    def _recoveries(
        self,
        name: str,
        label: str,
        column: Callable[..., Mix],
        paid: Callable[[Cession], Dual],
        line: str | None,
    ) -> Recoveries:
        def reinstated(cession: Cession) -> Dual:
            return cession.reinstated * (paid(cession).over(cession.recoveries) if line else 1.0)

        is_priced = self._is_reinstated_at_a_price(name)
        return Recoveries(
            column(label, paid), column(f"{label} reinstated", reinstated) if is_priced else self._nothing
        )

    def _is_reinstated_at_a_price(self, name: str) -> bool:
        return bool(self.rows[name].reinstatements) and self.rows[name].reinstatement_rate is not None

    @property
    def _nothing(self) -> Mix:
        return Mix(self._scenarios, {})

    @functools.cached_property
    def overlaps(self) -> list[tuple[str, list[str]]]:
        """Those that need a limit: not among alternatives, and only once if the shares are the decisions."""
        found: list[tuple[str, list[str]]] = []
        for line, stack in overlaps(self._inputs):
            is_repeated = not self.on_one_line.keys() & stack and any(stack == other for _, other in found)
            if not (is_repeated or self.choices.exclude_each_other(stack)):
                found.append((line, stack))
        return found

    def may_move(self, name: str) -> bool:
        """Whether the inputs let a line's volume change."""
        line = next(line for line in self._inputs.lines if line.name == name)
        return line.may_close or not is_held(line)

    def bends(self, is_free: Callable[[str], bool]) -> list[str]:
        """Why the program is not convex, if it is not. `is_free` says whether a line's volume can change."""

        def moves(name: str) -> bool:
            return any(map(is_free, self.rows[name].lines or ()))

        def is_open(name: str) -> bool:
            least, most = share_range(self.rows[name])
            return least < most or name in self.choices.offers

        reasons = {
            "volumes move under treaties on several lines": [
                name for name, row in self.rows.items() if len(row.lines or ()) > 1 and moves(name)
            ],
            "the recoveries of these bend with what inures to them": [
                name
                for name, others in self.inuring.items()
                if any(is_open(each) or moves(each) for each in others)
            ],
            "the premium of these follows the plan's prices": [
                name for name, row in self.rows.items() if row.commission is not None and moves(name)
            ],
            "the largest event of a year depends on the plan": [
                rule.name for rule in self._inputs.rules or () if rule.measure == "event_loss"
            ],
        }
        return [f"{reason}: {listed(names)}" for reason, names in reasons.items() if names]

    def cautions(self, valuation: Valuation) -> Iterator[str]:
        volume = valuation.model.volume
        if reasons := self.bends(lambda line: volume[line].lb != volume[line].ub):
            yield f"The optimum is local, as {reasons[0]}. It is the best from several starts."


def _on_line(line: str) -> Callable[[Cession], Dual]:
    return lambda cession: cession.on_line(line)


def _pays(recoveries: Recoveries) -> bool:
    return any(column.extreme for column in recoveries.paid.weights)


def volume_range(line: Any) -> tuple[Any, Any]:
    """If it is open. The greatest is None if there is no limit."""
    return (1, 1) if is_held(line) else (0 if line.min_volume is None else line.min_volume, line.max_volume)


def greatest_volume(line: Any) -> Term:
    """With no limit of its own, the volume at which its rate would be zero."""
    most = volume_range(line)[1]
    return 1 + line.elasticity if most is None else most
