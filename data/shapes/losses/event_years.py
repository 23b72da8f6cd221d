"""Which columns of an event table give the year, the sample and the year's weight."""

import re

import numpy as np

from ....formulations.contract import Array
from ....formulations.interface.wording import listed
from ....formulations.scenarios.events import MOST_YEARS
from ...files.text import note
from ..headers import Role, names_a_simulation, role_of, squeezed
from .survey import Survey
from .table_column import TableColumn, count_groups, numbers_of, whole_numbers_of

_MEAN_OF_SAMPLES = 2
"""Oasis's SampleType for the mean of the samples. Type 1 is the same mean, found by integration."""


def year_column(survey: Survey) -> TableColumn:
    years = survey.having(Role.YEAR)
    stated = [column for column in years if column.chosen]
    stated += [column for column in years if re.fullmatch(survey.preset.year, squeezed(column.name))]
    if stated:
        return stated[0]
    scenarios = [each for each in survey.having(Role.SCENARIO) if squeezed(each.name).startswith("scen")]
    found = [column for column in years + scenarios if column.varies] or years + scenarios
    found = found or [column for column in survey.having(Role.UNCLEAR) if role_of(column.name) is Role.YEAR]
    if not (found or survey.having(Role.RATE) or any(each.repeats for each in survey.having(Role.SCENARIO))):
        # Dates give the years of a history. Simulated events may all be dated in the next year or two.
        dated = [column for column in survey.having(Role.DATE) if column.calendar_years is not None]
        found = [column for column in dated if len(np.unique(column.calendar_years)) > 2]
    if not found:
        advice = (
            "It gives each event a rate instead: give it as `event_rates`."
            if survey.having(Role.RATE)
            else f'Add one headed `year`, or name it with {survey.name}.year="COLUMN". A table with a row '
            "for each scenario goes in `scenarios`."
        )
        survey.refuse(f"has no column for the year of each event. {advice}")
    if any(not np.array_equal(_years(column), _years(found[0])) for column in found[1:]):
        _ask_which_year(survey, found)
    return found[0]


def _years(column: TableColumn) -> Array:
    return column.numbers if column.dates is None else column.calendar_years


def is_crossed(column: TableColumn, year: TableColumn) -> bool:
    """Whether each of the column's values comes in every year."""
    return count_groups(year.codes, column.codes) == (year.codes.max() + 1) * (column.codes.max() + 1)


def _ask_which_year(survey: Survey, found: list[TableColumn]) -> None:
    first, second, *_ = sorted(found, key=lambda column: not names_a_simulation(column.name))
    problem = f"could number its years in {listed([repr(column.header) for column in found])}."
    sampled = (
        f"If each {first.header!r} is another simulation of each {second.header!r}, set "
        f"{survey.option('sample', first)}."
    )
    if names_a_simulation(first.name) and is_crossed(first, second):
        survey.refuse(
            f'{problem} {sampled} For one of them alone, set {survey.name}.where.{second.header}="VALUE".'
        )
    added = f"If all the rows of one {first.header!r} add up to one year, set {survey.option('year', first)}."
    survey.refuse(f"{problem} {added} {sampled}")


def statistic_rows(survey: Survey) -> list[int]:
    """Oasis lists means and other statistics among the samples. Adding them would count a loss twice."""
    statistics, label = np.zeros(len(survey.table), dtype=bool), survey.table.label
    for column in survey.having(Role.SAMPLE, Role.VIEW):
        is_type = bool(re.fullmatch(survey.preset.sample_type, squeezed(column.name)))
        if is_type:
            note(f"{label} holds each event's mean loss, which understates the tail. Use samples if you can.")
        if column.header in survey.choices.where or not (is_type or column.role is Role.SAMPLE):
            continue
        numbers = whole_numbers_of(column)
        if is_type:
            rows = numbers != _MEAN_OF_SAMPLES
        else:
            rows = (numbers <= 0) & (survey.preset.samples_from_one or numbers.min() < 0)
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


def sample_column(survey: Survey) -> TableColumn | None:
    """The one that numbers the simulations of each year. It must be clear how many were run."""
    columns, stated = survey.having(Role.SAMPLE), survey.choices.samples
    if len(columns) > 1:
        headers = listed([repr(column.header) for column in columns])
        survey.refuse(f"has two columns of samples, {headers}. Number every sample in one of them.")
    if not columns:
        if stated:
            survey.refuse(f"has no column `sample`, so {survey.name}.samples has no meaning. Remove it.")
        return None
    (column,) = columns
    distinct = np.unique(whole_numbers_of(column))
    if stated and stated > MOST_YEARS:
        survey.refuse(f"cannot have {stated:,} samples: the limit is {MOST_YEARS:,} scenarios.")
    if stated and not 1 <= distinct[0] <= distinct[-1] <= stated:
        span = f"{distinct[0]:.0f} to {distinct[-1]:.0f}"
        survey.refuse(f"has samples {span}, and {survey.name}.samples is {stated:,}. Make them agree.")
    if stated:
        return column
    if column.varies and not column.is_numbering and column.header not in survey.choices.where:
        survey.refuse(
            f"has {len(distinct):,} values of {column.header}, up to {distinct[-1]:.0f}, so some samples "
            "have no row. If those had no loss, say how many were run, as in "
            f"{survey.name}.samples={distinct[-1]:.0f}. "
            f"If they were taken out, list the rest in {survey.name}.where.{column.header}."
        )
    count = f"{len(distinct):,} samples" if column.varies else f"one sample, number {distinct[0]:.0f},"
    note(
        f"{survey.table.label}: found {count} of each year. If more were run and had no loss, "
        f"set {survey.name}.samples."
    )
    return column


def weight_column(survey: Survey, year: TableColumn) -> TableColumn | None:
    """The one that gives each year's probability."""
    columns = survey.having(Role.WEIGHT)
    if not columns:
        return None
    column = columns[-1]
    weights = numbers_of([column])[column.name]
    says_whose = squeezed(column.name).startswith(("period", "year", "scenario", "sim", "trial"))
    problem = None
    if len(columns) > 1:
        problem = "is a second column of weights."
    elif weights.min() < 0 or not 0 < weights.max() <= 1:
        problem = "cannot be the years' weights, which lie between 0 and 1."
    elif count_groups(year.codes, column.codes) > year.codes.max() + 1:
        problem = "differs between the rows of one year, so it cannot be the years' weights."
    elif column.varies and not says_whose:
        problem = "could weight years or events. If it weights years, head it year_weight."
    if problem:
        advice = f"If it weights neither years nor events, set {survey.option('ignore', column)}."
        survey.refuse(f"column {column.header!r} {problem} {advice}")
    note(f"{survey.table.label}: column {column.header!r} was read as each year's probability.")
    return column
