"""Event loss tables: RMS's, Oasis's moment tables and plain ones. Several files make one EventRates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ....formulations.contract import Array
from ....formulations.interface.wording import listed
from ....formulations.simulation.event_rates import MOST_VARIANCE, EventRates
from ...errors import Fault, InputError, suggest
from ...files.cell_values import is_blank
from ...files.money import money_unit, split_unit
from ...files.tables import Source, Table, as_text, is_frame
from ...files.text import note
from ..headers import Role, role_of, squeezed
from ..summary import ColumnUse, Summary
from .choices import codes_of, find_header, open_table
from .event_details import folded

_HEADERS = {
    "event": "event(id|no|number)?|(ev)?id",
    "rate": "(event|annual|m)?(rate|freq|frequency)|lambda",
    "mean": "perspvalue|mean(loss)?|(expected|m)?loss",
    "sd": "sd(loss)?|std(dev)?|stdev|standarddeviation",
    "independent sd": "(stddev|stdev|sdev|sd)i|sdlossind",
    "correlated sd": "(stddev|stdev|sdev|sd)c|sdlosscor",
    "exposure": "exp(value|val)?|exposure(value)?|footprintexposure",
    "greatest loss": "maxloss",
    "line": "line|lob(name)?|lineofbusiness|summaryid",
    "peril": "peril(name|code)?",
}
"""Matched in lower case, with no spaces or punctuation."""
_AMOUNTS = ("mean", "sd", "independent sd", "correlated sd", "exposure", "greatest loss")
_MARK_THE_HEADER = (
    "event",
    "eventid",
    "rate",
    "eventrate",
    "mean",
    "meanloss",
    "perspvalue",
    "sd",
    "exposure",
)
_LAYOUTS = {"perspvalue": "RMS's event loss table", "eventrate": "Oasis's moment event loss table"}
_ANALYSIS = re.compile("(anls|analysis)id")
_MAY_BE_UNCERTAINTY = re.compile(r"sd|.*(dev|sigma|varian|expos)|cv$|cov$|tiv$")
_OPTIONS = ("path", "sheet", "decimal", "separator", "line", "peril", "where", "rename", "ignore")
_DEFAULT_LINE, _DEFAULT_PERIL = "Loss", "Catastrophe"
_ROUNDING = 1e-5
"""Vendors keep their figures in single precision."""


@dataclass(frozen=True)
class _File:
    table: Table
    positions: dict[str, int]
    """Of the column that gives each of `_HEADERS`."""
    columns: dict[str, Array]
    labels: dict[str, tuple[list[str], Array]]
    """For `line` and `peril`: the names, and which of them each row has."""


def read_event_rates(
    value: Any, role: str, folder: Path, lines: Sequence[str], book_unit: str
) -> tuple[EventRates, Summary]:
    """`lines` are the book's. The summary is that of all the files together."""
    files = [_read_file(each, role, folder, lines, book_unit) for each in _each_table(value)]
    rates = _combined(files, role)
    if capped := int((rates.deviations < rates.columns["sd"])[rates.columns["mean"] > 0].sum()):
        note(
            f"{role}: {capped:,} of {rates.length:,} rows have a deviation that no beta distribution can "
            f"have. Their variance was capped at {MOST_VARIANCE:.0%} of mean × (exposure − mean)."
        )
    summaries = [_summary(file) for file in files]
    return rates, replace(
        summaries[0],
        source=listed([each.source for each in summaries]),
        rows=rates.length,
        columns=tuple(dict.fromkeys(column for each in summaries for column in each.columns)),
    )


def _each_table(value: Any) -> list[Any]:
    """Options beside a list of files apply to them all. A list of rows is one table."""
    shared = dict(value) if isinstance(value, Mapping) and "path" in value else {"path": value}
    tables = shared["path"]
    if not (isinstance(tables, list) and tables and all(Source.names_one(t) or is_frame(t) for t in tables)):
        return [shared]
    return [shared | (dict(table) if isinstance(table, Mapping) else {"path": table}) for table in tables]


