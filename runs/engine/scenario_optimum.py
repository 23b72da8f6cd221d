"""The optimum of a model with scenario terms, and variations on it that reuse its cuts."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...formulations.contract import Model, Row, Start, Status
from ...formulations.inspection.evaluation import values_of
from ...formulations.scenarios.optimum import Holds
from ...formulations.scenarios.valuation import Changes, Sample, Valuation
from ...solvers import Auto, Result
from ...solvers.cutting_planes.optimum import Task
from ...solvers.cutting_planes.search import Found
from ...solvers.optimality.convexity import is_convex
from ...solvers.optimality.result import Solver
from ...solvers.strategies.search import scatter
from .scenario_case import ScenarioCase, ScenarioTemplate
from .template import Template


class Unsolved:
    """A case whose plans are only to be valued. Implements that part of `scenarios.optimum.Optimum`."""

    def __init__(self, case: ScenarioCase) -> None:
        self.case, self.start = case, case.start
        self.status: Status = "valued"
        self.message, self.is_local = "Nothing was optimised.", False

    @property
    def valuation(self) -> Valuation:
        return self.start

    def report(self, valuation: Valuation) -> tuple[dict[str, float], dict[str, list[Row]]]:
        template = self.case.shared.template
        return template.lay_out((valuation.values(template.reported) + 0.0).tolist())


class ScenarioOptimum(Unsolved):
    """Implements `formulations.scenarios.optimum.Optimum`."""

    def __init__(self, case: ScenarioCase, found: Found, others: Sequence[Found] = ()) -> None:
        super().__init__(case)
        self._found, self._others, self._master = found, others, case.shared.master
        self.result: Result = found.result
        self.has_plan, self.gap, self.conflict = self.result.has_plan, found.gap, self.result.conflict
        if self.result.search:
            self.gap = max(self.gap, self.result.search.gap)
        self.status = "optimal" if self.has_plan else self.result.status
        self.message, self.is_complete = self.result.message, not self.result.halted
        self.is_local = case.moves or any(each.is_var or each.pinned is not None for each in found.cuts)

    @property
    def objective(self) -> float:
        return self.result.objective

    @cached_property
    def valuation(self) -> Valuation:  # type: ignore[override]
        return self.case.at(self.result.x)

    @property
    def runners_up(self) -> list["ScenarioOptimum"]:
        return [ScenarioOptimum(self.case, found) for found in self._others]

    @property
    def choices(self) -> list[tuple[Any, float]]:
        program = self._master.base
        return [(program.variables[row], float(round(self.result.x[row]))) for row in program.integers]

    def vary(
        self,
        hold: Holds = (),
        lift: Iterable[Any] = (),
        changes: Changes = (),
        sample: Sample | None = None,
        to_beat: float | None = None,
        node_limit: int | None = None,
        exact: bool = False,
    ) -> "ScenarioOptimum":
        master, case = self._master, ScenarioCase(self.case.shared, self.start.changed(changes, sample))
        limits = {master.row(each): (-np.inf, np.inf) for each in lift if master.has(each)}
        for variable, value in hold:
            if master.has(variable):
                limits[master.row(variable)] = value if isinstance(value, tuple) else (value, value)
        start = self.result.x if self.has_plan else master.initial
        ceiling = math.inf if to_beat is None else master.base.sign * to_beat
        task = Task(
            master, case, [start], limits, None, self._found.cuts, 1, ceiling, node_limit, exact=exact
        )
        return ScenarioOptimum(case, task.solve()[0])

    def binds(self, constraint: Any) -> bool:
        y = self.result.multipliers
        return y is not None and self._master.has(constraint) and bool(y[self._master.row(constraint)])

    def lagrangian(self, changes: Changes | None = None) -> float:
        program, y, x = self._master.base, self.result.multipliers, self.result.x
        assert y is not None
        given = {}
        if changes is not None:
            leaves = [*program.variables, *program.parameters]
            numbers = [*x.tolist(), *self.result.problem.p.tolist()]
            pairs = [*zip(leaves, numbers, strict=False), *changes]
            given = {**self.start.given, **{id(part): number for part, number in pairs}}
        # The terms' own limits never bind.
        rows = [row for row in range(program.n, program.n + program.m) if y[row]]
        parts = [program.constraints[row - program.n].to_bounded_expression() for row in rows]
        excesses = [
            body - (high if y[row] > 0 else low) for row, (low, body, high) in zip(rows, parts, strict=True)
        ]
        objective = program.model.find_component(program.objective_name)
        total = values_of([objective, *excesses], given) @ [program.sign, *y[rows]]
        for cuts, term in zip(self._found.cuts, self.case.shared.used, strict=True):
            if cuts.tail and (change := cuts.tail - (1 - values_of([term.level], given)[0])):
                total -= y[cuts.slots.rows].sum() * cuts.level_slope(x) * change
        return float(program.sign * total)

    def load(self) -> Model:
        shared = self.case.shared
        shared.terms.load(self.valuation, [variable for _, variable in shared.decisions])
        shared.terms.load(self.valuation)
        return shared.template.model

    def again(self, hold: Holds = (), lift: Iterable[Any] = (), afresh: bool = False) -> "ScenarioOptimum":
        case = ScenarioCase(self.case.shared, self.case.shared.as_held())
        return ScenarioOptimum(case, self._found).vary(hold, lift)


def solve_with_scenarios(
    template: Template,
    numbers: list[float],
    starts: Sequence[Start],
    count: int,
    solver: Solver | Auto,
    brief: bool = False,
) -> Unsolved:
    """The best optimum from the given starts, and from `count - 1` points around the first."""
    shared: ScenarioTemplate = template.program.keep(ScenarioTemplate, lambda: ScenarioTemplate(template))
    case, terms = ScenarioCase(shared, shared.begin(numbers)), shared.terms
    if not terms.optimise:
        return Unsolved(case)
    problem = template.problem(numbers)
    points = [template.start(problem, values) for values in starts or [{}]]
    points += scatter(problem, points[0], count - 1)
    convex = bool(problem.free_integers.size) and (terms.is_still_convex() or is_convex(problem))
    task = Task(
        shared.master, case, points, solver=solver, keep=1 if brief else terms.ranked, is_convex=convex
    )
    best, *others = task.solve()
    return ScenarioOptimum(case, best, others)
