"""A block of a study's cases, held by columns, and its division into cases that differ only in numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...formulations.schema import Record, field_at, types_in
from ...solvers.translation.program import Array
from ..engine.blocks.inputs import parts
from .cases import CALIBRATION, LABEL, Cases


@dataclass(frozen=True)
class CaseBlock:
    numbers: range
    columns: dict[str, Array]

    @classmethod
    def of(cls, cases: Cases, numbers: range) -> "CaseBlock":
        return cls(numbers, cases.columns(np.arange(numbers.start, numbers.stop) - 1))

    def case(self, position: int) -> tuple[int, dict[str, Any]]:
        return self.numbers[position], {key: column.item(position) for key, column in self.columns.items()}

    def alike(self, schema: type[Record]) -> Iterator[tuple[Array, dict[str, Any], dict[str, Array]]]:
        """Each set of cases: its positions, the inputs that it shares, and the numbers that vary in it."""
        count = len(self.numbers)
        kinds, numbers = np.zeros(count, dtype=int), {}
        for key, column in self.columns.items():
            if key == LABEL:
                continue
            numbers[key] = _numbers(column) if _takes_any_number(schema, key) else np.full(count, np.nan)
            if (others := np.isnan(numbers[key]).nonzero()[0]).size:
                seen, kind = dict[Any, int](), np.zeros(count, dtype=int)
                kind[others] = [
                    seen.setdefault(_identity(value), len(seen) + 1) for value in column[others].tolist()
                ]
                kinds = np.unique(kinds * (len(seen) + 1) + kind, return_inverse=True)[1]
        for cases in parts(kinds, kinds):
            varied = {key: values for key, values in numbers.items() if np.ptp(values[cases]) > 0}
            shared = {key: self.columns[key].item(cases[0]) for key in numbers if key not in varied}
            yield cases, shared, varied


def _takes_any_number(schema: type[Record], key: str) -> bool:
    owner, name = field_at(schema, key)
    return (
        key != CALIBRATION
        and name in owner.model_fields
        and float in types_in(owner.model_fields[name].annotation)
    )


def _numbers(column: Array) -> Array:
    """NaN for whatever is not a finite number."""
    if column.dtype == object:
        column = np.array(
            [value if type(value) in (int, float) and abs(value) < 1e300 else np.nan for value in column]
        )
    return np.where(np.isfinite(column), column, np.nan)


def _identity(value: Any) -> Any:
    return (type(value), value) if isinstance(value, (str, int, float)) else id(value)