def _read_file(
    options: dict[str, Any], role: str, folder: Path, lines: Sequence[str], book_unit: str
) -> _File:
    if unknown := [key for key in options if key not in _OPTIONS]:
        raise InputError(Fault(role, f"has no option {unknown[0]!r}. {suggest(str(unknown[0]), _OPTIONS)}"))
    stated: dict[str, str] = {
        kind: as_text(options.pop(kind)) for kind in ("line", "peril") if kind in options
    }
    table, choices = open_table(
        options if len(options) > 1 else options["path"], role, _MARK_THE_HEADER, folder
    )
    meanings = {header: choices.rename.get(header, header) for header in table.headers}
    for kind, name in list(stated.items()):
        if header := find_header(table, name):  # it names a column, and not the file's one line or peril
            others = [each for each in meanings if _kind_of(meanings[each]) == kind]
            meanings |= dict.fromkeys(others, "") | {header: kind}
            del stated[kind]
    positions = _positions(table, {h: m for h, m in meanings.items() if h not in choices.ignore}, role)
    _refuse_mixed_views(table, positions, choices.where, role)
    _refuse_other_unit(table, positions, book_unit)
    defaults = {"line": lines[0] if len(lines) == 1 else _DEFAULT_LINE, "peril": _DEFAULT_PERIL}
    labels = {
        kind: _labels(table, positions.get(kind), kind, stated.get(kind), default, choices.rename, role)
        for kind, default in defaults.items()
    }
    return _File(table, positions, _columns(table, positions), labels)


def _kind_of(header: str) -> str | None:
    key = squeezed(split_unit(header)[0])
    return next((kind for kind, pattern in _HEADERS.items() if re.fullmatch(pattern, key)), None)


def _refuse(table: Table, problem: str) -> NoReturn:
    raise InputError(Fault(table.label, problem))


def _positions(table: Table, meanings: Mapping[str, str], role: str) -> dict[str, int]:
    headers: dict[str, list[str]] = {}
    for header, meaning in meanings.items():
        if kind := _kind_of(meaning):
            headers.setdefault(kind, []).append(header)
        elif _MAY_BE_UNCERTAINTY.match(squeezed(meaning)) and "impacted" not in squeezed(meaning):
            _refuse(
                table,
                f"has a column {header!r}, which may be a deviation or an exposure. If so, set "
                f'{role}.rename."{header}"=sd, or =exposure. If not, set {role}.ignore="{header}".',
            )
    if len(headers.get("event", ())) > 1:  # beside EVENTID, a database's ID numbers something else
        headers["event"] = [each for each in headers["event"] if squeezed(each) != "id"]
    for kind, found in headers.items():
        if len(found) > 1:
            advice = f'Leave out the wrong one, as in {role}.ignore="{found[-1]}".'
            _refuse(table, f"has {listed([repr(each) for each in found])} for the {kind}. {advice}")
    if missing := [kind for kind in ("event", "rate", "mean") if kind not in headers]:
        advice = f'Head it so, or set {role}.rename."COLUMN"={missing[0]}.'
        if "rate" in missing and any(role_of(header) is Role.YEAR for header in table.headers):
            advice = "A table that gives each event's year goes in `events`."
        _refuse(
            table, f"has no column for the {listed(missing)}. It has {listed(table.headers[:20])}. {advice}"
        )
    if "sd" in headers:
        headers = {kind: found for kind, found in headers.items() if not kind.endswith(" sd")}
    return {kind: table.headers.index(found[0]) for kind, found in headers.items()}


def _refuse_mixed_views(
    table: Table, positions: Mapping[str, int], where: Mapping[str, Any], role: str
) -> None:
    """Gross and net, or two kinds of mean, are the same loss twice. Analyses may or may not be."""
    for position, header in enumerate(table.headers):
        is_analysis = bool(_ANALYSIS.fullmatch(squeezed(header)))
        if position in positions.values() or not (
            role_of(header) is Role.VIEW or (is_analysis and header not in where)
        ):
            continue
        cells = list({cell.casefold(): cell for cell in codes_of(table.columns[position])[0]}.values())
        is_sample_type = squeezed(header) in ("sampletype", "type") and set(cells) <= {"1", "2"}
        if len(cells) > 1:
            usual = "2" if is_sample_type else "GR" if "GR" in cells else cells[0]
            advice = f"Choose one, as in {role}.where.{header}={usual}."
            advice += (
                " Type 1 is the analytical mean, with no deviation, and 2 the samples'." * is_sample_type
            )
            advice += " For several that add up, give a list." * is_analysis
            _refuse(
                table,
                f"has rows whose {header} is {listed(cells[:8])}, which may be one loss twice. {advice}",
            )
        if is_sample_type and cells == ["1"]:
            note(f"{table.label}: {header} 1 has no deviations, so each event's loss is its mean.")


