"""Which character separates the cells of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Callable

from .cell_values import looks_numeric

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
ONE_COLUMN = "\x1f"
"""A separator that no file has."""
Rows = list[list[str]]


def guess_separator(text: str, is_header: Callable[[str], bool]) -> str:
    """The one that the file declares, or that sets known headers apart, or that splits the most rows."""
    if declared := re.match(r'"?sep=(.)"?\s*\n', text):
        return declared[1]
    lines = [line for line in text[:200_000].split("\n")[:200] if line.strip()]
    splits = {mark: rows for mark in SEPARATORS if (rows := _split(lines, mark)) and _coverage(mark, rows)}

    def evidence(mark: str) -> tuple[bool, bool, float, bool]:
        rows = splits[mark]
        has_headers = any(sum(map(is_header, row)) > 1 for row in rows[:40])
        is_in_cells = any(_is_within_cells(rows, other) for other in splits.values())
        # Commas lose a tie, since they may be decimal.
        return has_headers, not is_in_cells, _coverage(mark, rows), mark != ","

    return max(splits, key=evidence, default=ONE_COLUMN)


def _split(lines: list[str], mark: str) -> Rows:
    try:
        return list(csv.reader(lines, delimiter=mark, skipinitialspace=True))
    except csv.Error:
        return []


def _is_all_numbers(row: list[str]) -> bool:
    return all(map(looks_numeric, filter(str.strip, row)))


def _coverage(mark: str, rows: Rows) -> float:
    """The share of the rows that it splits. Marks other than the comma get an allowance for titles."""
    share = sum(len(row) > 1 for row in rows) / len(rows)
    if mark != ",":
        return min(round(share + 0.3, 1), 1) if share > 0.5 else 0.0
    # Commas split a lone column of decimals such as 1,5 too, but not its header.
    worded = [row for row in rows if not _is_all_numbers(row)]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return (
        0.0 if worded and all(len(row) == 1 for row in worded) and width <= 2 < len(rows) else round(share, 1)
    )


def _is_within_cells(rows: Rows, other: Rows) -> bool:
    """Whether a mark only separates lists, such as Motor; Home, in the table that another mark makes.

    That table has a header just above the first list, and every row with a list is as wide as the header.
    """
    split = [i for i, row in enumerate(rows) if len(row) > 1]
    if len(rows) != len(other) or not split or split[0] == 0 or any(_is_all_numbers(rows[i]) for i in split):
        return False
    width = len(other[split[0] - 1])
    return width > 2 and all(len(other[i]) == width for i in split)
