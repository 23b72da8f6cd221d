"""When each row of an event table falls: its year, its sample, and its year's weight."""

import numpy as np

from ...formulations.contract import Array
from ...formulations.interface.wording import listed
from ...formulations.scenarios.events import SAMPLE, WEIGHT
from ..errors import Fault, InputError
from ..files.text import note
from .headers import Role, is_from_oasis, role_of, squeezed
from .survey import Column, Survey

_MEAN_OF_SAMPLES = 2
"""Oasis's SampleType for the mean of the samples. Type 1 is the same mean, found by integration."""


def year_column(survey: Survey) -> Column:
    years = survey.having(Role.YEAR)
    if chosen := [column for column in years if column.chosen]:
        return chosen[0]
    periods = [column for column in years if squeezed(column.name).startswith("period")]
    # In Oasis's tables, Year is part of the event's date.
    if periods and is_from_oasis(survey.table.headers):
        return periods[0]
    scenarios = [each for each in survey.having(Role.SCENARIO) if squeezed(each.name).startswith("scen")]
    found = [column for column in years + scenarios if column.varies] or years + scenarios
    found = found or [column for column in survey.having(Role.UNCLEAR) if role_of(column.name) is Role.YEAR]
    if not (found or survey.having(Role.RATE) or any(each.repeats for each in survey.having(Role.SCENARIO))):
        # A history of events. Simulated ones may all be dated in the next year or two, which tells nothing.
        dated = [column for column in survey.having(Role.DATE) if column.calendar_years is not None]
        found = [column for column in dated if len(np.unique(column.calendar_years)) > 2]
    if not found:
        advice = (
            "It gives each event a rate instead: simulate years from it first."
            if survey.having(Role.RATE)
            else f'Add one headed `year`, or name it with {survey.name}.year="COLUMN". A table with a row '
            "for each scenario goes in `scenarios`."
        )
        survey.refuse(f"has no column for the year of each event. {advice}")
    if len(found) > 1 and any(not np.array_equal(_years(column), _years(found[0])) for column in found):
        headers = listed([repr(column.header) for column in found])
        survey.refuse(
            f"could number its years in {headers}. Pick one, as in {survey.option('year', found[0])}."
        )
    return found[0]


def _years(column: Column) -> Array:
    return column.numbers if column.dates is None else column.calendar_years


def year_numbers(survey: Survey, column: Column) -> Array:
    """Whole numbers, or a fault for each cell that is not."""
    if column.dates is not None:
        note(f"{survey.table.label}: each event's year is the calendar year of its {column.header!r}.")
        return column.calendar_years
    faults: list[Fault] = []
    numbers = column.required(faults)
    if not faults:
        rows = np.flatnonzero((numbers % 1 != 0) | (abs(numbers) > 1e15))[:20].tolist()
        faults = [Fault(survey.table.place(row, column.position), "must be a whole number.") for row in rows]
    if faults:
        raise InputError(*faults)
    return numbers


def statistic_rows(survey: Survey) -> list[int]:
    """Oasis lists means and other statistics among the samples. Adding them would count a loss twice."""
    statistics, label = np.zeros(len(survey.table), dtype=bool), survey.table.label
    is_oasis = is_from_oasis(survey.table.headers)
    for column in survey.having(Role.SAMPLE, Role.VIEW):
        is_type = squeezed(column.name) == "sampletype" or (is_oasis and squeezed(column.name) == "type")
        if is_type:
            note(f"{label} holds each event's mean loss, which understates the tail. Use samples if you can.")
        if column.header in survey.choices.where or not (is_type or column.role is Role.SAMPLE):
            continue
        numbers = year_numbers(survey, column)
        if is_type:
            rows = numbers != _MEAN_OF_SAMPLES
        else:
            rows = numbers <= 0 if is_oasis or numbers.min() < 0 else np.zeros(len(numbers), dtype=bool)
        kinds = listed([f"{number:.0f}" for number in np.unique(numbers[rows])[:8]])
        if rows.all():
            survey.refuse(
                f"holds only statistics ({column.header} {kinds}), and no sampled losses. Export samples, or "
                f"use these as they are with {survey.name}.where.{column.header}={numbers.max():.0f}."
            )
        if rows.any():
            note(
                f"{label}: left out the statistics ({column.header} {kinds}), in {rows.sum():,} of the rows."
            )
        statistics |= rows
    return np.flatnonzero(statistics).tolist()


def sample_numbers(survey: Survey) -> dict[str, Array]:
    """Each row's sample from 1, if each year has several. A year and a sample then make a scenario."""
    columns, stated = survey.having(Role.SAMPLE), survey.choices.samples
    if len(columns) > 1:
        survey.refuse(f"has two columns of samples. Leave one out: {survey.option('ignore', columns[1])}.")
    if not columns:
        if stated:
            survey.refuse(f"has no column `sample`, so {survey.name}.samples has no meaning. Remove it.")
        return {}
    (column,) = columns
    numbers = year_numbers(survey, column)
    distinct, codes = np.unique(numbers, return_inverse=True)
    if stated and not 1 <= distinct[0] <= distinct[-1] <= stated:
        span = f"{distinct[0]:.0f} to {distinct[-1]:.0f}"
        survey.refuse(f"has samples {span}, and {survey.name}.samples is {stated:,}. Make them agree.")
    complete = distinct[0] in (0, 1) and np.ptp(distinct) + 1 == len(distinct)
    if not (stated or complete or len(distinct) == 1 or column.header in survey.choices.where):
        survey.refuse(
            f"has {len(distinct):,} values of {column.header}, up to {distinct[-1]:.0f}, so some samples "
            "have no row. If those had no loss, say how many were run, as in "
            f"{survey.name}.samples={distinct[-1]:.0f}. "
            f"If they were taken out, list the rest in {survey.name}.where.{column.header}."
        )
    if not stated:
        count = (
            f"{len(distinct):,} samples" if len(distinct) > 1 else f"one sample, number {distinct[0]:.0f},"
        )
        note(
            f"{survey.table.label}: found {count} of each year. If more were run and had no loss, "
            f"set {survey.name}.samples."
        )
    return {SAMPLE: numbers if stated else codes + 1.0} if stated or len(distinct) > 1 else {}


def year_weights(survey: Survey, year: Column) -> dict[str, Array]:
    columns = survey.having(Role.WEIGHT)
    if not columns:
        return {}
    column, faults = columns[-1], list[Fault]()
    weights = column.required(faults)
    if faults:
        raise InputError(*faults)
    of_year = np.empty(year.codes.max() + 1)
    of_year[year.codes] = weights
    says_whose = squeezed(column.name).startswith(("period", "year", "scenario", "sim", "trial"))
    problem = None
    if len(columns) > 1:
        problem = "is a second column of weights."
    elif weights.min() < 0 or not 0 < weights.max() <= 1:
        problem = "cannot be the years' weights, which lie between 0 and 1."
    elif (of_year[year.codes] != weights).any():
        problem = "differs between the rows of one year, so it cannot be the years' weights."
    elif column.varies and not says_whose:
        problem = "could weight years or events. If it weights years, head it year_weight."
    if problem:
        advice = f"To leave it out, set {survey.option('ignore', column)}."
        survey.refuse(f"column {column.header!r} {problem} {advice}")
    note(f"{survey.table.label}: column {column.header!r} was read as each year's probability.")
    return {WEIGHT: weights}
