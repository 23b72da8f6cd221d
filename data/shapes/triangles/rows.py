"""The rows of a triangle's table that are not plain origins: workings, totals and "2018 & prior"."""

import re
from dataclasses import replace

import numpy as np

from ...errors import Fault, InputError
from ...files.cell_values import is_blank, looks_numeric
from ...files.tables import Table, as_text, last_row_is_sum
from ...files.text import note
from ..headers import Role
from .calendar_labels import plain_label
from .choices import some_of
from .columns import columns_with, holds_numbers

_PRIOR = re.compile(r"prior|earlier|before|older|previous|\bpre\b|up to|^[<≤]|& ?p$", re.IGNORECASE)
_UP_TO = re.compile(r"(.*\d)\W*(?:&|and|or|\+|/)? ?[a-z ]+|(?:<=|≤|up to) ?(.+)", re.IGNORECASE)
"""A label that names the last of its periods, where "before 2019" names the next."""
_WORKINGS = re.compile(
    r"\b(avg|averages?|weighted|wtd|simple|median|selected|selection|[lc]dfs?|factors?|ratios?|age.to.\w+"
    r"|check|latest$|to date|diagonal|tail|ultimate|pattern|developed|min|max)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[^\d]*000s?\)?")


def with_labels_filled(table: Table) -> Table:
    """Only the first columns hold groups' labels. Stop at the first column that has few blanks."""
    for j, column in enumerate(table.columns[:-2]):
        if 3 * sum(map(is_blank, column[:600])) < len(column[:600]):
            break
        if j in columns_with(table, Role.ORIGIN) or not holds_numbers(table, j):
            table = table.filled_down(j)
    return table


def without_workings(table: Table, origin: int, figures: list[int]) -> Table:
    """In a wide table, the subheadings, and the factors and checks below the last origin."""
    labels = table.texts(origin)

    def is_heading(row: int) -> bool:
        cells = [table.columns[j][row] for j in figures]
        has_figures = any(looks_numeric(cell) and not _UNIT.fullmatch(str(cell)) for cell in cells)
        return not (has_figures or re.search(r"\d", labels[row]))

    def begins_workings(row: int) -> bool:
        is_apart = bool(dated) and table.row_numbers[row] > table.row_numbers[row - 1] + 1
        is_worded = re.search(r"[^\W\d]{3}", labels[row]) and not _PRIOR.search(labels[row])
        count = sum(looks_numeric(table.columns[j][row]) for j in figures)
        # A row with one figure may be the newest origin, with an unusual label.
        return count != 1 and bool(_WORKINGS.search(labels[row]) or (is_apart and is_worded))

    first = next((row for row in range(len(table)) if not is_heading(row)), 0)
    dated = [row for row, label in enumerate(labels) if re.search(r"\d{4}", label)]
    end = next(filter(begins_workings, range(max(dated, default=first) + 1, len(table))), len(table))
    rows = [row for row in range(len(table)) if row >= end or is_heading(row)]
    if rows:
        names = [repr(labels[row]) if labels[row] else str(table.row_numbers[row]) for row in rows]
        note(f"{table.label}: left out rows that are not origins: {some_of(names)}.")
    headings = (as_text(column[row]) for row in range(first) for column in table.columns)
    return replace(table.without_rows(rows), title=" ".join(filter(None, [table.title, *headings])))


def origin_rows(table: Table, origin: int, figures: list[int], prior: str | None) -> Table:
    """Without an unlabelled total, and with a row of several old origins kept or left out."""
    if table.texts(origin)[-1:] == [""] and last_row_is_sum([table.numbers(j, []) for j in figures]):
        table.note_total(-1)
        table = table.without_rows([len(table) - 1])
    texts = table.texts(origin)
    rows = [row for row, text in enumerate(texts) if _PRIOR.search(text)]
    if len(rows) == len(table):
        raise InputError(Fault(table.label, "has no origin that is one period. Add a row for each."))
    if not rows:
        return table
    label = plain_label(texts[rows[0]])
    subject = f"origin {label!r} holds several periods"
    if prior == "keep":
        name = _last_period(table, label, set(map(plain_label, texts)) - {label})
        note(f"{table.label}: {subject}, and was taken as the one origin {name}.")
        columns = list(table.columns)
        columns[origin] = np.where(np.array(texts) == texts[rows[0]], name, columns[origin])
        return replace(table, columns=columns)
    # A statement's bare "Prior" has no ages of its own. With a date, it may well be meant as an origin.
    if prior is None and re.search(r"\d", label):
        problem = (
            f"{subject}, whose claims are of mixed ages. Leave it out, with no reserve, with --prior omit. "
            "Or take it as one origin, which counts in the factors, with --prior keep."
        )
        raise InputError(Fault(table.label, problem))
    note(
        f"{table.label}: {subject}, and was left out. The reserve has nothing for it. To use it as one "
        "origin, give --prior keep."
    )
    return table.without_rows(rows)


def _last_period(table: Table, label: str, others: set[str]) -> str:
    if found := _UP_TO.fullmatch(label):
        return found[1] or found[2]
    if all(re.fullmatch(r"\d{4}", text) for text in others):
        return str(int(min(others)) - 1)
    raise InputError(Fault(table.label, f"cannot place origin {label!r}. Label it with its last period."))
