"""A table of single events: wide, with a column for each line, or long, with a column that names the line.

That covers Oasis's period loss tables and Verisk's year loss tables.
"""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...formulations.contract import Array
from ...formulations.interface.wording import listed
from ...formulations.scenarios.events import MOST_YEARS, SAMPLE, WEIGHT, YEAR, Events
from ..errors import Fault, InputError
from ..files.cell_values import is_blank
from ..files.sheets import MOST_COLUMNS, key_of
from ..files.tables import MOST_CELLS, is_sum_label
from ..files.text import note
from .choices import codes_of, open_table
from .event_details import event_days, event_perils
from .event_years import sample_numbers, statistic_rows, year_column, year_numbers, year_weights
from .headers import Role, names_a_calendar_year, names_any_loss, names_parts, role_of, squeezed
from .summary_rows import without_statistics
from .survey import Column, Survey

_USUAL_HEADERS = ("year", "yearid", "year_id", "period", "event", "eventid", "event_id", "loss", "grossloss")
_RESERVED = (YEAR, SAMPLE, WEIGHT, "probability", "pricing_probability", "asset_return")


def read_events(value: Any, role: str, folder: Path, known: Collection[str] = ()) -> Events:
    """A row for each event. A column whose header is among the `known` names is always a line."""
    table, choices = open_table(value, role, _USUAL_HEADERS, folder)
    if role_of(table.headers[0]) is Role.YEAR:
        table = without_statistics(table)
    survey = Survey(table, role, choices, (), known)
    survey.refuse_exceedance_table()
    if survey.ends_in_total():
        table.note_total(-1)
        survey = Survey(table := table.without_rows([len(table) - 1]), role, choices, (), known)
    year = year_column(survey)  # a table with no years is refused for that before anything else
    if _is_written_once(survey, year):
        survey = Survey(table := table.filled_down(year.position), role, choices, (), known)
    if empty := _years_without_events(survey):
        survey = Survey(table := table.without_rows(empty), role, choices, (), known)
    if statistics := statistic_rows(survey):
        survey = Survey(table.without_rows(statistics), role, choices, (), known)
    if totals := _total_rows(survey):
        survey = Survey(survey.table.without_rows(totals), role, choices, (), known)
    year = year_column(survey)
    when = {YEAR: year_numbers(survey, year)}
    survey.refuse_doubtful_lines()
    line = _line_column(survey)
    when |= sample_numbers(survey) | year_weights(survey, year)

    losses = _losses(survey)
    event_of_row = _event_of_each_row(survey, year, line)
    by_event = _by_line(survey, line, losses, event_of_row)
    if taken := [name for name in by_event if key_of(name) in _RESERVED]:
        survey.refuse(
            f"cannot have a line named {taken[0]!r}. Rename it, or leave it out with {role}.ignore."
        )
    used = [year, *survey.having(Role.SAMPLE, Role.WEIGHT), *([line] if line else [])]
    first_rows = np.unique(event_of_row, return_index=True)[1]
    days = event_days(survey, year, first_rows)
    perils, peril_names = event_perils(survey, event_of_row, first_rows)
    used += [column for column in survey.columns if squeezed(column.name) in ("day", "peril")]
    survey.note_left_out(used)
    columns = {name: values[first_rows] for name, values in when.items()} | by_event
    columns = _with_last_sample(survey, columns)
    added = (0, len(columns[YEAR]) - len(first_rows))
    days, perils = (None if each is None else np.pad(each, added, "edge") for each in (days, perils))
    return Events(columns, days=days, perils=perils, peril_names=peril_names)


def _is_written_once(survey: Survey, year: Column) -> bool:
    """Whether each year stands only on its first event's row, as in a pivot table."""
    if year.position or year.numbers is None or not survey.having(Role.EVENT, Role.LINE):
        return False
    written = year.numbers[~np.isnan(year.numbers)]
    return 10 * len(written) < 9 * len(year.numbers) and bool((np.diff(written) > 0).all())


def _years_without_events(survey: Survey) -> list[int]:
    """A database may give such a year one row, with no event and no loss."""
    events, lines = survey.having(Role.EVENT), survey.lines
    if not (events and lines) or any(line.numbers is None for line in lines):
        return []
    blank = np.flatnonzero(np.all([np.isnan(line.numbers) for line in lines], axis=0)).tolist()
    rows = [row for row in blank if all(is_blank(event.cells[row]) for event in events)]
    if not 0 < len(rows) < len(survey.table):
        return []
    note(
        f"{survey.table.label}: {len(rows):,} rows have no event and no loss, and add nothing to their years."
    )
    return rows


