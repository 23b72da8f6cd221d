"""How a table was read, to show the user and to save with the run."""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from ..files.separators import SEPARATORS
from ..files.tables import Table

_MOST_NAMED = 20


class ColumnUse(NamedTuple):
    header: str
    use: str
    """What it was read as or, if it was not used, what it seemed to be."""
    evidence: str
    used: bool = True


@dataclass(frozen=True)
class Summary:
    source: str
    separator: str | None
    decimal: str | None
    layout: str | None
    rows: int
    row: str
    """What each row is."""
    columns: tuple[ColumnUse, ...]

    @classmethod
    def of(cls, table: Table, row: str, columns: list[ColumnUse], layout: str = "") -> "Summary":
        separator = SEPARATORS.get(table.separator or "")
        return cls(table.label, separator, table.decimal, layout or None, len(table), row, tuple(columns))

    def as_json(self) -> dict[str, object]:
        return vars(self) | {"columns": [column._asdict() for column in self.columns]}

    def _listed(self, used: bool) -> str:
        groups = []
        columns = sorted((each for each in self.columns if each.used == used), key=lambda each: each.use)
        for use, group in groupby(columns, lambda each: each.use):
            headers = [repr(each.header) for each in group]
            more = f" and {len(headers) - _MOST_NAMED} more" if len(headers) > _MOST_NAMED else ""
            groups.append(f"{', '.join(headers[:_MOST_NAMED])}{more} ({use})")
        return "; ".join(groups)

    def __str__(self) -> str:
        layout = f" as {self.layout}" if self.layout else ""
        separator = f", split at each {self.separator}" if self.separator else ""
        unused = f" Not read as losses: {text}." if (text := self._listed(used=False)) else ""
        return (
            f"{self.source} was read{layout}{separator}. Each of its {self.rows:,} rows is {self.row}. "
            f"Used: {self._listed(used=True)}.{unused}"
        )
