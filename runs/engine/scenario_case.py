"""A model with scenario terms, as the cutting planes see it: vectors in place of Pyomo's components."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...formulations.scenarios.terms import terms_of
from ...formulations.scenarios.valuation import Valuation
from ...solvers import ModelError
from ...solvers.cutting_planes.interface import Expansion, Layout, Measure, Term
from ...solvers.cutting_planes.master import Master
from ...solvers.translation.program import Positions, Vector
from .template import Template

_UNUSED = 1e-7


class ScenarioTemplate:
    """What all the cases of one such model share."""

    def __init__(self, template: Template) -> None:
        self.template, self.program, self.terms = template, template.program, terms_of(template.model)
        self.used = self.terms.in_use()
        if any(term.kind == "probability_positive" for term in self.used):
            raise ModelError(
                "A constraint or the objective uses a probability, which moves in steps. To keep "
                "Pr(Z > 0) within p, require var(m, Z, 1 - p) <= 0."
            )
        model, formulas = template.model, self.terms.formulas
        derived = {*formulas.direct, *(id(variable) for variable, _ in formulas.fixed_points)}
        variables = list(model.component_data_objects(pyo.Var))
        self._initial = [(each, each.value) for each in variables]
        self._initial += zip(self.program.variables, template.initial.tolist(), strict=True)
        parameters = [
            each for param in model.component_objects(pyo.Param) if param.mutable for each in param.values()
        ]
        self._given = [each for each in variables + parameters if id(each) not in derived]
        self.decisions = [
            (row, each) for row, each in enumerate(self.program.variables) if id(each) not in derived
        ]
        self._rows = {
            id(each): row for row, each in enumerate(self.program.variables + self.program.constraints)
        }

    def rows(self, components: Iterable[Any]) -> Positions:
        return np.array([self._rows[id(each)] for each in components], dtype=np.intp)

    @cached_property
    def master(self) -> Master:
        mixes, steps = list(self.terms.mixes.values()), [block for _, block in self.terms.steps.values()]
        terms = [
            Term(
                term.kind,  # type: ignore[arg-type]
                self._rows[id(term.block.value)],
                self.rows([*term.exposures.block.exposure.values(), *term.exposures.steps]),
                term.scale,
            )
            for term in self.used
        ]
        layout = Layout(
            terms,
            reported=self.rows(term.block.value for term in self.terms.terms if term not in self.used),
            exposures=self.rows(each for mix in mixes for each in mix.block.exposure.values()),
            steps=self.rows(block.step for block in steps),
            links=self.rows(
                [*(each for mix in mixes for each in mix.block.link.values()), *(b.link for b in steps)]
            ),
        )
        return Master(self.program, layout, self.template.initial)

    def begin(self, numbers: list[float]) -> Valuation:
        """Give the model a case's inputs. The valuation that is returned keeps them, whatever comes next."""
        for parameter, number in zip(self.template.model.input_values.values(), numbers, strict=True):
            parameter.set_value(number)
        for variable, number in self._initial:
            variable.set_value(number, skip_validation=True)
        self.terms.prepare()
        return self.as_held()

    def as_held(self) -> Valuation:
        numbers = (each(exception=False) for each in self._given)
        held = zip(self._given, numbers, strict=True)
        return self.terms.valuation().changed(
            (each, 0.0 if number is None else number) for each, number in held
        )


class ScenarioCase:
    """Implements `solvers.cutting_planes.interface.ScenarioModel`."""

    def __init__(self, shared: ScenarioTemplate, start: Valuation) -> None:
        self.shared, self.start, self._program = shared, start, shared.program
        self.moves = shared.terms.columns_can_move()
        self._terms = shared.terms.terms
        self._term_rows = shared.rows(term.block.value for term in self._terms)

    def at_decisions(self, x: Vector) -> Valuation:
        return self.start.changed((variable, x.item(row)) for row, variable in self.shared.decisions)

    def at(self, x: Vector) -> Valuation:
        """With the terms as x has them."""
        values = zip(self._terms, x[self._term_rows].tolist(), strict=True)
        return self.at_decisions(x).changed((term.block.value, value) for term, value in values)

    def expand(self, x: Vector) -> Expansion:
        valuation, used = self.at(x), self.shared.used
        outcomes = {mix: mix.expanded_at(valuation) for mix in dict.fromkeys(term.exposures for term in used)}
        measures = [
            Measure(outcomes[term.exposures], term.tail_at(valuation), term.is_thin(valuation))
            for term in used
        ]
        return Expansion(
            valuation.values(self._program.variables), valuation.values(self._program.parameters), measures
        )

    def at_true_values(self, x: Vector, from_zero: bool) -> tuple[Vector, Vector] | None:
        # With no steps, the slopes of the means count for nothing.
        valuation = self.at_decisions(x).changed((slope, 0.0) for slope in self.shared.terms.slopes)
        start = x[self._term_rows] * (not from_zero)
        keys = (id(term.block.value) for term in self._terms)
        if not valuation.find_fixed_point(dict(zip(keys, start.tolist(), strict=True))):
            return None
        return valuation.values(self._program.variables), valuation.values(self._program.parameters)

    def choice(self, x: Vector) -> tuple[float, ...]:
        valuation, variables = self.at(x), self._program.variables
        idle = {
            id(switch) for switch, amount in self.shared.terms.switches if abs(valuation(amount)) <= _UNUSED
        }
        return tuple(0 if id(variables[row]) in idle else round(x[row]) for row in self._program.integers)
