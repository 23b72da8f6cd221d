"""How a model holds its scenario terms, and their values by plain arithmetic. `risk.py` is the public face.

A term is one variable. It stands for a measure of a mix, whose weights are tied to variables of their own,
the exposures. The engine bounds the term by planes in those exposures until the two agree.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from ...data.errors import InputError
from ..contract import Array, Model, Status, Term
from .mixes import Column, Mix
from .worst_scenarios import WorstScenarios

Kind = Literal["expected_shortfall", "tvar", "var", "probability_positive"]

_SCALES: dict[Kind, float] = {"expected_shortfall": 1e-3, "tvar": 0.1, "var": 0.1, "probability_positive": 1}
"""A term's usual size beside the largest part of its mix, so that its variable is near 1."""
_FEWEST_TO_AVERAGE = 10
_MOST_STATES = 100
"""A longer table is taken as a sample, whose single scenarios are chance."""
_SETTLED = 1e-11
_MOST_STEPS = 60


class Exposures:
    """A mix's weights as variables, each scaled by its column's size and by a `unit` for the whole mix."""

    def __init__(self, block: Model, mix: Mix) -> None:
        self.block, self.mix = block, mix
        self.worst = WorstScenarios(list(mix.weights), mix.scenarios.chances)
        parts = [weight * column.size for column, weight in mix.weights.items()]
        block.unit = pyo.Param(mutable=True, initialize=1.0)
        block.reach = pyo.Param(mutable=True, initialize=1.0)
        block.exposure = pyo.Var(range(len(parts)), initialize=0.0)
        for variable in block.exposure.values():
            variable.bounds = (-block.reach, block.reach)
        block.link = pyo.Constraint(
            range(len(parts)), rule=lambda _, k: block.exposure[k] - parts[k] / block.unit == 0
        )

    def update(self) -> Array:
        """Set the exposures from the model's other variables. Returns them in the mix's own money."""
        amounts = self.mix.numbers() * self.worst.sizes
        for variable, amount in zip(self.block.exposure.values(), amounts.tolist(), strict=True):
            variable.set_value(amount / self.block.unit.value, skip_validation=True)
        return amounts


@dataclass(eq=False)
class ScenarioTerm:
    kind: Kind
    name: str
    exposures: Exposures
    level: Term
    block: Model

    @property
    def scale(self) -> float:
        return _SCALES[self.kind]

    @property
    def tail(self) -> float:
        level = pyo.value(self.level)
        if not 0 < level < 1:
            raise InputError(f"{self.name} has a level of {level:g}. Give a fraction, such as 0.995.")
        return 1 - level

    @property
    def follows_one_scenario(self) -> bool:
        """Whether it is a VaR over a short list of states, with too few beyond it to average."""
        count = self.exposures.worst.count
        return self.kind == "var" and count <= _MOST_STATES and self.tail * count < _FEWEST_TO_AVERAGE - 1e-6

    def measure(self) -> float:
        """What the term's variable should be, at the values of the model's variables."""
        worst, amounts = self.exposures.worst, self.exposures.update()
        if self.kind == "probability_positive":
            return worst.probability_positive(amounts)
        if self.kind == "var":
            value = worst.var(amounts, self.tail)
        elif self.kind == "tvar":
            value = worst.tvar_slope(amounts, self.tail) @ amounts
        else:
            value = worst.shortfall_slope(amounts) @ amounts
        return float(value) / (self.scale * self.exposures.block.unit.value)

    def put(self, value: float) -> None:
        self.block.value.set_value(value, skip_validation=True)

    def settle(self) -> bool:
        """Make the term equal to its measure, on which it may itself have a bearing. False if it cannot be.

        The measure is convex in the term, so secant steps from below stop at the smallest root.
        """
        here, before, last_miss = self.block.value.value, None, 0.0
        for _ in range(_MOST_STEPS):
            miss = self.measure() - here
            if abs(miss) <= _SETTLED * max(abs(here), 1.0):
                self.put(here + miss)
                return True
            slope = -1.0 if before is None else (miss - last_miss) / (here - before)
            if not slope < 0:
                return False
            before, last_miss, here = here, miss, here - miss / slope
            self.put(here)
        return False


