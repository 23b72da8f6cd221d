"""Solving one case of a formulation."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...data.errors import InputError
from ...data.files.text import InputNote
from ...formulations.contract import Answer, Solve
from ...formulations.inspection.additions import report_additions
from ...formulations.interface.case_values import CaseValues
from ...formulations.rules.conflicts import name_conflict
from ...formulations.rules.pricing import price_rules
from ...formulations.rules.rule import rules_of
from ...formulations.rules.ruled_case import RuledCase
from ...formulations.schema import BaseInputs
from ...solvers import Auto, SolverError, solver_named
from ...solvers.optimality.gap import DUALS_HELD
from ...solvers.optimality.result import Solver
from ...solvers.threads import one_thread
from .formulation import Formulation
from .result import Result
from .solving import Engine, Ledger
from .whole_numbers import checks_of, choices_of, search_behind


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """The notes that reading the input gives rise to. Other warnings go on their way."""
    notes: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputNote)
        show = warnings.showwarning

        def keep(message: Any, category: Any, *place: Any, **more: Any) -> None:
            if not issubclass(category, InputNote):
                show(message, category, *place, **more)
            elif str(message) not in notes:
                notes.append(str(message))

        warnings.showwarning = keep
        yield notes


class CaseSolver:
    """A formulation and a solver, with the translated models that successive cases share."""

    def __init__(
        self,
        formulation: Formulation,
        solver: str | Solver | Auto = "auto",
        *,
        ipopt_path: str | Path | None = None,
        starts: int = 1,
        brief: bool = False,
    ) -> None:
        self.formulation = formulation
        chosen = solver_named(solver, ipopt_path) if isinstance(solver, str) else solver
        self.engine = Engine.of(formulation, chosen, starts, brief)
        self.engine.freezes_large_inputs = formulation.base is None and not brief
        self.answer = Answer("failed")
        """The formulation's own answer to the last case."""

    @one_thread()
    def __call__(self, inputs: BaseInputs, warm: bool = False) -> Result:
        began = time.perf_counter()
        self.engine.begin_case(warm)
        answer = self.run(inputs, self.engine)
        answer = self.answer = self._with_rules_priced(inputs, answer)
        solved = self.engine.ledger.results
        search = search_behind(answer, solved, self.formulation.summary.objective)
        if search and search.unfinished and answer.status == "optimal":
            answer = self.answer = replace(answer, status="inaccurate", message=search.describe())
        elif halted := next((result for result in solved if result.halted), None):
            # A solve that the user's options cut short might have been the best, so there is no answer.
            answer = self.answer = Answer(halted.status, message=halted.message, solution=answer.solution)
        # Only the optimal solves count here. The rest were alternatives that `run` tried and dropped.
        optima = [result for result in solved if result.has_plan]
        checks: dict[str, float] = {
            "programs": len(solved),
            "evaluations": sum(r.evaluations for r in solved),
        }
        if optima and answer.status == "optimal":
            checks["violation"] = max(result.check.violation for result in optima)
            checks["stationarity"] = max(result.check.stationarity for result in optima)
        elif solved:
            checks["violation"] = solved[0].check.violation
        checks["seconds"] = time.perf_counter() - began
        names = {name for result in optima or solved for name in result.solver.split("+")}
        solver = "+".join(sorted(names)) or "direct"
        result = self.result_of(answer, solver, list(self.engine.ledger.unused))
        result.checks.update(checks)
        if search and answer.outputs:
            result.checks.update(checks_of(search))
            result.notes.extend(choices_of(answer))
            result.notes.append(DUALS_HELD if search.unfinished else search.describe())
        optimum = getattr(answer.solution, "scenarios", None)
        if (
            optimum
            and optimum.is_local
            and answer.status == "optimal"
            and "is local" not in str(result.notes)
        ):
            result.notes.append(
                "The optimum is local: the model uses VaR, or gains from a larger risk measure."
            )
        return result

    def run(self, inputs: BaseInputs, solve: Solve) -> Answer:
        answer = self.formulation.run(inputs, solve)
        own_model = self.formulation.base is None and "constraints" not in answer.tables
        if own_model and answer.solution and answer.status == "optimal":
            report_additions(
                answer,
                answer.solution,
                known={rule.constraint.partition("[")[0] for rule in rules_of(inputs)},
            )
        named = self.formulation.base and self.formulation.summary.objective == "objective"
        if named and answer.solution and answer.status == "optimal":
            answer.outputs.setdefault("objective", answer.solution["objective"])
        return answer

    def what_if(self, inputs: BaseInputs) -> Answer:
        """The bare answer for other inputs. Its solves are no part of the case in hand."""
        engine = self.engine
        before = engine.ledger, engine.brief, engine.what_if
        engine.ledger, engine.brief, engine.what_if = Ledger(), True, True
        try:
            answer = self.run(inputs, engine)
            halted = any(result.halted for result in engine.ledger.results)
            return Answer("failed") if halted else answer
        except (InputError, SolverError) as error:
            return Answer("failed", message=str(error))
        finally:
            engine.ledger, engine.brief, engine.what_if = before

    def _with_rules_priced(self, inputs: BaseInputs, answer: Answer) -> Answer:
        """For a model whose `run` has not priced its rules, or named their conflict, in a way of its own."""
        summary, solved = self.formulation.summary, self.engine.ledger.results
        if self.engine.brief or answer.tables.keys() & {"rules", "conflict"}:
            return answer
        if summary.objective == "objective" and solved:
            summary = replace(summary, maximise=solved[0].problem.program.sign < 0)
        case = RuledCase(inputs, answer, self.what_if, summary)
        if answer.status == "infeasible":
            return name_conflict(case, rules_of(inputs))
        if (
            answer.status == "optimal"
            and summary.maximise is not None
            and summary.objective in answer.outputs
        ):
            price_rules(case, rules_of(inputs))
        return answer

    def result_of(self, answer: Answer, solver: str, unused: list[str]) -> Result:
        notes = list(answer.notes)
        if unused:
            notes.append(f"No constraint or objective uses the variable {', '.join(unused[:8])}.")
        if self.formulation.own_outputs and answer.status == "optimal" and answer.solution:
            reported = {
                *answer.outputs,
                *(name for rows in answer.tables.values() for row in rows for name in row),
            }
            if missing := [name for name in self.formulation.own_outputs if name not in reported]:
                notes.append(f"OUTPUTS names {', '.join(missing)}, and the model has nothing of that name.")
        outputs: dict[str, Any] = {
            name: value if type(value) is CaseValues else float(value)
            for name, value in answer.outputs.items()
            if abs(value) < math.inf
        }
        if lost := [name for name in answer.outputs if name not in outputs]:
            notes.append(f"There is no finite value for {', '.join(lost)} here.")
        message = answer.message or ("The optimality conditions hold." if answer.status == "optimal" else "")
        labels = self.formulation.outputs | answer.labels if answer.labels else self.formulation.outputs
        return Result(
            self.formulation.name,
            answer.status,
            solver,
            message,
            outputs,
            answer.tables,
            notes,
            {},
            labels,
        )
