"""Proposes how to read a table of events, with a column for each line or with one that names the line."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ....formulations.interface.wording import listed
from ....formulations.scenarios.events import SAMPLE, WEIGHT, YEAR
from ...errors import Fault, InputError
from ...files.cell_values import is_blank
from ...files.sheets import MOST_COLUMNS, key_of
from ...files.tables import MOST_CELLS, is_sum_label
from ...files.text import note
from ..headers import (
    Role,
    names_a_calendar_year,
    names_a_loss,
    names_a_simulation,
    names_any_loss,
    names_items,
    names_parts,
    squeezed,
)
from . import questions
from .choices import codes_of, open_table
from .event_years import is_crossed, sample_column, statistic_rows, weight_column, year_column
from .reading import EventReading
from .summary_rows import without_summary_rows
from .survey import Survey
from .table_column import TableColumn, count_groups, group_numbers, numbers_of, whole_numbers_of

_USUAL_HEADERS = ("year", "yearid", "year_id", "period", "event", "eventid", "event_id", "loss", "grossloss")
_RESERVED = (YEAR, SAMPLE, WEIGHT, "probability", "pricing_probability", "asset_return")
_OF_EVENT = "(event|occ|occurrence|loss|start|accident|sim|simulated)?"
_IS_NUMBER = re.compile(r"(id|no|nr|num)\W*$", re.IGNORECASE)
_PERIL = "peril(name|code|id|set|setcode|type)?"
_DATES = {
    "day": f"doy|{_OF_EVENT}(julian)?day(ofyear|no|number)?",
    "date": f"{_OF_EVENT}(date|datetime)|date(of)?(loss|event|occurrence|landfall)",
    **{part: _OF_EVENT + part for part in ("year", "month", "hour", "minute")},
}


def propose_events(value: Any, role: str, folder: Path, known: Collection[str] = ()) -> EventReading:
    """A column whose header is among the `known` names is always a line."""
    table, choices = open_table(value, role, _USUAL_HEADERS, folder)
    survey = _rows_of_events(Survey(table, role, choices, (), known))
    year = year_column(survey)
    whole_numbers_of(year)
    if year.dates is not None:
        note(f"{table.label}: each event's year is the calendar year of its {year.header!r}.")
    questions.ask_about_headers(survey)
    sample = sample_column(survey)
    _ask_about_simulations(survey, year)
    line, weight = _line_column(survey), weight_column(survey, year)
    _settle_losses(survey)
    event = _event_columns(survey, year)
    if not event:
        _ask_about_stacked_tables(survey, year, line)
    adds_repeats = bool(event) and _repeats_are_parts(survey, [year, sample, line, *event])
    _check_line_names(survey, line, [year, sample, *event] if event else [])
    return EventReading(
        survey.table,
        survey.preset,
        survey.columns,
        survey.lines,
        year,
        sample=sample,
        samples=choices.samples,
        weight=weight,
        line=line,
        rename=choices.rename,
        event=event,
        adds_repeats=adds_repeats,
        peril=_headed(survey, _PERIL, Role.LABEL, Role.LINE),
        dates=_date_columns(survey, year),
    )


def _rows_of_events(survey: Survey) -> Survey:
    """Less the rows that are no events, and with a year in every row."""
    survey = without_summary_rows(survey, Role.YEAR)
    questions.refuse_exceedance_table(survey)
    year = year_column(survey)
    if _is_written_once(survey, year):
        survey = survey.of(survey.table.filled_down(year.position))
    for find_rows in (_years_without_events, statistic_rows, _total_rows):
        survey = survey.without_rows(find_rows(survey))
    return survey


def _is_written_once(survey: Survey, year: TableColumn) -> bool:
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
    """Those for all regions, all perils or all lines, where the parts have rows too."""
    losses = np.nansum([line.numbers for line in survey.lines if line.numbers is not None], axis=0)
    kept = np.ones(len(survey.table), dtype=bool)
    for column in survey.having(Role.LABEL) + survey.having(Role.LINE):
        if column.cells.dtype == float or not np.ndim(losses):
            continue
        cells, codes = codes_of(column.cells)
        names = [cell for cell in cells if is_sum_label(survey.choices.rename.get(cell, cell))]
        if not names or len(names) == len(cells):
            continue
        rows, whose = np.isin(cells, names)[codes], f"rows whose {column.header} is {names[0]!r}"
        total, parts = losses[kept & rows].sum(), losses[kept & ~rows].sum()
        if abs(total - parts) > 1e-3 * abs(total):
            apart = (
                f'{survey.name}.rename.{names[0]}="NAME"'
                if column.role is Role.LINE
                else survey.option("ignore", column)
            )
            survey.refuse(
                f"has {whose}, and they are not the sum of the others. If they hold every loss, set "
                f'{survey.name}.where.{column.header}="{names[0]}". If they add to the others, set {apart}.'
            )
        note(f"{survey.table.label}: {whose} are totals, and were left out.")
        kept &= ~rows
    return np.flatnonzero(~kept).tolist()


def _ask_about_simulations(survey: Survey, year: TableColumn) -> None:
    """The rows of a year are added up. That is wrong if a column tells several simulations of it apart."""
    for column in survey.columns:
        if column is not year and _may_number_simulations(survey, column, year):
            keep = f" If it is a line of its own, set {survey.option('keep', column)}." * (
                column.role is Role.LOSS
            )
            survey.refuse(
                f"has several values of {column.header!r} in one year. If each is another simulation of that "
                f"year, set {survey.option('sample', column)}.{keep} If their losses fall in the same year "
                f"and add up, set {survey.option('ignore', column)}."
            )


def _may_number_simulations(survey: Survey, column: TableColumn, year: TableColumn) -> bool:
    if column.role is Role.YEAR and names_a_simulation(column.name):
        return count_groups(year.codes, column.codes) > year.codes.max() + 1
    is_named = names_parts(column.name) or names_items(column.name) or names_a_loss(column.name)
    is_number = column.role is Role.LABEL and _IS_NUMBER.search(column.name)
    is_dropped = is_number or column.role is Role.SCENARIO or (column.role is Role.MEASURE and column.chosen)
    is_guessed_line = column.role is Role.LOSS and not column.chosen and len(survey.lines) > 1
    if is_named or not (is_dropped or is_guessed_line) or not (column.is_numbering and column.repeats):
        return False
    names = survey.having(Role.LINE)
    if any(count_groups(each.codes, column.codes) == each.codes.max() + 1 for each in names):
        return False  # it is a code for the line
    if is_crossed(column, year):
        return bool(year.varies or is_dropped)
    if not is_dropped or (is_number and survey.having(Role.EVENT)):
        return False
    # A simulation with no loss in some year leaves a gap there. A count of each year's events leaves none.
    highest = np.zeros(year.codes.max() + 1)
    np.maximum.at(highest, year.codes, column.codes + 1)
    return len(highest) < count_groups(year.codes, column.codes) < highest.sum()


def _line_column(survey: Survey) -> TableColumn | None:
    """The column that names each row's line, if there is one."""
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
        likely = general or [each for each in lines if names_a_loss(each.name)]
        advice = survey.option("loss", likely[0]) if likely else f'{survey.name}.loss="COLUMN"'
        headers = listed([repr(column.header) for column in lines])
        several = "" if is_long else ", or list every one that is a line"
        survey.refuse(f"could have its losses in {headers}. Pick one, as in {advice}{several}.")
    is_unnamed = bool(general) or squeezed(lines[0].name) in ("mean", "meanloss")
    return named[0] if named and len(lines) == 1 and (is_long or is_unnamed) else None


