"""Amounts that cannot be added, since they are in several currencies or on several scales."""

import re
from collections.abc import Callable, Sequence

from ...formulations.interface.wording import listed
from ..errors import Fault, InputError
from ..files.cell_values import currency_of
from ..files.money import CODES, SIGNS
from ..files.sheets import key_of
from ..files.tables import Table, as_text

_CURRENCY = re.compile(rf"(?<![A-Z])({CODES})(?![A-Z])|(?<![A-Za-z])(?i:{CODES})(?![A-Za-z])|[€£¥]")
_CURRENCY_COLUMN = re.compile(r"(.*_)?(.*currency|ccy|curr)(_?(code|cd|name))?")
_SCALES = {
    "thousands": re.compile(r"(?<![\d,.])000s?\b|thousands?|[$€£(] ?k\b", re.IGNORECASE),
    "millions": re.compile(r"millions?|[$€£(] ?m[mn]?\b", re.IGNORECASE),
    "billions": re.compile(r"billions?|[$€£(] ?bn?\b", re.IGNORECASE),
}


def currency_in(header: str) -> str:
    found = _CURRENCY.search(header)
    return SIGNS.get(found[0], found[0].upper()) if found else ""


def scale_in(header: str) -> str:
    return next((name for name, marks in _SCALES.items() if marks.search(header)), "")


def refuse_mixed_currencies(
    table: Table,
    amounts: Sequence[int],
    pick_rows: Callable[[str, str], str],
    ignored: Sequence[str] = (),
) -> None:
    """By a column of currencies, or by the signs in the cells. `pick_rows` writes the option that filters."""
    cells = (cell for j in amounts if table.columns[j].dtype != float for cell in table.columns[j][:2000])
    signs = {SIGNS.get(sign, sign) for sign in map(currency_of, cells) if sign}
    if len(signs) > 1:
        problem = f"has amounts in {listed(sorted(signs))}, which cannot be added. Convert them to one."
        raise InputError(Fault(table.label, problem))
    if all(currency_in(table.heading(j)) or "$" in table.heading(j) for j in amounts):
        return  # converted already, so a column of currencies gives only the original ones
    for j, header in enumerate(table.headers):
        if j in amounts or header in ignored or table.columns[j].dtype == float:
            continue
        is_headed = _CURRENCY_COLUMN.fullmatch(key_of(header))
        if not (is_headed or re.fullmatch(CODES, str(table.columns[j][0]))):
            continue
        texts = map(as_text, dict.fromkeys(table.columns[j].tolist()))
        names = list({text.upper(): text for text in texts if text}.values())
        if len(names) > 1 and (is_headed or all(re.fullmatch("[A-Z]{3}", name) for name in names)):
            problem = (
                f"has rows in {listed(names[:8])}, going by its column {header!r}, and they cannot be added. "
                f"Convert them, or pick one with {pick_rows(header, names[0])}. If the amounts are already "
                "in one currency, remove that column."
            )
            raise InputError(Fault(table.label, problem))
