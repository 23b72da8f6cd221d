"""The master program of a model with scenario terms: the model, and some planes under each term."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from ....formulations.scenarios.terms import ScenarioTerm, terms_of
from ....solvers import ModelError
from ....solvers.translation.program import Problem, Vector
from ..template import Template

_FAR = 1e5
"""A term's limit, in multiples of its mix's reach: beyond any true value, and yet finite."""


class Cuts(NamedTuple):
    """The term is at least `slopes @ exposures + offset`, row by row."""

    slopes: Vector
    offset: float
    pinned: bool = False
    """If so, it equals the first row."""


class Slots:
    """Where one term's planes stand in the program. Their numbers are Params, so it is translated once."""

    def __init__(self, block: Any, term: ScenarioTerm) -> None:
        self.term, self.block = term, block
        exposure = term.exposures.block.exposure
        self.count = 2 * len(exposure) + 16
        block.slope = pyo.Param(range(self.count), range(len(exposure)), mutable=True, initialize=0.0)
        block.floor = pyo.Param(range(self.count), mutable=True, initialize=0.0)
        block.ceiling = pyo.Param(mutable=True, initialize=0.0)

        @block.Constraint(range(self.count))
        def cut(_: Any, k: int) -> Any:
            plane = sum(block.slope[k, j] * variable for j, variable in exposure.items())
            return block.floor[k], term.block.value - plane, None if k else block.ceiling

    def locate(self, master: "Master") -> None:
        block = self.block
        self.value = master.row(self.term.block.value)
        self.exposures = np.array([master.row(each) for each in self.term.exposures.block.exposure.values()])
        self.rows = np.array([master.row(each) for each in block.cut.values()])
        self.parameters = master.places([*block.slope.values(), *block.floor.values(), block.ceiling])

    def slopes(self, p: Vector) -> Vector:
        return p[self.parameters[: self.count * self.exposures.size]].reshape(self.count, -1)

    def fill(self, p: Vector, cuts: Cuts) -> None:
        # A spare slot repeats a plane well below itself, where it can never bind.
        spare = self.count - len(cuts.slopes)
        slopes = np.concatenate([cuts.slopes, np.repeat(cuts.slopes[:1], spare, axis=0)])
        floors = cuts.offset - np.concatenate([np.zeros(len(cuts.slopes)), 1.0 + np.arange(spare)])
        p[self.parameters] = np.concatenate(
            [slopes.ravel(), floors, [cuts.offset if cuts.pinned else np.inf]]
        )


class Master:
    def __init__(self, template: Template) -> None:
        self.model, self.terms = template.model, terms_of(template.model)
        used = self.terms.in_use()
        for term in used:
            if term.kind == "probability_positive":
                raise ModelError(
                    "A constraint or the objective uses a probability, which moves in steps. To keep "
                    "Pr(Z > 0) within p, require var(m, Z, 1 - p) <= 0."
                )
        self.own_parameters = template.program.parameters
        self._initial = list(zip(template.program.variables, template.initial.tolist(), strict=True))
        self._fixed = [
            (each, each.value) for each in self.model.component_data_objects(pyo.Var) if each.fixed
        ]
        self.model.add_component("_cuts", pyo.Block(range(len(used))))
        self.slots = [Slots(block, term) for block, term in zip(self.model._cuts.values(), used, strict=True)]
        self.template = Template(self.model, template.outputs)
        self.program = program = self.template.program
        self._rows = {id(member): row for row, member in enumerate(program.variables + program.constraints)}
        self._places = {id(leaf): place for place, leaf in enumerate(program.parameters)}
        self._own_places = self.places(self.own_parameters)
        for slots in self.slots:
            slots.locate(self)
        blocks = [exposures.block for exposures in self.terms.mixes.values()]
        self.exposures = [self.row(each) for block in blocks for each in block.exposure.values()]
        self.reported = [term for term in self.terms.terms if term not in used]
        hidden: list[Any] = [slots.rows for slots in self.slots]
        hidden += [[self.row(term.block.needs_optcap_solve_or_write_out) for term in self.terms.terms]]
        self.own_rows = np.setdiff1d(np.arange(program.n + program.m), np.concatenate(hidden))
        """The bounds and constraints that hold whatever the planes are."""

    def row(self, component: Any) -> int:
        return self._rows[id(component)]

    def has(self, component: Any) -> bool:
        return id(component) in self._rows

    def places(self, parameters: Iterable[Any]) -> Any:
        return np.array([self._places[id(leaf)] for leaf in parameters], dtype=np.intp)

    def begin(self, numbers: list[float]) -> None:
        """Give the Pyomo model a case's inputs and its initial point."""
        for parameter, number in zip(self.model.input_values.values(), numbers, strict=True):
            parameter.set_value(number)
        for variable, number in self._initial + self._fixed:
            variable.set_value(number, skip_validation=True)
        self.terms.prepare()

    def load(self, x: Vector) -> None:
        for variable, number in [*zip(self.program.variables, x.tolist(), strict=True), *self._fixed]:
            variable.set_value(number, skip_validation=True)

    def point(self) -> Vector:
        return np.array([variable.value or 0.0 for variable in self.program.variables])

    def consistent(self, x: Vector) -> Vector:
        """The same plan, on or above every plane."""
        self.load(x)
        if not self.terms.settle():
            return x
        for term in self.reported:
            term.put(0.0)
        return self.point()

    def furthest_moved(self, x: Vector) -> int:
        """The row of the model's own variable that is furthest from its initial value."""
        starts = {self.row(each): start for each, start in self._initial if not each.name.startswith("_")}
        return max(starts, key=lambda row: abs(x[row] - starts[row]))

    def parameters(self, reach: float) -> Vector:
        """Those that the Pyomo model holds, with the exposures kept within `reach`."""
        for exposures in self.terms.mixes.values():
            exposures.block.reach.value = reach
        for term in self.terms.terms:
            far = 0.0 if term in self.reported else _FAR * reach
            term.block.low.value, term.block.high.value = -far, far
        p = np.zeros(len(self.program.parameters))
        p[self._own_places] = [leaf.value for leaf in self.own_parameters]
        return p

    def problem(self, p: Vector, cuts: list[Cuts]) -> Problem:
        p = p.copy()
        for slots, each in zip(self.slots, cuts, strict=True):
            slots.fill(p, each)
        return Problem(self.program, p)
