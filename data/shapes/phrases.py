"""Phrases that give two inputs at once: a layer such as 70 xs 30, and reinstatements such as 1@100%."""

import re
from dataclasses import replace
from typing import Any

from ..files.cell_values import CellError, is_blank
from ..files.money import money_unit, split_amount
from ..files.sheets import key_of
from .cells import CellReader, pieces_of

LAYER = "layer"
"""The key of a column that holds nothing but layers."""
_EXCESS = re.compile(
    r"\s*(?<![a-z])(?:in )?(?:excess|x/s|xs|x)(?: of)?(?![a-z])\.?\s*|(?<=\d[kmb])xs", re.IGNORECASE
)
_NO_LAYER = ("quota_share", "qs", "q_s", "proportional")
_REINSTATED = re.compile(
    r"(\w+?) ?(?:(?:@|at|x) ?([^@]+?)(?: ?ap| additional premium)?|(free))", re.IGNORECASE
)
_COUNTS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5}


def is_layer(cell: Any) -> bool:
    amounts = _EXCESS.split(cell) if isinstance(cell, str) else []
    return len(amounts) > 1 and all(re.search(r"\d|unl", amount, re.IGNORECASE) for amount in amounts)


def read_inputs(reader: CellReader, cell: Any) -> dict[str, Any]:
    """The inputs that a cell gives, by name. None leaves one out."""
    spellings = reader.owner.SPELLINGS
    if reader.name == LAYER and spellings.layer and (is_blank(cell) or key_of(cell) in _NO_LAYER):
        return {}
    if spellings.layer and (reader.name == LAYER or (reader.name in spellings.layer and is_layer(cell))):
        return _layer(reader, str(cell), *spellings.layer)
    if spellings.reinstatements and reader.name in spellings.reinstatements and isinstance(cell, str):
        count, rate = spellings.reinstatements
        if reader.name == count and re.search(r"@|free|\bat\b|%", cell, re.IGNORECASE):
            return _reinstatements(reader, cell, rate)
        if reader.name == rate and len(pieces := pieces_of(cell)) > 1:
            return {rate: _one_rate({reader.read(piece) for piece in pieces})}
    return {reader.name: reader.read(cell)}


def _layer(reader: CellReader, text: str, *names: str) -> dict[str, Any]:
    amounts = _EXCESS.split(text)
    if len(amounts) != 2 or any(is_blank(each) or len(pieces_of(each)) > 1 for each in amounts):
        raise CellError(
            f"{text[:60]!r} is not one layer. Write LIMIT xs ATTACHMENT, such as 70 xs 30, with a row for "
            f"each layer, or give {' and '.join(names)} apart."
        )
    readers = [replace(reader, name=name) for name in names]
    values = [each.read(amount) for each, amount in zip(readers, amounts, strict=True)]
    # In 70 xs 30m, the 70 may be in millions too.
    scaled = [unit for _, unit in map(split_amount, amounts) if (found := money_unit(unit)) and found.power]
    for each, amount, value in zip(readers, amounts, values, strict=True):
        if scaled and replace(each, column_unit=scaled[0]).read(amount) != value:
            raise CellError(f"{text!r} has a unit on only one amount. Write it on both, or on neither.")
    return dict(zip(names, values, strict=True))


def _reinstatements(reader: CellReader, text: str, rate: str) -> dict[str, Any]:
    count, rates = 0, set()
    for piece in pieces_of(re.sub(r"\+|&|\b(and|then)\b", ";", text, flags=re.IGNORECASE)):
        if not (found := _REINSTATED.fullmatch(piece)):
            raise CellError(
                f"{text[:60]!r} is unclear. Write how many, and their rate: 1@100%, 2 free or nil."
            )
        number = _COUNTS.get(found[1].lower()) or reader.read(found[1])
        if not isinstance(number, int):
            raise CellError(f"{found[1]!r} is no whole number of reinstatements.")
        count += number
        rates.add(0.0 if found[3] else replace(reader, name=rate).read(found[2]))
    return {reader.name: count, rate: _one_rate(rates)}


def _one_rate(rates: set[Any]) -> Any:
    if len(rates) > 1:
        raise CellError(
            "has different rates for different reinstatements, which optcap cannot model. Give one rate for "
            "all. The lowest and the highest show how much that matters."
        )
    return rates.pop()
