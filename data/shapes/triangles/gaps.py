"""What an empty cell in a triangle's past means, and the cumulative claims once that is settled."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import Fault, InputError
from ...files.text import note
from .calendar_labels import ADJECTIVES
from .choices import some_of
from .valuation import History

_NO_CLAIMS = "If nothing moved in those periods, give --gaps no-claims."


def _after_first(mask: Any) -> Any:
    """In each row, the first cell of the mask and all after it."""
    return np.logical_or.accumulate(mask, axis=1)


def _after_last(mask: Any) -> Any:
    return ~_after_first(mask[:, ::-1])[:, ::-1]


def _carried_forward(values: Any) -> Any:
    """Each empty cell takes the figure before it, or zero."""
    columns = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
    return np.nan_to_num(np.take_along_axis(values, columns, axis=1))


def settle_zeros(history: History, gaps: str | None, are_vouched_for: bool) -> History:
    """Some systems write 0 for a cumulative figure that they lack. Ask where the zeros have that shape."""
    values, claims = history.values, np.nan_to_num(history.values) != 0
    zeros, first = values == 0, np.argmax(claims.any(axis=0))
    doubtful, problem = zeros & _after_first(claims), "is zero, though its origin had claims before."
    # If records began late, every older origin jumps from zero to most of its claims on one date.
    early = zeros & ~_after_first(claims) & claims.any(axis=1)[:, None]
    older = early[:, :first].any(axis=1)
    if older.sum() > 1 and (2 * values[older, first] > np.nanmax(values[older], axis=1)).all():
        doubtful |= early & older[:, None]
        date = history.calendar.date_name(history.dates[first])
        problem = f"is zero, like every figure before {date}, when the older origins all leap at once."
    if not doubtful.any():
        return history
    if gaps == "unknown":
        return replace(history, values=np.where(doubtful, np.nan, values))
    place = history.entries.place(history.sources[doubtful][0])
    remedy = "fill them in" if doubtful[:, -1].any() else "give --gaps unknown"
    advice = f"If such zeros stand for figures that are missing, {remedy}."
    if not are_vouched_for:
        raise InputError(Fault(place, f"{problem} {advice} If they are real, give --cumulative."))
    note(f"{place} {problem} It was taken as real. {advice}")
    return history


def cumulative_claims(
    history: History, incremental: bool, period: int, gaps: str | None
) -> tuple[Any, float]:
    """By origin and date, with NaN for what is not known. Also the last age, after which nothing moves."""
    ages, values = history.ages, history.values.copy()
    before_records = (ages > 0) & (history.dates < history.dates[history.filled.any(axis=0)].min())
    values[_dashes_that_are_zero(history, incremental, before_records)] = 0.0
    filled = ~np.isnan(values)
    begun = filled.any(axis=1)[:, None] & (ages > 0)
    last_age = ages[filled].max()
    holes = begun & ~filled & (ages >= ages[filled].min()) & (ages <= last_age)
    before_records &= begun & ~filled
    if (begun & (history.sources >= 0) & (ages > last_age)).any():
        name = history.calendar.age_name(last_age)
        note(f"{history.label} has only empty cells after age {name}, so the triangle ends there.")

    if incremental:
        if gaps != "no-claims":
            _check_increments(history, filled, holes, before_records, gaps)
        if holes.any():
            note(f"{history.label} has no increment for {holes.sum():,} past cells. They were taken as zero.")
            if history.entries.is_long:
                last_age = ages[begun].max()  # a file that omits zeros may omit the last ages
        return np.where(filled.any(axis=1)[:, None], np.nancumsum(values, axis=1), np.nan), last_age

    holes &= (history.dates[-1] - history.dates) % period == 0
    _check_added_rows(history)
    if gaps == "no-claims" and holes.any():
        note(
            f"{history.label} has {holes.sum():,} empty past cells. Each took the figure before it, or zero."
        )
        values[holes] = _carried_forward(values)[holes]
    elif holes.any():
        # If the book has zeros elsewhere, an origin's first empty cells may be zeros too.
        is_lost_history = _count(before_records) > 1 or not (values == 0).any()
        known_unknown = before_records & ~history.dashes & is_lost_history
        if gaps == "unknown":
            known_unknown = ~_after_last(filled)
        if (holes & ~known_unknown).any():
            _refuse_holes(history, filled, holes & ~known_unknown, period, can_be_unknown=True)
        origins = some_of([history.origin_name(row) for row in holes.any(axis=1).nonzero()[0]])
        note(
            f"{history.label} has no figure for {holes.sum():,} past cells (origin {origins}). They were "
            f"taken as not known, so the factors use only the ratios that exist. {_NO_CLAIMS}"
        )
    settled = filled.any(axis=1)[:, None] & ((ages <= 0) | (ages > last_age))
    return np.where(settled, _carried_forward(values), values), last_age


def _dashes_that_are_zero(history: History, incremental: bool, before_records: Any) -> Any:
    """The past dashes that mean zero: not those after cumulative claims, nor those for lost history."""
    zeros = history.dashes & (history.ages > 0)
    if not incremental:
        zeros &= ~_after_first(np.nan_to_num(history.values) != 0)
        if _count(before_records & history.filled.any(axis=1)[:, None]) > 1:
            zeros &= ~before_records
    if zeros.any():
        note(f"{history.label} has a dash in {zeros.sum():,} of its past cells, which was taken as zero.")
    return zeros


def _count(mask: Any) -> int:
    """Of the origins that it touches."""
    return int(mask.any(axis=1).sum())


def _check_added_rows(history: History) -> None:
    """If cumulative rows are added up, a missing row would look like a fall in claims."""
    fewer = history.filled & (history.counts < np.maximum.accumulate(history.counts, axis=1))
    if fewer.any():
        place = history.entries.place(history.sources[fewer][0])
        advice = "Give every part a figure at every date, or, if the rows are payments, add --incremental."
        raise InputError(
            Fault(place, f"is one of fewer rows than its origin had at an earlier date. {advice}")
        )


def _check_increments(
    history: History, filled: Any, holes: Any, before_records: Any, gaps: str | None
) -> None:
    """A list of increments may leave out its zeros, unless the gaps have the shape of something else."""
    if _count(before_records) > 1 or (gaps == "unknown" and holes.any()):
        begin = history.calendar.date_name(history.dates[filled.any(axis=0)].min())
        when = "" if gaps else f" before {begin}"
        raise history.error(
            f"lacks increments{when}, so the claims to date of some origins are not known. Give "
            f"cumulative figures, or remove those origins. {_NO_CLAIMS}"
        )
    inside = holes & ~_after_last(filled)
    stop_together = holes[:, -1].sum() > max(filled[:, -1].sum(), 1) and inside.sum() <= filled.sum() / 10
    if holes.any() and (stop_together or not history.entries.is_long):
        step = int(np.diff(history.dates).min())
        _refuse_holes(history, filled, holes, step, can_be_unknown=False)


def _refuse_holes(history: History, filled: Any, holes: Any, step: int, can_be_unknown: bool) -> None:
    """Name the cause if the holes have one, and else the cells."""
    calendar, ages, trailing = history.calendar, history.ages, holes & _after_last(filled)
    unknown = " If they are not known, give --gaps unknown." if can_be_unknown and not trailing.any() else ""
    if absent := sorted(set(ages[holes]) - set(ages[filled])):
        advice = f"Add those missing. {_NO_CLAIMS}"
        if step < 12 and not (holes & ((history.dates[-1] - history.dates) % 12 == 0)).any():
            advice = (
                f"Keep one valuation a year, with --period year. Or else: {advice[0].lower()}{advice[1:]}"
            )
        names = ", ".join(map(calendar.age_name, absent[:8]))
        raise history.error(f"has unevenly spaced ages: there is no figure at {names}. {advice}")
    if holes[:, -1].sum() > max(filled[:, -1].sum(), 1):
        ends = Counter(history.dates[row].max() for row in filled[trailing.any(axis=1)])
        end, sharing = ends.most_common(1)[0]
        advice = f"Value it when they all have figures, with {history.as_at(end)}."
        if sharing < ends.total():
            advice = "Check the origins and ages, and bring every origin up to one date."
        shape = "has"
        if step < calendar.origin_months:
            shape += f" {ADJECTIVES[calendar.origin_months]} origins, and ages {step} months apart, but"
        raise history.error(
            f"{shape} no one valuation date: origin {history.origin_name(np.argmax(filled[:, -1]))} runs to "
            f"{calendar.date_name(history.dates[-1])}, and origin "
            f"{history.origin_name(np.argmax(trailing.any(axis=1)))} stops before that. {advice} {_NO_CLAIMS}"
        )
    places = [
        history.entries.place(history.sources[i, t])
        if history.sources[i, t] >= 0
        else f"{history.label}, origin {history.origin_name(i)}, age {calendar.age_name(ages[i, t])}"
        for i, t in np.argwhere(holes)[:8]
    ]
    advice = f"Fill in the empty cells of the past, with 0 for zero. {_NO_CLAIMS}{unknown}"
    faults = [Fault(place, "is empty, but not in the future.") for place in places]
    raise InputError(*faults[:-1], Fault(places[-1], f"{faults[-1].problem} {advice}"))