class ScenarioTerms:
    """All the scenario terms of one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.terms: list[ScenarioTerm] = []
        self.mixes: dict[Mix, Exposures] = {}
        self.means: dict[tuple[Column, bool], Any] = {}
        """A Param for each column, and for whether its mean stays that of all the scenarios in `on_part`."""
        self.preparations: list[Callable[[], None]] = []
        model.add_component("_scenarios", pyo.Block())
        model.mean_of = pyo.Param(pyo.Any, mutable=True, within=pyo.Reals, doc="The mean of a column")

    def add(self, kind: Kind, mix: Mix, level: Term = None) -> Term:
        if mix not in self.mixes:
            self.mixes[mix] = Exposures(self._new_block(f"mix_{len(self.mixes) + 1}"), mix)
        name = f"{kind}_{sum(term.kind == kind for term in self.terms) + 1}"
        block, exposures = self._new_block(name), self.mixes[mix]
        block.value = pyo.Var(initialize=0.0)
        # The limits start crossed, so that a solver with no loop around it cannot give a wrong answer.
        block.low = pyo.Param(mutable=True, initialize=1.0)
        block.high = pyo.Param(mutable=True, initialize=-1.0)
        block.needs_optcap_solve_or_write_out = pyo.Constraint(expr=(block.low, block.value, block.high))
        self.terms.append(ScenarioTerm(kind, name, exposures, level, block))
        unit = 1 if kind == "probability_positive" else _SCALES[kind] * exposures.block.unit
        columns = ", ".join(column.name for column in mix.weights)
        about = f"Over {mix.scenarios.count:,} scenarios, of a mix of the columns {columns}"
        self.model.add_component(name, pyo.Expression(expr=unit * block.value, doc=about))
        return self.model.component(name)

    def mean(self, column: Column, overall: bool) -> Term:
        if (column, overall) not in self.means:
            name = column.name + "'" * sum(other.name == column.name for other, _ in self.means)
            self.model.mean_of[name] = column.mean
            self.means[column, overall] = self.model.mean_of[name]
        return self.means[column, overall]

    def _new_block(self, name: str) -> Model:
        self.model._scenarios.add_component(name, block := pyo.Block())
        return block

    def in_use(self) -> list[ScenarioTerm]:
        """The terms that a constraint or the objective depends on. The others are only reported."""
        own = {id(term.block.needs_optcap_solve_or_write_out) for term in self.terms}
        parts = self.model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
        seen: dict[int, Any] = {}
        used = {
            id(variable)
            for part in parts
            if id(part) not in own
            for variable in identify_variables(part.expr, named_expression_cache=seen)
        }
        return [term for term in self.terms if id(term.block.value) in used]

    def prepare(self) -> None:
        """Run what must come before a solve, and scale each mix to its size at the starting point."""
        variables = [(variable, variable.value) for variable in self.model.component_data_objects(pyo.Var)]
        for exposures in self.mixes.values():
            exposures.worst = WorstScenarios(exposures.worst.columns, exposures.worst.chances)
            exposures.block.unit.value = float(abs(exposures.update()).max() or exposures.worst.sizes.max())
        for preparation in self.preparations:
            preparation()
        for variable, value in variables:
            variable.set_value(value, skip_validation=True)

    def settle(self, from_zero: bool = True) -> bool:
        """Give every term its value at the plan that the model holds. False if no values are consistent."""
        for term in self.terms if from_zero else ():
            term.put(0.0)
        for _ in range(_MOST_STEPS):
            if not all(term.settle() for term in self.terms):
                return False
            values = np.array([(term.block.value.value, term.measure()) for term in self.terms])
            if np.allclose(values[:, 0], values[:, 1], rtol=10 * _SETTLED, atol=10 * _SETTLED):
                return True
        return False

    @contextmanager
    def on_part(self, rows: Array) -> Iterator[None]:
        """For a while, take means and terms over the scenarios that `rows` marks."""

        def restricted(chances: Array) -> Array:
            return chances * rows / (chances @ rows) if chances.size == rows.size else chances

        whole = {exposures: exposures.worst for exposures in self.mixes.values()}
        means = {column: mean for (column, overall), mean in self.means.items() if not overall}
        distinct = {id(column.chances): column.chances for column in means}
        parts = {key: restricted(chances) for key, chances in distinct.items()}
        try:
            for exposures, worst in whole.items():
                exposures.worst = WorstScenarios(worst.columns, restricted(worst.chances))
            for column, mean in means.items():
                mean.value = float(parts[id(column.chances)] @ column.values)
            yield
        finally:
            for exposures, worst in whole.items():
                exposures.worst = worst
            for column, mean in means.items():
                mean.value = column.mean


class Optimum(Protocol):
    """What `solve` found for a model with scenario terms. It is the solution's `scenarios`."""

    status: Status
    message: str
    gap: float
    """How far the master's optimum, a bound in the convex case, is from the objective at the plan."""
    conflict: tuple[str, ...]
    """If it is infeasible, limits that cannot hold together."""
    is_local: bool
    """Whether the terms alone make the program non-convex."""

    def load(self) -> Model:
        """The Pyomo model, with its variables at this plan and its terms at their true values."""

    def again(
        self, hold: Iterable[tuple[Any, Any]] = (), lift: Iterable[Any] = (), afresh: bool = False
    ) -> "Optimum":
        """Solve with some variables held and some constraints lifted, at the Params that the model holds now.

        A variable is held at a number, or within a pair.
        It starts from this plan and its planes. They are dropped with `afresh`, as other scenarios require.
        """

    def binds(self, constraint: Any) -> bool: ...

    def lagrangian(self) -> float:
        """The objective less the constraints at this optimum's prices, at whatever the model holds now.

        Its slope in a Param, or in a variable that was held, is that of the optimal objective.
        """


def terms_of(model: Model) -> ScenarioTerms:
    """The model's scenario terms, which begin empty."""
    root = model.model()
    if not hasattr(root, "scenario_terms"):
        root.scenario_terms = ScenarioTerms(root)
    return root.scenario_terms


def has_terms(model: Model) -> bool:
    return hasattr(model, "scenario_terms") and bool(model.scenario_terms.terms)