def _total_rows(survey: Survey) -> list[int]:
    """Those for all regions or all perils, where the parts have rows too."""
    losses = np.nansum([line.numbers for line in survey.lines if line.numbers is not None], axis=0)
    kept = np.ones(len(survey.table), dtype=bool)
    for column in (each for each in survey.having(Role.LABEL) if each.words and np.ndim(losses)):
        cells, codes = codes_of(column.cells)
        names = [cell for cell in cells if is_sum_label(cell)]
        if not names or len(names) == len(cells):
            continue
        rows = np.isin(cells, names)[codes]
        total, parts = losses[kept & rows].sum(), losses[kept & ~rows].sum()
        if abs(total - parts) > 1e-3 * abs(total):
            survey.refuse(
                f"has rows whose {column.header} is {names[0]!r}, and they are not the sum of the others. "
                f'Pick rows with {survey.name}.where.{column.header}="{names[0]}", or set '
                f"{survey.option('ignore', column)} to add them all up."
            )
        note(
            f"{survey.table.label}: rows whose {column.header} is {names[0]!r} are totals, and were left out."
        )
        kept &= ~rows
    return np.flatnonzero(~kept).tolist()


def _line_column(survey: Survey) -> Column | None:
    """The column that names each row's line, if the table is long."""
    named = survey.having(Role.LINE)
    named = [each for each in named if each.chosen] or [each for each in named if each.varies] or named[:1]
    if len(named) > 1:
        headers = listed([repr(column.header) for column in named])
        survey.refuse(
            f"could name its lines in {headers}. Pick one, as in {survey.option('line', named[0])}."
        )
    lines = survey.lines
    is_long = bool(named) and (named[0].varies or named[0].chosen)
    # Beside a column headed just Loss or GrossLoss, another column of numbers is seldom a second line.
    general = [each for each in lines if names_any_loss(each.name)]
    if len(lines) > 1 and (is_long or (general and not all(each.chosen for each in lines))):
        headers, guess = listed([repr(column.header) for column in lines]), (general or lines)[0]
        advice = f'{survey.name}.loss="{guess.header}"'
        several = "" if is_long else ", or list every one that is a line"
        survey.refuse(f"could have its losses in {headers}. Pick one, as in {advice}{several}.")
    is_unnamed = bool(general) or squeezed(lines[0].name) in ("mean", "meanloss")
    return named[0] if named and len(lines) == 1 and (is_long or is_unnamed) else None


def _losses(survey: Survey) -> dict[str, Array]:
    """By column. In a wide table, an event that touches only some lines may leave the others blank."""
    lines, faults, label = survey.lines, list[Fault](), survey.table.label
    numbers = [line.numbers for line in lines if line.numbers is not None]
    blank = np.isnan(numbers) if len(numbers) == len(lines) else np.ones((1, 1), dtype=bool)
    if blank.any() and not blank.all(axis=0).any():
        note(f"{label}: {blank.sum():,} blank cells were read as no loss in that line.")
        losses = {line.name: np.nan_to_num(values) for line, values in zip(lines, numbers, strict=True)}
    else:
        losses = {line.name: line.required(faults) for line in lines}
    if faults:
        raise InputError(*faults)
    losses = survey.without_total(losses)
    if negative := sum(int((values < 0).sum()) for values in losses.values()):
        note(f"{label}: {negative:,} of the losses are negative, and lower their years' totals.")
    return losses


def _groups(keys: Sequence[Array]) -> Array:
    """For each row, a number from 0 that it shares with the rows that have the same code in every key."""
    groups = np.zeros(len(keys[0]), dtype=np.int64)
    for codes in keys:
        size = int(codes.max()) + 1
        if (int(groups.max()) + 1) * size > 2**62:
            groups = np.unique(groups, return_inverse=True)[1]
        groups = groups * size + codes
    return np.unique(groups, return_inverse=True)[1]


