"""A table with a row for each scenario and a column for each line."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...formulations.schema import Fault, Frame, InputError
from ..files.sheets import key_of
from ..files.tables import Table, as_text, last_row_is_sum
from ..files.text import note
from .choices import open_table
from .headers import Role, is_from_oasis, role_of, squeezed
from .named_rows import unlabelled_total
from .survey import Column, Survey

_STATISTIC = re.compile(
    r"(^|_)(totals?|sum|mean|average|median|min(imum)?|max(imum)?|sd|std|stdev|deviation|variance|cv|count"
    r"|skew(ness)?|percentile|quantile|t?var)(_|$)"
)
_MOST_STATISTICS = 30
_FIRST_CALENDAR_YEAR = 1500
_NUMBER_IN_HEADER = re.compile(r"((?:1[ _-]?in)?\D*)(\d[\d,]*(?:\.\d+)?)(\D*)")
_SCENARIO_WORD = re.compile(r"sim(ulation)?|trial|iter(ation)?|scen(ario)?")
_USUAL_POINTS = (2, 5, 10, 20, 25, 30, 50, 75, 80, 90, 100, 150, 200, 250, 500, 1000, 2000, 2500, 5000, 10000)
"""Return periods and percentiles."""


class EventTableError(InputError):
    """A table that was given as scenarios, and looks like events."""

    certain = False
    """Whether it can be nothing else: it has both years and events, or Oasis's headers."""


def read_frame(
    value: Any, role: str, special: Sequence[str], folder: Path, known: Collection[str] = ()
) -> Frame:
    """The columns of losses by their headers, and those in `special`, matched in any letter case.

    A column whose header is among the `known` names is always kept.
    """
    table, choices = open_table(value, role, special, folder)
    if role_of(table.headers[0]) is not Role.LOSS:
        table = _without_statistics(table)
    survey = Survey(table, role, choices, special, known)
    if survey.ends_in_total():
        table.note_total(-1)
        survey = Survey(table := table.without_rows([len(table) - 1]), role, choices, special, known)
    survey.refuse_exceedance_table()
    _refuse_sideways_table(survey)
    _take_weights(survey)
    _refuse_event_table(survey)
    survey.refuse_unknown_renames()
    survey.refuse_doubtful_lines()
    _refuse_doubtful_labels(survey)

    faults: list[Fault] = []
    columns = {column.name: column.required(faults) for column in survey.having(Role.LOSS)}
    if faults:
        raise InputError(*faults)
    lines = survey.without_total({line.name: columns[line.name] for line in survey.lines})
    _refuse_exceedance_probabilities(survey, columns.get("probability"), lines)
    numbering = _numbering(survey)
    if table.from_file and numbering is None and last_row_is_sum(list(lines.values())):
        raise InputError(unlabelled_total(table))
    survey.note_left_out()
    return Frame(
        {name: column for name, column in columns.items() if name in lines or name in special},
        None if numbering is None or (numbering == np.arange(1, len(table) + 1)).all() else numbering,
    )


def _without_statistics(table: Table) -> Table:
    """Numbered scenarios may be followed by rows such as Std dev and Max."""
    first = max(len(table) - _MOST_STATISTICS, 0)
    labels = [as_text(cell) for cell in table.columns[0][first:]]
    numbered = [label[-1:].isdigit() and not _STATISTIC.search(key_of(label)) for label in labels]
    if sum(numbered) < 2:
        return table
    after = len(labels) - numbered[::-1].index(True)
    rows = [
        first + i
        for i in range(after, len(labels))
        if _STATISTIC.search(key_of(labels[i])) or "%" in labels[i]
    ]
    if rows:
        names = ", ".join(repr(labels[row - first]) for row in rows)
        note(f"{table.label}: the summary rows {names} were left out.")
    return table.without_rows(rows)


def _has_probabilities(survey: Survey) -> bool:
    return any(column.name == "probability" for column in survey.columns)


def _take_weights(survey: Survey) -> None:
    """A lone column of weights that add to 1 can only be the probabilities."""
    weights = survey.having(Role.WEIGHT)
    if len(weights) == 1 and "probability" in survey.special and not _has_probabilities(survey):
        (column,) = weights
        adds_to_one = column.numbers is not None and abs(column.numbers.sum() - 1) <= 1e-6
        if adds_to_one or squeezed(column.name).startswith("prob"):
            column.name, column.role, column.chosen = "probability", Role.LOSS, True
            note(f"{survey.table.label}: column {column.header!r} was read as the probabilities.")


