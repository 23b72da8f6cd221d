"""Turns a Reading into numbers. Nothing here looks at a header, or guesses."""

import numpy as np

from ....formulations.contract import Array
from ....formulations.scenarios.events import SAMPLE, WEIGHT, YEAR, Events
from ....formulations.schema import Frame
from ...files.text import note
from ..headers import Role
from .choices import codes_of
from .event_details import event_days, event_perils
from .reading import EventReading, Reading
from .table_column import TableColumn, group_numbers, numbers_of, whole_numbers_of


def read(reading: Reading) -> Frame:
    """A note gives the reading, unless each column is a line or is headed as just what it is."""
    summary = reading.summary()
    if not all(each.use in ("losses", "ignored", f"the {each.header.lower()}") for each in summary.columns):
        left_out = any(not each.used and each.use != Role.TOTAL.value for each in summary.columns)
        note(f"{summary}{' If one of those is a line of its own, name it in the option `keep`.' * left_out}")
    if isinstance(reading, EventReading):
        return _events(reading)
    ids = None if reading.year is None else whole_numbers_of(reading.year)
    is_plain = ids is None or (ids == np.arange(1, len(ids) + 1)).all()
    columns = sorted([*reading.losses, *reading.special], key=lambda column: column.position)
    return Frame(numbers_of(columns), None if is_plain else ids)


def _events(reading: EventReading) -> Events:
    when = {YEAR: whole_numbers_of(reading.year)} | samples_of(reading.sample, reading.samples)
    if reading.weight:
        when[WEIGHT] = numbers_of([reading.weight])[reading.weight.name]
    event_of_row = _event_of_each_row(reading)
    rows = np.unique(event_of_row, return_index=True)[1]
    lines = _by_line(reading, event_of_row)
    perils, peril_names = event_perils(reading.peril, event_of_row, rows)
    # Events count their samples by the highest number, so a last sample with no loss gets a row of zeros.
    if lacks_last := bool(reading.samples and reading.samples > when[SAMPLE].max()):
        rows = np.append(rows, rows[0])
        lines = {name: np.append(losses, 0.0) for name, losses in lines.items()}
        perils = None if perils is None else np.append(perils, perils[0])
    columns = {name: values[rows] for name, values in when.items()}
    if lacks_last:
        columns[SAMPLE][-1] = reading.samples
    days = event_days(reading.dates, reading.year)
    return Events(columns | lines, None, None if days is None else days[rows], perils, peril_names)


def samples_of(column: TableColumn | None, stated: int | None) -> dict[str, Array]:
    """Each row's sample from 1, if each year has several. A year and a sample then make a scenario."""
    if column is None or not (stated or column.varies):
        return {}
    return {SAMPLE: whole_numbers_of(column) if stated else column.codes + 1.0}


def _event_of_each_row(reading: EventReading) -> Array:
    table = reading.table
    if not reading.event:
        return np.arange(len(table))
    events = group_numbers(*(each.codes for each in (reading.year, reading.sample, *reading.event) if each))
    cells = group_numbers(events, reading.line.codes) if reading.line else events
    repeats = len(cells) - cells.max() - 1
    if reading.adds_repeats or not repeats:
        return events
    # Each row's occurrence is the number of rows above it for the same event and line.
    order, occurrence = np.argsort(cells, kind="stable"), np.empty_like(cells)
    occurrence[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    note(
        f"{table.label}: {repeats:,} rows repeat an event in its year, the first in row "
        f"{table.row_numbers[occurrence.nonzero()[0][0]]}. Each counts as another occurrence. Delete any "
        "that are copies."
    )
    return group_numbers(events, occurrence)


def _by_line(reading: EventReading, event: Array) -> dict[str, Array]:
    """Each line's loss in each event."""
    count, losses = int(event.max()) + 1, numbers_of(reading.losses)
    if reading.line is None:
        return {name: np.bincount(event, values, count) for name, values in losses.items()}
    (values,) = losses.values()
    cells, codes = codes_of(reading.line.cells)
    lines: dict[str, Array] = {}
    spelling: dict[str, str] = {}
    for code, cell in enumerate(cells):
        name = reading.rename.get(cell, cell)
        name, rows = spelling.setdefault(name.casefold(), name), codes == code
        lines[name] = lines.get(name, 0.0) + np.bincount(event[rows], values[rows], count)
    return lines
