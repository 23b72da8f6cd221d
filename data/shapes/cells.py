"""A cell or a piece of text as the value of an input, going by the input's type, unit and spellings."""

import re
import tomllib
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from typing import Any

from ...formulations.schema import Record, about, types_in
from ..files.cell_values import CellError, Percent, is_blank, is_plain_number, looks_numeric, to_number
from ..files.money import money_unit, split_amount
from ..files.sheets import key_of
from ..files.tables import as_text

_YES_NO = {
    "true": True,
    "yes": True,
    "y": True,
    "1": True,
    "false": False,
    "no": False,
    "n": False,
    "0": False,
}
_LIST_MARK = re.compile(r"[;|]|,\s")
_PAIR_MARK = re.compile(r"\s*(?:->|→|=>|[:=/]|,\s)\s*|(?<=[\d%])\s+(?=\d)|(?<=%),")
_ENTRY = re.compile(r"(.+?)\s*[:=]\s*([^:=]+)|(.+)\s([\d.,]+ ?%)")


@cache
def kinds_of(owner: type[Record], name: str) -> list[Any]:
    """Every type in an input's annotation. Empty if there is no such input."""
    return types_in(owner.model_fields[name].annotation) if name in owner.model_fields else []


def yes_or_no(cell: Any) -> Any:
    return _YES_NO.get(as_text(cell).lower(), cell)


def _bracketed(text: str) -> Any:
    """A list or a table that is written as in TOML, or else None."""
    try:
        return tomllib.loads(f"value = {text}")["value"] if text.startswith(("[", "{")) else None
    except (tomllib.TOMLDecodeError, RecursionError):
        return None


def pieces_of(text: str) -> list[str]:
    """The entries of a list of numbers. A comma parts them only before a space or after a per cent."""
    return [piece.strip() for piece in re.split(rf"{_LIST_MARK.pattern}|(?<=%),", text) if piece.strip()]


