"""Tables as lines of text that fit a terminal."""

import itertools
import textwrap
from dataclasses import replace

from rich.cells import cell_len, chop_cells

from .text_tables import TextTable, column_groups, with_columns

_GAP = 2


def _header_width(header: str) -> int:
    """The narrowest that fits it on two lines, or a long one on three."""
    most, longest_word = 2 if len(header) <= 22 else 3, max(map(len, header.split()), default=1)
    return next(width for width in itertools.count(longest_word) if len(textwrap.wrap(header, width)) <= most)


def column_widths(table: TextTable, width: int) -> list[int]:
    """Text wraps within half the screen, or what the other columns leave. Numbers never wrap."""
    widths = [
        max(_header_width(header), *(cell_len(row[column]) for row in table.rows))
        for column, header in enumerate(table.headers)
    ]
    for column in sorted(range(len(widths)), key=lambda column: -widths[column]):
        excess = sum(widths) + _GAP * (len(widths) - 1) - width
        if excess > 0 and not table.numeric[column]:
            widths[column] = min(widths[column], max(widths[column] - excess, width * 2 // 5))
    return widths


def side_by_side(table: TextTable, width: int) -> list[TextTable]:
    """As many tables as it takes to show every column, each led by the columns that name the rows."""
    groups = column_groups(table, [each + _GAP for each in column_widths(table, width)], width + _GAP)
    return [
        replace(with_columns(table, group), title=table.title + (", continued" if number else ""))
        for number, group in enumerate(groups)
    ]


def _wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return [piece for line in textwrap.wrap(text, width) for piece in chop_cells(line, width)]


def lines_of(table: TextTable, width: int) -> list[tuple[str, bool]]:
    """Each line, and whether it is bold."""
    widths = column_widths(table, width)

    def row_lines(cells: list[str], at_bottom: bool = False) -> list[str]:
        wrapped = [_wrapped(cell, each) for cell, each in zip(cells, widths, strict=True)]
        height = max(map(len, wrapped))
        columns = []
        for pieces, each, numeric in zip(wrapped, widths, table.numeric, strict=True):
            blank = [""] * (height - len(pieces))
            padded = [
                (" " * (each - cell_len(text)), text)
                for text in (blank + pieces if at_bottom else pieces + blank)
            ]
            columns.append([space + text if numeric else text + space for space, text in padded])
        return [(" " * _GAP).join(parts).rstrip() for parts in zip(*columns, strict=True)]

    lines = [(line, True) for line in _wrapped(table.title, width) if line]
    if any(table.headers):
        lines += [(line, False) for line in row_lines(table.headers, at_bottom=True)]
        lines.append(("─" * (sum(widths) + _GAP * (len(widths) - 1)), False))
    for row, strong in zip(table.rows, table.strong, strict=True):
        lines += [(line, strong) for line in row_lines(row)]
    return lines
