"""All that was decided about a table of losses. `reader` needs nothing else to turn it into numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...files.tables import Table
from ..headers import Role
from ..presets import Preset
from ..summary import ColumnUse, Summary
from .table_column import TableColumn


@dataclass(frozen=True)
class Reading:
    """Of a table with a row for each scenario."""

    table: Table
    """Without the rows that were left out."""
    preset: Preset
    columns: Sequence[TableColumn]
    """All but those that the user ignores."""
    losses: Sequence[TableColumn]
    year: TableColumn | None
    """The column that numbers the years or the scenarios."""
    special: Sequence[TableColumn] = ()
    """The columns with fixed names, such as `probability`."""

    @property
    def row(self) -> str:
        return "a scenario"

    def uses(self) -> list[tuple[TableColumn | None, str]]:
        return [
            (self.year, "the scenario"),
            *((column, "losses") for column in self.losses),
            *((column, f"the {column.name}") for column in self.special),
        ]

    def summary(self) -> Summary:
        uses = {column.position: use for column, use in self.uses() if column}
        columns = [ColumnUse(header, "ignored", "an option", used=False) for header in self.table.headers]
        for each in self.columns:
            unused = "not chosen" if each.chosen and each.role is Role.MEASURE else each.role.value
            use = uses.get(each.position, unused)
            columns[each.position] = ColumnUse(each.header, use, each.evidence, each.position in uses)
        return Summary.of(self.table, self.row, columns, self.preset.title)


@dataclass(frozen=True)
class EventReading(Reading):
    """Of a table with a row for each event, or for each part of one."""

    year: TableColumn
    sample: TableColumn | None = None
    samples: int | None = None
    """How many were run, if the user says."""
    weight: TableColumn | None = None
    line: TableColumn | None = None
    """The column that names each row's line, if there is one column of losses."""
    rename: Mapping[str, str] = field(default_factory=dict)
    event: Sequence[TableColumn] = ()
    """Rows of one year and sample that agree in these are one event. With none, each row is an event."""
    adds_repeats: bool = False
    """Whether rows of one event and line are its parts. Otherwise each is another occurrence."""
    peril: TableColumn | None = None
    dates: Mapping[str, TableColumn] = field(default_factory=dict)
    """What gives the day: a `date`, or a `day` with any of `year`, `month`, `hour` and `minute`."""

    @property
    def row(self) -> str:
        if self.adds_repeats:
            return "part of an event's loss"
        return "one line's loss in an event" if self.line and self.line.varies else "an event"

    def uses(self) -> list[tuple[TableColumn | None, str]]:
        return [
            *((column, "the event") for column in self.event),
            *((column, "the day") for column in self.dates.values()),
            *super().uses(),
            (self.year, "the year"),
            (self.sample, "the sample"),
            (self.weight, "the year's probability"),
            (self.peril, "the peril"),
            (self.line, "the line"),
        ]
