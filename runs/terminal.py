"""Printing. Results go to standard output, and messages to standard error."""

import itertools
import json
import sys
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .layout import SOLVER_LABELS, TextTable, result_tables, text_table
from .result import Result, json_ready

if TYPE_CHECKING:
    from .comparison import Comparison
    from .reproducing import Reproduction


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


def print_sweep(manifest: dict[str, Any], folder: Path, as_json: bool) -> None:
    statuses, seconds = manifest["statuses"], manifest["timings"]["seconds"]
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    total = sum(statuses.values())
    message = (
        f"{total:,} {'case' if total == 1 else 'cases'} in {seconds:.1f} s: {counts}. Results are in "
        f"{folder / 'results.csv'}."
    )
    if as_json:
        status = next((status for status in statuses if status != "optimal"), "optimal")
        head = {"model": manifest["model"], "status": status, "solver": manifest["settings"]["solver"]}
        print_json(head | {"message": message, "outputs": statuses, "tables": {}, "notes": manifest["notes"]})
    else:
        print_text(message)
    say_notes(manifest["notes"])


def print_comparison(comparison: "Comparison", as_json: bool) -> None:
    if as_json:
        print_json(comparison.to_dict())
    else:
        hidden = ("message", "case") if comparison.rows[-1]["case"] == 1 else ("message",)
        rows = [{key: value for key, value in row.items() if key not in hidden} for row in comparison.rows]
        print_text(comparison.message)
        print_table(text_table("solvers", rows, SOLVER_LABELS, most=200))
    say_notes(comparison.notes)


def print_reproduction(reproduction: "Reproduction", as_json: bool) -> None:
    if as_json:
        print_json(reproduction.to_dict())
    else:
        for paper, rows in itertools.groupby(reproduction.rows, lambda row: row["paper"]):
            reasons: dict[str, int] = {}
            lines = []
            for row in rows:
                mark = f" [{reasons.setdefault(row['reason'], len(reasons) + 1)}]" if row["reason"] else ""
                lines.append(
                    [row["where"], row["what"], row["as_printed"], row["as_computed"], row["verdict"] + mark]
                )
            headers = ["Where", "What", "Printed", "Computed", "Verdict"]
            print_table(
                TextTable(paper, headers, lines, [False, False, True, True, False], [False] * len(lines))
            )
            for reason, number in reasons.items():
                print_text(f"[{number}] {reason}")
        print_text(f"\n{reproduction.message}")
    for row in reproduction.problems:
        say(f"{row['paper']}, {row['where']}, {row['what']}: {row['verdict']}. {row['reason']}")
