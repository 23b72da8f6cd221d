"""A row's values as they are typed in TOML, in `--set` or in Python."""

from collections.abc import Mapping
from typing import Any

from ...formulations.schema import Record, Written
from ..errors import Fault, InputError
from ..files.money import split_amount
from ..files.sheets import key_of
from ..shapes.cells import CellReader, kinds_of
from ..shapes.named_rows import read_row
from ..shapes.phrases import LAYER
from ..shapes.row_headers import input_named, unknown_column


def has_unit(value: Any) -> bool:
    """Whether it is an amount such as 70m."""
    return isinstance(value, str) and bool(split_amount(value)[1])


def needs_reading(row_type: type[Record], name: str, value: Any) -> bool:
    """Other values are taken as they stand, and the input checks judge them."""
    if name == LAYER and row_type.SPELLINGS.layer:
        return True
    kinds, spellings = kinds_of(row_type, name), row_type.SPELLINGS
    if list in kinds or dict in kinds:
        is_one_of_a_list = isinstance(value, (int, float)) and kinds.count(float) < 2 and dict not in kinds
        return is_one_of_a_list or isinstance(value, (str, list, dict))
    if not isinstance(value, str):
        return False
    is_phrase = name in (*(spellings.layer or ()), *(spellings.reinstatements or ()), *spellings.words)
    is_choice = any(isinstance(kind, str) and key_of(kind) == key_of(value) for kind in kinds)
    return is_phrase or is_choice or (str not in kinds and (has_unit(value) or key_of(value) == "nil"))


def typed_row(
    row_type: type[Record], cells: Mapping[str, Any], money_unit: str, place: str
) -> dict[str, Any]:
    """By the inputs' own names. None leaves an input out."""
    plain, typed, faults = {}, [], []
    for key, value in cells.items():
        name = key if kinds_of(row_type, key) else input_named(row_type, str(key))
        if name is None and key_of(key) in row_type.SPELLINGS.unclear:
            raise InputError(Fault(place, unknown_column(row_type, key)))
        if name and (needs_reading(row_type, name, value) or (name != key and isinstance(value, str))):
            typed.append((CellReader(row_type, name, money_unit), Written(key, value), None))
        else:
            plain[key if name is None or name in plain or (name != key and name in cells) else name] = value
    row = read_row(
        row_type, typed, lambda key, problem: faults.append(Fault(place, f"{key} {problem}")), plain
    )
    if faults:
        raise InputError(*faults)
    return row
