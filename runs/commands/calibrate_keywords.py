"""The messages of `calibrate`, which are written with flags, as a caller from Python needs them."""

import re
from dataclasses import fields

from ...data.shapes.triangles.calendar_labels import PERIODS
from ...data.shapes.triangles.choices import GAPS, PRIOR, Choices

_SWITCHES = {
    "cumulative": "incremental=False",
    "incremental": "incremental=True",
    "add_rows": "add_rows=True",
    "force": "force=True",
}
_NUMBERS = ("tail", "tail_error", "year_end")
_KEYWORDS = {*(each.name for each in fields(Choices)), *_NUMBERS, "exclude", "decimal", "out"}
_VALUES = (
    r'"[^"]*"',
    rf"(?:{'|'.join([*PERIODS, *GAPS, *PRIOR])})\b",
    r"[a-z]+(?=\.(?: |$)|$)",  # any other plain word carries on the sentence, as in "--value picks another"
    r"(?![a-z]+\b(?![\w=:./-]))[\w/=:.-]*[\w/]",
)
_FLAG = re.compile(rf"(?<![^\s(])--([a-z][a-z-]*[a-z])(?: ({'|'.join(_VALUES)}))?")


def with_keywords(message: str) -> str:
    def spelt(found: re.Match[str]) -> str:
        name, value = found[1].replace("-", "_"), (found[2] or "").strip('"')
        if name in _SWITCHES:
            return f"`{_SWITCHES[name]}`{found[0].removeprefix('--' + found[1])}"
        if name not in _KEYWORDS:
            return found[0]
        if not value:
            return f"`{name}`"
        is_number = name in _NUMBERS and re.fullmatch(r"-?[\d.]+", value)
        return f"`{name}={value}`" if is_number else f'`{name}="{value}"`'

    return _FLAG.sub(spelt, message)
