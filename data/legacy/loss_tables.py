"""The released readers of scenarios and events, over today's guesser and reader."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from ...formulations.contract import Array
from ...formulations.scenarios.events import WEIGHT
from ...formulations.schema import Frame
from ..files.text import note
from ..shapes.headers import Role
from ..shapes.losses import event_years, questions, reader, summary_rows, survey
from ..shapes.losses.guess_events import propose_events
from ..shapes.losses.guess_scenarios import propose_scenarios
from ..shapes.losses.table_column import TableColumn, whole_numbers_of
from ..shapes.presets import OASIS, preset_of

Column = TableColumn


class Survey(survey.Survey):
    def ends_in_total(self) -> bool:
        return summary_rows.ends_in_total(self)

    def refuse_exceedance_table(self) -> None:
        questions.refuse_exceedance_table(self)

    def refuse_unknown_renames(self, lines: Collection[str] = ()) -> None:
        questions.refuse_unknown_renames(self, lines)

    def refuse_doubtful_lines(self) -> None:
        questions.ask_about_headers(self)

    def without_total(self, losses: dict[str, Array]) -> dict[str, Array]:
        questions.ask_about_numbers(self, losses)
        totals = [column.name for column in self.having(Role.TOTAL)]
        return {name: values for name, values in losses.items() if name not in totals}

    def note_left_out(self, used: Collection[Column] = ()) -> None:
        taken = {column.position for column in (*used, *self.having(Role.LOSS, Role.TOTAL))}
        if left := [
            f"{each.header!r} ({each.role.value})" for each in self.columns if each.position not in taken
        ]:
            note(f"{self.table.label}: not read as losses: {'; '.join(left)}.")


def read_frame(
    value: Any, role: str, special: Sequence[str], folder: Path, known: Collection[str] = ()
) -> Frame:
    return reader.read(propose_scenarios(value, role, special, folder, known))


def read_events(value: Any, role: str, folder: Path, known: Collection[str] = ()) -> Frame:
    return reader.read(propose_events(value, role, folder, known))


def is_from_oasis(headers: list[str]) -> bool:
    return preset_of(headers) is OASIS


def year_numbers(survey: Survey, column: Column) -> Array:
    return whole_numbers_of(column)


def sample_numbers(survey: Survey) -> dict[str, Array]:
    return reader.samples_of(event_years.sample_column(survey), survey.choices.samples)


def year_weights(survey: Survey, year: Column) -> dict[str, Array]:
    column = event_years.weight_column(survey, year)
    return {WEIGHT: column.numbers} if column else {}
