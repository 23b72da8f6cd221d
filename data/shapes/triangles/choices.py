"""What the user may say about a triangle's file. Each field is an option of `optcap calibrate`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ....formulations.interface.wording import listed
from ...errors import Fault, InputError
from .calendar_labels import PERIODS, month_number

GAPS = ("no-claims", "unknown")
PRIOR = ("keep", "omit")


@dataclass(frozen=True)
class Choices:
    """What the user said about the file."""

    company: str | None = None
    line: str | None = None
    value: str | None = None
    incremental: bool | None = None
    as_at: Any = None
    """The valuation date: a date, or a period that ends on it."""
    where: Mapping[str, Any] | Sequence[str] | str | None = None
    """The rows to keep, as {column: value} or "COLUMN=VALUE"."""
    add_rows: bool = False
    origin: str | None = None
    development: str | None = None
    origin_period: str | None = None
    age_unit: str | None = None
    period: str | None = None
    year_end: int | str | None = None
    gaps: str | None = None
    prior: str | None = None
    """What to do with an origin such as "2018 & prior"."""

    def __post_init__(self) -> None:
        allowed = {"origin_period": PERIODS, "age_unit": PERIODS, "period": PERIODS, "gaps": GAPS}
        for name, words in (allowed | {"prior": PRIOR}).items():
            if (word := getattr(self, name)) is not None and word not in words:
                flag = f"--{name.replace('_', '-')} {word}"
                raise InputError(Fault(flag, f"is not known. The choices are {listed(list(words))}."))
        if self.year_end is not None and not month_number(self.year_end):
            raise InputError(Fault(f"--year-end {self.year_end}", "must be a month, such as 6 or June."))

    @property
    def filters(self) -> list[tuple[str, str]]:
        """`where`, as pairs of a column and a value."""
        if isinstance(self.where, Mapping):
            return [(column, str(value)) for column, value in self.where.items()]
        texts = [self.where] if isinstance(self.where, str) else self.where or []
        if wrong := [text for text in texts if "=" not in text]:
            raise InputError(Fault(f"--where {wrong[0]}", "must be COLUMN=VALUE, such as Region=North."))
        return [(text.partition("=")[0], text.partition("=")[2]) for text in texts]


def option(flag: str, value: Any) -> str:
    """As it would be typed in any shell."""
    plain = all(character.isalnum() or character in "-_./=:" for character in str(value))
    return f"{flag} {value}" if plain else f'{flag} "{value}"'


def some_of(names: list[str]) -> str:
    """A list for a message, cut short if it is long."""
    return listed(names if len(names) <= 12 else [*names[:10], f"{len(names) - 10:,} more"])
