"""Vendors' layouts. A preset fixes the roles of the columns that it names. Other columns are guessed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..headers import Role, squeezed


@dataclass(frozen=True)
class Preset:
    """Headers are patterns, matched in lower case with no spaces or punctuation."""

    name: str
    title: str = ""
    marks: tuple[str, ...] = ()
    """A table that has all of these headers is in this layout."""
    roles: Mapping[str, Role] = field(default_factory=dict)
    year: str = ""
    """The column that numbers the years. Any other year is part of the event's date."""
    sample_type: str = "sampletype"
    """The column that says which kind of mean a row holds."""
    samples_from_one: bool = False
    """Whether sample 0 is a statistic, as the negative samples are."""

    def role_of(self, header: str) -> Role | None:
        return next((role for key, role in self.roles.items() if re.fullmatch(key, squeezed(header))), None)


PLAIN = Preset("plain")
OASIS = Preset(
    "oasis",
    "Oasis's period loss table",
    marks=("periodweight|summaryid",),
    roles={
        "periodweight": Role.WEIGHT,
        "eventid": Role.EVENT,
        "summaryid": Role.LINE,
        "sampleid|sidx": Role.SAMPLE,
        "(sample)?type": Role.VIEW,
    },
    year="period.*",
    sample_type="(sample)?type",
    samples_from_one=True,
)
VERISK = Preset(
    "verisk",
    "Verisk's year loss table",
    marks=("yearid", "eventid"),
    roles={"yearid": Role.YEAR, "eventid": Role.EVENT, "modelcode": Role.LABEL},
    year="yearid",
)
PRESETS = {preset.name: preset for preset in (OASIS, VERISK, PLAIN)}


def preset_of(headers: Sequence[str]) -> Preset:
    """The first whose marks are all among the headers."""
    keys = [squeezed(header) for header in headers]
    return next(
        preset
        for preset in PRESETS.values()
        if all(any(re.fullmatch(mark, key) for key in keys) for mark in preset.marks)
    )
