"""A sheet that holds several wide tables, such as paid claims, incurred claims and link ratios."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import Fault, InputError
from ...files.cell_values import CellError, looks_numeric, to_number
from ...files.sheets import Grid, cell_name
from ...files.tables import as_text
from ...files.text import note
from ..headers import INCURRED, PAID, phrase_of
from .calendar_labels import AS_AT, MONTH_NAME, PERIODS, plain_label, read_labels
from .choices import some_of
from .columns import heads_claims, pick_claims
from .measures import are_link_ratios

Row = tuple[int, list[Any]]

_MOST_ROWS = 5000
_NAMES_FIGURES = re.compile(
    rf"{PAID.pattern}|{INCURRED.pattern}|count|number|outstanding|reserve|premium|factor|ratio|cumul|increm"
)
_NAMES_AXIS = re.compile(r"(development|accident|origin|months|years|age|lag|evaluation)\b[\w ()]*")


@dataclass
class Block:
    captions: list[Row]
    header: Row
    rows: list[Row] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The nearest caption that says what the figures are, else the nearest, else where it is."""
        texts = [_text(cells) for _, cells in self.captions[::-1]]
        corner = [cell for cell in self.header[1] if isinstance(cell, str)][:1]
        found = [text for text in texts + corner if _NAMES_FIGURES.search(phrase_of(text))]
        found += [text for text in texts if text and not _NAMES_AXIS.fullmatch(text.lower())]
        return found[0] if found else self.place

    @property
    def place(self) -> str:
        number, cells = self.header
        return cell_name(number, _runs(cells)[0].start)

    @property
    def labels(self) -> set[str]:
        first = _runs(self.header[1])[0].start
        texts = (_text(cells[:first]) for _, cells in self.rows)
        return {text for text in texts if re.search(r"\d", text)}

    @property
    def times(self) -> set[float | None]:
        positions = _positions(self.header[1])
        return {positions[j] for j in _runs(self.header[1])[0]}

    @property
    def holds_ratios(self) -> bool:
        run = _runs(self.header[1])[0]
        rows = [cells[run.start : run.stop] for _, cells in self.rows]
        try:
            return are_link_ratios([[to_number(c, None) for c in row if looks_numeric(c)] for row in rows])
        except CellError:
            return False


def one_block(grid: Grid, wanted: str | None) -> Grid:
    """The table that `wanted` names, or the paid claims. A sheet with no row of ages is left as it is."""
    if len(grid.rows) > _MOST_ROWS:
        return grid
    blocks = [part for block in _stacked(grid.rows) for part in _side_by_side(block)]
    # Tables with no age in common may be one triangle, wrapped or with a change of step.
    if not blocks or not all(block.times & blocks[0].times or block.holds_ratios for block in blocks):
        return grid
    chosen = blocks[0] if len(blocks) == 1 else _pick(grid.label, blocks, wanted)
    above = chosen.captions
    if chosen is not blocks[0]:
        # The date at the top of the sheet holds for every table, but the first one's caption is its own.
        dates = ((number, AS_AT.search(_text(cells))) for number, cells in blocks[0].captions)
        above = [*above, *((number, [found[0]]) for number, found in dates if found)]
    return replace(grid, rows=[*above, _whole_header(chosen), *chosen.rows], header=len(above))


def _pick(label: str, blocks: list[Block], wanted: str | None) -> Block:
    plain = [block.name for block in blocks]
    named = {b.name if plain.count(b.name) == 1 else f"{b.place} {b.name}": b for b in blocks}
    names = [name for name, block in named.items() if not block.holds_ratios] or list(named)
    if len(names) == 1 and not wanted:
        name = names[0]
    elif wanted or all(_NAMES_FIGURES.search(phrase_of(name)) for name in names):
        name = pick_claims(label, names, wanted, "table")
    else:  # a table headed only "Home" or "Net" may be paid claims too
        raise InputError(
            Fault(label, f"holds several tables. Pick one with --value, from: {', '.join(names)}.")
        )
    others = some_of([repr(other) for other in named if other != name])
    note(f"{label} holds several tables. Read {name!r}, and left out {others}: --value picks another.")
    return named[name]


def _text(cells: list[Any]) -> str:
    return " ".join(as_text(cell) for cell in cells if cell is not None)


def _whole_header(block: Block) -> Row:
    """A header of two rows has "Accident year" above an empty cell, and the ages below "Development"."""
    number, cells = block.header
    upper, first = dict(block.captions).get(number - 1, []), _runs(cells)[0].start
    if sum(cell is not None for cell in upper) < 2:
        return block.header
    upper = upper + [None] * len(cells)
    return number, [upper[j] if cell is None and j < first else cell for j, cell in enumerate(cells)]


