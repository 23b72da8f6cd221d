"""A triangle's figures by origin and date, its one valuation date, and the period by which it steps."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from ...errors import Fault, InputError
from ...files.text import note
from .calendar_labels import PERIOD_NAMES, PERIODS
from .choices import Choices, option
from .columns import holds_numbers
from .entries import Entries
from .measures import likeliest, why_rows_do_not_add
from .time import Calendar, Timeline, common_step, read_label

_MOST_MONTHS = 1800


@dataclass(frozen=True)
class History:
    """Arrays with a row for each origin and a column for each date."""

    entries: Entries
    calendar: Calendar
    starts: Any
    dates: Any
    values: Any
    dashes: Any
    sources: Any
    """The number of the entry in each cell, or -1."""
    counts: Any
    """The rows that were added up in each cell."""

    @property
    def label(self) -> str:
        return self.entries.table.label

    @property
    def ages(self) -> Any:
        return self.dates - self.starts[:, None]

    @property
    def filled(self) -> Any:
        return ~np.isnan(self.values)

    @property
    def last_claim(self) -> float:
        return self.dates[np.nan_to_num(self.values).any(axis=0)].max()

    @property
    def last_figure(self) -> float:
        return self.dates[self.filled.any(axis=0)].max()

    @property
    def last_end(self) -> float:
        """Of the last origin that has a figure."""
        return self.starts[self.filled.any(axis=1)].max() + self.calendar.origin_months

    @property
    def unpadded(self) -> Any:
        """The values, without any zeros that may only fill the future."""
        return self.values[:, (self.dates <= self.last_claim) | (self.last_figure <= self.last_end)]

    def origin_name(self, row: Any) -> str:
        return self.calendar.origin_name(int(self.starts[row]), self.calendar.origin_months)

    def as_at(self, date: float) -> str:
        return option("--as-at", self.calendar.date_name(date))

    def error(self, problem: str) -> InputError:
        return InputError(Fault(self.label, problem))

    def on(self, dates: Any) -> "History":
        """With a column for each of these dates, which is empty if the file has none."""
        columns = np.searchsorted(self.dates, dates).clip(max=len(self.dates) - 1)
        found = self.dates[columns] == dates
        return replace(
            self,
            dates=dates,
            values=np.where(found, self.values[:, columns], np.nan),
            dashes=found & self.dashes[:, columns],
            sources=np.where(found, self.sources[:, columns], -1),
            counts=found * self.counts[:, columns],
        )


def lay_out(entries: Entries, timeline: Timeline, add_rows: bool) -> History:
    label, claims = entries.table.label, np.nan_to_num(entries.values) != 0
    if not claims.any():
        advice = "Check the book and the column."
        raise InputError(Fault(label, f"has no claims: every figure is zero or empty. {advice}"))
    early = timeline.dates <= timeline.starts
    if (early & claims).any():
        advice = (
            "Correct the labels, or, if the origins are financial years, give their last month with "
            "--year-end."
        )
        raise InputError(
            Fault(entries.place(np.argmax(early & claims)), f"is dated before its origin began. {advice}")
        )
    kept = (~early).nonzero()[0]
    if timeline.dates[kept].max() - timeline.starts[kept].min() > _MOST_MONTHS:
        raise InputError(
            Fault(label, f"spans more than {_MOST_MONTHS // 12} years. Check its origins and ages.")
        )
    starts, rows = np.unique(timeline.starts[kept], return_inverse=True)
    dates, columns = np.unique(timeline.dates[kept], return_inverse=True)
    if len(dates) > _MOST_MONTHS:
        raise InputError(
            Fault(label, f"has more than {_MOST_MONTHS:,} valuation dates. Keep the month ends.")
        )
    sources = np.full((len(starts), len(dates)), -1)
    sources[rows, columns] = kept
    twins = sources[rows, columns]
    if not add_rows and (twins != kept).any():
        _refuse_repeats(entries, kept, twins)
    sums, counts = np.zeros(sources.shape), np.zeros(sources.shape)
    np.add.at(sums, (rows, columns), np.nan_to_num(entries.values[kept]))
    np.add.at(counts, (rows, columns), ~np.isnan(entries.values[kept]))
    dashes = (sources >= 0) & entries.dashes[sources] & (counts == 0)
    values = np.where(counts > 0, sums, np.nan)
    if (counts > 0).any(axis=0).sum() < 2:
        raise InputError(
            Fault(label, "has figures at fewer than two dates, so no development. Add earlier ones.")
        )
    return History(entries, timeline.calendar, starts, dates, values, dashes, sources, counts)


def _refuse_repeats(entries: Entries, kept: Any, twins: Any) -> NoReturn:
    """If a column tells the rows apart, the table holds several triangles."""
    table, advice = entries.table, "Keep one book, and one of each."
    used = {entries.origins.column, entries.developments.column, *entries.columns}
    for j, header in enumerate(table.headers):
        texts = np.array(table.texts(j))[entries.rows[kept]].tolist()
        names = list(dict.fromkeys(texts))
        few = len(names) <= (20 if holds_numbers(table, j) else len(texts) // 4)
        if header and few and j not in used and len(set(zip(twins, texts, strict=True))) == len(texts):
            example = option("--where", f"{header}={likeliest(names)}")
            advice = f"Pick a triangle by its {header} ({', '.join(names[:8])}), such as {example}."
            break
    first = np.argmax(twins != kept)
    problem = f"has the same origin and age as {entries.place(kept[first])}. {advice}"
    addition = "If the rows are parts of one book, or single payments, add them up with --add-rows."
    if not why_rows_do_not_add(table):
        problem = f"{problem} {addition}"
    raise InputError(Fault(entries.place(twins[first]), problem))


def valuation_date(history: History, incremental: bool, given: float | None) -> float:
    """That given, or else that of the latest figures. Zeros that only pad the future do not count."""
    if given is not None:
        return given
    filled, ages, name = history.filled, history.ages, history.calendar.date_name
    last_figure, last_claim, last_end = history.last_figure, history.last_claim, history.last_end
    is_rectangle = (filled & (ages == ages[filled].max())).sum() == filled.any(axis=1).sum() > 1
    if last_figure == last_claim:
        if is_rectangle:
            raise history.error(
                "is a full rectangle, with nothing left to develop. Give the date at which to value it, such "
                f"as {history.as_at(last_end)}, the end of its last origin."
            )
        return last_figure
    if incremental and last_figure <= last_end:
        note(
            f"{history.label} has only zeros after {name(last_claim)}. They were taken as periods with no "
            "claims."
        )
        return last_figure
    in_last_origin = last_end - history.calendar.origin_months < last_claim <= last_end
    # Increments can really be zero, so both tests must say padding. For cumulative claims one will do.
    if last_figure > last_end and (all if incremental else any)((is_rectangle, in_last_origin)):
        note(f"{history.label} has only zeros after {name(last_claim)}. They were taken as the future.")
        return last_claim
    later = last_end if is_rectangle else last_figure
    raise history.error(
        f"has only zeros after {name(last_claim)}, which may be periods with no claims, or the future. Give "
        f"the valuation date, such as {' or '.join(dict.fromkeys(map(history.as_at, (last_claim, later))))}."
    )


def check_stated_date(history: History, today: float, step: int) -> None:
    """Ages cannot show that the last period is short, but a date in the title can."""
    text, calendar = history.entries.stated_date, history.calendar
    if not text or calendar.kind != "dated" or not read_label(text):
        return
    stated = calendar.read_date(text, "the date")
    conflict = f"says that it is as at {text}, but its origins and ages run to {calendar.date_name(today)}"
    if today - step < stated < today:
        raise history.error(
            f"{conflict}, so its last period may be short. Leave that period out with "
            f"{history.as_at(today - step)}. If its years end in that month, give --year-end "
            f"{math.ceil(stated - 1) % 12 + 1}. If the figures do run to the end, give "
            f"{history.as_at(today)}."
        )
    if stated != today:
        note(f"{history.label} {conflict}, which was taken as the valuation date. --as-at sets another.")


def _usual_gap(dates: Any) -> float:
    gaps = Counter(np.diff(dates).tolist())
    return max(gaps, key=lambda gap: (gaps[gap], gap), default=12)


def _is_even(dates: Any) -> bool:
    """A date may be missing here and there. Two long steps in a row are a change of period."""
    gaps, step = np.diff(dates), common_step(dates)
    long_twice = (gaps[1:] == gaps[:-1]) & (gaps[1:] > step) & (gaps[1:] <= 12)
    return not (dates % 1).any() and not long_twice.any() and not step < _usual_gap(dates) <= 12


def steps(history: History, today: float, choices: Choices) -> tuple[Any, int]:
    """The dates up to today on which the file should have figures, and the months in the model's period."""
    all_dates, name = history.dates[history.filled.any(axis=0)], history.calendar.date_name
    dates = all_dates[all_dates <= today]
    if len(dates) < 2:
        raise history.error(
            f"has figures at fewer than two dates up to {name(today)}, so no development. Give a later "
            "--as-at."
        )
    step = common_step(dates)
    beyond = today > all_dates[-1] and choices.gaps != "no-claims"
    if today != dates[-1] and (beyond or (today - dates[-1]) % step):
        advice = f"The last before it is {name(dates[-1])}: give {history.as_at(dates[-1])}."
        raise history.error(f"has no valuation at {name(today)}. {advice}")
    dates = np.union1d(dates, [today])
    period = PERIODS[choices.period] if choices.period else step
    wanted = np.arange(today, history.starts.min(), -min(period, step))[::-1]
    if not _is_even(dates):
        wanted = _uneven_dates(history, dates, period, wanted, choices)
    if period < step:
        raise history.error(
            f"steps by a {PERIOD_NAMES[step]}, so --period {choices.period} is too short. Leave it out."
        )
    if period > history.calendar.origin_months and not choices.period:
        raise history.error(
            f"has an origin every {PERIOD_NAMES[history.calendar.origin_months]}, and a valuation only every "
            f"{PERIOD_NAMES[step]}. Add the origins up with --period {PERIOD_NAMES[step]}."
        )
    return wanted, period


