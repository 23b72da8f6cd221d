"""The `solve` function that a formulation is handed: builds once, solves often, and keeps the record."""

import gc
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from ...formulations.contract import BuildInputs, Model, Output, Row, Start, Status
from ...formulations.scenarios.terms import has_terms
from ...solvers import Auto, ModelError, Pattern, Result
from ...solvers.optimality.result import Solver
from ...solvers.optimality.sensitivity import expression_slopes
from ...solvers.strategies.continuation import follow
from ...solvers.strategies.driver import solve_problem
from ...solvers.strategies.search import best_of, scatter
from ...solvers.translation.program import Problem, Program, Vector
from ...solvers.watch import current_watch
from .building import Builder, Builds, field_of
from .formulation import Formulation
from .parameters import numbers_in, split
from .scenario_optimum import ScenarioOptimum, Unsolved, solve_with_scenarios
from .template import Template

_MOST_TEMPLATES = 48
_MOST_INPUTS = 100_000
"""The most Params kept in all the templates of a single solve. Each takes about 7 kB with derivatives."""
_Key = tuple[Hashable, frozenset[str], tuple[float, ...]]
"""A family (the models of one `build` and one shape of inputs), its frozen inputs and their numbers."""


class Solution:
    """A solver's result, read through the names of the model. See `formulations.contract.Solution`."""

    def __init__(self, template: Template, result: Result, frozen: frozenset[str]) -> None:
        self.template, self.result, self.frozen = template, result, frozen
        # A stopped search's plan is the optimum for its whole numbers, so `run` can work out its figures.
        # `CaseSolver` then marks the answer as inaccurate.
        self.status: Status = "optimal" if result.has_plan else result.status
        self.message = result.message
        self.scenarios: Any = None
        self._slopes: dict[str, Vector] = {}

    @property
    def objective(self) -> float:
        return self.result.objective

    def __getitem__(self, name: str) -> Any:
        return self.template.read(name, self.result.x, self.result.problem.p)

    def report(self) -> tuple[dict[str, float], dict[str, list[Row]]]:
        return self.template.report(self.result.x, self.result.problem.p)

    def dual(self, constraint: str) -> Any:
        assert self.result.multipliers is not None
        y = 0.0 - self.template.program.sign * self.result.multipliers
        duals = np.array([0.0 if row is None else y[row] for row in self.template.rows(constraint)])
        return duals if self.template.component(constraint).is_indexed() else float(duals[0])

    def duals(self) -> dict[str, float]:
        return self.result.duals

    def block_variables(self) -> dict[str, float]:
        names = self.template.block_variables
        values = self.template.reader(names)(self.result.x, self.result.problem.p).tolist() if names else []
        return dict(zip(names, values, strict=True))

    def function(self, names: tuple[str, ...], arguments: tuple[str, ...]) -> Callable[..., Any]:
        refuse_frozen(self.template, arguments, self.frozen)
        return self.template.function(names, arguments, self.result.x, self.result.problem.p)

    def slope(self, key: str, of: str) -> float:
        if field_of(key) in self.frozen:
            return np.nan
        if of not in self._slopes:
            self._slopes[of] = expression_slopes(self.result, self.template.component(of))
        return float(self._slopes[of][self.template.keys[key]])


class ScenarioSolution(Solution):
    """Its figures come from a valuation of the plan, since the master has no true values for the terms."""

    def __init__(self, template: Template, found: Unsolved) -> None:
        # The cuts depend on the inputs in ways that the master lacks, so its duals give no sensitivities.
        self.template, self.frozen = template, frozenset(map(field_of, template.keys))
        self.scenarios, self.status, self.message = found, found.status, found.message
        if isinstance(found, ScenarioOptimum):
            self.result = found.result

    def __getitem__(self, name: str) -> Any:
        part, valuation = self.template.component(name), self.scenarios.valuation
        return valuation.values(part.values()) if part.is_indexed() else valuation(part)

    def report(self) -> tuple[dict[str, float], dict[str, list[Row]]]:
        return self.scenarios.report(self.scenarios.valuation)

    def block_variables(self) -> dict[str, float]:
        return {name: self[name] for name in self.template.block_variables}

    def function(self, names: tuple[str, ...], arguments: tuple[str, ...]) -> Callable[..., Any]:
        refuse_frozen(self.template, arguments, self.frozen)
        p = self.result.problem.p[: len(self.template.program.parameters)]
        return self.template.function(names, arguments, self.result.x, p)


