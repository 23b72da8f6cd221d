"""Proposes how to read a table with a row for each scenario, or says why it is no such table."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ....formulations.contract import Array
from ....formulations.interface.wording import listed
from ...errors import Fault, InputError
from ...files.tables import last_row_is_sum
from ...files.text import note
from ..headers import Role, names_a_chance, names_items, squeezed
from ..named_rows import unlabelled_total
from ..presets import PLAIN
from . import questions
from .choices import open_table
from .lookalikes import USUAL_POINTS, looks_like_chances, move_in_step
from .reading import Reading
from .summary_rows import ask_about_dashes, refuse_odd_rows, without_summary_rows
from .survey import Survey
from .table_column import TableColumn, numbers_of

_FIRST_CALENDAR_YEAR = 1500
_NUMBER_IN_HEADER = re.compile(r"((?:1[ _-]?in)?\D*)(\d[\d,]*(?:\.\d+)?)(\D*)")
_NAMES_SCENARIOS = re.compile(r"scen|state|path|run|draw|reali|rowlabels")
_SCENARIO_WORD = re.compile(r"sim(ulation)?|trial|iter(ation)?|scen(ario)?")
_SIMULATE = "Give it as `event_rates`, with the number of `years` to simulate."


class EventTableError(InputError):
    """A table that was given as scenarios, and looks like events."""

    certain = False
    """Whether it can be nothing else: it has both years and events, or a vendor's layout."""


def propose_scenarios(
    value: Any, role: str, special: Sequence[str], folder: Path, known: Collection[str] = ()
) -> Reading:
    """`special` holds the columns with fixed names. One whose header is among the `known` names is kept."""
    table, choices = open_table(value, role, special, folder)
    survey = without_summary_rows(Survey(table, role, choices, special, known), *set(Role) - {Role.LOSS})
    table = survey.table
    questions.refuse_exceedance_table(survey)
    _refuse_sideways_table(survey)
    ask_about_dashes(survey)
    refuse_odd_rows(survey)
    _find_probabilities(survey)
    _refuse_event_table(survey)
    questions.refuse_unknown_renames(survey)
    questions.ask_about_headers(survey)
    _ask_about_weights_and_row_numbers(survey)

    columns = numbers_of(survey.having(Role.LOSS))
    questions.ask_about_numbers(survey, {line.name: columns[line.name] for line in survey.lines})
    lines = {line.name: columns[line.name] for line in survey.lines}
    _refuse_exceedance_probabilities(survey, columns.get("probability"), lines)
    numbered = survey.having(Role.YEAR) + survey.having(Role.SCENARIO, Role.SAMPLE)
    year = next((each for each in numbered if each.whole_numbers is not None and not each.repeats), None)
    if table.from_file and year is None and last_row_is_sum(list(lines.values())):
        raise InputError(unlabelled_total(table))
    if gains := [repr(name) for name, losses in lines.items() if losses.max() <= 0 > losses.min()]:
        note(f"{table.label}: {listed(gains)} is never positive, and lowers the total. Losses are positive.")
    fixed = [column for column in survey.having(Role.LOSS) if column.name in special]
    return Reading(table, survey.preset, survey.columns, survey.lines, year, fixed)


def _has_probabilities(survey: Survey) -> bool:
    return any(column.name == "probability" for column in survey.columns)


def _unclaimed(survey: Survey) -> list[TableColumn]:
    """The columns of numbers that neither the user nor the model's other inputs have named."""
    columns = survey.having(Role.LOSS, Role.UNCLEAR, Role.MEASURE, Role.WEIGHT)
    return [
        each for each in columns if each.numbers is not None and not (each.chosen and each.role is Role.LOSS)
    ]


def _adds_to_one(column: TableColumn) -> bool:
    return bool(column.numbers.min() >= 0 and abs(column.numbers.sum() - 1) <= 1e-6)


def _find_probabilities(survey: Survey) -> None:
    """They add to 1, under a header that says so. Any other column that adds to 1 is a question."""
    wanted = "probability" in survey.special and not _has_probabilities(survey)
    weights = [
        column
        for column in _unclaimed(survey)
        if column.role is Role.WEIGHT or (names_a_chance(column.name) and _adds_to_one(column))
    ]
    if wanted and len(weights) == 1:
        (column,) = weights
        if _adds_to_one(column) or (column.role is Role.WEIGHT and squeezed(column.name).startswith("prob")):
            column.name, column.role, column.chosen = "probability", Role.LOSS, True
            column.evidence, wanted = "its header and its cells", False
            note(f"{survey.table.label}: column {column.header!r} was read as the probabilities.")
    for column in _unclaimed(survey):
        if column.role is Role.WEIGHT or not _adds_to_one(column) or column.numbers.max() == 1:
            continue
        is_summed = column.role is Role.UNCLEAR or (column.role is Role.LOSS and len(survey.lines) > 1)
        is_dropped = column.role is Role.MEASURE and wanted and column.varies
        if is_summed or is_dropped:
            _ask_about_probabilities(survey, column)