def _refuse_other_unit(table: Table, positions: Mapping[str, int], book_unit: str) -> None:
    book = money_unit(book_unit)
    for heading in (table.heading(positions[kind]) for kind in _AMOUNTS if kind in positions):
        unit = money_unit(split_unit(heading)[1])
        if book and unit and not unit.may_be(book):
            _refuse(table, f"has a column {heading!r}, and `money_unit` is {book_unit!r}. Make them agree.")


def _labels(
    table: Table,
    position: int | None,
    kind: str,
    stated: str | None,
    default: str,
    rename: Mapping[str, str],
    role: str,
) -> tuple[list[str], Array]:
    if position is None:
        return [stated or default], np.zeros(len(table), dtype=int)
    cells, codes = codes_of(table.columns[position])
    if stated and len({cell.casefold() for cell in cells}) > 1:
        header = table.headers[position]
        advice = f'Remove the option, or pick rows with {role}.where.{header}="{cells[0]}".'
        _refuse(table, f"is given the {kind} {stated!r}, and its column {header!r} names several. {advice}")
    if "" in cells and not stated:
        row = int((codes == cells.index("")).argmax())
        raise InputError(Fault(table.place(row, position), f"is empty. Name the {kind}."))
    renamed = {old.casefold(): new for old, new in rename.items()}
    return [stated or renamed.get(cell.casefold(), cell) for cell in cells], codes


def _columns(table: Table, positions: Mapping[str, int]) -> dict[str, Array]:
    faults: list[Fault] = []

    def refuse_rows(rows: Array, kind: str, problem: str) -> None:
        for row in np.flatnonzero(rows)[:5].tolist():
            cell = as_text(table.columns[positions[kind]][row])
            faults.append(Fault(table.place(row, positions[kind]), problem.format(cell)))

    numbers = {}
    for kind in (kind for kind in ("rate", *_AMOUNTS) if kind in positions):
        numbers[kind] = table.numbers(positions[kind], faults, required=kind in ("rate", "mean"))
        refuse_rows(numbers[kind] < 0, kind, f"is {{}}. The {kind} cannot be negative.")
    events = _identifiers(table, positions["event"])
    refuse_rows(
        events == "" if events.dtype != float else np.isnan(events), "event", "is empty. Name the event."
    )
    if faults:
        raise InputError(*faults)

    mean, sd, exposure = numbers["mean"], np.zeros(len(table)), np.zeros(len(table))
    for kind in (kind for kind in numbers if kind.endswith("sd")):
        sd += np.nan_to_num(numbers[kind])
        if blanks := int(np.isnan(numbers[kind]).sum()):
            note(
                f"{table.label}: {blanks:,} empty cells under {table.headers[positions[kind]]!r} count as 0."
            )
    # Oasis's MaxLoss is the exposure after policy terms. It is 0 where it was not worked out.
    for kind in (kind for kind in ("greatest loss", "exposure") if kind in numbers):
        rows = (exposure == 0) & (numbers[kind] > 0 if kind == "greatest loss" else numbers[kind] >= 0)
        problem = "is {}, below the event's mean loss. No loss can pass its exposure: correct one of them."
        refuse_rows(rows & (mean > numbers[kind] * (1 + _ROUNDING)), kind, problem)
        exposure[rows] = np.maximum(numbers[kind], mean)[rows]
    if faults:
        raise InputError(*faults)
    unknown = int(((exposure == 0) & (sd > 0) & (mean > 0)).sum())
    if unknown and numbers.keys() & {"exposure", "greatest loss"}:
        note(
            f"{table.label}: {unknown:,} rows have no exposure, so their loss is gamma, with no upper limit."
        )
    if not (numbers["rate"] @ mean):
        _refuse(table, "has no event with both a rate and a loss. Check its columns.")
    return {"event": events, "rate": numbers["rate"], "mean": mean, "sd": sd, "exposure": exposure}


