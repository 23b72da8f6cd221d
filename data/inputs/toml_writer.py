"""Writing a calibration as TOML that explains itself."""

import csv
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from ...formulations.schema import Frame, Record, about
from .overrides import kind_of


def toml_pair(key: str, value: Any) -> str:
    return tomli_w.dumps({key: value}).rstrip()


def _inline(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        pairs = (f"{toml_pair(key, 0).removesuffix('0')}{_inline(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return toml_pair("value", value).removeprefix("value = ")


def _row_text(table: str, row: Mapping[str, Any]) -> str:
    pairs = (f"{key} = {_inline(value)}\n" for key, value in row.items() if value is not None)
    return f"[[{table}]]\n{''.join(pairs)}"


def comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ")


def calibration_text(
    model: str,
    schema: type[Record],
    values: Mapping[str, Any],
    sources: Mapping[str, str],
    captions: Mapping[str, str] | None = None,
) -> str:
    """Inputs that are left out appear as comments. A Frame is named as NAME.csv, for `write_frame`."""
    given, unused, tables = [tomli_w.dumps({"model": model, **(captions or {})}).rstrip()], [], []
    for name, field in schema.model_fields.items():
        value, kind, unit = values.get(name), kind_of(schema, name), about(schema, name, "unit")
        text = field.description or name
        heading = comment(text if unit in ("number", "text", None) else f"{text} [{unit}]")
        if value is None:
            unused.append(comment(f"{name}: {text}"))
        elif kind == "rows":
            tables.append("\n".join([heading, *(_row_text(name, row) for row in value)]).rstrip())
        elif kind == "matrix":
            rows = "".join(f"    {row},\n" for row in value)
            given.append(
                f"{heading}\n# In the order of [[{about(schema, name, 'over')}]].\n{name} = [\n{rows}]"
            )
        elif isinstance(value, dict):
            given.append(f"{heading}\n{name} = {_inline(value)}")
        else:
            given.append(
                f"{heading}\n{toml_pair(name, f'{name}.csv' if isinstance(value, Frame) else value)}"
            )
    optional = (
        ["\n".join(["# Optional inputs. Add any of them here, above the first [table].", *unused])]
        if unused
        else []
    )
    credits = [tomli_w.dumps({"sources": dict(sources)}).rstrip()] if sources else []
    return "\n\n".join(given + optional + tables + credits) + "\n"


def write_frame(path: Path, frame: Frame) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [frame.stored, *zip(*(column.tolist() for column in frame.stored.values()), strict=True)]
        )
