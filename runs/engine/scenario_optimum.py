"""The optimum of a model with scenario terms, and variations on it that reuse its planes."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...formulations.contract import Model, Start
from ...solvers import Auto
from ...solvers.program import Vector
from ...solvers.result import Solver
from ...solvers.search import best_of, scatter
from .master import Master
from .planes import Planes
from .refinement import Limits, Refinement
from .template import Template

_EXACT = 1e-10
_CLOSE = 1e-7
"""For a variation, which gives a side figure."""


class ScenarioOptimum:
    """See `formulations.scenario_terms.Optimum`."""

    def __init__(
        self,
        master: Master,
        planes: list[Planes],
        start: Vector,
        limits: Limits,
        solver: Solver | Auto | None,
    ) -> None:
        began = time.perf_counter()
        search = Refinement(master, planes, limits, _CLOSE if solver is None else _EXACT)
        result = search.run(start, solver)
        self.result = replace(result, evaluations=search.evaluations, seconds=time.perf_counter() - began)
        self.master, self.planes, self.gap, self.masters = master, planes, search.gap, search.masters
        self.status, self.message, self._start = result.status, result.message, start
        self.is_local = any(each.is_var or each.pinned is not None for each in planes)

    def load(self) -> Model:
        self.master.load(self.result.x)
        return self.master.model

    def again(
        self, hold: Iterable[tuple[Any, float]] = (), lift: Iterable[Any] = (), afresh: bool = False
    ) -> "ScenarioOptimum":
        master = self.master
        limits = {master.row(each): (-np.inf, np.inf) for each in lift if master.has(each)}
        limits |= {master.row(variable): (value, value) for variable, value in hold if master.has(variable)}
        planes = [Planes(each.slots) for each in self.planes]
        for new, old in zip(planes, self.planes, strict=True):
            if not afresh and new.tail == old.tail:
                new.found = old.found
        start = self.result.x if self.status == "optimal" else self._start
        return ScenarioOptimum(master, planes, start, limits, None)

    def lagrangian(self) -> float:
        program, y = self.master.program, self.result.multipliers
        assert y is not None
        total = program.sign * pyo.value(self.master.model.find_component(program.objective_name))
        for row in self.master.own_rows[y[self.master.own_rows] != 0].tolist():
            if row >= program.n:
                low, body, high = program.constraints[row - program.n].to_bounded_expression()
                total += y[row] * pyo.value(body - (high if y[row] > 0 else low))
        for planes in self.planes:
            if planes.tail:
                price = -y[planes.slots.rows].sum()
                total += price * planes.level_slope(self.result.x) * (planes.tail - planes.term.tail)
        return float(program.sign * total)

    def binds(self, constraint: Any) -> bool:
        y = self.result.multipliers
        return y is not None and self.master.has(constraint) and bool(y[self.master.row(constraint)])


def solve_with_scenarios(
    template: Template, numbers: list[float], starts: Sequence[Start], count: int, solver: Solver | Auto
) -> ScenarioOptimum:
    """The best optimum from the given starts, and from `count - 1` points around the first."""
    master: Master = template.program.keep(Master, lambda: Master(template))
    master.begin(numbers)
    problem = template.problem(numbers)
    points = [template.start(problem, values) for values in starts or [{}]]
    optima = []
    for point in points + scatter(problem, points[0], count - 1):
        master.load(point)
        for exposures in master.terms.mixes.values():
            exposures.update()
        start = master.point()
        optima.append(ScenarioOptimum(master, [Planes(slots) for slots in master.slots], start, {}, solver))
    best = best_of([optimum.result for optimum in optima])
    return next(optimum for optimum in optima if optimum.result is best)
