"""Questions about which columns are losses. Each names its answers, and says when each is the right one."""

import re
from collections.abc import Collection, Mapping
from itertools import combinations

import numpy as np

from ....formulations.contract import Array
from ....formulations.interface.wording import listed
from ...errors import Fault, InputError, suggest
from ...files.money import money_unit, split_unit
from ...files.tables import TOTAL
from ..headers import Role, header_key, names_a_loss, names_a_view, names_any_loss, subject_of, words_of
from ..units import currency_in, refuse_mixed_currencies, scale_in
from . import lookalikes
from .choices import codes_of
from .reading import Reading
from .survey import KNOWN, Survey
from .table_column import TableColumn

_FEW_ROWS = 4
"""In a table this short, a column may count the rows, or add up to the other columns, by chance."""
_FEW_ROWS_IN_CODE = 20
"""The same for a DataFrame or Parquet, where short tables are made-up examples."""
_IDENTIFIER = re.compile(r"(?<!pa)(?<!cov)(?<!hybr)(?<!liqu)id$", re.IGNORECASE)


def refuse_exceedance_table(survey: Survey) -> None:
    losses = [line.numbers for line in survey.lines if line.numbers is not None]
    marks = survey.having(Role.EXCEEDANCE) + [
        column  # return periods may be headed just Years
        for column in survey.having(Role.YEAR)
        if losses and not column.chosen and lookalikes.are_return_periods(column.whole_numbers, sum(losses))
    ]
    if marks:
        survey.refuse(
            f"is an exceedance table: column {marks[0].header!r} gives points on a curve, and those are "
            "not scenarios. Export the year or period loss table behind it, and give that as `events`. "
            f"If each row really is one simulated year or event, set {survey.option('ignore', *marks)}."
        )


def refuse_unknown_renames(survey: Survey, lines: Collection[str] = ()) -> None:
    names = [*survey.table.headers, *lines]
    for old in (old for old in survey.choices.rename if old not in names):
        survey.refuse(f"has no {old!r} for {survey.name}.rename to rename. {suggest(old, names)}")


def ask_about_headers(survey: Survey) -> None:
    """Every column whose header leaves doubt that it is a line, at once."""
    doubt = "may hold losses or something else, going by its header and its cells."
    faults = [survey.question(column, doubt) for column in survey.having(Role.UNCLEAR)]
    for view in (column for column in survey.having(Role.VIEW) if column.varies):
        kinds = codes_of(view.cells)[0]
        problem = (
            f"column {view.header!r} has rows of several kinds ({', '.join(kinds[:6])}), which may count "
            f'one loss twice. Pick one, as in {survey.name}.where.{view.header}="{kinds[0]}". If they are '
            f"separate losses that add up, set {survey.option('ignore', view)}."
        )
        faults.append(Fault(survey.table.label, problem))
    if faults := faults + _views_of_one_loss(survey):
        raise InputError(*faults)
    _refuse_mixed_units(survey)
    if not survey.having(Role.LOSS):
        found = "; ".join(f"{each.header!r} is {each.role.value}" for each in survey.columns[:12])
        advice = f'Add one, or name one with {survey.name}.loss="COLUMN".'
        survey.refuse(f"has no column of losses, going by its headers: {found}. {advice}")


def _views_of_one_loss(survey: Survey) -> list[Fault]:
    """Gross and net are two views of one loss, and not two lines."""
    subjects: dict[str, list[TableColumn]] = {}
    for line in (line for line in survey.lines if not line.chosen):
        subjects.setdefault(subject_of(line.name), []).append(line)
    # In this order, the advice keeps the same view of every line.
    groups = [
        sorted(views, key=lambda view: _view_words(view, subject))
        for subject, views in subjects.items()
        if len(views) > 1 and any(names_a_view(view.name) for view in views)
    ]
    if not groups:
        return []
    if len(groups[0]) == len(survey.lines):
        advice = f"Name the columns to use, as in {survey.option('loss', groups[0][0])}."
    else:
        others = [view for views in groups for view in views[1:]]
        advice = f"Keep one view of each line, as in {survey.option('ignore', *others)}."
    headers = listed([repr(view.header) for view in groups[0]])
    return [Fault(survey.table.label, f"has {headers}, which may be views of one loss. {advice}")]


def _view_words(view: TableColumn, subject: str) -> list[str]:
    return [word for word in words_of(view.name) if word not in subject.split()]


def _refuse_mixed_units(survey: Survey) -> None:
    table = survey.table
    free = [line for line in survey.lines if not line.chosen or line.evidence == KNOWN]
    for unit_in in (currency_in, scale_in):
        # A line's own name, such as Motor EUR, states no unit.
        stated = [(line, unit_in(table.heading(line.position))) for line in free]
        stated = [(line, unit) for line, unit in stated if unit and not (line.chosen and unit_in(line.name))]
        if len(units := list(dict.fromkeys(unit for _, unit in stated))) > 1:
            keep = survey.option("keep", *(line for line, _ in stated if not _names_a_total(line.name)))
            survey.refuse(
                f"has losses in {listed(units)}, going by its headers, and they cannot be added. "
                f"Convert them to one unit. If they are in one, set {keep}."
            )
    if survey.lines:
        refuse_mixed_currencies(
            table,
            [line.position for line in survey.lines],
            lambda header, value: f'{survey.name}.where.{header}="{value}"',
            survey.choices.ignore,
        )


