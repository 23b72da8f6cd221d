"""`optcap compare`: the same cases by every solver."""

import importlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.errors import InputError
from ...data.files.text import note
from ...formulations.contract import Row, Summary
from ...formulations.interface.wording import listed
from ...formulations.schema import BaseInputs
from ...solvers import SolverRefused, SolverUnavailable
from ...solvers.backends.ipopt_exe import find_program
from ...solvers.errors import ProgramFailed
from ...solvers.watch import watched
from ..batch.cases import as_shown
from ..batch.open_study import OpenStudy, case_inputs
from ..batch.study import Study
from ..display.progress import progress_line
from ..display.terminal import print_json, print_table, print_text, say_notes
from ..display.text_tables import SOLVER_LABELS, text_table
from ..engine.case import CaseSolver, collect_notes
from ..engine.recording import new_manifest, save_run
from ..engine.solving import Solution
from ..engine.target import Target
from ..storage.result_files import row_of_case

if TYPE_CHECKING:
    import pandas as pd

SOLVERS = ("ipopt", "ipopt-exe", "pattern")
"""Those that are always compared. HiGHS joins them on a linear program."""
SAME_OBJECTIVE = 1e-6
SAME_DECISIONS = 1e-3
_ABSENT = ("not installed", "refused")
_EXPLAINED = (*_ABSENT, "failed", "inaccurate")


