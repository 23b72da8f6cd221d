"""What changed between two saved solves, in their inputs and in their results."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ....formulations.interface.wording import percent
from ...storage.folder import SavedRun
from ...wording import capitalised, cell_text, in_words, input_title, is_number, title_of, unit_of
from ..text_tables import TextTable
from .content import as_given, input_unit, outputs_of, rows_of

_MOST_ROWS = 60


def _same(first: Any, second: Any) -> bool:
    return (
        math.isclose(first, second, rel_tol=1e-7, abs_tol=1e-12)
        if is_number(first) and is_number(second)
        else first == second
    )


def _flat_inputs(manifest: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """By `--set` key. A table of scenarios is one value."""
    inputs = manifest["inputs"]
    for name, value in inputs.items():
        if name in manifest["matrices"]:
            names = [row["name"] for row in inputs[manifest["matrices"][name]]]
            yield from (
                (f"{name}.{names[i]}.{names[j]}", value[i][j]) for j in range(len(names)) for i in range(j)
            )
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for number, row in enumerate(value, 1):
                yield from (
                    (f"{name}.{row.get('name', number)}.{key}", cell)
                    for key, cell in row.items()
                    if key != "name"
                )
        else:
            yield name, value


def _table(title: str, first: str, names: list[str], rows: list[list[str]]) -> TextTable:
    shown = rows[:_MOST_ROWS]
    numeric = [False] + [True] * len(names)
    return TextTable(title, [first, *names], shown, numeric, [False] * len(shown), len(rows) - len(shown))


def changed_inputs(runs: list[SavedRun], names: list[str]) -> TextTable:
    before, after = (dict(_flat_inputs(run.manifest)) for run in runs)

    def shown(key: str, value: Any, run: SavedRun) -> str:
        if isinstance(value, dict) and "." not in key:
            return "a table" if run is runs[0] else "another table"
        return "not given" if value is None else as_given(value, input_unit(run.manifest, key))

    rows = [
        [input_title(key), shown(key, before.get(key), runs[0]), shown(key, after.get(key), runs[1])]
        for key in before | after
        if before.get(key) != after.get(key)
    ]
    return _table("", "Input", names, _changed_methods(*(run.manifest for run in runs)) + rows)


def _changed_methods(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[list[str]]:
    """Whatever else, besides the inputs, can make two answers differ."""
    rows, models = [], [first["model"], second["model"]]
    code = [
        (each["formulation"]["source"], each["formulation"].get("modules") or {}) for each in (first, second)
    ]
    if models[0] != models[1] or code[0] != code[1]:
        rows.append(["Equations", models[0], models[1] + " (edited)" * (models[0] == models[1])])
    if first.get("code") != second.get("code"):
        rows.append(["optcap itself", "one version", "another version"])
    for key in ("solver", "starts", "options"):
        values = [str(each["settings"].get(key, "not given")) for each in (first, second)]
        if values[0] != values[1]:
            rows.append([capitalised(key), *values])
    return rows


def _row(title: str, before: Any, after: Any, unit: str) -> list[str]:
    change = ""
    if is_number(before) and is_number(after) and not _same(before, after):
        change = "+" * (after > before) + cell_text(after - before, unit, 4)
        change = change.replace("%", " points") if unit == "fraction" else change
        change += f" ({percent(round(after / before - 1, 3))})" if before > 0 and unit != "fraction" else ""
    return [title, cell_text(before, unit, 4), cell_text(after, unit, 4), change]


def changed_figures(runs: list[SavedRun], names: list[str], figures: list[str], title: str = "") -> TextTable:
    (before, after), labels = map(outputs_of, runs), runs[1].labels | runs[0].labels
    rows = [
        _row(title_of(name, labels), before.get(name), after.get(name), unit_of(name, labels))
        for name in figures
    ]
    return _table(title, "", [*names, "Change"], rows)


def changed_tables(runs: list[SavedRun], names: list[str]) -> list[TextTable]:
    """For tables with named rows, such as the lines, the cells that differ."""
    labels, tables = runs[1].labels | runs[0].labels, []
    for table in runs[0].tables:
        frames = [run.tables.get(table) for run in runs]
        if not all(frame is not None and "name" in frame and frame.name.is_unique for frame in frames):
            continue
        before, after = ({row.pop("name"): row for row in rows_of(frame)} for frame in frames)
        cells = (
            (name, column, before.get(name, {}).get(column), after.get(name, {}).get(column))
            for column in dict.fromkeys(column for frame in frames for column in frame if column != "name")  # type: ignore[union-attr]
            for name in before | after
        )
        rows = [
            _row(f"{title_of(column, labels)}, {name}", old, new, unit_of(column, labels))
            for name, column, old, new in cells
            if not _same(old, new)
        ]
        if rows:
            tables.append(_table(capitalised(in_words(table)), "", [*names, "Change"], rows))
    return tables
