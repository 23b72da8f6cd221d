"""Results as titled tables of text, for the terminal, the page and Jupyter alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...formulations.contract import Output, Row
from ...formulations.interface.briefing import View
from ..wording import (
    capitalised,
    cell_text,
    column_title,
    in_words,
    input_title,
    is_number,
    title_of,
    unit_of,
)

SOLVER_LABELS = {
    "objective": Output("Objective", "money"),
    "gap": Output("Gap to best"),
    "decision_difference": Output("Largest decision difference"),
    "violation": Output("Constraint violation"),
}


@dataclass(frozen=True)
class TextTable:
    title: str
    headers: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    """For each column, whether it aligns right."""
    strong: list[bool]
    """For each row, whether it is a total."""
    omitted: int = 0


def _column_text(values: list[Any], unit: str, rough: bool = False) -> list[str]:
    """Numbers of like size share their decimal places, so that their digits line up.

    `rough` keeps to two places, or one for years, unless that would leave fewer than two digits.
    """
    factor, sign, digits = (100, "%", 3) if unit == "fraction" else (1, "", 4 if unit == "number" else 5)
    sizes = sorted(abs(value) * factor for value in values if is_number(value) and value)
    whole = all(float(value).is_integer() for value in values if is_number(value)) and factor == 1
    # Small per cents need their digits, unless they stand beside whole ones, as in a balance sheet.
    scattered = unit == "number" or (unit == "fraction" and max(sizes, default=0) < 10)
    if not sizes or not 1e-4 <= sizes[-1] < 1e15 or (scattered and sizes[-1] > 1e3 * sizes[0]):
        return [cell_text(value, unit) for value in values]
    typical = sizes[-1] if unit in ("money", "price", "count") else sizes[len(sizes) // 2]
    places = 0 if whole else max(digits - 1 - math.floor(math.log10(typical)), 0)
    places = min(places, max(1 if unit == "years" else 2, places - digits + 2)) if rough else places
    return [
        f"{value * factor:z,.{places}f}{sign}" if is_number(value) else cell_text(value) for value in values
    ]


def _figure_row(cells: list[Any], labels: Mapping[str, Output]) -> list[str]:
    """In a table with a figure on each row, such as `capital` or `share of Cat 1`, the row has the unit."""
    name, of, whose = str(cells[0]).partition(" of ")
    return [
        title_of(name, labels) + of + whose,
        *(cell_text(cell, unit_of(name, labels), 4) for cell in cells[1:]),
    ]


def _own_unit_row(table: str, row: Row, texts: Mapping[str, str], labels: Mapping[str, Output]) -> list[str]:
    """A row with a label, such as `rules[Budget]`, gives its unit to the columns that have none."""
    key = str(row.get(next(iter(texts))))
    if not (label := labels.get(f"{table}[{key}]")):
        return list(texts.values())
    cells = [
        text if column in labels else cell_text(row.get(column), label.unit, 4)
        for column, text in texts.items()
    ]
    return [label.title or input_title(key), *cells[1:]]


def with_columns(table: TextTable, columns: Sequence[int]) -> TextTable:
    headers, *rows = ([row[j] for j in columns] for row in (table.headers, *table.rows))
    return replace(table, headers=headers, numeric=[table.numeric[j] for j in columns], rows=rows)


def column_groups(table: TextTable, widths: Sequence[float], room: float) -> list[list[int]]:
    """The columns in groups that each fit the room, and each begin with those that name the rows."""
    names = [0, 1] if len(widths) > 2 and not table.numeric[1] and sum(widths[:2]) < room / 2 else [0]
    groups = [list(names)]
    for column in range(len(names), len(widths)):
        if sum(widths[j] for j in groups[-1]) + widths[column] > room and groups[-1] != names:
            groups.append(list(names))
        groups[-1].append(column)
    return groups


def text_table(
    name: str, rows: Sequence[Row], labels: Mapping[str, Output], most: int = 40, rough: bool = False
) -> TextTable:
    """A long table keeps its first rows and its last few."""
    omitted = max(len(rows) - most, 0)
    shown = [*rows[: most - 4], *rows[-4:]] if omitted else list(rows)
    names = list(dict.fromkeys(column for row in shown for column in row))
    columns = {column: [row.get(column) for row in shown] for column in names}
    columns = {
        column: values
        for column, values in columns.items()
        if any(cell_text(value) and (value is not False or column != "priced_out") for value in values)
    }
    texts = [_column_text(values, unit_of(column, labels), rough) for column, values in columns.items()]
    body = [
        _own_unit_row(name, row, dict(zip(columns, cells, strict=True)), labels)
        for row, cells in zip(shown, zip(*texts, strict=True), strict=False)
    ]
    if next(iter(columns), "") == "figure":
        body = [_figure_row([row.get(column) for column in columns], labels) for row in shown]
    strong = [str(row.get("item", "")).startswith("Total ") for row in shown]
    if omitted:
        body.insert(-4, ["..."] * len(columns))
        strong.insert(-4, False)
    numeric = [any(map(is_number, values)) for values in columns.values()]
    headers = [column_title(name, column, labels) for column in columns]
    return TextTable(capitalised(in_words(name)), headers, body, numeric, strong, omitted)


def view_table(view: View, labels: Mapping[str, Output], most: int = 40) -> TextTable:
    return replace(text_table(view.table, view.rows, labels, most, rough=True), title=view.title)


def outputs_table(outputs: Mapping[str, float], labels: Mapping[str, Output]) -> TextTable:
    rows = [
        [title_of(name, labels), cell_text(value, unit_of(name, labels)), name]
        for name, value in outputs.items()
    ]
    return TextTable("Key figures", ["", "Value", "Key"], rows, [False, True, False], [False] * len(rows))


def result_tables(
    outputs: Mapping[str, float],
    tables: Mapping[str, Sequence[Row]],
    labels: Mapping[str, Output],
    most: int = 40,
) -> list[TextTable]:
    """The outputs, then the balance sheet if there is one, then the other tables."""
    names = sorted((name for name in tables if tables[name]), key=lambda name: name != "balance_sheet")
    head = [outputs_table(outputs, labels)] if outputs else []
    return head + [
        text_table(name, tables[name], labels, 10**6 if name == "balance_sheet" else most) for name in names
    ]