@dataclass(eq=False)
class _Entry:
    """One solver's answer to one case."""

    solver: str
    status: str
    message: str = ""
    objective: float | None = None
    decisions: list[Any] = field(default_factory=list)
    feasible: bool = False
    checks: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Comparison:
    model: str
    agree: bool
    message: str
    rows: list[Row]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. `outputs` holds the worst differences among the answers called optimal."""
        optimal = [row for row in self.rows if row["status"] == "optimal"]
        worst = {
            f"largest_{name}": max(row[name] or 0 for row in optimal)
            for name in ("gap", "decision_difference")
            if optimal
        }
        ran = [row for row in self.rows if row["status"] not in _ABSENT]
        status = next((row["status"] for row in ran if row["status"] != "optimal"), "optimal")
        solvers = "+".join(dict.fromkeys(row["solver"] for row in ran))
        head = {
            "model": self.model,
            "status": status if self.agree else "inaccurate",
            "solver": solvers,
            "agree": self.agree,
        }
        return head | {
            "message": self.message,
            "outputs": worst,
            "tables": {"solvers": self.rows},
            "notes": self.notes,
        }


def compare(
    target: Target | list[Target],
    set: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    *,
    cases: Any = None,
    solvers: Sequence[str] | None = None,
    starts: int | None = None,
    calibration: Target | None = None,
    ipopt_path: str | Path | None = None,
    out: str | Path | None = None,
    **inputs: Any,
) -> "pd.DataFrame":
    """A row for each case and solver. The table's `attrs` hold `agree` and a `message` that says so.

    `set`, and any other keyword, overrides an input as `--set` does.
    """
    import pandas as pd

    changes = {**(set or {}), **inputs}
    study = Study.of(target, set=changes, vary=vary, cases=cases, starts=starts, calibration=calibration)
    comparison = run_comparison(study, [solvers] if isinstance(solvers, str) else solvers, ipopt_path, out)
    absent = tuple(f"{row['solver']}: " for row in comparison.rows if row["status"] in _ABSENT)
    for message in comparison.notes:
        if not message.startswith(absent):  # the table says so
            note(message)
    table = pd.DataFrame(comparison.rows)
    table.attrs.update(agree=comparison.agree, message=comparison.message)
    return table


def run_comparison(
    study: Study, names: Sequence[str] | None, ipopt_path: str | Path | None, out: str | Path | None
) -> Comparison:
    """Without `names`, by every solver that applies."""
    with progress_line("Comparing solvers") as show, watched(show=show):
        return _compare(study, names, ipopt_path, out)


def _compare(
    study: Study, names: Sequence[str] | None, ipopt_path: str | Path | None, out: str | Path | None
) -> Comparison:
    began = time.perf_counter()
    with collect_notes() as notes:
        opened = OpenStudy(study)
    if ipopt_path is not None:
        find_program(ipopt_path)
    importlib.import_module("scipy.optimize")  # now, so that no solver is charged for the time
    formulation, rows, disputed = opened.formulation, list[Row](), []
    solvers = {
        name: CaseSolver(formulation, name, ipopt_path=ipopt_path, starts=study.starts, brief=True)
        for name in names or (*SOLVERS, "highs")
    }
    for index in range(len(opened.cases)):
        case = opened.cases[index]
        with collect_notes():
            inputs = case_inputs(opened.calibrations, case)
        entries = []
        for name, solver in solvers.items():
            if names or name in SOLVERS:
                entries.append(_solve(name, solver, inputs))
            elif (
                _was_linear(solvers["ipopt"]) and (entry := _solve(name, solver, inputs)).status != "refused"
            ):
                entries.append(entry)
        if known := formulation.closed_form(inputs):
            decisions = [np.atleast_1d(known[name]) for name in formulation.summary.decisions]
            entries.append(
                _Entry(
                    "closed form", "optimal", "", float(known[formulation.summary.objective]), decisions, True
                )
            )
        judged = _judge(entries, _sense(formulation.summary, next(iter(solvers.values()))))
        rows += [{"case": index + 1, **row_of_case(as_shown(case), row, {})} for row in judged]
        if any(row["agrees"] is False for row in judged):
            disputed.append(str(index + 1))
        notes += [f"{entry.solver}: {entry.message}" for entry in entries if entry.status in _EXPLAINED]
    if any(row["agrees"] and (row["decision_difference"] or 0) > SAME_DECISIONS for row in rows):
        notes.append("Different decisions reach the same objective, so the optimum is flat or not unique.")

    agree = not disputed and any(row["agrees"] for row in rows)
    comparison = Comparison(
        formulation.name, agree, _verdict(rows, disputed), rows, list(dict.fromkeys(notes))
    )
    if out is not None:
        manifest = new_manifest(
            "compare", formulation, opened.base, opened.settings() | {"solver": list(names or SOLVERS)}
        )
        manifest["timings"]["seconds"] = time.perf_counter() - began
        manifest |= {"agree": agree, "message": comparison.message, "notes": comparison.notes}
        save_run(Path(out), manifest, opened.base, {"results": rows})
    return comparison


def _was_linear(solver: CaseSolver) -> bool:
    solved = solver.engine.ledger.results
    return bool(solved) and all(result.problem.program.is_linear for result in solved)


def _solve(name: str, solver: CaseSolver, inputs: BaseInputs) -> _Entry:
    try:
        result = solver(inputs)
    except ProgramFailed as error:
        return _Entry(name, "failed", str(error))
    except (SolverUnavailable, SolverRefused) as error:
        return _Entry(name, _ABSENT[isinstance(error, SolverRefused)], str(error))
    if result.status == "valued":
        raise InputError(
            "There are no solvers to compare, since these inputs only value plans and optimise nothing. "
            "Set optimise=true, or use `optcap solve` to compare the plans."
        )
    solved = solver.engine.ledger.results
    checks = result.checks | ({"seconds": sum(each.seconds for each in solved)} if solved else {})
    # A solver gets no credit for an answer that optcap's Newton steps or another solver reached.
    if own := next((each.unaided or each for each in solved if each.unaided or each.halted), None):
        return _Entry(name, own.status, own.message, checks=checks | {"violation": own.check.violation})
    summary, solution = solver.formulation.summary, solver.answer.solution
    outputs, tables, feasible = result.outputs, result.rows, result.status == "optimal"
    if result.status in ("inaccurate", "failed") and isinstance(solution, Solution):
        (outputs, tables), feasible = solution.report(), solution.result.check.feasible
    decisions = []
    for table, _, column in (key.rpartition(".") for key in summary.decisions):
        decisions.append(
            np.array(
                [row.get(column) for row in tables.get(table, ())] if table else [outputs.get(column)],
                dtype=float,
            )
        )
    if not summary.decisions and isinstance(solution, Solution):
        decisions = [solution.result.x]
    message = "" if result.status == "optimal" else result.message
    return _Entry(
        name if solved or result.status != "optimal" else "direct",
        result.status,
        message,
        outputs.get(summary.objective),
        decisions,
        feasible,
        checks,
    )


def _sense(summary: Summary, solver: CaseSolver) -> float:
    """1 to minimise, -1 to maximise, and 0 if nothing is optimised."""
    solved = solver.engine.ledger.results
    if summary == Summary() and solved:
        return solved[0].problem.program.sign
    return {None: 0.0, True: -1.0, False: 1.0}[summary.maximise]


def _judge(entries: list[_Entry], sense: float) -> list[Row]:
    entries = list({entry.solver: entry for entry in entries}.values())
    ran = [entry for entry in entries if entry.status not in _ABSENT]
    feasible = [entry for entry in ran if entry.feasible and entry.objective is not None]
    best = min(feasible, key=lambda entry: sense * (entry.objective or 0), default=None)
    rows = []
    for entry in entries:
        gap = difference = agrees = None
        if best and best.objective is not None and entry.objective is not None:
            # An optimum of zero has no scale of its own, so the gap is then absolute.
            gap = abs(entry.objective - best.objective) / (
                abs(best.objective) if abs(best.objective) > 1e-9 else 1.0
            )
            pairs = [
                (a, b)
                for a, b in zip(entry.decisions, best.decisions, strict=False)
                if a.shape == b.shape and a.size
            ]
            sizes = [
                float(abs(a - b).max() / max(abs(a).max(), abs(b).max(), 1e-6 * abs(best.objective), 1e-300))
                for a, b in pairs
            ]
            difference = max((size for size in sizes if size == size), default=None)
        if entry in ran and best:
            agrees = (
                entry.status == "optimal"
                and (gap or 0) <= SAME_OBJECTIVE
                and (bool(sense) or (difference or 0) <= SAME_DECISIONS)
            )
        elif entry in ran:
            agrees = entry.status in ("infeasible", "unbounded") and all(
                other.status == entry.status for other in ran
            )
        row = {
            "solver": entry.solver,
            "status": entry.status,
            "objective": entry.objective,
            "gap": gap,
            "decision_difference": difference,
        }
        checks = {name: entry.checks.get(name) for name in ("violation", "evaluations", "seconds")}
        rows.append({**row, **checks, "agrees": agrees, "message": entry.message or None})
    return rows


def _verdict(rows: list[Row], disputed: list[str]) -> str:
    ran = list(dict.fromkeys(row["solver"] for row in rows if row["agrees"] is not None))
    count = rows[-1]["case"]
    if disputed:
        odd = list(dict.fromkeys(row["solver"] for row in rows if row["agrees"] is False))
        where = f" in {len(disputed)} of {count} cases ({', '.join(disputed[:8])})" if count > 1 else ""
        return f"The solvers do not agree{where}: {listed(odd)} did not reach the best answer."
    if len(ran) < 2:
        return f"There is nothing to compare: {f'only {ran[0]} gave an answer' if ran else 'no solver ran'}."
    endings = list(dict.fromkeys(row["status"] for row in rows if row["agrees"]))
    if "optimal" not in endings:
        return f"The solvers agree: {listed(ran)} find it {' or '.join(endings)}."
    return (
        f"The solvers agree{f' on all {count} cases' * (count > 1)}: {listed(ran)} match to "
        f"{SAME_OBJECTIVE:g} of the objective."
    )


def print_comparison(comparison: "Comparison", as_json: bool) -> None:
    if as_json:
        print_json(comparison.to_dict())
    else:
        hidden = ("message", "case") if comparison.rows[-1]["case"] == 1 else ("message",)
        rows = [{key: value for key, value in row.items() if key not in hidden} for row in comparison.rows]
        print_text(comparison.message)
        print_table(text_table("solvers", rows, SOLVER_LABELS, most=200))
    say_notes(comparison.notes)
