"""How a model holds its scenario terms. `risk.py` is the public face.

A term is one variable. It stands for a risk measure of a mix, whose weights are tied to variables of their
own, the exposures. The solver bounds the term by cuts in those exposures until the two agree.

A moving column is expanded to first order about a centre, which the solver moves. Each of its arguments has
a variable for the step from that centre, and the step is a further exposure, to the column of slopes.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pyomo.core as pyo

from ...data.errors import InputError
from ..contract import Array, Model, Term
from ..inspection.evaluation import variables_in
from .mixes import Column, Mix, MovingColumn
from .valuation import Formulas, Sample, Valuation
from .worst_scenarios import WorstScenarios

Kind = Literal["expected_shortfall", "tvar", "var", "probability_positive"]

_SCALES: dict[Kind, float] = {"expected_shortfall": 1e-3, "tvar": 0.1, "var": 0.1, "probability_positive": 1}
"""A term's usual size beside the largest part of its mix, so that its variable is near 1."""
FEWEST_TO_AVERAGE = 20
"""With fewer scenarios beyond it, VaR is too jagged to be smoothed, or to have a slope in its level."""


class Exposures:
    """A mix's weights as variables, each scaled by its column's size and by a `unit` for the whole mix."""

    def __init__(self, block: Model, mix: Mix) -> None:
        self.block, self.mix = block, mix
        self._terms = terms = terms_of(block)
        self.sizes = np.array([column.size for column in mix.weights])
        parts = [weight * column.size for column, weight in mix.weights.items()]
        block.unit = pyo.Param(mutable=True, initialize=1.0)
        block.exposure = pyo.Var(range(len(parts)), initialize=0.0)
        block.link = pyo.Constraint(
            range(len(parts)), rule=lambda _, k: block.exposure[k] - parts[k] / block.unit == 0
        )
        for variable, part in zip(block.exposure.values(), parts, strict=True):
            terms.define(variable, partial(_quotient, part, block.unit))
        self._moving = [column for column in mix.weights if isinstance(column, MovingColumn)]
        steps = {id(step): step for column in self._moving for step in map(terms.step, column.arguments)}
        self.steps = list(steps.values())

    def at(self, valuation: Valuation) -> Array:
        return valuation.values(self.block.exposure.values())

    def worst_at(self, valuation: Valuation) -> WorstScenarios:
        """The mix's tail, as a function of its exposures."""
        kept = valuation.kept if self._moving else valuation.sample.kept
        columns = [valuation.column(column) for column in self.mix.weights]
        if self not in kept or kept[self].columns != columns:
            kept[self] = WorstScenarios(
                columns, valuation.sample.chances(self.mix.scenarios.chances), self.sizes
            )
        return kept[self]

    def expanded_at(self, valuation: Valuation) -> WorstScenarios:
        """The same, with the steps as further exposures."""
        worst = self.worst_at(valuation)
        if not self._moving:
            return worst
        slopes = {id(step): np.zeros(worst.chances.size) for step in self.steps}
        for column in self._moving:
            if weight := valuation(self.mix.weights[column]) / valuation(self.block.unit):
                for position, slope in column.slopes_at(valuation.values(column.arguments)).items():
                    slopes[id(self._terms.step(column.arguments[position]))] += weight * slope
        columns = [*worst.columns, *(Column("slope", each, worst.chances) for each in slopes.values())]
        return WorstScenarios(columns, worst.chances, np.concatenate([self.sizes, np.ones(len(slopes))]))

    @property
    def worst(self) -> WorstScenarios:
        """At the values that the model holds now."""
        return self.worst_at(self._terms.as_held())

    def update(self) -> Array:
        """Set the exposures from the model's other variables. Returns them in the mix's own money."""
        self._terms.load(held := self._terms.as_held(), self.block.exposure.values())
        return self.at(held) * self.block.unit.value