def refuse_frozen(template: Template, arguments: tuple[str, ...], frozen: frozenset[str]) -> None:
    for key in arguments:
        if field_of(key) in frozen and not template.has(key):
            raise ModelError(f"`build` needs the number in {key}. Use it only in Pyomo expressions.")


@dataclass
class Ledger:
    """A record of the solves made for one case."""

    results: list[Result] = field(default_factory=list)
    unused: dict[str, None] = field(default_factory=dict)
    calls: Counter[Hashable] = field(default_factory=Counter)

    def release(self, program: Program) -> None:
        """Free a program's memory. Its results keep only its sense and whether it is linear."""
        for place, result in enumerate(self.results):
            if result.problem.program is program:
                kind: Any = SimpleNamespace(sign=program.sign, is_linear=program.is_linear)
                outline: Any = SimpleNamespace(program=kind)
                unaided = result.unaided and replace(result.unaided, problem=outline)
                self.results[place] = replace(result, problem=outline, unaided=unaided)


class Engine:
    """Implements `formulations.contract.Solve`."""

    def __init__(
        self,
        build: Builder,
        outputs: Mapping[str, Output],
        solver: Solver | Auto,
        *,
        starts: int = 1,
        brief: bool = False,
        trusted: bool = False,
    ) -> None:
        """Unless `build` is `trusted`, each model is compared with one that is built from plain numbers."""
        self.compares_builds = not trusted
        self.build, self.outputs, self.solver, self.starts, self.brief = build, outputs, solver, starts, brief
        self.what_if = False
        self.freezes_large_inputs = False
        """Whether an input of thousands of numbers, such as a matrix of returns, is left as numbers."""
        self.warm = False
        """Whether each solve starts from the previous case's optimum."""
        self.frozen: dict[Hashable, frozenset[str]] = {}
        self.ledger = Ledger()
        self._templates: OrderedDict[_Key, Template] = OrderedDict()
        self._first_builds: dict[Hashable, tuple[Builds, list[float]]] = {}
        """When comparing builds: the templates that are not yet known to be right for other numbers."""
        self._optima: dict[tuple[Hashable, int], tuple[Vector, Vector]] = {}

    @classmethod
    def of(
        cls, formulation: Formulation, solver: Solver | Auto, starts: int = 1, brief: bool = False
    ) -> Self:
        build, trusted = formulation.part("build"), not formulation.needs_plain_builds
        return cls(build, formulation.outputs, solver, starts=starts, brief=brief, trusted=trusted)

    def begin_case(self, warm: bool = False) -> None:
        self.ledger, self.warm = Ledger(), warm
        if not warm:
            self._optima.clear()

    def __call__(
        self,
        inputs: BuildInputs,
        *,
        starts: Sequence[Start] = (),
        amend: Callable[[Model], None] | None = None,
        build: Builder | None = None,
        near: bool = False,
    ) -> Solution:
        family, template, numbers = self.look_up(inputs, build, amend)
        if has_terms(template.model):
            return self._solve_with_scenarios(template, numbers, starts)
        problem = template.problem(numbers)
        # A model with stages makes many solves in a case. Each starts from the same stage of the last case.
        self.ledger.calls[family] += 1
        place = (family, self.ledger.calls[family])

        # Each of several starts is there to find its own optimum, so the last case's replaces none of them.
        before = self._optima.get(place) if self.warm and (near or len(starts) <= 1) else None
        if before and before[1].size != problem.lower.size:
            before = None
        if near and self.brief and isinstance(self.solver, Auto) and self.starts == 1:
            before = _beside(problem, template.start(problem, starts[0]), before)
        result = follow(problem, *before) if before else None
        points = [template.start(problem, values) for values in (starts or [{}])[result is not None :]]
        points = list({point.tobytes(): point for point in points}.values())
        if points:
            points += scatter(problem, points[0], self.starts - 1)
            solved = solve_problem(problem, self.solver, points)
            result = best_of([solved, result]) if result else solved
        assert result is not None
        if result.status == "optimal" and result.multipliers is not None:
            self._optima[place] = (result.x, result.multipliers)
        self.ledger.results.append(result)
        if template.program.unused:
            self.ledger.unused |= dict.fromkeys(variable.name for variable in template.program.unused)
        return Solution(template, result, self.frozen[family])

    def model(self, inputs: BuildInputs) -> Model:
        return self.look_up(inputs)[1].model

    def _solve_with_scenarios(
        self, template: Template, numbers: list[float], starts: Sequence[Start]
    ) -> Solution:
        found = solve_with_scenarios(template, numbers, starts, self.starts, self.solver, self.brief)
        if isinstance(found, ScenarioOptimum):
            self.ledger.results.append(found.result)
            self.ledger.unused |= dict.fromkeys(variable.name for variable in template.program.unused)
        return ScenarioSolution(template, found)

    def progress(self, stage: str) -> None:
        watch = current_watch()
        watch.stage, watch.activity = stage, ""

    def expect(self, decisions: int) -> None:
        if isinstance(self.solver, Pattern):
            self.solver.refuse_if_too_large(decisions)

    def evaluate(self, inputs: BuildInputs, names: tuple[str, ...], variable: str, values: Any) -> Any:
        _, template, numbers = self.look_up(inputs)
        return template.tabulate(numbers, names, variable, values)

    def function(
        self,
        inputs: BuildInputs,
        names: tuple[str, ...],
        arguments: tuple[str, ...],
        *,
        amend: Callable[[Model], None] | None = None,
        build: Builder | None = None,
    ) -> Callable[..., Any]:
        family, template, numbers = self.look_up(inputs, build, amend)
        refuse_frozen(template, arguments, self.frozen[family])
        return template.function(names, arguments, template.initial, template.problem(numbers).p)

    def look_up(
        self,
        inputs: BuildInputs,
        build: Builder | None = None,
        amend: Callable[[Model], None] | None = None,
        for_reuse: bool = False,
    ) -> tuple[Hashable, Template, list[float]]:
        """The family of models that the inputs belong to, its template, and the inputs' numbers.

        `for_reuse` says that the template will be given other numbers than these.
        """
        numbers: list[float] = []
        family = (build, amend, split(inputs, numbers))
        return family, self.template(family, inputs, build, amend, for_reuse), numbers

    def template(
        self,
        family: Hashable,
        inputs: BuildInputs,
        build: Builder | None,
        amend: Callable[[Model], None] | None,
        for_reuse: bool = False,
    ) -> Template:
        def key_with(frozen: frozenset[str]) -> _Key:
            fields = [getattr(inputs, name) for name in sorted(frozen)]
            return family, frozen, tuple(numbers_in(fields)) if fields else ()

        def amended(inputs: BuildInputs) -> Model:
            model = (build or self.build)(inputs)
            if amend:
                amend(model)
            return model

        frozen = self.frozen.get(family, frozenset())
        key = key_with(frozen)
        if key in self._first_builds and (for_reuse or self._first_builds[key][1] != numbers_in(inputs)):
            # This check takes two more builds, so it waits until the template is wanted for other numbers.
            for_reuse = True
            if not self._first_builds.pop(key)[0].serves_other_numbers(frozen):
                del self._templates[key]
        if key in self._templates:
            self._templates.move_to_end(key)
            return self._templates[key]
        builds = Builds(amended, inputs, trusted=not self.compares_builds)
        if self.freezes_large_inputs and family not in self.frozen:
            frozen = builds.large
        model, frozen = builds.best(frozen, for_reuse, set(self.frozen.values()))
        self.frozen[family], key = frozen, key_with(frozen)
        template = self._templates[key] = Template(model, self.outputs)
        if self.compares_builds and not for_reuse:
            self._first_builds[key] = builds, numbers_in(inputs)
        if len(self._templates) > _MOST_TEMPLATES:
            self._drop_oldest()
        # A sweep comes back to every template for each case, so it keeps them whatever their size.
        is_sweep = self.brief and not self.what_if
        while not is_sweep and len(self._templates) > 2 and self._inputs_held() > _MOST_INPUTS:
            self._drop_oldest()
            gc.collect()  # a Pyomo model is full of cycles
        return template

    def _inputs_held(self) -> int:
        return sum(len(template.keys) for template in self._templates.values())

    def _drop_oldest(self) -> None:
        key, template = self._templates.popitem(last=False)
        self._first_builds.pop(key, None)
        self.ledger.release(template.program)
        family = key[0]
        if all(other != family for other, _, _ in self._templates):
            del self.frozen[family]
            self._optima = {place: found for place, found in self._optima.items() if place[0] != family}


def _beside(problem: Problem, x: Vector, before: tuple[Vector, Vector] | None) -> tuple[Vector, Vector]:
    """A warm start at x. Bounds that x is on are active, and constraints keep their last multipliers."""
    n = problem.n
    on_bounds = 1.0 * (x >= problem.upper[:n]) - (x <= problem.lower[:n])
    return x, np.concatenate([on_bounds, before[1][n:] if before else np.zeros(problem.program.m)])
