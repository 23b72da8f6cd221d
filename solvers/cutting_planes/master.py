"""The master program: a model, with some cuts under each of its scenario terms."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from ..translation.program import Problem, Program, Vector
from .interface import Layout, Term


class Rows(NamedTuple):
    """The term is at least `slopes @ exposures + offset`, row by row."""

    slopes: Vector
    offset: float
    pinned: bool = False
    """If so, it equals the first row."""


class Slots:
    """Where one term's cuts stand in the program. Their numbers are Params, so it is translated once."""

    def __init__(self, block: Any, term: Term, variables: list[Any]) -> None:
        self.term, self.block = term, block
        exposures = [variables[row] for row in term.exposures]
        self.count = 2 * len(exposures) + 16
        block.slope = pyo.Param(range(self.count), range(len(exposures)), mutable=True, initialize=0.0)
        block.floor = pyo.Param(range(self.count), mutable=True, initialize=0.0)
        block.ceiling = pyo.Param(mutable=True, initialize=0.0)

        @block.Constraint(range(self.count))
        def cut(_: Any, k: int) -> Any:
            height = sum(block.slope[k, j] * variable for j, variable in enumerate(exposures))
            return block.floor[k], variables[term.variable] - height, None if k else block.ceiling

    def locate(self, master: "Master") -> None:
        block = self.block
        self.rows = np.array([master.row(each) for each in block.cut.values()])
        self.parameters = master.places([*block.slope.values(), *block.floor.values(), block.ceiling])

    def slopes(self, p: Vector) -> Vector:
        return p[self.parameters[: self.count * self.term.exposures.size]].reshape(self.count, -1)

    def fill(self, p: Vector, cuts: Rows) -> None:
        # A spare slot repeats a cut well below itself, where it can never bind.
        spare = self.count - len(cuts.slopes)
        slopes = np.concatenate([cuts.slopes, np.repeat(cuts.slopes[:1], spare, axis=0)])
        floors = cuts.offset - np.concatenate([np.zeros(len(cuts.slopes)), 1.0 + np.arange(spare)])
        p[self.parameters] = np.concatenate(
            [slopes.ravel(), floors, [cuts.offset if cuts.pinned else np.inf]]
        )


class Master:
    """Its program begins with the variables, constraints and parameters of the model's own, `base`."""

    def __init__(self, base: Program, layout: Layout, initial: Vector) -> None:
        self.base, self.layout, self.initial = base, layout, initial
        base.model.add_component("_cuts", blocks := pyo.Block(range(len(layout.terms))))
        self.slots = [Slots(blocks[k], term, base.variables) for k, term in enumerate(layout.terms)]
        self.program = program = Program(base.model, base.parameters)
        self._rows = {id(member): row for row, member in enumerate(program.variables + program.constraints)}
        self._places = {id(leaf): place for place, leaf in enumerate(program.parameters)}
        for slots in self.slots:
            slots.locate(self)

    def row(self, component: Any) -> int:
        return self._rows[id(component)]

    def has(self, component: Any) -> bool:
        return id(component) in self._rows

    def places(self, parameters: list[Any]) -> Any:
        return np.array([self._places[id(leaf)] for leaf in parameters], dtype=np.intp)

    def with_cuts(self, base: Problem, cuts: list[Rows]) -> Problem:
        p = np.zeros(len(self.program.parameters))
        p[: base.p.size] = base.p
        for slots, each in zip(self.slots, cuts, strict=True):
            slots.fill(p, each)
        return Problem(self.program, p).with_limits(np.arange(base.lower.size), base.lower, base.upper)
