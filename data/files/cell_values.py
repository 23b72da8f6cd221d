"""Numbers as people write them in a cell: $1,234.50, 1.234,5, 11.1%, (200)."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

DASHES = ("-", "--", "–", "—", "−")
_BLANKS = {"", "na", "n/a", "n.a.", "null", "none", *DASHES}
_CURRENCY = re.compile(
    r"[A-Z]{0,3}\$|[€£¥₹₩₽₪¤]|\b(?:USD|EUR|GBP|AUD|NZD|CAD|CHF|JPY|CNY|INR|ZAR|SEK|NOK|DKK|PLN|kr\.?|zł)(?![a-zA-Z])"
)
_NUMBER = re.compile(r"(\d[\d.,]*|[.,]\d+)([eE][-+]?\d{1,3})?")
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?")
"""Most cells, which need none of the work below."""
_SPACED_GROUP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
_IN_NUMBERS = _INVISIBLE | dict.fromkeys(map(ord, "−–—"), "-")


UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that was saved without its value."""
_ERROR = re.compile(r"#[A-Z][A-Z/0_]+[!?]?")


class CellError(ValueError):
    pass


class Percent(float):
    """A number that its workbook shows as a per cent, so a % in the header must not scale it again."""

    def __str__(self) -> str:
        return f"{100 * self:g}%"


def is_plain_number(cell: Any) -> bool:
    """Whether it is text such as -12.5, with no separator, unit or exponent."""
    return isinstance(cell, str) and bool(_PLAIN.fullmatch(cell))


def is_dash(cell: Any) -> bool:
    """A dash may mean a blank, or zero as in the accounting format."""
    return isinstance(cell, str) and cell.strip() in DASHES


def currency_of(cell: Any) -> str:
    """The sign or the code that is written with an amount, if any."""
    found = _CURRENCY.search(cell) if isinstance(cell, str) and not _PLAIN.fullmatch(cell) else None
    return found[0] if found else ""


def tidy(text: str) -> str:
    """Without the odd spaces and invisible marks that copying and pasting leave."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def is_blank(cell: Any) -> bool:
    return cell is None or cell != cell or (isinstance(cell, str) and cell.strip().lower() in _BLANKS)


def _parts(text: str) -> tuple[float, str, str, bool] | None:
    """Sign, digits with their separators, exponent, and whether it is a percentage."""
    text = unicodedata.normalize("NFKC", text).translate(_IN_NUMBERS).strip().lstrip("'")
    bare = _CURRENCY.sub("", text.removeprefix('="').removesuffix('"')).strip()
    if bare == "-" and bare != text:
        return 1.0, "0", "", False  # the accounting format's zero
    percent = bare.count("%") == 1 and (bare.rstrip(") ").endswith("%") or bare.startswith("%"))
    bare = _SPACED_GROUP.sub("", bare.replace("%", "") if percent else bare).strip()
    sign = 1.0
    if bare.startswith("(") and bare.endswith(")"):
        sign, bare = -1.0, bare[1:-1]
    elif bare.startswith("-") or bare.endswith("-"):
        sign, bare = -1.0, bare[1:] if bare.startswith("-") else bare[:-1]
    found = _NUMBER.fullmatch(bare.removeprefix("+").strip())
    return (sign, found[1], found[2] or "", percent) if found else None


def _readings(digits: str, exponent: str) -> dict[str, str]:
    """The plain digits under each decimal mark that fits."""
    readings = {}
    for mark, separator in (".,", ",."):
        whole, _, fraction = digits.partition(mark)
        grouped = (
            re.fullmatch(rf"[1-9]\d{{0,2}}(\{separator}\d{{2,3}})*\{separator}\d{{3}}", whole)
            and not exponent
        )
        if (grouped or separator not in whole) and (fraction.isdigit() or not fraction):
            readings[mark] = f"{whole.replace(separator, '')}.{fraction}"
    return readings


def looks_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        if _PLAIN.fullmatch(cell):
            return True
        parts = _parts(cell)
        return parts is not None and bool(_readings(parts[1], parts[2]))
    return isinstance(cell, (int, float)) and not isinstance(cell, bool) and cell == cell


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            parts = _parts(cell)
            if parts and len(readings := _readings(parts[1], parts[2])) == 1:
                return next(iter(readings))
    return None


def to_number(cell: Any, decimal: str | None, point_is_decimal: bool = True) -> float:
    """NaN for a blank. `decimal` is the file's mark, if anything settles it."""
    is_point = decimal == "." or (point_is_decimal and not decimal)
    if isinstance(cell, str) and (is_point or "." not in cell) and _PLAIN.fullmatch(cell):
        return float(cell)
    if is_blank(cell):
        return float("nan")
    if isinstance(cell, (int, float)) and not isinstance(cell, bool):
        value = float(cell)
    else:
        if _ERROR.fullmatch(str(cell)):
            raise CellError(f"its formula gives {cell}. Correct it or clear it, then recalculate and save.")
        parts = _parts(cell) if isinstance(cell, str) else None
        readings = _readings(parts[1], parts[2]) if parts else {}
        if not parts or not readings:
            raise CellError(f"{str(cell)[:40]!r} is not a number. Write one, such as 1234.5.")
        sign, digits, exponent, percent = parts
        mark = decimal or ("." if point_is_decimal and "," not in digits else None)
        if mark is None and len({float(plain) for plain in readings.values()}) > 1:
            small, large = sorted(float(plain) for plain in readings.values())
            raise CellError(
                f"{cell!r} could be {large:.0f} or {small:g}, and no other cell settles it. Write it without "
                'a thousands separator, or state the decimal mark: { path = "...", decimal = "." } for '
                "a table, or --decimal for a triangle."
            )
        if mark is not None and mark not in readings:
            raise CellError(
                f"{cell!r} does not use {mark!r} as its decimal mark, as other cells do. Use one mark."
            )
        plain = readings[mark] if mark else next(iter(readings.values()))
        # Shifting the exponent, not dividing, gives 11.1% exactly the value of 0.111.
        value = sign * float(f"{plain}e{int(exponent[1:] or 0) - 2 * percent}")
    if abs(value) == float("inf"):
        raise CellError(f"{cell!r} is not a finite number.")
    return value
