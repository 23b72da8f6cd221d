"""Known layouts of tables. A preset fixes the roles of the columns that it names. Others are guessed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..files.sheets import key_of
from .headers import Role, plain_key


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
        return next((role for key, role in self.roles.items() if re.fullmatch(key, plain_key(header))), None)

    def fits(self, headers: Sequence[str]) -> bool:
        keys = list(map(plain_key, headers))
        return all(any(re.fullmatch(mark, key) for key in keys) for mark in self.marks)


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
"""The layouts of tables of losses."""

_PERIOD = r"(halfyear|half|year|yr|quarter|qtr|month|mth|period|date|dt|fy|yyyy(mm|qq?)?)s?"
_ORIGIN = (
    r"(financial|fiscal)?((origin|accident|underwriting|policy|acc|uw|occurrence|incident|cohort|treaty)"
    rf"({_PERIOD}){{0,2}}|(loss|injury|exposure|notification|report|claim)(?!date|s)({_PERIOD}){{1,2}})"
    r"|(loss|injury)date|(year|date)of(account|origin|loss|accident)|ay|aq|uy|uwy|py|yoa"
    rf"|(origin|accident|underwriting|policy)?{_PERIOD}(start|begin)(date)?"
)
_DEVELOPMENT = (
    rf"((dev|devt|development|lag|age|delay|maturity){{1,2}}(in)?({_PERIOD}){{0,2}}(lag|age)?|d[yqm])"
    rf"|{_PERIOD}(of)?(dev|development|developed)"
    rf"|(calendar|cal|valuation|val|evaluation|eval|asat|asof)({_PERIOD}){{0,2}}"
    rf"|(payment|paid|transaction|accounting|reporting|snapshot)(?!to)({_PERIOD}){{1,2}}|cy"
)
TRIANGLE = Preset(
    "triangle",
    "a claims triangle",
    roles={
        _DEVELOPMENT: Role.DEVELOPMENT,
        _ORIGIN: Role.ORIGIN,
        rf"(financial|fiscal)?{_PERIOD}": Role.PERIOD,
        "grcode|grname|company(name|code)?|insurer": Role.COMPANY,
        "lob|line(ofbusiness)?": Role.LINE,
    },
)
SCHEDULE_P = replace(TRIANGLE, name="schedule-p", title="the CAS's Schedule P file", marks=("grcode",))
_CAS_LINES = {"b": "ppauto", "c": "comauto", "d": "wkcomp", "f2": "medmal", "h1": "othliab", "r1": "prodliab"}


def preset_of(headers: Sequence[str]) -> Preset:
    """The first layout of a table of losses that fits."""
    return next(preset for preset in PRESETS.values() if preset.fits(headers))


def lines_in_headers(headers: Sequence[str]) -> set[str]:
    """The codes and names of the lines that end a Schedule P file's headers, as B does in CumPaidLoss_B."""
    codes = {key_of(header).rpartition("_")[2] for header in headers} & _CAS_LINES.keys()
    return codes | {_CAS_LINES[code] for code in codes}
