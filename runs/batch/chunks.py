"""Solving a block of cases, or a short run of neighbouring ones, as a worker does."""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...data.errors import InputError
from ...data.files.text import InputNote
from ...data.inputs.calibration import Calibration
from ...formulations.contract import Row
from ...formulations.interface.case_values import CaseValues
from ...formulations.schema import BaseInputs
from ...solvers.errors import SolverUnavailable
from ...solvers.many_cases.block_search import SeveralOptima
from ..engine.blocks.groups import solve_in_groups
from ..engine.blocks.inputs import BlockInputs
from ..engine.case import CaseSolver
from ..engine.formulation import Formulation
from ..engine.own_code import code_digest
from ..engine.parameters import keyed_numbers
from ..engine.result import Result
from ..storage.csv_files import columns_of, csv_of_cases
from ..storage.result_files import row_of_case, side_table
from .blocks import CaseBlock
from .cases import BLANK, MOST_CASES, as_shown
from .open_study import case_inputs, opened_case

_FEWEST_TO_FOLLOW = 3
"""With fewer cases, warm starts and their one check take longer than solving them all cold."""

Case = tuple[int, dict[str, Any]]
"""A case's number, from 1, and the inputs that it changes."""
GroupOfCases = tuple[Any, dict[str, Any]]
"""The same for several cases, with an array wherever they differ."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs, besides its cases."""

    formulation: Formulation
    values: dict[str, dict[str, Any]]
    solver: str
    ipopt_path: str | Path | None
    starts: int
    warm: bool
    code: str = field(default_factory=code_digest)
    """A worker whose optcap differs from this refuses the job."""

    def __post_init__(self) -> None:
        # A Path pickled on Windows cannot be unpickled on Linux.
        object.__setattr__(self, "ipopt_path", self.ipopt_path and str(self.ipopt_path))


@dataclass
class Rows:
    """Finished cases, already as text."""

    tables: dict[str, tuple[list[str], str]] = field(default_factory=dict)
    """By table, its columns and its CSV lines."""
    statuses: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    first_failure: str = ""
    warm_start_misled: bool = False
    lost: list[int] = field(default_factory=list)
    """Cases that failed for want of time, memory or a worker. Running the sweep again tries them again."""

    @classmethod
    def of(
        cls, solved: list[tuple[Case, Result]], groups: Sequence[tuple[GroupOfCases, Result]] = ()
    ) -> "Rows":
        """From cases that were solved alone, and from groups that were solved together."""
        tables, statuses = dict[str, list[tuple[Any, list[Row]]]](), Counter[str]()
        for (numbers, changes), result in groups:
            statuses[result.status] += len(numbers)
            for name, rows in _tables(changes, result).items():
                tables.setdefault(name, []).append((numbers, list(map(_unwrapped, rows))))
        for (number, changes), result in solved:
            statuses[result.status] += 1
            for name, rows in _tables(as_shown(changes), result).items():
                tables.setdefault(name, []).append((number, rows))
        texts = {}
        for name, parts in tables.items():
            columns = list(dict.fromkeys(["case", *columns_of(row for _, rows in parts for row in rows)]))
            texts[name] = columns, csv_of_cases(columns, parts)
        notes = list(dict.fromkeys(note for _, result in (*groups, *solved) for note in result.notes))
        failed = (
            f"Case {case[0]} failed: {result.message}" for case, result in solved if result.status == "failed"
        )
        return cls(texts, statuses, notes[:5], next(failed, ""))


def _tables(changes: Mapping[str, Any], result: Result) -> dict[str, list[Row]]:
    message = None if result.status == "optimal" else result.message
    own = {"status": result.status, "solver": result.solver, "message": message}
    tables = {
        side_table(name): [row_of_case({}, {}, row) for row in rows] if "case" in rows[0] else rows
        for name, rows in result.rows.items()
        if rows
    }
    return {"results": [row_of_case(changes, own, result.outputs)]} | tables


def _unwrapped(row: Row) -> Row:
    return {name: cell.values if type(cell) is CaseValues else cell for name, cell in row.items()}


def failure(reason: str) -> Result:
    return Result("", "failed", "", reason, {}, {})


