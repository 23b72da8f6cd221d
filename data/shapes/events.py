"""A table of single events."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...formulations.events import YEAR, Events
from ...formulations.schema import Fault, InputError
from ..files.tables import read_table
from .scenarios import _as_table


def read_events(value: Any, role: str, folder: Path, known: Collection[str] = ()) -> Events:
    table = read_table(_as_table(value, role), role, (YEAR,), folder)
    faults: list[Fault] = []
    names = [YEAR if header.lower() == YEAR else header for header in table.headers]
    columns = {name: table.numbers(j, faults, required=True) for j, name in enumerate(names)}
    if YEAR not in columns:
        faults.append(Fault(table.label, "has no column `year`. Add the year of each event."))
    if faults:
        raise InputError(*faults)
    return Events(columns)
