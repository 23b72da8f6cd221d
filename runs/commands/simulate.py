"""`optcap simulate`: the years that a solve would use, and a calibration that reads them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...data.errors import Fault, InputError
from ...data.files.text import from_home
from ...data.inputs.calibration import Calibration
from ...data.inputs.toml_writer import calibration_text, write_frame
from ...formulations.allocation import years as allocation
from ...formulations.contract import Array, Output
from ...formulations.interface.wording import listed
from ...formulations.portfolio import book as portfolio
from ...formulations.scenarios.events import YEAR, Events
from ...formulations.scenarios.mixes import PROBABILITY
from ...formulations.schema import Frame
from ...formulations.simulation.review import LABELS, largest_events, review
from ...formulations.simulation.sources import given
from ...formulations.simulation.years import Years, column_named
from ...solvers.threads import one_thread
from ..engine.case import collect_notes
from ..engine.result import Result
from ..engine.target import Target, open_target
from ..storage.csv_files import csv_fields, inert
from ..storage.stamps import refuse_if_edited, write_stamped

_YEARS_OF = {
    "portfolio": portfolio.years_of,
    "multi-year": portfolio.years_of,
    "allocation": allocation.years_of,
}
_REPLACED = (
    *("scenarios", "events", "years", "event_rates", "large_losses", "reserve_tail", "own_streams"),
    *("correlation", "repair_correlation", "asset_correlations", "copula", "degrees_of_freedom"),
)
_REPLACED_IN_LINES = ("expected_loss", "cv", "reserve_error", "reserve_tail")
_LABELS = LABELS | {"years": Output("Years", "count"), "events": Output("Events", "count")}


@one_thread()
def simulate(
    target: Target,
    out: str | Path,
    set: Mapping[str, Any] | None = None,
    *,
    calibration: Target | None = None,
    force: bool = False,
    **inputs: Any,
) -> Result:
    """Write scenarios.csv, events.csv and book.toml in the folder `out`. `set` is as for `solve`."""
    with collect_notes() as notes:
        formulation, values = open_target(target, calibration, {**(set or {}), **inputs})
        model = formulation.base or formulation.name
        checked = values.inputs()
    if model not in _YEARS_OF or (model == "allocation" and given(checked, "event_rates") is None):
        raise InputError(
            f"{target} has no years to simulate. Give a `portfolio`, or `allocation`'s event_rates."
        )
    folder = from_home(out)
    others = {
        name: each
        for name, each in values.values.items()
        if isinstance(each, Frame) and name not in _REPLACED
    }
    if not force:
        _refuse_to_overwrite(folder, ["scenarios", "events", *others])

    years = _YEARS_OF[model](checked)
    tables, cautions = review(years)
    tables |= largest_events(years)
    if not tables:
        cautions.append(
            "Nothing in this calibration is simulated, so its years are written as they were given."
        )

    folder.mkdir(parents=True, exist_ok=True)
    scenarios, events = _scenario_columns(years), _event_columns(years)
    _write_columns(folder / "scenarios.csv", scenarios)
    _write_columns(folder / "events.csv", events)
    for name, frame in others.items():
        write_frame(folder / f"{name}.csv", frame)
    write_stamped(folder / "book.toml", _calibration(model, values, years, scenarios))

    outputs: dict[str, float] = {"years": years.count, "events": len(events[YEAR])}
    command = f"{target} --calibration " * (Path(target).suffix.lower() == ".py") + str(folder / "book.toml")
    message = (
        f"Wrote {years.count:,} years with {outputs['events']:,} events to {folder}. "
        f"For the same answer from them, run: optcap solve {command}"
    )
    return Result(model, "optimal", "simulation", message, outputs, tables, notes + cautions, {}, _LABELS)


def _refuse_to_overwrite(folder: Path, tables: list[str]) -> None:
    """Only the files of an earlier `optcap simulate` are replaced."""
    book = folder / "book.toml"
    refuse_if_edited(book)
    taken = [path.name for name in tables if (path := folder / f"{name}.csv").exists()]
    if taken and not (book.exists() and book.stat().st_size):
        raise InputError(Fault(str(folder), f"has {listed(taken)} already. Choose another, or add --force."))


def _scenario_columns(years: Years) -> dict[str, Array]:
    """Every line's claims apart from events, and whatever else was given."""
    columns = {line: years.claims.get(line, np.zeros(years.count)) for line in years.given.lines}
    lines = Frame(dict(columns))
    for name, values in years.given.scenarios.columns.items() if years.given.scenarios else ():
        if column_named(lines, name) is None:
            columns[name] = values
    return columns if years.chances is None else columns | {PROBABILITY: years.chances}


