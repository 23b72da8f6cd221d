"""Printing. Results go to standard output, and messages to standard error."""

import json
import shutil
import sys
import textwrap
import unicodedata
from contextlib import AbstractContextManager, redirect_stdout
from dataclasses import replace
from typing import Any, TextIO

from rich.console import Console
from rich.text import Text

from ...formulations.contract import Row
from ...formulations.interface.wording import listed
from ..engine.bundled import declared_in_briefing, without_csv_only
from ..engine.result import ANSWERED, Result
from ..storage.json_values import json_ready
from ..wording import in_words
from .screen import lines_of, side_by_side
from .text_tables import TextTable, outputs_table, result_tables, text_table, view_table

_SCREEN = (80, 30)
"""Columns and lines, where the output is no terminal."""
_ALWAYS_SHOWN = ("conflict", "rules", "constraints", "frontier", "sensitivity")
_MOST_ROWS = 16
_MOST_IN_VIEW = 32
_OVERRUN = 6
_MOST_FIGURES = 12
_PLAIN_SIGNS = {"─": "-", "−": "-", "′": "'", "≤": "<=", "≥": ">=", "→": "->", "√": "sqrt", "∞": "infinity"}


def _spelt_out(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        word = name.partition(" LETTER ")[2].split(" WITH ")[0].split()[-1].replace("LAMDA", "LAMBDA")
        return word.capitalize() if "CAPITAL" in name else word.lower()
    parts = unicodedata.normalize("NFKD", character)
    bare = "".join(_PLAIN_SIGNS.get(part, part) for part in parts if not unicodedata.combining(part))
    return bare if bare.isascii() else "?"


def _printable(text: str, stream: TextIO | None = None) -> str:
    """A name from a file must not move the cursor, and a Windows code page has no Greek."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"

    def shown(character: str) -> str:
        if not (character.isprintable() or character == "\n"):
            return "?"
        return (
            character
            if character.isascii() or character.encode(encoding, "ignore")
            else _spelt_out(character)
        )

    return "".join(map(shown, text))


def say(message: str) -> None:
    print(_printable(message, sys.stderr), file=sys.stderr)


def only_messages() -> AbstractContextManager[Any]:
    """Keeps a formulation's own print calls out of the results."""
    return redirect_stdout(sys.stderr)


def print_text(text: str) -> None:
    Console().print(Text(_printable(text)), soft_wrap=not sys.stdout.isatty())


def print_json(document: Any) -> None:
    print(json.dumps(json_ready(document), indent=2, allow_nan=False))


def _width() -> int:
    return max(shutil.get_terminal_size(_SCREEN).columns, 30)


def _sentence_lines(text: str) -> list[tuple[str, bool]]:
    wrapper = textwrap.TextWrapper(_width(), break_long_words=False, break_on_hyphens=False)
    return [(line, False) for paragraph in _printable(text).split("\n") for line in wrapper.wrap(paragraph)]


def _table_lines(table: TextTable, whole: bool = True) -> list[tuple[str, bool]]:
    """Unless `whole`, only the columns that fit across the screen."""
    headers, *rows = ([_printable(cell) for cell in row] for row in (table.headers, *table.rows))
    parts = side_by_side(replace(table, title=_printable(table.title), headers=headers, rows=rows), _width())
    return [
        line for part in parts[: None if whole else 1] for line in [("", False), *lines_of(part, _width())]
    ]


def _print_lines(lines: list[tuple[str, bool]]) -> None:
    console = Console()
    for line, bold in lines:
        console.print(Text(_printable(line), style="bold" if bold else ""), soft_wrap=True)


def print_table(table: TextTable) -> None:
    more = _sentence_lines(f"{table.omitted:,} more rows: see --json or --out.") if table.omitted else []
    _print_lines(_table_lines(table) + more)


def _one_screen(result: Result, tables: dict[str, list[Row]], lines_left: int) -> list[tuple[str, bool]]:
    """The main figures, the tables that were asked for, and as many of the model's main ones as fit.

    A model may declare views in place of its main figures and tables. They are all shown, however long.
    """
    context = result.context
    views = [view for view in declared_in_briefing(context.base, "screen", lambda _: ())(tables) if view.rows]
    viewed = [view.table for view in views]
    asked = [name for name in _ALWAYS_SHOWN if name in tables and name not in viewed]
    main = context.tables or [name for name in tables if name != "cost_curve"]  # that is for a chart
    wanted = [name for name in main if name in tables and name not in asked and not views]
    own = [name for name in tables if name not in wanted + asked and set(tables[name][0]) & set(context.own)]
    in_a_table = {row.get("figure") for name in wanted[:1] for row in tables[name]}
    today = [f"current_{name}" for name in context.figures[:2] if name not in in_a_table]
    names = [*(context.figures or list(result.outputs)[:_MOST_FIGURES]), *today, *context.own]
    names = list(context.own) if views else names
    figures = {
        name: result.outputs[name] for name in names if name in result.outputs and name not in in_a_table
    }

    def drawn(name: str, most: int) -> list[tuple[str, bool]]:
        # The analyst's own columns come first, so that they are not the ones left off a narrow screen.
        rows = [
            dict.fromkeys([*list(row)[:1], *(k for k in row if k in context.own)]) | row
            for row in tables[name][:most]
        ]
        table = text_table(name, rows, result.labels, most)
        cut = f", the first {most} of {len(tables[name]):,}" if len(tables[name]) > most else ""
        return _table_lines(replace(table, title=table.title + cut), whole=name in asked[:3])

    head = outputs_table(figures, result.labels)
    lines = _table_lines(replace(head, title="", headers=[""] * len(head.headers))) if figures else []
    lines += [line for view in views for line in _table_lines(view_table(view, result.labels, _MOST_IN_VIEW))]
    tail = [line for name in asked for line in drawn(name, _MOST_ROWS // 2 + 2)]
    shown = asked + viewed
    for name in wanted[:1] + own + wanted[1:]:
        room = lines_left - len(lines) - len(tail)
        if name in wanted[:1] and any(in_a_table) and len(tables[name]) <= _MOST_ROWS:
            room += len(tail) + _OVERRUN  # the main figures, such as a plan, mislead if they are cut
        fitting = (part for most in (_MOST_ROWS, 10, 5) if len(part := drawn(name, most)) <= room)
        if part := next(fitting, drawn(name, 5) if len(shown) == len(asked) or name in own else []):
            lines, shown = lines + part, [*shown, name]
    others = [in_words(name) for name in tables if name not in shown]
    more = f", with the {listed(others[:6])}" if others else ""
    return [*lines, *tail, ("", False), *_sentence_lines(f"Add --all to see everything{more}.")]


def print_result(result: Result, as_json: bool, with_status: bool = True, everything: bool = True) -> None:
    if as_json:
        print_json(result.to_dict())
    elif result.status in ANSWERED or result.outputs:
        unit = f", money in {result.context.money_unit}" if result.context.money_unit else ""
        solver = f" ({result.solver})" * (result.status != "valued")
        head = _sentence_lines(f"{result.model}: {result.status}{solver}{unit}") if with_status else []
        head += _sentence_lines(result.message) if result.status in ANSWERED else []
        _print_lines(head)
        filled = {name: rows for name, rows in result.rows.items() if rows}
        tables = without_csv_only(filled, result.context.base)
        if everything:
            for table in result_tables(result.outputs, tables, result.labels):
                print_table(table)
        else:
            notes = sum(len(_sentence_lines(note)) for note in result.notes) if sys.stderr.isatty() else 0
            lines_left = shutil.get_terminal_size(_SCREEN).lines - len(head) - notes - 4
            _print_lines(_one_screen(result, tables, lines_left))
        for name in filled.keys() - tables.keys():
            where = f"{name}.csv, which --out saves, has {len(filled[name]):,} rows that are not shown here."
            _print_lines(_sentence_lines(where))
    if result.status not in ANSWERED:
        say(f"{result.status}: {result.message}")
    say_notes(result.notes)


def say_notes(notes: list[str]) -> None:
    sys.stdout.flush()
    for note in notes:
        say(f"Note: {note}")
