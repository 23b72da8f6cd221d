"""A correlation matrix, matched to its table by name."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Fault, InputError
from ..files.cell_values import CellError, decimal_mark, is_blank, looks_numeric, to_number
from ..files.sheets import Grid, cell_name
from ..files.tables import Source, as_text, is_frame, read_grid
from ..files.text import note


def read_matrix(value: Any, role: str, names: Sequence[str], folder: Path) -> list[list[float]]:
    """A correlation matrix in the order of `names`.

    Labels may be in any order, and one triangle is enough.
    """
    stated = None
    if isinstance(value, Mapping) and not Source.names_one(value):
        if not all(isinstance(row, Mapping) for row in value.values()):
            raise InputError(
                Fault(role, "must be a list of rows, a file, or entries such as Motor.CTP = 0.5.")
            )
        across = list(dict.fromkeys(name for row in value.values() for name in row))
        rows = [[None, *across]] + [[name, *map(row.get, across)] for name, row in value.items()]
        grid = Grid(role, list(enumerate(rows, 1)))
    elif is_frame(value):
        labelled = value.index.dtype.kind not in "iu"
        corner = [None] if labelled else []
        rows = [[*corner, *value.columns]] if value.columns.dtype.kind not in "iu" else []
        rows += [list(row) for row in value.itertuples(index=labelled)]
        grid = Grid(role, list(enumerate(rows, 1)))
    elif isinstance(value, Grid):
        grid = value
    else:
        source = Source.of(value, folder)
        grid, stated = read_grid(source, role), source.decimal
    return _Matrix(grid, names, stated).entries()


class _Matrix:
    def __init__(self, grid: Grid, names: Sequence[str], stated: str | None) -> None:
        self.grid, self.names, self.faults = grid, list(names), list[Fault]()
        self.position = {self._fold(name): i for i, name in enumerate(names)}
        # A correlation is never in the thousands, so 1.000 and 1,000 can only mean one.
        self.decimal = stated or decimal_mark(cell for _, cells in grid.rows for cell in cells)

    @staticmethod
    def _fold(name: Any) -> str:
        return as_text(name).casefold().replace(" ", "")

    def _is_label(self, cell: Any) -> bool:
        return not is_blank(cell) and (isinstance(cell, str) and not looks_numeric(cell))

    def entries(self) -> list[list[float]]:
        rows, size = self.grid.rows, len(self.names)
        known = [sum(self._fold(cell) in self.position for cell in cells) for _, cells in rows[:40]]
        header: dict[int, Any] = {}
        if (
            known
            and max(known) >= min(size, 2)
            and not all(map(looks_numeric, rows[known.index(max(known))][1]))
        ):
            at = known.index(max(known))
            header = {j: cell for j, cell in enumerate(rows[at][1]) if cell is not None}
            rows = rows[at + 1 :]
        rows = [(number, cells) for number, cells in rows if any(map(looks_numeric, cells))]
        first = min((j for _, cells in rows for j, cell in enumerate(cells) if cell is not None), default=0)
        labelled = any(self._is_label(cells[first]) for _, cells in rows)
        if header and not labelled and self._fold(header.get(first)) not in self.position:
            labelled = all(cells[first] is not None for _, cells in rows)  # names that are numbers
        if labelled and self._fold(header.get(first)) in self.position and len(header) == len(rows):
            header = {j + 1: cell for j, cell in header.items()}  # R writes no corner cell
        header = {j: cell for j, cell in header.items() if j >= first + labelled}
        down = [cells[first] for _, cells in rows] if labelled else list(header.values()) or self.names
        across = header or dict(enumerate(down, first + labelled))
        if len(down) != len(rows) or any(len(cells) > max(across, default=-1) + 1 for _, cells in rows):
            problem = (
                f"is the wrong size. It needs {size} rows and {size} columns, for "
                f"{', '.join(self.names[:12])}."
            )
            raise InputError(Fault(self.grid.label, problem))
        self._check_labels(down, list(across.values()))

        matrix = np.full((size, size), np.nan)
        for label, (number, cells) in zip(down, rows, strict=True):
            for j in (j for j in across if j < len(cells)):
                i, k = self.position.get(self._fold(label)), self.position.get(self._fold(across[j]))
                if i is not None and k is not None:
                    matrix[i, k] = self._number(cells[j], cell_name(number, j))
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1.0, posinf=np.inf))
        if not self.faults:
            for i, k in np.argwhere(np.isnan(np.triu(matrix)))[:20]:
                problem = (
                    f"has no entry for {self.names[i]} with {self.names[k]}. Fill it in, with 0 if it is "
                    "zero."
                )
                self.faults.append(Fault(self.grid.label, problem))
        if self.faults:
            raise InputError(*self.faults)
        return matrix.tolist()

    def _number(self, cell: Any, place: str) -> float:
        try:
            return to_number(cell, self.decimal or ("," if "," in str(cell) else "."))
        except CellError as error:
            self.faults.append(Fault(f"{self.grid.label}, cell {place}", str(error)))
            return np.inf

    def _check_labels(self, down: list[Any], across: list[Any]) -> None:
        found = {self._fold(label): as_text(label) for label in down + across}
        extra = [label for folded, label in found.items() if folded not in self.position]
        for labels in (down, across):
            if len({self._fold(label) for label in labels}) < len(labels):
                self.faults.append(Fault(self.grid.label, "names the same row or column twice. Remove one."))
        missing = [name for name in self.names if self._fold(name) not in found]
        for name in missing:
            hint = f"It has {', '.join(extra[:6])}: spell the names alike." if extra else "Add it."
            self.faults.append(Fault(self.grid.label, f"has no row or column for {name!r}. {hint}"))
        if extra and not missing:
            note(f"{self.grid.label}: {', '.join(extra[:6])} is not in the book, and was left out.")
