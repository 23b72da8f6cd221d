"""The released reader of named rows, over today's."""

from pathlib import Path
from typing import Any

from ...formulations.schema import Record
from ..shapes.named_rows import read_named_rows


def read_rows(
    value: Any, role: str, row_type: type[Record], folder: Path
) -> tuple[list[dict[str, Any]], str]:
    rows, summary = read_named_rows(value, role, row_type, folder, {})
    return rows, summary.source
