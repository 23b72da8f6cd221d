"""A table with a row for each scenario and a column for each line."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...formulations.interface.wording import listed
from ...formulations.schema import Frame
from ..errors import Fault, InputError
from ..files.tables import last_row_is_sum
from ..files.text import note
from .choices import open_table
from .headers import Role, is_from_oasis, names_items, role_of, squeezed
from .lookalikes import USUAL_POINTS, move_in_step
from .named_rows import unlabelled_total
from .summary_rows import refuse_odd_rows, without_statistics
from .survey import Column, Survey

_FIRST_CALENDAR_YEAR = 1500
_NUMBER_IN_HEADER = re.compile(r"((?:1[ _-]?in)?\D*)(\d[\d,]*(?:\.\d+)?)(\D*)")
_NAMES_SCENARIOS = re.compile(r"scen|state|path|run|draw|reali|rowlabels")
_SCENARIO_WORD = re.compile(r"sim(ulation)?|trial|iter(ation)?|scen(ario)?")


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
    if role_of(table.headers[0]) is not Role.LOSS and table.headers[0] not in choices.ignore:
        table = without_statistics(table)
    survey = Survey(table, role, choices, special, known)
    if survey.ends_in_total():
        table.note_total(-1)
        survey = Survey(table := table.without_rows([len(table) - 1]), role, choices, special, known)
    survey.refuse_exceedance_table()
    _refuse_sideways_table(survey)
    refuse_odd_rows(survey)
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
    if gains := [repr(name) for name, losses in lines.items() if losses.max() <= 0 > losses.min()]:
        note(f"{table.label}: {listed(gains)} is never positive, and lowers the total. Losses are positive.")
    return Frame(
        {name: column for name, column in columns.items() if name in lines or name in special},
        None if numbering is None or (numbering == np.arange(1, len(table) + 1)).all() else numbering,
    )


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
        are_points = numbers[-1] >= 90 and all(n in USUAL_POINTS or 90 < n < 100 for n in numbers)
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
    numbered = [each for each in survey.having(Role.SCENARIO) if _NAMES_SCENARIOS.match(squeezed(each.name))]
    for column in years + numbered:
        if (numbers := column.whole_numbers) is not None and column.varies:
            skips = np.ptp(numbers) >= len(numbers) or 1 < numbers.min() < _FIRST_CALENDAR_YEAR
            if column.role is Role.SCENARIO:  # identifiers may be any numbers, but seldom so nearly a count
                gaps = np.diff(numbers)
                skips = gaps.min() == 1 < gaps.max() and numbers[0] < 100
            if skips:
                refuse(f"column {column.header!r} skips some numbers, as if those had no loss", column)
    if any(column.varies for column in years + numbered):
        return
    dated = [column for column in survey.having(Role.DATE) if _is_irregular(column)]
    first_line = min((line.position for line in survey.lines), default=0)
    keys = [each for each in survey.having(Role.LABEL) if each.position < first_line and each.varies]
    items = [column for column in keys if names_items(column.name)]
    if dated:
        refuse(f"its rows fall at irregular times, going by {dated[0].header!r}", *dated, *items)
    if items:
        refuse(f"column {items[0].header!r} names single items, and none numbers the years", *items)


def _is_irregular(column: Column) -> bool:
    """Whether its dates or years repeat or skip. Those of a history, a row for each period, do neither."""
    if not column.varies or column.calendar_years is None:
        return False
    if column.dates is None:
        return bool((np.diff(np.sort(column.calendar_years)) != 1).any())
    return bool(np.ptp(np.diff(np.sort(column.dates)).astype(int)) > 4)  # months and weekends vary a little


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
    if all(move_in_step(chances, losses) for losses in lines.values()):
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