def refuse_other_unit(reading: Reading, book_unit: str) -> None:
    """A line whose unit stands beside its name, or below it, must be in the calibration's."""
    table, book = reading.table, money_unit(book_unit)
    for line in (line for line in reading.losses if line.evidence != "an option"):
        heading = table.heading(line.position)
        unit = None if heading == line.name else money_unit(split_unit(heading)[1])
        if book and unit and not unit.may_be(book):
            problem = f"has a column {heading!r}, and `money_unit` is {book_unit!r}. Make them agree."
            raise InputError(Fault(table.label, problem))


def _names_a_total(header: str) -> bool:
    return bool(TOTAL.fullmatch(key := header_key(header))) or "total" in key.split("_")


def ask_about_numbers(survey: Survey, losses: Mapping[str, Array]) -> None:
    """Gives a total of the lines the role TOTAL, and asks about any line that looks like something else."""
    free = {line.name: line for line in survey.lines if not line.chosen}
    totals = [name for name in free if _names_a_total(name)]
    lines = {name: values for name, values in losses.items() if name not in totals}
    if not lines and len(totals) <= 1:
        return
    doubts = _doubts(survey, free, lines) if len(lines) > 1 else {}
    for name in totals:
        outside = _outside_total(lines, losses[name])
        if outside is None:
            doubts[name] = "is not the sum of the lines, so a line may be missing or a column may be no line."
            continue
        free[name].role, free[name].evidence = Role.TOTAL, "its header and its cells"
        doubts |= {
            each: f"is no part of {name!r}, the sum of the other lines." for each in outside if each in free
        }
    if doubts:
        raise InputError(*(survey.question(free[name], doubt) for name, doubt in doubts.items()))


def _outside_total(lines: Mapping[str, Array], total: Array) -> tuple[str, ...] | None:
    """The fewest columns, up to two, without which the others add up to the total. None if there are none."""
    excess, tolerance = sum(lines.values()) - total, 1e-3 * abs(total).max()
    for count in range(min(3, max(len(lines) - 1, 1)) if len(lines) < 100 else 1):
        for names in combinations(lines, count):
            # The first rows rule out most, and spare a pass over a long table.
            gaps = (
                excess[rows] - sum(lines[each][rows] for each in names) for rows in (slice(20), slice(None))
            )
            if all(abs(gap).max() <= tolerance for gap in gaps):
                return names
    return None


def may_identify(survey: Survey, column: TableColumn) -> bool:
    """Whether it holds whole numbers, under a header such as PORTID or beside a column headed just Loss."""
    if column.whole_numbers is None or names_a_loss(column.name):
        return False
    return bool(_IDENTIFIER.search(column.name)) or any(names_any_loss(line.name) for line in survey.lines)


def _doubts(survey: Survey, free: Mapping[str, TableColumn], lines: Mapping[str, Array]) -> dict[str, str]:
    """By name, why a column's numbers do not look like losses."""
    table, together = survey.table, sum(lines.values())
    free = {name: column for name, column in free.items() if name in lines}
    has_plain_loss = any(map(names_any_loss, lines))
    if len(table) <= (_FEW_ROWS if table.from_file else _FEW_ROWS_IN_CODE):
        named = (name for name in free if _IDENTIFIER.search(name) and may_identify(survey, free[name]))
        return dict.fromkeys(named if has_plain_loss else (), "may be an identifier.")
    subtotals, doubts = lookalikes.subtotals(dict(lines)), {}
    for name, column in free.items():
        # Where other inputs name the assets, the model's own checks say which columns match nothing.
        if not survey.known and lookalikes.looks_like_returns(lines[name], together):
            doubts[name] = "stays near 1. If it holds gross returns, head it asset_return."
        elif len(lines) > 2 and lookalikes.is_sum_of_others(lines[name], together):
            doubts[name] = "is the sum of the others, so it may be their total."
        elif not names_a_loss(name) and (likeness := _likeness(column, together)):
            doubts[name] = likeness
        elif name in subtotals:
            doubts[name] = "is the sum of the columns beside it, so it may be a subtotal."
        elif may_identify(survey, column):
            reason = (
                "another column is the loss" if has_plain_loss else "a header that may name an identifier"
            )
            doubts[name] = f"has only whole numbers, and {reason}."
    if table.from_file and not doubts:  # beside a column of dates, every line would be tiny
        guessed = sum(lines[name] for name in free)
        tiny = "is tiny beside the other columns, so it may not be money, or not in their unit."
        return {name: tiny for name in free if lookalikes.is_tiny(lines[name], guessed)}
    return doubts


def _likeness(column: TableColumn, together: Array) -> str | None:
    values, is_whole = column.numbers, column.whole_numbers is not None
    least, most = values.min(), values.max()
    if is_whole and most - least == len(values) - 1 and not column.repeats:
        return "has each whole number in its range once, so it may number the rows."
    if 19000101 <= least < most <= 21001231 and (values % 100 <= 31).all() and (values % 10000 <= 1231).all():
        return "may hold dates."
    if 1900 <= least < most <= 2100 and is_whole and np.any(together % 1):
        return "may hold calendar years."
    if lookalikes.are_points_of_a_curve(values, together - values):
        return "may hold percentiles or return periods, and an exceedance table holds no scenarios."
    if least == most and lookalikes.is_one_date(least):
        return "has the same number in every row, which may be a date."
    return None
