"""Values as they are typed: `30%`, `none`, `KEY=VALUE`."""

import functools
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...formulations.schema import Record, field_at, types_in
from ..errors import Fault, InputError
from ..files.cell_values import CellError, looks_numeric, to_number

_NOT_TOML = object()


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return _NOT_TOML


def parse_value(text: str) -> Any:
    """A TOML value, a percentage, `none` to remove an input, or else a bare word."""
    text = text.strip()
    if (value := _toml_value(text)) is not _NOT_TOML:
        return value
    if text.lower() in ("none", "null"):
        return None
    try:
        return to_number(text, ".") if "," not in text and looks_numeric(text) else text
    except CellError:
        return text


def _split_pair(pair: str) -> tuple[str, str]:
    """At the first `=`, unless that one is inside a row's name, as in `lines.Limit=5m.cv=0.2`."""
    key, _, text = pair.partition("=")
    while "." in key and "=" in text and _toml_value(text.strip()) is _NOT_TOML:
        more, _, text = text.partition("=")
        key = f"{key}={more}"
    return key.strip(), text


def split_pairs(flag: str, pairs: list[str] | None) -> dict[str, str]:
    """The keys and the texts of several `--flag KEY=VALUE`."""
    if bad := [pair for pair in pairs or () if "=" not in pair]:
        raise InputError(*(Fault(f"{flag} {pair}", "needs a value. Write KEY=VALUE.") for pair in bad))
    found = dict(map(_split_pair, pairs or ()))
    if len(found) < len(pairs or ()) and flag != "--set":
        raise InputError(f"{flag} names the same input twice. Give its values once.")
    return found


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in split_pairs("--set", settings).items()}


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's."""
    if isinstance(value, (np.generic, np.ndarray)):
        return value.tolist()
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return {key: plain(item) for key, item in value.items()} if isinstance(value, dict) else value


@functools.lru_cache(maxsize=1000)
def _types_at(schema: type[Record], key: str) -> list[Any]:
    owner, name = field_at(schema, key)
    return types_in(owner.model_fields[name].annotation) if name in owner.model_fields else [str]


def as_typed(schema: type[Record], key: str, value: Any) -> Any:
    """With text such as "30%" read as on the command line, wherever the input does not take that text."""
    if isinstance(value, str):
        types = _types_at(schema, key)
        return value if str in types or value in types else parse_value(value)
    if isinstance(value, list):
        return [item if isinstance(item, float) else as_typed(schema, key, item) for item in value]
    if isinstance(value, Mapping):
        return {name: as_typed(schema, f"{key}.{name}", item) for name, item in value.items()}
    return value