def _with_blanks_filled(changes: dict[str, Any], inputs: BaseInputs) -> dict[str, Any]:
    if BLANK not in changes.values():
        return changes
    kept = vars(inputs) | dict(keyed_numbers(inputs))
    return {key: kept.get(key) if value is BLANK else value for key, value in changes.items()}


class ChunkSolver:
    def __init__(self, job: Job, now_solving: Callable[[int], None]) -> None:
        self._job, self._now_solving = job, now_solving
        self._solver = CaseSolver(
            job.formulation, job.solver, ipopt_path=job.ipopt_path, starts=job.starts, brief=True
        )
        schema = job.formulation.schema
        self._calibrations = {name: Calibration(schema, name, values) for name, values in job.values.items()}
        self._lost: set[int] = set()
        self._beats = itertools.count(MOST_CASES + 1)
        warnings.simplefilter("ignore", InputNote)

    def __call__(self, cases: list[Case] | CaseBlock) -> Rows:
        """No rows for a block that is better solved in small chunks."""
        if not isinstance(cases, CaseBlock):
            return self._finish(cases)
        try:
            groups, left = self._in_groups(cases)
        except SeveralOptima:
            return Rows(warm_start_misled=True)
        if 2 * left.sum() > len(left):
            return Rows()
        rows = self._finish([cases.case(position) for position in left.nonzero()[0].tolist()], groups)
        return Rows() if rows.lost else rows

    def _in_groups(self, block: CaseBlock) -> tuple[list[tuple[GroupOfCases, Result]], Any]:
        """The groups that were solved together, and for each case whether it is still to be solved."""
        groups, left = [], np.ones(len(block.numbers), dtype=bool)
        for cases, shared, varied in block.alike(self._job.formulation.schema):
            with suppress(InputError), opened_case(self._calibrations, shared) as (calibration, changes):
                inputs = BlockInputs(calibration, changes, varied)
                for group in solve_in_groups(self._solver, inputs, cases, self._still_alive):
                    shown = {
                        key: column[group.cases] for key, column in block.columns.items() if key not in shared
                    }
                    shown |= as_shown(_with_blanks_filled(shared, inputs.of(group.cases)))
                    numbers = block.numbers.start + group.cases
                    groups.append(((numbers, {key: shown[key] for key in block.columns}), group.result))
                    left[group.cases] = False
        return groups, left

    def _still_alive(self) -> None:
        """Restarts the time limit, with a number that no case has."""
        self._now_solving(next(self._beats))

    def _finish(self, cases: list[Case], groups: Sequence[tuple[GroupOfCases, Result]] = ()) -> Rows:
        """The first case is solved cold, and each other is warm-started. One of those is checked cold.

        The cases left over from a block are not neighbours, so they are all solved cold.
        """
        self._lost.clear()
        warm = self._job.warm and not groups and len(cases) >= _FEWEST_TO_FOLLOW
        solved = [self._solve(case, warm=warm and i > 0) for i, case in enumerate(cases)]
        rows = Rows.of(solved, groups)
        rows.lost = sorted(self._lost)
        if followed := [pair for pair in solved[1:] if warm and "newton" in pair[1].solver]:
            case, following = followed[-1]
            cold, name = self._solve(case, warm=False)[1], self._job.formulation.summary.objective
            same = math.isclose(
                following.outputs.get(name, 0), cold.outputs.get(name, 0), rel_tol=1e-8, abs_tol=1e-12
            )
            rows.warm_start_misled = cold.status == "optimal" and not same
        schema = self._job.formulation.schema
        frozen = {
            name
            for names in self._solver.engine.frozen.values()
            for name in names
            if name in schema.model_fields
        }
        for name in frozen & {key.partition(".")[0] for _, changes in cases[:1] for key in changes}:
            rows.notes.append(
                f"`build` needs the number in {name} (for an if, math or value call), so each value is built "
                "afresh. Use it only in Pyomo expressions to sweep at full speed."
            )
        return rows

    def _solve(self, case: Case, warm: bool) -> tuple[Case, Result]:
        number, changes = case
        self._now_solving(number)
        try:
            inputs = case_inputs(self._calibrations, changes)
            return (number, _with_blanks_filled(changes, inputs)), self._solver(inputs, warm)
        except Exception as error:
            if isinstance(error.__cause__ or error, (MemoryError, OSError, SolverUnavailable)):
                self._lost.add(number)
            return case, failure(str(error) or type(error).__name__)
