"""The `solve` function that a formulation is handed for a block of cases."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....formulations.contract import BuildInputs, LazyStarts, Model, Row, Start, Status
from ....formulations.interface.case_values import CaseValues, Diverged, boxed, unboxed
from ....formulations.scenarios.terms import has_terms
from ....solvers import Result
from ....solvers.many_cases.block_newton import Block, Optima, slopes
from ....solvers.many_cases.block_search import solve_block, suits_blocks
from ....solvers.strategies.driver import solve_problem
from ....solvers.translation.program import Array
from ..building import Builder, field_of
from ..parameters import numbers_in, one_case
from ..solving import Engine, refuse_frozen
from ..template import Template


@dataclass
class Solved:
    """One call's optima, and what has been read from them. They are kept when the block is split."""

    optima: Optima
    reads: dict[Hashable, Array] = field(default_factory=dict)

    def part(self, cases: Array) -> "Solved":
        return Solved(self.optima.part(cases), {key: read[..., cases] for key, read in self.reads.items()})


def _function(
    template: Template, names: tuple[str, ...], arguments: tuple[str, ...], x: Any, block: Block
) -> Callable[..., Any]:
    at = template.function(names, arguments, x, block.p)

    def for_every_case(*values: Any) -> Any:
        given = [unboxed(value) for value in values]
        found = at(*given)
        found = found if found.ndim > 1 else found[:, None]
        return boxed(found) if found.shape[-1] == block.count else found[..., 0]

    return for_every_case


class BlockSolution:
    """Implements `formulations.contract.Solution`, with CaseValues for each number."""

    def __init__(self, template: Template, block: Block, solved: Solved, frozen: frozenset[str]) -> None:
        self.status: Status = "optimal"
        self.message, self.scenarios = "", None
        self._template, self._block, self._frozen = template, block, frozen
        self._optima, self._reads = solved.optima, solved.reads

    def _read(self, key: Hashable, find: Callable[[], Array]) -> Array:
        if key not in self._reads:
            self._reads[key] = find()
        return self._reads[key]

    def _values(self, names: tuple[str, ...]) -> Array:
        return self._read(names, lambda: self._template.column_reader(names)(self._optima.x, self._block.p))

    @property
    def objective(self) -> Any:
        return CaseValues(self._block.program.sign * self._optima.objective)

    def __getitem__(self, name: str) -> Any:
        values = boxed(self._values((name,)))
        return values if self._template.component(name).is_indexed() else values[0]

    def report(self) -> tuple[dict[str, float], dict[str, list[Row]]]:
        values = self._read(
            "report", lambda: self._template.column_report(self._optima.x, self._block.p) + 0.0
        )
        return self._template.lay_out(map(CaseValues, values))

    def _marginal(self, row: int | None) -> Any:
        return 0.0 if row is None else CaseValues(0.0 - self._block.program.sign * self._optima.y[row])

    def dual(self, constraint: str) -> Any:
        duals = [self._marginal(row) for row in self._template.rows(constraint)]
        return boxed(unboxed(duals)) if self._template.component(constraint).is_indexed() else duals[0]

    def duals(self) -> dict[str, float]:
        program = self._block.program
        return {name: self._marginal(row) for row, name in enumerate(program.row_names) if row >= program.n}

    def block_variables(self) -> dict[str, Any]:
        names = self._template.block_variables
        return dict(zip(names, map(CaseValues, self._values(names)), strict=True)) if names else {}

    def function(self, names: tuple[str, ...], arguments: tuple[str, ...]) -> Callable[..., Any]:
        refuse_frozen(self._template, arguments, self._frozen)
        return _function(self._template, names, arguments, self._optima.x, self._block)

    def slope(self, key: str, of: str) -> Any:
        if field_of(key) in self._frozen:
            return np.nan
        expression, parameter = self._template.component(of), self._template.keys[key]
        return CaseValues(
            self._read(("slope", key, of), lambda: slopes(self._block, self._optima, expression, parameter))
        )


class BlockEngine:
    """Implements `formulations.contract.Solve`, on the templates of an Engine for single cases."""

    what_if = False

    def __init__(self, engine: Engine, count: int, trail: list[Solved]) -> None:
        """`trail` holds the solves already made for these cases, before their block was split."""
        self.brief, self.build, self.expect = True, engine.build, engine.expect
        self.trail, self.calls, self.progress = trail, 0, engine.progress
        self.unused: dict[str, None] = {}
        self._engine, self._count = engine, count

    def _open(
        self, inputs: BuildInputs, build: Builder | None, amend: Callable[[Model], None] | None
    ) -> tuple[Template, Block, frozenset[str]]:
        family, template, _ = self._engine.look_up(one_case(inputs, 0), build, amend, for_reuse=True)
        numbers: list[Any] = numbers_in(inputs)
        frozen = self._engine.frozen[family]
        for key, position in template.keys.items():
            if frozen and field_of(key) in frozen:
                # Each value needs its own model, so this splits the block where the values differ.
                numbers[position] = float(numbers[position])
        p = [number.values * 1.0 if type(number) is CaseValues else number for number in numbers]
        return template, Block(template.program, [*p, *template.own_parameters], self._count), frozen

    def __call__(
        self,
        inputs: BuildInputs,
        *,
        starts: Sequence[Start] = (),
        amend: Callable[[Model], None] | None = None,
        build: Builder | None = None,
        near: bool = False,
    ) -> BlockSolution:
        template, block, frozen = self._open(inputs, build, amend)

        def cold(case: int) -> list[Result]:
            own = (
                starts.find(*one_case(starts.arguments, case))
                if isinstance(starts, LazyStarts)
                else one_case(starts, case)
            )
            problem = block.problem(case)
            points = [template.start(problem, start) for start in own or [{}]]
            return [solve_problem(problem, self._engine.solver, [point]) for point in points]

        if self.calls == len(self.trail):
            if has_terms(template.model) or not suits_blocks(template.program):
                raise Diverged
            self.trail.append(Solved(solve_block(block, cold)))
        solved, self.calls = self.trail[self.calls], self.calls + 1
        if not CaseValues(solved.optima.found):
            raise Diverged
        self.unused |= dict.fromkeys(variable.name for variable in template.program.unused)
        return BlockSolution(template, block, solved, frozen)

    def model(self, inputs: BuildInputs) -> Model:
        return self._open(inputs, None, None)[0].model

    def evaluate(self, inputs: BuildInputs, names: tuple[str, ...], variable: str, values: Any) -> Any:
        return self.function(inputs, names, (variable,))(values)

    def function(
        self,
        inputs: BuildInputs,
        names: tuple[str, ...],
        arguments: tuple[str, ...],
        *,
        amend: Callable[[Model], None] | None = None,
        build: Builder | None = None,
    ) -> Callable[..., Any]:
        template, block, frozen = self._open(inputs, build, amend)
        refuse_frozen(template, arguments, frozen)
        return _function(template, names, arguments, template.initial, block)
