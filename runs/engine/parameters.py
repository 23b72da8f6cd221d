"""Inputs as a shape and a list of numbers, and the same inputs with a Pyomo Param for each number."""

import dataclasses
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...formulations.contract import BuildInputs
from ...formulations.interface.case_values import CaseValues
from ...formulations.schema import Frame, Record, about


def _is_record(value: Any) -> bool:
    if isinstance(value, Frame):
        return False  # too many numbers for a Param each, and no case changes one alone
    return isinstance(value, BaseModel) or (dataclasses.is_dataclass(value) and not isinstance(value, type))


def split(value: Any, numbers: list[float]) -> Hashable:
    """Append every float in `value` to `numbers`. What is left, the shape, is returned."""
    if isinstance(value, (list, tuple)):
        items: Any = value
    elif isinstance(value, dict):
        return tuple(value), split(list(value.values()), numbers)
    elif isinstance(value, np.ndarray):
        numbers += value.ravel().tolist()
        return value.shape
    elif _is_record(value):
        items = vars(value).values()
    elif isinstance(value, Frame):
        return value
    elif isinstance(value, (float, int, str)) or value is None:
        items = [value]
    else:
        return object()  # a shape that matches no other, so the model is built afresh each time
    shape: list[Hashable] = []
    for item in items:
        if isinstance(item, float):
            numbers.append(item)
            shape.append(float)
        else:
            shape.append(item if item is None or isinstance(item, (str, int)) else split(item, numbers))
    return tuple(shape)


def numbers_in(value: Any) -> list[float]:
    numbers: list[float] = []
    split(value, numbers)
    return numbers


def keyed_numbers(inputs: BuildInputs) -> Iterator[tuple[str, float]]:
    """Every number with its `--set` key, in the order of `split`."""
    found: list[tuple[str, float]] = []
    swap_numbers(inputs, lambda key, number: found.append((key, number)))
    return iter(found)


def swap_numbers(inputs: BuildInputs, swap: Callable[[str, float], Any]) -> Any:
    """A copy of the inputs with `swap(key, number)` in place of each number."""

    def visit(value: Any, key: str, labels: list[str] | None) -> Any:
        if isinstance(value, float):
            return swap(key, value)
        if isinstance(value, np.ndarray):
            return visit(value.astype(float).tolist(), key, None)
        if isinstance(value, (list, tuple)):
            names = labels or [getattr(item, "name", str(number)) for number, item in enumerate(value, 1)]
            return [visit(item, f"{key}.{name}", labels) for name, item in zip(names, value, strict=True)]
        if isinstance(value, dict):
            return {name: visit(item, f"{key}.{name}", None) for name, item in value.items()}
        if _is_record(value):
            return _copy(
                value, {name: visit(item, f"{key}.{name}", None) for name, item in vars(value).items()}
            )
        return value

    def row_names(name: str) -> list[str] | None:
        if not (isinstance(inputs, Record) and name in type(inputs).model_fields):
            return None
        table = about(type(inputs), name, "over")
        rows = getattr(inputs, table) if table else None
        return [row.name for row in rows] if rows else None

    return _copy(inputs, {name: visit(value, name, row_names(name)) for name, value in vars(inputs).items()})


def one_case(value: Any, case: int) -> Any:
    """A copy with that case's number in place of each CaseValues."""
    if type(value) is CaseValues:
        return value.values.item(case)
    if type(value) in (list, tuple):
        return type(value)(one_case(item, case) for item in value)
    if isinstance(value, dict):
        return {name: one_case(item, case) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(one_case(value.tolist(), case))
    if isinstance(value, BaseModel):
        return _copy(value, one_case(vars(value), case))
    if _is_record(value):
        return _copy(
            value,
            {each.name: one_case(getattr(value, each.name), case) for each in dataclasses.fields(value)},
        )
    return value


def _copy(record: Any, fields: dict[str, Any]) -> Any:
    if isinstance(record, BaseModel):
        return record.model_copy(update=fields)
    return dataclasses.replace(record, **fields)
