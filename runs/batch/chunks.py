"""Solving a run of neighbouring cases, as a worker does."""

import math
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...data.files.text import InputNote
from ...data.inputs.calibration import Calibration
from ...formulations.contract import Row
from ...solvers.errors import SolverUnavailable
from ..display.result import Result
from ..engine.case import CaseSolver
from ..engine.formulation import Formulation
from ..engine.own_code import code_digest
from ..engine.parameters import keyed_numbers
from ..storage.csv_files import columns_of, csv_body
from ..storage.result_files import side_table
from .cases import BLANK, as_shown
from .open_study import case_inputs

Case = tuple[int, dict[str, Any]]
"""A case's number, from 1, and the inputs that it changes."""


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
    def of(cls, solved: list[tuple[Case, Result]]) -> "Rows":
        tables: dict[str, list[Row]] = {"results": []}
        for (number, changes), result in solved:
            message = None if result.status == "optimal" else result.message
            row = {
                "case": number,
                **as_shown(changes),
                "status": result.status,
                "solver": result.solver,
                **result.outputs,
            }
            tables["results"].append({**row, "message": message})
            for name, rows in result.rows.items():
                tables.setdefault(side_table(name), []).extend({"case": number, **row} for row in rows)
        texts = {
            name: (columns := columns_of(rows), csv_body(columns, rows))
            for name, rows in tables.items()
            if rows
        }
        notes = list(dict.fromkeys(note for _, result in solved for note in result.notes))
        failed = (
            f"Case {case[0]} failed: {result.message}" for case, result in solved if result.status == "failed"
        )
        return cls(texts, Counter(result.status for _, result in solved), notes[:5], next(failed, ""))


def failure(reason: str) -> Result:
    return Result("", "failed", "", reason, {}, {})


class ChunkSolver:
    def __init__(self, job: Job, now_solving: Callable[[int], None]) -> None:
        self._job, self._now_solving = job, now_solving
        self._solver = CaseSolver(
            job.formulation, job.solver, ipopt_path=job.ipopt_path, starts=job.starts, brief=True
        )
        schema = job.formulation.schema
        self._calibrations = {name: Calibration(schema, name, values) for name, values in job.values.items()}
        self._lost: set[int] = set()
        warnings.simplefilter("ignore", InputNote)

    def __call__(self, cases: list[Case]) -> Rows:
        """The first case is solved cold, and each other from the one before. One is then checked cold."""
        self._lost.clear()
        solved = [self._solve(case, warm=self._job.warm and i > 0) for i, case in enumerate(cases)]
        rows = Rows.of(solved)
        rows.lost = sorted(self._lost)
        if followed := [pair for pair in solved if "newton" in pair[1].solver]:
            case, warm = followed[-1]
            cold, name = self._solve(case, warm=False)[1], self._job.formulation.summary.objective
            same = math.isclose(
                warm.outputs.get(name, 0), cold.outputs.get(name, 0), rel_tol=1e-8, abs_tol=1e-12
            )
            rows.warm_start_misled = cold.status == "optimal" and not same
        schema = self._job.formulation.schema
        frozen = {
            name
            for names in self._solver.engine.frozen.values()
            for name in names
            if name in schema.model_fields
        }
        for name in frozen & {key.partition(".")[0] for key in cases[0][1]}:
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
            if BLANK in changes.values():
                kept = vars(inputs) | dict(keyed_numbers(inputs))
                changes = {key: kept.get(key) if value is BLANK else value for key, value in changes.items()}
            return (number, changes), self._solver(inputs, warm)
        except Exception as error:
            if isinstance(error.__cause__ or error, (MemoryError, OSError, SolverUnavailable)):
                self._lost.add(number)
            return case, failure(str(error) or type(error).__name__)
