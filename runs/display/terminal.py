"""Printing. Results go to standard output, and messages to standard error."""

import json
import sys
from contextlib import AbstractContextManager, redirect_stdout
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..storage.json_values import json_ready
from .result import Result
from .text_tables import TextTable, result_tables


def _printable(text: str) -> str:
    """A name from a file must not be able to move the cursor."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def say(message: str) -> None:
    print(_printable(message), file=sys.stderr)


def only_messages() -> AbstractContextManager[Any]:
    """Keeps a formulation's own print calls out of the results."""
    return redirect_stdout(sys.stderr)


def print_text(text: str) -> None:
    Console().print(Text(_printable(text)), soft_wrap=not sys.stdout.isatty())


def print_json(document: Any) -> None:
    print(json.dumps(json_ready(document), indent=2, allow_nan=False))


def print_table(table: TextTable) -> None:
    """Headers wrap and numbers never do: a table that is too wide overflows."""
    drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    total = 0
    for column, (header, numeric) in enumerate(zip(table.headers, table.numeric, strict=True)):
        longest = max(Text(row[column]).cell_len for row in table.rows)
        width = max([longest if numeric else min(longest, 60), *map(len, header.split())])
        drawn.add_column(
            Text(_printable(header)), justify="right" if numeric else "left", width=width, overflow="fold"
        )
        total += width + 2
    for row, strong in zip(table.rows, table.strong, strict=True):
        drawn.add_row(*(Text(_printable(cell)) for cell in row), style="bold" if strong else None)
    console = Console(width=max(total, Console().width))
    console.print(Text(f"\n{table.title}", style="bold"))
    console.print(drawn)
    if table.omitted:
        console.print(f"{table.omitted:,} more rows: see --json or --out.")


def print_result(result: Result, as_json: bool, with_status: bool = True) -> None:
    if as_json:
        print_json(result.to_dict())
    elif result.status == "optimal" or result.outputs:
        if with_status:
            print_text(f"{result.model}: {result.status} ({result.solver})")
        if result.status == "optimal":
            print_text(result.message)
        for table in result_tables(result.outputs, result.rows, result.labels):
            print_table(table)
    if result.status != "optimal":
        say(f"{result.status}: {result.message}")
    say_notes(result.notes)


def say_notes(notes: list[str]) -> None:
    sys.stdout.flush()
    for note in notes:
        say(f"Note: {note}")