def _uneven_dates(history: History, dates: Any, period: int, every_step: Any, choices: Choices) -> Any:
    """The model's periods must end on valuation dates. A short last period is never taken as whole."""
    name, gaps = history.calendar.date_name, np.diff(dates)
    usual = _usual_gap(dates)
    whole = int(np.argmax(gaps != usual))
    if usual in PERIOD_NAMES and whole and dates[-1] - dates[whole] < usual:
        months = dates[-1] - dates[whole]
        raise history.error(
            f"ends with a short period: {name(dates[whole])} to {name(dates[-1])} is {months:.3g} month"
            f"{'' if months == 1 else 's'}, and the others are {usual:g}. Value it at the last whole one, "
            f"with {history.as_at(dates[whole])}."
        )
    if choices.period and np.isin(np.arange(dates[-1], dates[0] - 0.5, -period), dates).all():
        return dates
    if choices.gaps == "no-claims" and not (dates % 1).any():
        return every_step
    advice = "Add the valuations that are missing, or, if nothing moved in them, give --gaps no-claims."
    for today in dates[::-1][:12]:
        if len(years := np.arange(today, dates[0] - 0.5, -12)) > 2 and np.isin(years, dates).all():
            advice = f"Keep one a year, with --period year {history.as_at(today)}. Or else: {advice.lower()}"
            break
    sizes = ", ".join(f"{gap:.3g}" for gap in dict.fromkeys(gaps.tolist()))
    raise history.error(f"has unevenly spaced valuations, {sizes} months apart. {advice}")