def _refuse_sideways_table(survey: Survey) -> None:
    """Headers that number scenarios, or that are the points of an exceedance curve, name no lines."""
    numbered: dict[str, dict[float, Column]] = {}
    for line in (line for line in survey.lines if not line.chosen and line.numbers is not None):
        if found := _NUMBER_IN_HEADER.fullmatch(line.name):
            numbered.setdefault(squeezed(found[1] + found[3]), {})[float(found[2].replace(",", ""))] = line
    for stem, by_number in numbered.items():
        numbers = sorted(by_number)
        lines = [by_number[number] for number in numbers]
        if len(lines) < 3:
            continue
        are_points = numbers[-1] >= 90 and all(n in _USUAL_POINTS or 90 < n < 100 for n in numbers)
        if _SCENARIO_WORD.fullmatch(stem) or (not stem and len(lines) > max(len(survey.table), 50)):
            problem = "seems to have a column for each scenario. Turn it, so that each is a row."
        elif are_points and (np.diff([line.numbers for line in lines], axis=0) >= 0).all():
            problem = (
                "seems to be an exceedance table, with a column for each point on a curve. Export the "
                "year or period loss table behind it, and give that as `events`."
            )
        else:
            continue
        advice = f"If {lines[0].header!r} and the like are lines, name them in {survey.name}.keep."
        survey.refuse(f"{problem} {advice}")


def _refuse_event_table(survey: Survey) -> None:
    """Rows that are events, or that leave out the years without loss, would be taken as all the years."""

    years, events = survey.having(Role.YEAR), survey.having(Role.EVENT)

    def refuse(sign: str, *marks: Column) -> NoReturn:
        problem = (
            f"looks like an event table, not a row for each scenario: {sign}. Give it as `events`, with "
            "`years`, to a model that takes them (allocation, portfolio), or add it up by year, with a row "
            f"for every year. If each row is a whole scenario, set {survey.option('ignore', *marks)}."
        )
        error = EventTableError(Fault(survey.table.label, problem))
        error.certain = bool(years and (events or is_from_oasis(survey.table.headers)))
        raise error

    for column in survey.having(Role.YEAR, Role.SCENARIO, Role.SAMPLE):
        is_blank = column.role is Role.YEAR and column.numbers is not None and np.isnan(column.numbers).any()
        is_name = column.role is Role.SCENARIO and squeezed(column.name) in ("name", "label")
        if is_blank or (column.varies and column.repeats and not is_name):
            refuse(f"several rows have the same {column.header}", column)
    for column in survey.having(Role.LINE):
        if column.varies:
            refuse(f"column {column.header!r} puts the lines in rows", column)
    if years and events:
        refuse(f"it has both {years[0].header!r} and {events[0].header!r}", *events)
    if survey.choices.samples:
        refuse(f"{survey.name}.samples is set")
    if _has_probabilities(survey):
        return
    if rates := survey.having(Role.RATE):
        survey.refuse(
            f"looks like an event loss table: column {rates[0].header!r} gives each event a rate, and there "
            "are no years. Simulate years from it, and give that year loss table as `events`. If each row is "
            f"a whole scenario, set {survey.option('ignore', *rates, *events)}."
        )
    for column in events:
        if not (column.counts_rows and column.numbers[0] == 0):  # a named row index
            refuse(f"column {column.header!r} names single events", column)
    for column in years:
        if (numbers := column.whole_numbers) is not None and column.varies:
            skips = np.ptp(numbers) >= len(numbers) or 1 < numbers.min() < _FIRST_CALENDAR_YEAR
            if skips:
                refuse(f"column {column.header!r} skips some numbers, as if those had no loss", column)


def _refuse_doubtful_labels(survey: Survey) -> None:
    faults = []
    for column in survey.having(Role.WEIGHT):
        problem = (
            f"column {column.header!r} holds weights that cannot be used as they are. Make them add to 1 "
            f"in one column, `probability`, or leave them out with {survey.option('ignore', column)}. "
            "If years without loss have no row, give the table as `events`."
        )
        faults.append(Fault(survey.table.label, problem))
    for column in survey.having(Role.ROW):
        if (
            column.numbers is not None
            and np.nanmin(column.numbers, initial=np.inf) > 1
            and not column.counts_rows
        ):
            faults.append(survey.question(column, "does not count the rows from 0 or 1."))
    if faults:
        raise InputError(*faults)


def _refuse_exceedance_probabilities(survey: Survey, chances: Any, lines: dict[str, Any]) -> None:
    """Probabilities that do not add to 1, and move one way as every loss rises, are points on a curve."""
    if chances is None or len(chances) < 3 or abs(chances.sum() - 1) < 0.01 or chances.max() > 1:
        return
    order = np.argsort(chances)
    steps = [np.diff(losses[order]) for losses in lines.values()]
    if (np.diff(chances[order]) > 0).all() and all((step <= 0).all() or (step >= 0).all() for step in steps):
        survey.refuse(
            f"has a probability that adds to {chances.sum():.7g}, and that moves in step with the losses. If "
            "it is an exceedance table, it holds no scenarios: export the year loss table behind it. "
            "Otherwise make the probabilities add to 1."
        )


def _numbering(survey: Survey) -> Any:
    """The scenarios' own numbers, if a column gives each row one."""
    for column in survey.having(Role.YEAR) + survey.having(Role.SCENARIO, Role.SAMPLE):
        if column.whole_numbers is not None and not column.repeats:
            return column.whole_numbers
    return None