def _settle_losses(survey: Survey) -> None:
    """An event that touches only some lines may leave the others blank."""
    lines, label = survey.lines, survey.table.label
    if all(line.numbers is not None for line in lines):
        blank = np.isnan([line.numbers for line in lines])
        if blank.any() and not blank.all(axis=0).any():
            note(f"{label}: {blank.sum():,} blank cells were read as no loss in that line.")
            for line in lines:
                line.numbers = np.nan_to_num(line.numbers)
    questions.ask_about_numbers(survey, numbers_of(lines))
    if negative := sum(int((line.numbers < 0).sum()) for line in survey.lines):
        note(f"{label}: {negative:,} of the losses are negative, and lower their years' totals.")


def _event_columns(survey: Survey, year: TableColumn) -> list[TableColumn]:
    """Rows are one event if they share an identifier, a date and a model. Each model numbers its own."""
    identifiers = survey.having(Role.EVENT)
    dates = [column for column in survey.having(Role.DATE, Role.YEAR) if column is not year]
    models = [column for column in survey.having(Role.LABEL) if squeezed(column.name).startswith("model")]
    return identifiers and [*identifiers, *dates, *models]


def _ask_what_rows_are(survey: Survey, whole: str, column: TableColumn) -> NoReturn:
    survey.refuse(
        f"has several rows for one {whole}, which differ in {column.header!r}. If those are lines, "
        f"set {survey.option('line', column)}. If they are parts that add up, set "
        f"{survey.option('ignore', column)}. If they are alternatives, pick one with "
        f'{survey.name}.where.{column.header}="VALUE".'
    )


