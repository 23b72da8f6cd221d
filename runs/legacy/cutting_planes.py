"""The released classes of the cutting planes, over today's. They work on what the Pyomo model holds."""

from collections.abc import Sequence
from typing import Any

from ...formulations.scenarios.terms import ScenarioTerm
from ...solvers import Auto, Ipopt, Result
from ...solvers.cutting_planes import cuts, master, quantiles, refinement
from ...solvers.cutting_planes.interface import Measure
from ...solvers.cutting_planes.optimum import Task
from ...solvers.optimality.result import Solver
from ...solvers.translation.program import Problem, Vector
from ..engine import scenario_optimum
from ..engine.scenario_case import ScenarioCase, ScenarioTemplate
from ..engine.template import Template

Cuts = master.Rows


class Slots:
    """A term's place in a `Master`, which makes these itself."""

    def __init__(self, block: Any, term: ScenarioTerm) -> None:
        self.block, self.term = block, term

    def locate(self, master: "Master") -> None:
        self.today = master.today.slots[master.shared.used.index(self.term)]
        self.count, self.rows = self.today.count, self.today.rows
        self.value, self.exposures = self.today.term.variable, self.today.term.exposures

    def slopes(self, p: Vector) -> Vector:
        return self.today.slopes(p)

    def fill(self, p: Vector, cuts: Cuts) -> None:
        self.today.fill(p, cuts)


class Master:
    def __init__(self, template: Template) -> None:
        self.shared = template.program.keep(ScenarioTemplate, lambda: ScenarioTemplate(template))
        self.today, self.template = self.shared.master, template
        self.model, self.terms, self.program = template.model, self.shared.terms, self.today.program
        self.slots = [
            Slots(each.block, term) for each, term in zip(self.today.slots, self.shared.used, strict=True)
        ]
        for slots in self.slots:
            slots.locate(self)

    @property
    def case(self) -> ScenarioCase:
        return ScenarioCase(self.shared, self.shared.as_held())

    def row(self, component: Any) -> int:
        return self.today.row(component)

    def has(self, component: Any) -> bool:
        return self.today.has(component)

    def places(self, parameters: Any) -> Any:
        return self.today.places(list(parameters))

    def begin(self, numbers: list[float]) -> None:
        self.shared.begin(numbers)

    def load(self, x: Vector) -> None:
        for variable, number in zip(self.program.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)

    def point(self) -> Vector:
        return self.today.base.as_translated().start()

    def consistent(self, x: Vector) -> Vector:
        return (self.case.at_true_values(x, True) or [x])[0]

    def furthest_moved(self, x: Vector) -> int:
        return max(
            (row for row, _ in self.shared.decisions), key=lambda row: abs(x[row] - self.today.initial[row])
        )

    def parameters(self, reach: float) -> Vector:
        self._box = reach
        return self.case.expand(self.point()).p

    def problem(self, p: Vector, cuts: list[Cuts]) -> Problem:
        bounds = refinement.Refinement(self.today, self.case, p, [], {}, Ipopt())
        bounds.box = getattr(self, "_box", bounds.box)
        return self.today.with_cuts(bounds.bounded(), cuts)


class Planes(cuts.Cuts):
    def __init__(self, slots: Slots, window: float) -> None:
        term = slots.term
        super().__init__(
            slots.today, Measure(term.exposures.worst, term.tail, term.follows_one_scenario), window
        )

    def cuts(self, x: Vector) -> Cuts:
        return self.rows(x)


class Refinement:
    def __init__(self, master: Master, limits: refinement.Limits, tolerance: float, ipopt: Ipopt) -> None:
        self._today = refinement.Refinement(
            master.today, master.case, master.parameters(30.0), [], limits, ipopt
        )
        self._today.tolerance = tolerance

    def using(self, planes: Sequence[cuts.Cuts]) -> refinement.Refinement:
        self._today.cuts = list(planes)
        return self._today

    def problem(self, planes: list[Planes], x: Vector) -> Problem:
        return self.using(planes).problem(x)

    def optimum(self, planes: list[Planes], start: Vector) -> Result:
        return self.using(planes).optimum(start)

    def near_optimum(self, planes: list[Planes], start: Vector) -> Vector | None:
        return self.using(planes).near_optimum(start)

    def cut(self, planes: list[Planes], x: Vector) -> bool:
        return self.using(planes).cut(x)


def windows_for(planes: list[Planes]) -> tuple[float, ...]:
    return quantiles.windows_for(list(planes))


def follow_quantiles(refinement: Refinement, planes: list[Planes], x: Vector) -> Result:
    return quantiles.follow_quantiles(refinement.using(planes), x)


class ScenarioOptimum(scenario_optimum.ScenarioOptimum):
    def __init__(
        self,
        master: Master,
        planes: list[Planes],
        start: Vector,
        limits: refinement.Limits,
        solver: Solver | Auto | None,
    ) -> None:
        case = master.case
        super().__init__(case, Task(master.today, case, [start], limits, solver, list(planes)).solve()[0])