def _positions(cells: list[Any]) -> list[float | None]:
    """Where each header falls in time: an age as it is written, and a date in months."""
    texts = [plain_label(as_text(cell)) for cell in cells]
    # An amount can look like an Excel date. A header such as "Paid 2020" starts no new table.
    unclear = re.compile(r"^(\d{5}|\d+\.\d+)$|[a-z]{4}")
    dates = read_labels(text for text in texts if not unclear.search(MONTH_NAME.sub("", text.lower())))
    return [
        label.start
        if (label := dates.get(text))
        else float(re.findall(r"\d+", text)[-1])
        if heads_claims(text) and re.search(r"\d", text) and "." not in text
        else None
        for text in texts
    ]


def _runs(cells: list[Any]) -> list[range]:
    """The runs of three or more ages or dates that step evenly. None, if the row has other numbers too."""
    times, runs, start = _positions(cells), [], 0
    while start < len(times):
        stop = start + 1
        while stop < len(times) and None not in times[start : stop + 1]:
            steps = set(np.diff(np.array(times[start : stop + 1])).tolist())
            if len(steps) > 1 or abs(steps.pop()) not in PERIODS.values():
                break
            stop += 1
        if stop - start >= 3 and start:
            runs.append(range(start, stop))
        elif looks_numeric(cells[start]) or (not start and times[0] is not None):
            return []
        else:
            stop = start + 1
        start = stop
    return runs


def _is_caption(cells: list[Any]) -> bool:
    texts = [cell for cell in cells if cell is not None]
    is_worded = all(isinstance(text, str) and not looks_numeric(text) for text in texts)
    # "AY2023" may be an origin with no figures, or with mistyped ones.
    is_origin = is_worded and re.search(r"\d" if len(texts) > 1 else r"^\D{0,14}\d[\d\W]*$", texts[0])
    return is_worded and not is_origin and bool(re.search(r"[^\W\d]{3}", texts[0]))


def _is_title(cells: list[Any]) -> bool:
    """Above the first table, a row such as "Year end, 2024" may have one number."""
    return sum(map(looks_numeric, cells)) < 2


def _stacked(rows: list[Row]) -> list[Block]:
    """A row of ages or a caption starts a table. One with only new origins continues the table above it."""
    blocks: list[Block] = []
    captions: list[Row] = []
    for previous, row in zip([(0, []), *rows], rows, strict=False):
        stands_apart = not blocks or captions or row[0] > previous[0] + 1 or not blocks[-1].rows
        if (stands_apart or row[1] == blocks[-1].header[1]) and _runs(row[1]):
            if blocks and not blocks[-1].rows and not captions and previous[1][0] is None:
                captions = blocks.pop().captions  # a statement numbers its columns above their dates
            elif blocks and not blocks[-1].rows:
                return []
            blocks.append(Block(captions, row))
        elif _is_caption(row[1]) or (not blocks and len(captions) < 40 and _is_title(row[1])):
            captions.append(row)
            continue
        elif not blocks:
            return []
        elif captions and blocks[-1].rows:
            blocks.append(Block(captions, blocks[-1].header, [row]))
        else:
            blocks[-1].captions += captions
            blocks[-1].rows.append(row)
        captions = []
    joined = blocks[:1]
    for block in blocks[1:]:
        if block.header[1] == joined[-1].header[1] and not block.labels & joined[-1].labels:
            joined[-1].rows += block.captions * (block.header is joined[-1].header) + block.rows
        elif block.rows:
            joined.append(block)
    return joined if all(block.rows for block in joined) else []


def _side_by_side(block: Block) -> list[Block]:
    """A table for each run of ages. One with no origins of its own takes those of the first."""
    header = block.header[1]
    runs = _runs(header)
    positions = _positions(header)
    if len(runs) == 1 or not block.times & {positions[j] for j in runs[1]}:
        return [block]
    parts = []
    for before, run in zip([range(0), *runs], runs, strict=False):
        gaps = [j + 1 for j in range(before.stop, run.start) if before and header[j] is None]
        own = range(gaps[0] if gaps else before.stop, run.stop)
        has_origins = any(
            cell is not None for _, cells in block.rows for cell in cells[own.start : run.start]
        )
        shared = range(0 if has_origins else runs[0].start)
        ages, *rows = _within([block.header, *block.rows], {*own, *shared})
        parts.append(Block(_within(block.captions, set(own)), ages, rows))
    return parts


def _within(rows: list[Row], columns: set[int]) -> list[Row]:
    """With the other cells cleared, so that each keeps its place on the sheet."""
    last = max(columns) + 1
    kept = ((n, [cell if j in columns else None for j, cell in enumerate(cells[:last])]) for n, cells in rows)
    return [(number, cells) for number, cells in kept if any(cell is not None for cell in cells)]