def _identifiers(table: Table, position: int) -> Array:
    """Numbers if they all are, so that 7 and 7.0 are one event."""
    faults: list[Fault] = []
    numbers = table.numbers(position, faults)
    if not faults and not (abs(numbers) > 2**53).any():
        return numbers
    return np.array(["" if is_blank(cell) else as_text(cell).casefold() for cell in table.columns[position]])


def _in_name_order(labels: Sequence[tuple[list[str], Array]]) -> tuple[Array, tuple[str, ...]]:
    """Each row's position among the names of all the files. Letter case and a full stop do not count."""
    spelling = {folded(name): name for names, _ in reversed(labels) for name in reversed(names)}
    position = {name: number for number, name in enumerate(sorted(spelling))}
    codes = [np.array([position[folded(name)] for name in names])[rows] for names, rows in labels]
    return np.concatenate(codes), tuple(spelling[name] for name in position)


def _combined(files: Sequence[_File], role: str) -> EventRates:
    lines, line_names = _in_name_order([file.labels["line"] for file in files])
    perils, peril_names = _in_name_order([file.labels["peril"] for file in files])
    events = [file.columns["event"] for file in files]
    if any(each.dtype != float for each in events):
        events = [np.array([as_text(cell) for cell in each.tolist()]) for each in events]
    columns = {name: np.concatenate([file.columns[name] for file in files]) for name in files[0].columns}
    columns["event"] = np.concatenate(events)
    order = np.lexsort((lines, columns["event"], perils))
    rates = EventRates(
        {name: values[order] for name, values in columns.items()},
        lines=lines[order],
        line_names=line_names,
        perils=perils[order],
        peril_names=peril_names,
    )
    _refuse_repeats(rates, [file.table for file in files], order, role)
    _note_events_under_two_perils(rates, role)
    return rates


def _refuse_repeats(rates: EventRates, tables: Sequence[Table], order: Array, role: str) -> None:
    """`order` has each row's position among the rows of all the tables."""
    starts = np.cumsum([0, *map(len, tables)])

    def place(row: int) -> str:
        file = np.searchsorted(starts, order[row], side="right") - 1
        return f"{tables[file].label}, row {tables[file].row_numbers[order[row] - starts[file]]}"

    event, rate = rates.columns["event"], rates.columns["rate"]
    same_event = (event[1:] == event[:-1]) & (np.diff(rates.perils) == 0)
    for rows, problem in (
        (
            np.diff(rates.lines) == 0,
            "for the same line and peril. Rows are never added up. Pick some with `where`, or tell them "
            f"apart with {role}.line or {role}.peril. Each takes a column, or a name for the whole file.",
        ),
        (
            abs(np.diff(rate)) > _ROUNDING * rate[1:],
            "with another rate. If they are one event, make the rates agree. If they come from different "
            "models, give each its own `peril`.",
        ),
    ):
        for row in np.flatnonzero(same_event & rows)[:1].tolist():
            name = as_text(event[row].item())
            raise InputError(Fault(place(row + 1), f"repeats event {name} of {place(row)}, {problem}"))


def _note_events_under_two_perils(rates: EventRates, role: str) -> None:
    if len(rates.peril_names) == 1:
        return
    order = np.argsort(rates.columns["event"], kind="stable")
    event, rate, perils = rates.columns["event"][order], rates.columns["rate"][order], rates.perils[order]
    if twice := int(((event[1:] == event[:-1]) & (np.diff(rate) == 0) & (np.diff(perils) != 0)).sum()):
        note(
            f"{role}: {twice:,} events have the same identifier and rate under two perils, and occur "
            "independently. If they are one event, such as a storm's wind and surge, give them one peril."
        )


def _summary(file: _File) -> Summary:
    table, uses = file.table, {position: kind for kind, position in file.positions.items()}
    columns = [
        ColumnUse(header, f"the {uses[j]}" if j in uses else "not needed", "its header", j in uses)
        for j, header in enumerate(table.headers)
    ]
    layout = next((title for mark, title in _LAYOUTS.items() if mark in map(squeezed, table.headers)), "")
    summary = Summary.of(table, "an event, with its yearly rate", columns, layout)
    if any(squeezed(header) != uses.get(j) for j, header in enumerate(table.headers)):
        note(str(summary))
    return summary
