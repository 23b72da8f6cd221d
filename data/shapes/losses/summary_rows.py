"""Rows that stand among scenarios and are not scenarios: statistics, a best estimate, a row of units."""

import re
from collections import Counter

from ...errors import Fault, InputError
from ...files.cell_values import is_blank, is_dash
from ...files.sheets import key_of
from ...files.tables import Table, as_text, last_row_is_sum
from ...files.text import note
from ..headers import Role, role_of
from .survey import Survey

_STATISTIC = re.compile(
    r"(^|_)(totals?|sum|mean|average|median|min(imum)?|max(imum)?|sd|std|stdev|deviation|variance|cv|count"
    r"|skew(ness)?|percentile|quantile|[ct]?var\d*|aal|expected|1_in)(_|$)"
)
_MOST_STATISTICS = 30
"""Above the scenarios, and below them."""


def _is_statistic(label: str) -> bool:
    return bool(_STATISTIC.search(key_of(label)) or re.fullmatch(r"[\d.,]+ ?%", label))


def _end_labels(table: Table, column: int) -> dict[int, str]:
    """By row, a column's cells at the top and at the bottom."""
    rows = range(len(table))
    return {
        row: as_text(table.columns[column][row])
        for row in (*rows[:_MOST_STATISTICS], *rows[-_MOST_STATISTICS:])
    }


def without_statistics(table: Table, column: int = 0) -> Table:
    """Numbered scenarios may have rows such as Std dev and Max above or below them."""
    labels = _end_labels(table, column)
    statistics = [row for row, label in labels.items() if _is_statistic(label)]
    numbered = [row for row, label in labels.items() if label[-1:].isdigit() and row not in statistics]
    if len(statistics) == len(table) > 1:
        problem = (
            f"holds statistics such as {labels[0]!r} and {labels[1]!r}, like an exceedance table, and no "
            "scenarios. Export the simulated years behind them."
        )
        raise InputError(Fault(table.label, problem))
    rows = [row for row in statistics if len(numbered) > 1 and not numbered[0] < row < numbered[-1]]
    if rows:
        note(f"{table.label}: the summary rows {', '.join(repr(labels[row]) for row in rows)} were left out.")
    return table.without_rows(rows)


def ends_in_total(survey: Survey) -> bool:
    """Whether the last row has no label of its own, and adds up the rows above."""
    first = survey.columns[0]
    if first.role is Role.LOSS or not (is_blank(first.cells[-1]) or "total" in key_of(first.cells[-1])):
        return False
    return last_row_is_sum([line.numbers for line in survey.lines if line.numbers is not None])


def without_summary_rows(survey: Survey, *labels: Role) -> Survey:
    """Less a total, and less the statistics that are named in a column with one of these roles."""
    headers = survey.table.headers
    used = [j for j, header in enumerate(headers) if header not in survey.choices.ignore]
    numbering = [j for j in used if role_of(headers[j]) in (Role.YEAR, Role.SCENARIO) or not j]
    if columns := [j for j in numbering if role_of(headers[j]) in labels]:
        survey = survey.of(without_statistics(survey.table, columns[0]))
    if ends_in_total(survey):
        survey.table.note_total(-1)
        return survey.without_rows([len(survey.table) - 1])
    return survey


def ask_about_dashes(survey: Survey) -> None:
    """Dashes in the first row alone may stand for units, or for a rule under the header."""
    dashed = [[is_dash(cell) for cell in line.cells] for line in survey.lines if is_dash(line.cells[0])]
    is_labelled = any(not is_blank(column.cells[0]) for column in survey.columns)
    if dashed and not is_labelled and not any(any(cells[1:]) for cells in dashed):
        problem = "holds only dashes. If it is a year without loss, write 0 in it. If not, delete it."
        raise InputError(Fault(f"{survey.table.label}, row {survey.table.row_numbers[0]}", problem))


def refuse_odd_rows(survey: Survey) -> None:
    """Among scenarios that are numbered alike, a row or two with another label may be something else."""
    numbered = survey.having(Role.YEAR, Role.SCENARIO, Role.SAMPLE, Role.ROW)
    if not numbered:
        return
    first = numbered[0]
    if any(column.name == "probability" for column in survey.columns):
        return  # the probabilities show whether every row belongs
    forms = {
        row: re.sub(r"\d+", "#", label) for row, label in _end_labels(survey.table, first.position).items()
    }
    usual = Counter(forms.values()).most_common(1)[0][0]
    odd = [row for row, form in forms.items() if "#" not in form]
    if "#" in usual and 0 < 5 * len(odd) < len(forms):
        problem = (
            "is not numbered like the other rows, so its row may be a summary or a heading. Remove the row. "
            f"If every row is a scenario, number this one, or set {survey.option('ignore', first)}."
        )
        raise InputError(*(Fault(survey.table.place(row, first.position), problem) for row in odd))
