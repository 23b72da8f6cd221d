"""Rows that stand among scenarios and are not scenarios: statistics, a best estimate, a row of units."""

import re
from collections import Counter

from ..errors import Fault, InputError
from ..files.sheets import key_of
from ..files.tables import Table, as_text
from ..files.text import note
from .headers import Role
from .survey import Survey

_STATISTIC = re.compile(
    r"(^|_)(totals?|sum|mean|average|median|min(imum)?|max(imum)?|sd|std|stdev|deviation|variance|cv|count"
    r"|skew(ness)?|percentile|quantile|[ct]?var\d*|aal|expected|1_in)(_|$)"
)
_MOST_STATISTICS = 30
"""Above the scenarios, and below them."""


def _is_statistic(label: str) -> bool:
    return bool(_STATISTIC.search(key_of(label)) or re.fullmatch(r"[\d.,]+ ?%", label))


def _end_labels(table: Table) -> dict[int, str]:
    """By row, the first column's cells at the top and at the bottom."""
    rows = range(len(table))
    return {
        row: as_text(table.columns[0][row]) for row in (*rows[:_MOST_STATISTICS], *rows[-_MOST_STATISTICS:])
    }


def without_statistics(table: Table) -> Table:
    """Numbered scenarios may have rows such as Std dev and Max above or below them."""
    labels = _end_labels(table)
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


def refuse_odd_rows(survey: Survey) -> None:
    """Among scenarios that are numbered alike, a row or two with another label may be something else."""
    first = survey.columns[0]
    if first.position or first.role not in (Role.YEAR, Role.SCENARIO, Role.SAMPLE, Role.ROW):
        return
    if any(column.name == "probability" for column in survey.columns):
        return  # the probabilities show whether every row belongs
    forms = {row: re.sub(r"\d+", "#", label) for row, label in _end_labels(survey.table).items()}
    usual = Counter(forms.values()).most_common(1)[0][0]
    odd = [row for row, form in forms.items() if "#" not in form]
    if "#" in usual and 0 < 5 * len(odd) < len(forms):
        problem = (
            "is not numbered like the other rows, so its row may be a summary or a heading. Remove the row. "
            f"If it is a scenario, number it, or set {survey.option('ignore', first)}."
        )
        raise InputError(*(Fault(survey.table.place(row, 0), problem) for row in odd))