def _occurrence(groups: Array) -> Array:
    """For each row, how many rows above it are in its group."""
    order = np.argsort(groups, kind="stable")
    counts = np.empty_like(groups)
    counts[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return counts


def _ask_what_rows_are(survey: Survey, whole: str, column: Column) -> None:
    survey.refuse(
        f"has several rows for one {whole}, which differ in {column.header!r}. If those are lines, "
        f"set {survey.option('line', column)}. If parts, set {survey.option('ignore', column)}. "
        f'If alternatives, pick one with {survey.name}.where.{column.header}="VALUE".'
    )


def _refuse_stacked_tables(survey: Survey, year: Column, line: Column | None) -> None:
    """Labels that each cover the very same years may be two analyses of one book, or two future years."""
    labels = [each for each in survey.having(Role.LABEL) if not names_parts(each.name)]
    labels += [each for each in survey.having(Role.DATE) if names_a_calendar_year(each.name)]
    years = int(year.codes.max()) + 1
    for column in (each for each in labels if each is not year and each.varies and years > 2):
        kinds = int(column.codes.max()) + 1
        tells_lines = line and _groups([line.codes, column.codes]).max() == line.codes.max()
        if not tells_lines and _groups([year.codes, column.codes]).max() + 1 == years * kinds:
            _ask_what_rows_are(survey, "year", column)


def _event_of_each_row(survey: Survey, year: Column, line: Column | None) -> Array:
    """Rows are one event if they share a year, a sample, an identifier and a date."""
    label, identifiers = survey.table.label, survey.having(Role.EVENT)
    if not identifiers:
        _refuse_stacked_tables(survey, year, line)
        if line and line.varies:
            note(f"{label} has no column `event`, so each row is an event of its own, in one line.")
        return np.arange(len(survey.table))
    dates = [column for column in survey.having(Role.DATE, Role.YEAR) if column is not year]
    # Each of Verisk's models numbers its own events.
    models = [column for column in survey.having(Role.LABEL) if squeezed(column.name).startswith("model")]
    events = _groups(
        [each.codes for each in (year, *survey.having(Role.SAMPLE), *identifiers, *dates, *models)]
    )
    cells = _groups([events, line.codes]) if line else events
    if cells.max() + 1 == len(cells):
        return events

    labels = [column for column in survey.having(Role.LABEL, Role.LINE, Role.SCENARIO) if column is not line]
    splits = [column for column in labels if _groups([cells, column.codes]).max() > cells.max()]
    parts = [column for column in splits if names_parts(column.name) or column.role is Role.LINE]
    if splits and _groups([cells, *(column.codes for column in parts)]).max() + 1 < len(cells):
        for column in (column for column in splits if all(column is not part for part in parts)):
            _ask_what_rows_are(survey, "event", column)
    if parts or survey.choices.ignore:
        note(f"{label}: the rows of one event in one line were added up.")
        return events
    occurrence = _occurrence(cells)
    again = int(np.flatnonzero(occurrence)[0])
    note(
        f"{label}: {len(cells) - cells.max() - 1:,} rows repeat an event in its year, the first in row "
        f"{survey.table.row_numbers[again]}. Each counts as another occurrence. Delete any that are copies."
    )
    return _groups([events, occurrence])


def _by_line(survey: Survey, line: Column | None, losses: dict[str, Array], event: Array) -> dict[str, Array]:
    """Each line's loss in each event."""
    count = int(event.max()) + 1
    if line is None:
        survey.refuse_unknown_renames()
        return {name: np.bincount(event, values, count) for name, values in losses.items()}
    cells, codes = codes_of(line.cells)
    if "" in cells:
        place = survey.table.place(int(np.argmax(codes == cells.index(""))), line.position)
        raise InputError(Fault(place, "is empty. Name the line."))
    if len(cells) > MOST_COLUMNS or len(cells) * count > MOST_CELLS:
        survey.refuse(
            f"has {count:,} events in {len(cells):,} lines, and the limit is {MOST_COLUMNS:,} lines and "
            f"{MOST_CELLS:,} cells. To add the lines together, set {survey.option('ignore', line)}."
        )
    survey.refuse_unknown_renames(cells)
    (values,) = losses.values()
    lines: dict[str, Array] = {}
    spelling: dict[str, str] = {}
    for code, cell in enumerate(cells):
        name = survey.choices.rename.get(cell, cell)
        name, rows = spelling.setdefault(name.casefold(), name), codes == code
        lines[name] = lines.get(name, 0.0) + np.bincount(event[rows], values[rows], count)
    for name in [name for name in lines if is_sum_label(name)]:
        if len(lines) > 1:
            total = lines.pop(name).sum()
            if abs(sum(each.sum() for each in lines.values()) - total) > 1e-3 * abs(total):
                survey.refuse(f"has a line {name!r} that is not the sum of the others. Rename or remove it.")
            note(f"{survey.table.label}: the line {name!r} is the total of the others, and was left out.")
    return lines


def _with_last_sample(survey: Survey, columns: dict[str, Array]) -> dict[str, Array]:
    """Events count their samples by the highest number, so a last one with no loss gets a row of zeros."""
    samples = survey.choices.samples
    if not samples or samples == (columns[SAMPLE].max() if SAMPLE in columns else 1):
        return columns
    if samples > MOST_YEARS:
        survey.refuse(f"cannot have {samples:,} samples: the limit is {MOST_YEARS:,} scenarios.")
    extra = {name: values[0] if name in (YEAR, WEIGHT) else 0.0 for name, values in columns.items()}
    return {name: np.append(values, (extra | {SAMPLE: samples})[name]) for name, values in columns.items()}