def _ask_about_stacked_tables(survey: Survey, year: TableColumn, line: TableColumn | None) -> None:
    """Labels that each cover the very same years may be two analyses of one book, or two future years."""
    labels = [each for each in survey.having(Role.LABEL) if not names_parts(each.name)]
    labels += [each for each in survey.having(Role.DATE) if names_a_calendar_year(each.name)]
    for column in (each for each in labels if each is not year and each.varies and year.varies):
        tells_lines = line and count_groups(line.codes, column.codes) == line.codes.max() + 1
        if not tells_lines and is_crossed(column, year):
            _ask_what_rows_are(survey, "year", column)
    if line and line.varies:
        note(f"{survey.table.label} has no column `event`, so each row is an event of its own, in one line.")


def _repeats_are_parts(survey: Survey, key: list[TableColumn | None]) -> bool:
    """Whether rows that agree in the key are parts of one loss, as when they differ by region."""
    cells = group_numbers(*(column.codes for column in key if column))
    if (count := cells.max() + 1) == len(cells):
        return False
    labels = survey.having(Role.LABEL, Role.LINE, Role.SCENARIO)
    splits = [column for column in labels if count_groups(cells, column.codes) > count]
    parts = [column for column in splits if names_parts(column.name) or column.role is Role.LINE]
    unknown = [column for column in splits if all(column is not part for part in parts)]
    if unknown and count_groups(cells, *(column.codes for column in parts)) < len(cells):
        _ask_what_rows_are(survey, "event", unknown[0])
    if parts or survey.choices.ignore:
        note(f"{survey.table.label}: the rows of one event in one line were added up.")
    return bool(parts or survey.choices.ignore)


def _check_line_names(survey: Survey, line: TableColumn | None, key: list[TableColumn | None]) -> None:
    names, cells = [each.name for each in survey.lines], list[str]()
    if line:
        cells, codes = codes_of(line.cells)
        if "" in cells:
            place = survey.table.place(int(np.argmax(codes == cells.index(""))), line.position)
            raise InputError(Fault(place, "is empty. Name the line."))
        events = count_groups(*(each.codes for each in key if each)) if key else len(codes)
        if len(cells) > MOST_COLUMNS or len(cells) * events > MOST_CELLS:
            survey.refuse(
                f"has {events:,} events in {len(cells):,} lines, and the limit is {MOST_COLUMNS:,} lines and "
                f"{MOST_CELLS:,} cells. To add the lines together, set {survey.option('ignore', line)}."
            )
        names = [survey.choices.rename.get(cell, cell) for cell in cells]
    questions.refuse_unknown_renames(survey, cells)
    if taken := [name for name in names if key_of(name) in _RESERVED]:
        survey.refuse(
            f"cannot have a line named {taken[0]!r}. Rename it, or leave it out with {survey.name}.ignore."
        )


def _headed(survey: Survey, pattern: str, *roles: Role) -> TableColumn | None:
    """Of the columns whose headers match, the one with the plainest."""
    found = [each for each in survey.having(*roles) if re.fullmatch(pattern, squeezed(each.name))]
    return min(found, key=lambda each: (len(each.name), each.name.casefold()), default=None)


def _date_columns(survey: Survey, year: TableColumn) -> dict[str, TableColumn]:
    found = {part: _headed(survey, pattern, Role.DATE, Role.YEAR) for part, pattern in _DATES.items()}
    day, date = found.pop("day"), found.pop("date")
    if day is None or day.dates is not None:
        return {"date": column} if (column := day or date) else {}
    if day.numbers is None or (day.numbers > 31).any() or not found["month"]:
        found["month"] = found["year"] = None  # the day is counted through the year
    return {"day": day} | {part: column for part, column in found.items() if column and column is not year}