def _event_columns(years: Years) -> dict[str, Array]:
    """In order of year and day. A year is a row of the scenarios, counted from 1."""
    if years.events is None or years.placement is None:
        return {name: np.zeros(0) for name in (YEAR, "day", "peril")}
    events, rows = years.events, years.placement.rows
    days = np.zeros(len(rows)) if events.days is None else events.days - events.days.min(initial=0)
    order = np.argsort(rows * (days.max(initial=0) + 1) + days, kind="stable")
    days, perils = (None if each is None else each[order] for each in (events.days, events.perils))
    lines = {name: losses[order] for name, losses in events.lines.items()}
    stored = Events(lines, None, days, perils, events.peril_names).stored
    return {YEAR: rows[order] + 1} | {name: stored[name] for name in stored if name not in lines} | lines


def _write_columns(path: Path, columns: Mapping[str, Array]) -> None:
    """With the shortest digits that give each number back."""
    import pyarrow
    import pyarrow.csv

    def cells(values: Array) -> Any:
        if values.dtype.kind != "U":
            return values
        names = pyarrow.chunked_array(pyarrow.array(values)).combine_chunks().dictionary_encode()
        return pyarrow.array([inert(name) for name in names.dictionary.to_pylist()], "string").take(
            names.indices
        )

    table = pyarrow.table([cells(values) for values in columns.values()], names=list(map(inert, columns)))
    with path.open("wb") as file:
        file.write(f"{','.join(csv_fields(list(columns)))}\n".encode())
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def _as_a_column(line: dict[str, Any]) -> dict[str, Any]:
    """A line whose claims now come from the scenarios. Reserves must stay marked as such."""
    kept = {key: value for key, value in line.items() if key not in _REPLACED_IN_LINES}
    return kept if line.get("reserve_error") is None else kept | {"is_reserve": True}


def _calibration(model: str, calibration: Calibration, years: Years, scenarios: Mapping[str, Array]) -> str:
    values = {name: value for name, value in calibration.values.items() if name not in _REPLACED}
    if lines := values.get("lines"):
        values["lines"] = [_as_a_column(row) for row in lines]
    for table in ("treaties", "rules"):  # their perils must be spelt as events.csv has them
        if rows := values.get(table):
            values[table] = [
                row | {"perils": list(map(inert, row["perils"]))} if row.get("perils") else row
                for row in rows
            ]
    values["scenarios"] = _table("scenarios", [name for name in scenarios if name != PROBABILITY], years)
    if years.events and years.events.length:
        values["events"] = _table("events", list(years.events.lines), years)
    sources = {key: text for key, text in calibration.sources.items() if key.partition(".")[0] in values}
    origin = f"optcap simulate on {Path(calibration.label).name}, with seed {years.sources.seed}"
    sources |= {name: origin for name in ("scenarios", "events") if name in values}
    return calibration_text(model, calibration.schema, values, sources, calibration.captions) + "\n"


def _table(name: str, headers: list[str], years: Years) -> str | dict[str, Any]:
    """With options that leave nothing to guess. A header that a spreadsheet would run was written as text."""
    lines = {line.casefold() for line in years.given.lines}
    table: dict[str, Any] = {
        "path": f"{name}.csv",
        "keep": [inert(h) for h in headers if h.casefold() in lines],
    }
    if renamed := {inert(header): header for header in headers if inert(header) != header}:
        table["rename"] = renamed
    return table