def _quotient(top: Term, bottom: Term, valuation: Valuation) -> float:
    return valuation(top) / valuation(bottom)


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

    def tail_at(self, valuation: Valuation) -> float:
        """The probability beyond its level, or 0 if it has no level."""
        if self.level is None:
            return 0.0
        if not 0 < (level := valuation(self.level)) < 1:
            raise InputError(f"{self.name} has a level of {level:g}. Give a fraction, such as 0.995.")
        return 1 - level

    def is_thin(self, valuation: Valuation) -> bool:
        """Whether it is a VaR with too few scenarios beyond it to average."""
        count = self.exposures.worst_at(valuation).count
        return self.kind == "var" and self.tail_at(valuation) * count < FEWEST_TO_AVERAGE - 1e-6

    def measure_at(self, valuation: Valuation) -> float:
        """What the term's variable should be."""
        exposures = self.exposures.at(valuation)
        if not np.isfinite(exposures).all():
            return math.nan
        worst = self.exposures.worst_at(valuation)
        if self.kind == "probability_positive":
            return worst.probability_positive(exposures)
        if self.kind == "var":
            return worst.var(exposures, self.tail_at(valuation)) / self.scale
        if self.kind == "tvar":
            return float(worst.tvar_slope(exposures, self.tail_at(valuation)) @ exposures) / self.scale
        return float(worst.shortfall_slope(exposures) @ exposures) / self.scale

    # The rest work on the values that the model holds now.

    @property
    def tail(self) -> float:
        return self.tail_at(terms_of(self.block).as_held())

    @property
    def follows_one_scenario(self) -> bool:
        return self.is_thin(terms_of(self.block).as_held())

    def measure(self) -> float:
        return self.measure_at(terms_of(self.block).as_held())

    def put(self, value: float) -> None:
        self.block.value.set_value(value, skip_validation=True)

    def settle(self) -> bool:
        return terms_of(self.block).settle(from_zero=False)


