"""Units of money as people write them: EUR million, $m, £000."""

import re
from typing import NamedTuple

CODES = "USD|EUR|GBP|JPY|CHF|AUD|NZD|CAD|CNY|HKD|SGD|INR|ZAR|SEK|NOK|DKK|PLN|BRL|MXN"
SIGNS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
CURRENCY = rf"(?:{CODES}|[A-Z]{{0,2}}\$|[€£¥₹]|euros?|dollars?|pounds?)"
_POWERS = {
    3: r"k|['’]?000['’]?s?|thousands?",
    6: r"m|mm|mn|mln|mio|millions?",
    9: r"b|bn|bln|billions?",
}
SCALE = "|".join(_POWERS.values())
_UNIT = re.compile(rf"(?:in )?({CURRENCY})?,? ?(?:in )?({SCALE})?\.? ?(?:of )?({CURRENCY})?", re.IGNORECASE)
_AMOUNT = re.compile(rf"({CURRENCY})? ?(-?[\d.,'’ ]*\d) ?([^\d]*)", re.IGNORECASE)
_SPELT_OUT = {"EURO": "EUR", "POUND": "GBP", "DOLLAR": "$"}


class MoneyUnit(NamedTuple):
    currency: str
    """A code or a sign. Empty if the text names none."""
    power: int
    """Of ten: 6 for millions, and 0 if the text names no scale."""

    def may_share_currency(self, other: "MoneyUnit") -> bool:
        """A bare $ may be any country's dollar."""
        first, second = sorted((self.currency, other.currency))
        if first == "$" and second.endswith(("D", "$")):
            return True
        return not first or SIGNS.get(first, first) == SIGNS.get(second, second)

    def may_be(self, book: "MoneyUnit") -> bool:
        """Whether a column's unit, which may name only a currency or a scale, fits the calibration's."""
        return self.power in (0, book.power) and self.may_share_currency(book)


def money_unit(text: str) -> MoneyUnit | None:
    """None unless the whole text is a currency, a scale or both."""
    found = _UNIT.fullmatch(text.strip("()[] "))
    if not found or not any(found.groups()) or (found[1] and found[3]):
        return None
    currency, scale = (found[1] or found[3] or "").upper(), (found[2] or "").lower()
    power = next((power for power, words in _POWERS.items() if re.fullmatch(words, scale)), 0)
    return MoneyUnit(_SPELT_OUT.get(currency.removesuffix("S"), currency), power)


def split_unit(header: str) -> tuple[str, str]:
    """A header such as Limit ($m), as its name and its unit. The unit is empty if there is none."""
    for space in re.finditer(r"[ _]+|(?=[(\[])", header[:200]):
        if space.start() and money_unit(unit := header[space.end() :]):
            return header[: space.start()].rstrip(","), unit.strip("()[] ")
    return header, ""


def split_amount(text: str) -> tuple[str, str]:
    """An amount such as $70m, as its number and its unit. The unit is empty if there is none."""
    found = _AMOUNT.fullmatch(text.strip()) if len(text) < 100 else None
    unit = " ".join(filter(None, (found[1], found[3]))) if found else ""
    return (found[2], unit) if found and money_unit(unit) else (text, "")
