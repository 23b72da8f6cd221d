"""Whether a figure is still the one that its source gave."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...formulations.schema import Frame


def figure_at(values: Mapping[str, Any], key: str) -> Any:
    """An input, or one column of a table for a key such as `lines.cv`."""
    name, _, column = key.partition(".")
    value = values.get(name)
    if column and isinstance(value, list):
        return [row.get(column) if isinstance(row, dict) else None for row in value]
    return value


def unchanged(published: Any, given: Any) -> bool:
    """A row may have more columns than were published, as a workbook spells out the defaults."""
    if isinstance(published, Frame) and isinstance(given, Frame):
        return unchanged(published.columns, given.columns)
    if isinstance(published, dict) and isinstance(given, dict):
        return all(unchanged(value, given.get(key)) for key, value in published.items())
    if isinstance(published, (list, np.ndarray)) and isinstance(given, (list, np.ndarray)):
        return len(published) == len(given) and all(map(unchanged, published, given))
    if isinstance(published, (int, float)) and isinstance(given, (int, float)):
        return math.isclose(published, given, rel_tol=1e-14)  # a workbook keeps 16 digits
    return type(published) is type(given) and published == given