def _ask_about_probabilities(survey: Survey, column: TableColumn) -> NoReturn:
    free = [name for name in survey.special if all(name != each.name for each in survey.columns)]
    answers = [
        f'If it holds each row\'s {name}, set {survey.name}.rename.{column.header}="{name}".'
        for name in free
        if name.endswith("probability")
    ]
    answers.append(f"If it is a line of its own, set {survey.option('keep', column)}.")
    if _has_probabilities(survey):
        answers.append(f"If it is neither, set {survey.option('ignore', column)}.")
    survey.refuse(f"column {column.header!r} adds up to 1. {' '.join(answers)}")


def _refuse_event_rates(survey: Survey) -> None:
    """An event loss table has a rate for each event. Without the rates, its rows are still not years."""
    rates, identifiers = survey.having(Role.RATE), survey.having(Role.EVENT)
    losses = [line for line in survey.lines if line.numbers is not None]
    columns = _unclaimed(survey)
    identifiers += [each for each in columns if questions.may_identify(survey, each) and not each.repeats]
    amounts = [line for line in losses if all(line is not each for each in identifiers)]
    together = sum((line.numbers for line in amounts), np.zeros(len(survey.table)))
    small = [
        each
        for each in columns
        if each.role is not Role.WEIGHT and looks_like_chances(each.numbers, together)
    ]
    if survey.having(Role.YEAR, Role.SCENARIO):
        small = []
    if identifiers and (rates or small):
        survey.refuse(
            f"looks like an event loss table: column {identifiers[0].header!r} names events, "
            f"{(rates + small)[0].header!r} gives each a rate, and there are no years. {_SIMULATE}"
        )
    if rates:
        survey.refuse(
            f"looks like an event loss table: column {rates[0].header!r} gives each event a rate, and there "
            f"are no years. {_SIMULATE} If the rows are equally likely years, and the rate is something "
            f"else, set {survey.option('ignore', *rates)}."
        )
    for column in (each for each in small if each.role is Role.LOSS and survey.table.from_file):
        doubt = f"is tiny beside the other columns, and may be each event's rate. If so: {_SIMULATE}"
        raise InputError(survey.question(column, doubt))


def _refuse_sideways_table(survey: Survey) -> None:
    """Headers that number scenarios, or that are the points of an exceedance curve, name no lines."""
    numbered: dict[str, dict[float, TableColumn]] = {}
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

    def refuse(sign: str, *marks: TableColumn) -> NoReturn:
        problem = (
            f"looks like an event table, not a row for each scenario: {sign}. Give it as `events`, with "
            "`years`, to a model that takes them (allocation, portfolio), or add it up by year, with a row "
            f"for every year. If each row is a whole scenario, set {survey.option('ignore', *marks)}."
        )
        error = EventTableError(Fault(survey.table.label, problem))
        error.certain = bool(years and (events or survey.preset is not PLAIN))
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
    _refuse_event_rates(survey)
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


def _is_irregular(column: TableColumn) -> bool:
    """Whether its dates or years repeat or skip. Those of a history, a row for each period, do neither."""
    if not column.varies or column.calendar_years is None:
        return False
    if column.dates is None:
        return bool((np.diff(np.sort(column.calendar_years)) != 1).any())
    return bool(np.ptp(np.diff(np.sort(column.dates)).astype(int)) > 4)  # months and weekends vary a little


def _ask_about_weights_and_row_numbers(survey: Survey) -> None:
    faults = []
    for column in survey.having(Role.WEIGHT):
        problem = (
            f"column {column.header!r} holds weights that cannot be used as they are. Make them add to 1 "
            "in one column, `probability`. If years without loss have no row, give the table as `events`. "
            f"If every row is equally likely, set {survey.option('ignore', column)}."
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


def _refuse_exceedance_probabilities(survey: Survey, chances: Array, lines: dict[str, Array]) -> None:
    """Probabilities that do not add to 1, and move one way as every loss rises, are points on a curve."""
    if chances is None or len(chances) < 3 or abs(chances.sum() - 1) < 0.01 or chances.max() > 1:
        return
    if all(move_in_step(chances, losses) for losses in lines.values()):
        survey.refuse(
            f"has a probability that adds to {chances.sum():.7g}, and that moves in step with the losses. If "
            "it is an exceedance table, it holds no scenarios: export the year loss table behind it. "
            "Otherwise make the probabilities add to 1."
        )