class ScenarioTerms:
    """All the scenario terms of one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.terms: list[ScenarioTerm] = []
        self.mixes: dict[Mix, Exposures] = {}
        self.means: dict[tuple[Any, bool], Any] = {}
        """By column, and by whether the mean stays that of all the scenarios when some are held out."""
        self.steps: dict[int, tuple[Term, Model]] = {}
        """By the id of a moving column's argument, that argument and the Block of its step."""
        self.formulas = Formulas()
        self.defined: list[Any] = []
        """The variables and Params that have direct formulas."""
        self.slopes: list[Any] = []
        """The Params among them that are slopes of means, and cost more to work out."""
        self.sample = Sample()
        self.preparations: list[Callable[[], None]] = []
        self.optimise = True
        self.ranked = 1
        """How many of the best choices of whole numbers to keep."""
        self.switches: list[tuple[Any, Term]] = []
        self.convex_parts: dict[int, tuple[Any, Term]] | None = None
        """The equations at the time when the model was declared convex."""
        model.add_component("_scenarios", pyo.Block())
        model.mean_of = pyo.Param(pyo.Any, mutable=True, within=pyo.Reals, doc="The mean of a column")

    def add(self, kind: Kind, mix: Mix, level: Term = None) -> Term:
        if mix not in self.mixes:
            self.mixes[mix] = Exposures(self._new_block(f"mix_{len(self.mixes) + 1}"), mix)
        name = f"{kind}_{sum(term.kind == kind for term in self.terms) + 1}"
        block, exposures = self._new_block(name), self.mixes[mix]
        block.value = pyo.Var(initialize=0.0)
        # The limits start crossed, so that a solver that adds no cuts cannot give a wrong answer.
        block.low = pyo.Param(mutable=True, initialize=1.0)
        block.high = pyo.Param(mutable=True, initialize=-1.0)
        block.needs_optcap_solve_or_write_out = pyo.Constraint(expr=(block.low, block.value, block.high))
        self.define(block.low, lambda _: -math.inf)
        self.define(block.high, lambda _: math.inf)
        self.terms.append(term := ScenarioTerm(kind, name, exposures, level, block))
        self.formulas.fixed_points.append((block.value, term.measure_at))
        unit = 1 if kind == "probability_positive" else _SCALES[kind] * exposures.block.unit
        columns = ", ".join(column.name for column in mix.weights)
        about = f"Over {mix.scenarios.count:,} scenarios, of a mix of the columns {columns}"
        self.model.add_component(name, pyo.Expression(expr=unit * block.value, doc=about))
        return self.model.component(name)

    def mean(self, column: Column | MovingColumn, overall: bool) -> Term:
        def chances(valuation: Valuation) -> Array:
            return column.chances if overall else valuation.sample.chances(column.chances)

        def at_centre(valuation: Valuation) -> float:
            fixed = valuation.column(column)
            return fixed.mean if chances(valuation) is fixed.chances else chances(valuation) @ fixed.values

        if (column, overall) not in self.means:
            name = column.name + "'" * sum(other.name == column.name for other, _ in self.means)
            self.model.mean_of[name] = column.mean if isinstance(column, Column) else 0.0
            mean = self.model.mean_of[name]
            self.define(mean, at_centre)
            if isinstance(column, MovingColumn):
                mean = self._expanded_mean(column, mean, chances)
            self.means[column, overall] = mean
        return self.means[column, overall]

    def weighted_mean(self, column: Column | MovingColumn, weights: Callable[[], Array]) -> Term:
        """E[q·column], where `weights` gives q for each scenario, and may give others at the next solve."""

        def chances(valuation: Valuation) -> Array:
            return valuation.sample.chances(column.chances) * weights()

        block = self._new_block(f"weighted_{len(self.defined)}")
        block.mean = pyo.Param(mutable=True, initialize=0.0)
        self.define(block.mean, lambda valuation: chances(valuation) @ valuation.column(column).values)
        return block.mean if isinstance(column, Column) else self._expanded_mean(column, block.mean, chances)

    def _expanded_mean(
        self, column: MovingColumn, at_centre: Any, chances: Callable[[Valuation], Array]
    ) -> Term:
        def slope(position: int, valuation: Valuation) -> float:
            if column not in valuation.kept:
                valuation.kept[column] = column.slopes_at(valuation.values(column.arguments))
            slopes = valuation.kept[column]
            return chances(valuation) @ slopes[position] if position in slopes else 0.0

        steps = [self.step(argument) for argument in column.arguments]
        block = self._new_block(f"mean_{len(self.defined)}")
        block.slope = pyo.Param(range(len(steps)), mutable=True, initialize=0.0)
        block.mean = pyo.Expression(
            expr=at_centre + sum(block.slope[k] * step for k, step in enumerate(steps))
        )
        for position, each in block.slope.items():
            self.define(each, partial(slope, position))
        self.slopes += block.slope.values()
        self.formulas.direct[id(block.mean)] = lambda valuation: valuation(at_centre)
        return block.mean

    def step(self, argument: Term) -> Any:
        """The variable for how far an argument is from its centre."""
        if id(argument) not in self.steps:
            block = self._new_block(f"argument_{len(self.steps) + 1}")
            block.centre = pyo.Param(mutable=True, initialize=0.0)
            block.step = pyo.Var(initialize=0.0)
            block.link = pyo.Constraint(expr=block.step - (argument - block.centre) == 0)
            self.define(block.centre, lambda valuation: valuation(argument))
            self.define(block.step, lambda _: 0.0)
            self.steps[id(argument)] = argument, block
        return self.steps[id(argument)][1].step

    def define(self, part: Any, formula: Callable[[Valuation], float]) -> None:
        self.formulas.direct[id(part)] = formula
        self.defined.append(part)

    def _new_block(self, name: str) -> Model:
        self.model._scenarios.add_component(name, block := pyo.Block())
        return block

    def in_use(self) -> list[ScenarioTerm]:
        """The terms that a constraint or the objective depends on. The others are only reported."""
        own = {id(term.block.needs_optcap_solve_or_write_out) for term in self.terms}
        parts = self.model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
        used = set(map(id, variables_in(*(part.expr for part in parts if id(part) not in own))))
        return [term for term in self.terms if id(term.block.value) in used]

    def columns_can_move(self) -> bool:
        """Whether any argument of a moving column has a variable that is free to change."""
        variables = variables_in(*(argument for argument, _ in self.steps.values()))
        decisions = (each for each in variables if id(each) not in self.formulas.direct)
        return any(not each.fixed and (each.lb is None or each.lb != each.ub) for each in decisions)

    def equations(self) -> dict[int, tuple[Any, Term]]:
        parts = self.model.component_data_objects(
            (pyo.Expression, pyo.Constraint, pyo.Objective), active=True
        )
        return {id(part): (part, part.expr) for part in parts if not part.name.startswith("_")}

    def is_still_convex(self) -> bool:
        """Whether it was declared convex, and nothing but linear constraints has changed since."""
        if self.convex_parts is None:
            return False
        return all(
            self.convex_parts[key][1] is expression
            if key in self.convex_parts
            else part.ctype is pyo.Expression
            or (part.ctype is pyo.Constraint and part.body.polynomial_degree() in (0, 1))
            for key, (part, expression) in self.equations().items()
        )

    def valuation(self) -> Valuation:
        """At the decisions and Params that the model holds now, with each term at its true value."""
        return Valuation(self.model, self.formulas, {}, self.sample)

    def as_held(self) -> Valuation:
        """The same, with each term at the value that its variable holds."""
        return self.valuation().changed((term.block.value, term.block.value.value) for term in self.terms)

    def prepare(self) -> None:
        """Scale each mix to its size at the starting point, and run what must come before a solve."""
        self.sample = Sample()
        held = self.as_held()
        for exposures in self.mixes.values():
            amounts = held.values(exposures.mix.weights.values()) * exposures.sizes
            exposures.block.unit.value = float(abs(amounts).max() or exposures.sizes.max())
        variables = [(variable, variable.value) for variable in self.model.component_data_objects(pyo.Var)]
        for preparation in self.preparations:
            preparation()
        for variable, value in variables:
            variable.set_value(value, skip_validation=True)

    def load(self, valuation: Valuation, parts: Iterable[Any] | None = None) -> None:
        """Give the model's terms, exposures and means their values, so that Pyomo can evaluate it."""
        if parts is None:
            limits = [limit for term in self.terms for limit in (term.block.low, term.block.high)]
            left = set(map(id, limits + self.slopes))
            parts = [
                *(term.block.value for term in self.terms),
                *(p for p in self.defined if id(p) not in left),
            ]
        for part, number in [(part, valuation(part)) for part in parts]:
            part.set_value(number, **({"skip_validation": True} if part.is_variable_type() else {}))

    def settle(self, from_zero: bool = True) -> bool:
        """Load each term's fixed point at the plan that the model holds. False if there is none."""
        valuation = self.valuation()
        start = {id(term.block.value): 0.0 if from_zero else term.block.value.value for term in self.terms}
        if found := valuation.find_fixed_point(start):
            self.load(valuation)
        return found

    @contextmanager
    def on_part(self, rows: Array) -> Iterator[None]:
        """For a while, take the means and terms that the model holds over the scenarios that `rows` marks."""
        whole, self.sample = self.sample, Sample(rows)
        try:
            self.load(self.as_held())
            yield
        finally:
            self.sample = whole
            self.load(self.as_held())


def terms_of(model: Model) -> ScenarioTerms:
    """The model's scenario terms, which begin empty."""
    root = model.model()
    if not hasattr(root, "scenario_terms"):
        root.scenario_terms = ScenarioTerms(root)
    return root.scenario_terms


def has_terms(model: Model) -> bool:
    return hasattr(model, "scenario_terms") and bool(model.scenario_terms.terms)
