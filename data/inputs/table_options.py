"""A long table and the options for reading it, which may come from different files or from `--set`."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...formulations.schema import Record, frames_of
from ..files.tables import Source
from .values import parse_value


def gather_tables(schema: type[Record], layers: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Copies of some layers of changes, with each key such as `events.loss` joined to its table.

    A table that a later layer replaces is taken out, so it is never read.
    """
    copies = [dict(layer) for layer in layers]
    for name in frames_of(schema):
        giver = None
        for layer in copies:
            if isinstance(layer.get(name), str) and not isinstance(parsed := parse_value(layer[name]), str):
                layer[name] = parsed if parsed is None or isinstance(parsed, (dict, list)) else layer[name]
            if name in layer:
                if giver is not None and layer[name] is not None:
                    del giver[name]
                giver = None if layer[name] is None else layer
            if giver is not None:
                for key in [key for key in layer if key.startswith(f"{name}.")]:
                    giver[name] = _with_option(giver[name], key.partition(".")[2], layer.pop(key))
    return copies


def _with_option(table: Any, key: str, value: Any) -> dict[str, Any]:
    options = dict(table) if isinstance(table, Mapping) and Source.names_one(table) else {"path": table}
    option, _, column = key.partition(".")
    if column:
        before = options.get(option)
        value = (before if isinstance(before, dict) else {}) | {column.strip('"'): value}
    return {name: each for name, each in (options | {option: value}).items() if each is not None}
