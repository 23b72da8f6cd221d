"""Which input each header of a table of named rows stands for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...formulations.interface.wording import listed
from ...formulations.schema import Record, about, entry_fields
from ..errors import suggest
from ..files.cell_values import is_blank, looks_numeric
from ..files.money import split_unit
from ..files.sheets import key_of
from ..files.tables import Table, as_text
from .headers import REMARKS, header_key, plain_key
from .phrases import LAYER, is_layer

COUNTERS = {"", "unnamed_0", "index", "id", "row", "no", "period", "year"}
_NAMES = {
    "",
    "line",
    "lines",
    "line_name",
    "line_of_business",
    "lob",
    "class",
    "asset",
    "assets",
    "asset_class",
}
_PER_CENT = re.compile(r"\s*[(\[]?(?<!\d)%[)\]]?$")
Names = Mapping[str, Sequence[str]]
"""For each table of the calibration, the names of its rows."""


class Target(NamedTuple):
    key: str
    """An input. For a column that gives none, the header's own key."""
    entry: str | None = None
    """For an input that has a number for each row of another table, the name of that row."""
    unit: str = ""
    """%, or a unit of money."""
    problem: str | None = None


def input_named(row_type: type[Record], header: str) -> str | None:
    """The input that has this name, in any letter case and spacing, or that declares it as another header."""
    spellings, wanted = row_type.SPELLINGS, plain_key(header)
    inputs = (*row_type.model_fields, LAYER)
    known = {other: name for name in inputs for other in spellings.headers.get(name, ())}
    known |= {name: name for name in row_type.model_fields}
    return next((name for other, name in known.items() if plain_key(other) == wanted), None)


def usual_headers(row_type: type[Record]) -> set[str]:
    return {
        *row_type.model_fields,
        *(other for others in row_type.SPELLINGS.headers.values() for other in others),
    }


def unknown_column(row_type: type[Record], header: str) -> str:
    if meanings := row_type.SPELLINGS.unclear.get(header_key(header)):
        return f"column {header!r} is unclear. {meanings}"
    return f"unknown column {header!r}. {suggest(header_key(header), row_type.model_fields)}"


def _rows_of(row_type: type[Record], field: str, names: Names) -> Sequence[str]:
    """The names for which an input may have entries."""
    return names.get(about(row_type, field, "over"), ())


def _entries_headed(row_type: type[Record], header: str, names: Names) -> list[tuple[str, str]]:
    """Each input and entry that a header could mean: Cat, shares.Cat, Cat share or Share of Cat."""
    key, stated, bare = key_of(header), [], []
    for field in entry_fields(row_type):
        rows = _rows_of(row_type, field, names)
        word = f"{field.removesuffix('s')}s?"
        prefixed = re.fullmatch(rf"{word}\s*[.:]\s*(.+)", header, re.IGNORECASE)
        if prefixed and prefixed[1] in rows:
            return [(field, prefixed[1])]
        for row in rows:
            if re.fullmatch(rf"{word}(_of|_in)?_{key_of(row)}|{key_of(row)}_{word}", key):
                stated.append((field, row))
            elif key == key_of(row):
                bare.append((field, row))
        if prefixed and not (stated or bare):
            stated.append((field, prefixed[1]))  # the model's checks say that there is no such row
    return bare + stated


def target_of(row_type: type[Record], heading: str, names: Names, holds_numbers: bool = True) -> Target:
    bare, unit = split_unit(heading)
    if not unit and "%" in heading.replace("100%", ""):
        bare, unit = _PER_CENT.sub("", heading), "%"
    key = input_named(row_type, bare) or input_named(row_type, header_key(bare))
    # An asset may be named Shares, like the input `shares`. A column of plain numbers is the asset's.
    if key and not (key in entry_fields(row_type) and holds_numbers):
        return Target(key, unit=unit)
    for text, its_unit in ((heading, ""), (bare, unit)):
        # A % or a currency is a unit only if it is no part of the row's own name.
        found = [
            (field, row)
            for field, row in _entries_headed(row_type, text, names)
            if text == bare or (row in _rows_of(row_type, field, names) and text.count("%") == row.count("%"))
        ]
        if len(found) > 1:
            choices = listed([f"{field}.{row}" for field, row in found])
            return Target(
                "", problem=f"column {heading!r} could be any of {choices}. Head it as one of those."
            )
        if found:
            return Target(*found[0], unit=its_unit)
    if key or header_key(heading) in REMARKS | COUNTERS | set(row_type.SPELLINGS.remarks):
        return Target(key or header_key(heading))
    rows = [row for field in entry_fields(row_type) for row in _rows_of(row_type, field, names)]
    if rows:
        hint = suggest(heading, [*row_type.model_fields, *rows])
        return Target(header_key(heading), problem=f"unknown column {heading!r}. {hint}")
    return Target(header_key(heading), problem=unknown_column(row_type, heading))


def targets_of(table: Table, row_type: type[Record], names: Names) -> list[Target]:
    targets = [
        target_of(row_type, table.heading(j), names, any(map(looks_numeric, column[:600])))
        for j, column in enumerate(table.columns)
    ]
    if "name" not in row_type.model_fields or any(target.key == "name" for target in targets):
        return targets
    # With no column `name`, one headed Layer that holds no layers gives the names, or one such as Line.
    layers = [j for j, each in enumerate(targets) if each.key == LAYER]
    plain = [j for j in layers if not any(map(is_layer, table.columns[j]))]
    keys = [header_key(header) for header in table.headers]
    usual = sorted((j for j, key in enumerate(keys) if key in _NAMES), key=lambda j: keys[j], reverse=True)
    if naming := plain + [j for j in usual if not layers or targets[j].key not in row_type.model_fields]:
        targets[naming[0]] = Target("name")
    return targets


def upright(table: Table, row_type: type[Record], names: Names) -> Table:
    """A table with a column for each row, as plans are set side by side, turned so that each is a row."""
    if not entry_fields(row_type) or len(table.headers) < 2:
        return table

    def is_input(text: str) -> bool:
        target = target_of(row_type, text, names)
        return target.key in row_type.model_fields and not target.problem

    labels = table.texts(0)
    if any(map(is_input, table.headers[1:])) or 2 * sum(map(is_input, labels)) <= len(labels):
        return table
    used = [j for j, header in enumerate(table.headers) if j and header_key(header) not in REMARKS]
    headers, columns, rows, group = ["name"], [np.array(table.headers, dtype=object)[used]], [0], None
    for i, label in enumerate(labels):
        cells = np.array([table.columns[j][i] for j in used], dtype=object)
        if all(map(is_blank, cells)) and (field := input_named(row_type, label)) in entry_fields(row_type):
            group = field  # a heading above the rows that belong to it
            continue
        is_in_group = group and key_of(label) in map(key_of, _rows_of(row_type, group, names))
        headers.append(f"{group}.{label}" if is_in_group else as_text(label))
        columns.append(cells)
        rows.append(int(table.row_numbers[i]))
    rows[0] = int(table.row_numbers[0]) - 1
    places = np.array(table.column_numbers)[used]
    return replace(
        table, headers=headers, columns=columns, row_numbers=places, column_numbers=rows, is_turned=True
    )