@dataclass(frozen=True)
class CellReader:
    """Reads the values of one input. Raises CellError for any that is unclear."""

    owner: type[Record]
    name: str
    book_unit: str = ""
    """The calibration's `money_unit`."""
    column_unit: str = ""
    """What the header says of the numbers below it: %, or a unit of money."""
    decimal: str | None = None
    point_is_decimal: bool = True

    @cached_property
    def kinds(self) -> list[Any]:
        return kinds_of(self.owner, self.name)

    @cached_property
    def is_money(self) -> bool:
        return about(self.owner, self.name, "unit") == "money"

    @cached_property
    def _choices(self) -> list[str]:
        return [kind for kind in self.kinds if isinstance(kind, str)]

    def plain_column(self, cells: list[Any]) -> list[float | None] | None:
        """A quick reading of a column of bare numbers and empty cells. None if any cell needs `read`."""
        spellings = self.owner.SPELLINGS
        is_one_number = float in self.kinds and not (
            list in self.kinds or dict in self.kinds or self._choices
        )
        if not is_one_number or self.column_unit or self.name in spellings.words or spellings.questions:
            return None
        has_points = self.decimal == "." or (self.point_is_decimal and not self.decimal)
        if not (has_points and all(cell is None or is_plain_number(cell) for cell in cells)):
            return None
        return [None if cell is None else float(cell) for cell in cells]

    def read(self, cell: Any) -> Any:
        """None if the cell leaves the input out."""
        kinds, words = self.kinds, self.owner.SPELLINGS.words.get(self.name, {})
        if isinstance(cell, str) and (list in kinds or dict in kinds):
            cell = written if (written := _bracketed(cell)) is not None else cell
        if isinstance(cell, str) and (words or self._choices):
            meanings = {key_of(word): word for word in self._choices} | dict(words)
            if key_of(cell) in meanings:
                return meanings[key_of(cell)]
        if isinstance(cell, (list, dict)):
            return self._each(cell)
        if self._leaves_out(cell):
            return None
        if dict in kinds:
            return self._entries(as_text(cell))
        if float in kinds or int in kinds:
            return self._numbers(cell) if list in kinds else self._number_or_word(cell)
        if list in kinds:
            return _names(as_text(cell))
        return yes_or_no(cell) if bool in kinds else as_text(cell)

    def _leaves_out(self, cell: Any) -> bool:
        """A row or a line may be named NA or None, so only optional inputs have words for a blank."""
        if str in self.kinds and self.owner.model_fields[self.name].is_required():
            return as_text(cell) == ""
        return is_blank(cell) and not (cell == "NA" and str in self.kinds)

    def _each(self, value: Any) -> Any:
        """With the text in a list or a table of numbers read as numbers."""
        if isinstance(value, list):
            return [self._each(item) for item in value]
        if isinstance(value, dict):
            return {name: self._each(item) for name, item in value.items()}
        return self.number(value) if isinstance(value, str) and float in self.kinds else value

    def _number_or_word(self, cell: Any) -> Any:
        takes_words = str in self.kinds or self._choices
        return (
            cell if takes_words and isinstance(cell, str) and not looks_numeric(cell) else self.number(cell)
        )

    def number(self, cell: Any) -> float:
        """One number, in the calibration's unit if it is money."""
        if isinstance(cell, str) and cell.lower() in ("nil", "zero"):
            cell = 0.0
        if is_blank(cell):
            raise CellError(f"{as_text(cell)!r} could mean zero or no change. Write a number, or nothing.")
        has_percent = isinstance(cell, Percent) or (isinstance(cell, str) and "%" in cell)
        if self.is_money and (has_percent or self.column_unit == "%"):
            raise CellError(f"is a per cent, and {self.name} is an amount of money. Write the amount.")
        digits, unit = split_amount(cell) if self.is_money and isinstance(cell, str) else (cell, "")
        value = to_number(digits, self.decimal, self.point_is_decimal)
        if self.is_money:
            return self._in_book_unit(value, unit)
        if self.column_unit == "%" and not has_percent:
            value /= 100
        return int(value) if float not in self.kinds and value.is_integer() else value

    def _in_book_unit(self, value: float, cell_unit: str) -> float:
        if not (cell_unit or self.column_unit):
            return value
        book = money_unit(self.book_unit)
        stated = [(text, unit) for text in (cell_unit, self.column_unit) if (unit := money_unit(text))]
        for text, unit in stated:
            if book and not unit.may_share_currency(book):
                raise CellError(f"is in {text!r}, and `money_unit` is {self.book_unit!r}. Convert it.")
        for text, unit in (each for each in stated if each[1].power):
            if book is None:
                said = f"{self.book_unit!r} is no unit that optcap knows" if self.book_unit else "is not set"
                raise CellError(
                    f"is in {text!r}, and `money_unit` {said}. Say what the calibration's other amounts are "
                    'counted in, as in money_unit = "EUR million", or write a plain number in their unit.'
                )
            return float(Decimal(repr(value)).scaleb(unit.power - book.power))
        return value

    def _numbers(self, cell: Any) -> Any:
        """A list, or a list of pairs. One number stays a number if the input may be either."""
        if self.kinds.count(list) > 1:
            return self._pairs(as_text(cell))
        pieces = pieces_of(cell) if isinstance(cell, str) else [cell]
        if (
            len(pieces) == 1
            and re.fullmatch(r"[\d.]+(,[\d.]+)+%?", str(cell))
            and not self._is_one_number(cell)
        ):
            raise CellError(
                f"{cell!r} could be one number or a list. Part a list with semicolons, as in 0; 1."
            )
        numbers = [self.number(piece) for piece in pieces]
        return numbers[0] if len(numbers) == 1 and self.kinds.count(float) > 1 else numbers

    def _is_one_number(self, text: str) -> bool:
        is_grouped = bool(re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text))
        return is_grouped or (self.decimal == "," and looks_numeric(text))

    def _pairs(self, text: str) -> list[list[float]]:
        points = [point for point in re.split(r"[;|]", text) if point.strip()]
        pairs = [_PAIR_MARK.split(point.strip("()[] ")) for point in points]
        if not all(len(pair) == 2 and all(map(looks_numeric, pair)) for pair in pairs):
            description = self.owner.model_fields[self.name].description
            raise CellError(f"{text[:60]!r} is no list of pairs. Write A: B; A: B. {description}.")
        return [[self.number(piece) for piece in pair] for pair in pairs]

    def _entries(self, text: str) -> dict[str, float]:
        entries: dict[str, float] = {}
        for piece in re.split(";" if ";" in text else r",\s", text.strip("{}; ")):
            if not (found := _ENTRY.fullmatch(piece.strip())):
                raise CellError(f"{piece[:40]!r} is no name with a number. Write NAME = 0.5; NAME = 1.")
            name = (found[1] or found[3]).strip("\"'")
            if name.casefold() in map(str.casefold, entries):
                raise CellError(f"gives {name!r} twice. Remove one.")
            entries[name] = self.number(found[2] or found[4])
        return entries


def _names(text: str) -> list[str]:
    parts = text.strip("[] ").split(";" if ";" in text else ",")
    parts = [part.strip("\"' ") for part in parts] if text.startswith("[") else parts
    return [part.strip() for part in parts if part.strip()]
