"""Keys, numbers and notes, put in the words that a reader would use."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..formulations.contract import Output
from ..formulations.interface.wording import amount, percent

_WORDS = {
    "cv": "coefficient of variation",
    "sd": "standard deviation",
    "max": "maximum",
    "min": "minimum",
    "var": "VaR",
    "tvar": "TVaR",
    "eva": "EVA",
    "ce": "CE",
}
_NO_CAVEAT = re.compile(r"Taken as |`build` ")
_FOR_THE_ANALYST = re.compile(r"^(Set|Give|Add|Use|To) .*[_`]| = |--[a-z]|closed form|OUTPUTS|SUMMARY")
_LOCAL = "optimum is local"
_KEY = re.compile(r"`?\b[a-z]+(_[a-z]+)+\b`?")


def in_words(name: str) -> str:
    """For the middle of a sentence."""
    return " ".join(_WORDS.get(word, word) for word in name.replace("risk_free", "risk-free").split("_"))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def mid_sentence(title: str) -> str:
    """Without its first capital, unless that begins an abbreviation."""
    return title if any(map(str.isupper, title.partition(" ")[0][1:])) else title[:1].lower() + title[1:]


def input_title(key: str) -> str:
    """`lines.CTP.cv` is "Coefficient of variation of CTP", and `correlation.A.B` "Correlation of A and B"."""
    name, _, rest = key.partition(".")
    row, _, column = rest.rpartition(".")
    if not rest:
        return capitalised(in_words(name))
    if not row or "correlation" in name:
        return f"{capitalised(in_words(name))} of {'all' if rest == '*' else rest.replace('.', ' and ')}"
    return f"{capitalised(in_words(column))} of {f'all {in_words(name)}' if row == '*' else row}"


def title_of(name: str, labels: Mapping[str, Output]) -> str:
    if name in labels:
        return labels[name].title
    return name if "." in name else capitalised(in_words(name))


def column_title(table: str, column: str, labels: Mapping[str, Output]) -> str:
    """A label for `table.column` comes before one for the column's name alone."""
    return title_of(f"{table}.{column}" if f"{table}.{column}" in labels else column, labels)


def unit_of(name: str, labels: Mapping[str, Output]) -> str:
    return labels[name].unit if name in labels else "number"


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and math.isfinite(value)


def cell_text(value: Any, unit: str = "number", digits: int = 6) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not is_number(value):
        return "" if value is None or isinstance(value, float) else str(value)
    return percent(value) if unit == "fraction" else amount(value, digits)


def for_a_board(notes: Iterable[str]) -> list[str]:
    """With keys in words, and without the advice on which to set. The appendix has the notes as they were."""
    kept = (
        " ".join(each for each in re.split(r"(?<=\.) (?=[A-Z])", note) if not _FOR_THE_ANALYST.search(each))
        for note in notes
        if not _NO_CAVEAT.match(note)
    )
    said = [_KEY.sub(lambda key: in_words(key[0].strip("`")), note) for note in kept if note]
    others = [note for note in said if _LOCAL not in note]
    if len(said) - len(others) > 1:  # each gives a reason, and the reasons are for the analyst
        return [
            *others,
            f"The {_LOCAL}: the search found no better plan, but cannot prove that there is none.",
        ]
    return said
