"""The Pyomo model of one stage, as the analyst wrote it, read at any capital without choosing it."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from ...data.errors import Fault, InputError
from ..contract import Array, Model, NoOptimum, Solution, Solve
from ..inspection.evaluation import outer_factor
from .development import stages_per_year
from .terms import EXPECTATIONS, IF_INSOLVENT, NEXT_COST, RAISED, Stage, Terms

_ARGUMENTS = ("low", "high", *(f"{name}.1" for name in EXPECTATIONS), "entry_cost", "cost_range")
_DATES = ("periods_left", "years_left", "ce_loss")
_WEIGHED = ("objective", "capital_cost")
_PROBES = np.geomspace(1e-6, 1, 64)
_NOTHING_AHEAD = np.zeros(len(EXPECTATIONS))


@dataclass(frozen=True)
class Parts:
    """What a formulation has beside the equations that every one must have."""

    components: frozenset[str]
    own_constraints: bool
    own_variables: bool
    own_blocks: bool


@functools.lru_cache(maxsize=64)
def _parts_of(m: Model) -> Parts:
    objectives = list(m.component_data_objects(pyo.Objective, active=True))
    if not any(objective.is_minimizing() for objective in objectives):
        raise InputError(Fault("m.objective", "must minimise a stage's cost. To maximise, change its sign."))
    variables = [each for each in m.component_data_objects(pyo.Var) if not each.fixed]
    constraints = list(m.component_data_objects(pyo.Constraint, active=True))
    blocks = m.component_map(pyo.Block)
    return Parts(frozenset(m.component_map()), bool(constraints), len(variables) > 1, bool(blocks))


def _hold_capital(m: Model) -> None:
    m.position.bounds = (0, 0)


def _accept_capital(m: Model) -> None:
    """A limit on the choice of capital does not bind capital that is inherited, or set by a rule."""
    _hold_capital(m)
    for constraint in list(m.component_data_objects(pyo.Constraint, active=True)):
        if all(each is m.position for each in identify_variables(constraint.expr, include_fixed=False)):
            constraint.deactivate()


def _name_scale(m: Model) -> None:
    objective = next(m.component_data_objects(pyo.Objective, active=True))
    m._scale = pyo.Expression(expr=outer_factor(objective.expr))


class StageModel:
    def __init__(self, solve: Solve, terms: Terms, periods_left: int, ce_loss: float = 0.0) -> None:
        self.solve, self.terms, self.periods_left, self.ce_loss = solve, terms, periods_left, ce_loss
        self._unit, self._stages_per_year = terms.inputs.expected_loss, stages_per_year(terms.inputs)
        blank = self._at_point(0.0)
        m = solve.model(blank)
        self.parts = _parts_of(m)
        earlier = {name: getattr(blank, name) + 1 for name in _DATES}
        self._serves_every_stage = solve.trusted or solve.model(replace(blank, **earlier)) is m
        self._functions: dict[tuple[str, ...], Callable[..., Array]] = {}

    def for_stage(self, periods_left: int, ce_loss: float = 0.0) -> "StageModel":
        """Another stage's. It shares this one's work, unless `build` branches on which stage it is."""
        if not self._serves_every_stage:
            return StageModel(self.solve, self.terms, periods_left, ce_loss)
        other = copy.copy(self)
        other.periods_left, other.ce_loss = periods_left, ce_loss
        return other

    def stage(self, low: float, high: float, powers: Any, entry_cost: float, cost_range: float) -> Stage:
        """What `build` is handed. `powers` has a polynomial for each expectation."""
        terms = self.terms
        return Stage(
            low,
            high,
            **dict(zip(EXPECTATIONS, powers, strict=True)),
            inputs=terms.inputs,
            periods_left=float(self.periods_left),
            capital_cost_rate=terms.capital_cost_rate,
            raising_cost=terms.raising_cost,
            interest_rate=terms.interest_rate,
            prepaid_costs_are_capital=terms.prepaid_costs_are_capital,
            is_lognormal=bool(terms.lognormal_reserve),
            reserve=terms.lognormal_reserve,
            entry_cost=entry_cost,
            cost_range=cost_range,
            strategy=terms.strategy,
            years_left=self.periods_left / self._stages_per_year,
            ce_loss=self.ce_loss,
        )

    def _at_point(self, state: float, expected: Any = _NOTHING_AHEAD, entry_cost: float = 0.0) -> Stage:
        powers = expected.reshape(-1, 1)
        return self.stage(float(state), float(state), powers, float(entry_cost), 1e-3 * self._unit)

    def _evaluate(self, names: tuple[str, ...], *values: Array) -> Array:
        """`values` follow `_ARGUMENTS`."""
        left = self.periods_left
        dates = (float(left), left / self._stages_per_year, self.ce_loss) if self._serves_every_stage else ()
        if names not in self._functions:
            arguments = _ARGUMENTS + _DATES[: len(dates)]
            self._functions[names] = self.solve.function(self._at_point(0.0), names, arguments)
        return self._functions[names](*values, *dates)

    def read(self, names: tuple[str, ...], state: Array, expected: Array, entry_cost: Array = 0.0) -> Array:
        """A row for each name, at states with these expectations. The objective comes in money.

        The analyst's own variables take their best values. Where they have none that is feasible, it is NaN.
        """
        if not self.parts.own_variables:
            return self._evaluate(names, state, state, *expected, entry_cost, 1.0)
        points = np.stack(np.broadcast_arrays(state, entry_cost, *expected), axis=-1)
        rows = [self._read_by_solving(names, point) for point in points.reshape(-1, points.shape[-1])]
        return np.array(rows).T.reshape(len(names), *points.shape[:-1])

    def _read_by_solving(self, names: tuple[str, ...], point: Array) -> list[float]:
        stage = self._at_point(point[0], point[2:], point[1])
        solution = self.checked(self.solve(stage, amend=_accept_capital))
        if solution.status == "infeasible":
            return [np.nan] * len(names)
        return [solution[name] * (stage.cost_range if name == "objective" else 1.0) for name in names]

    def hold(self, state: float, expected: Array) -> Solution:
        """The program with capital held, and every constraint in force."""
        return self.checked(self.solve(self._at_point(state, expected), amend=_hold_capital))

    def checked(self, solution: Solution) -> Solution:
        """Only an optimum, or a proof that there is none, can be built on."""
        if solution.status not in ("optimal", "infeasible"):
            raise self.no_optimum(solution.status, solution.message)
        return solution

    def no_optimum(self, status: Any, reason: str) -> NoOptimum:
        return NoOptimum(status, f"With {self.periods_left} periods left: {reason}")

    def check_objective(self) -> None:
        """Each range of capital has its own `cost_range`, so a term outside it would weigh differently."""
        state, ranges = self.terms.state(self._unit), np.array([1.0, 2.0]) * self._unit
        expected = _NOTHING_AHEAD + self._unit / 10
        first, second = self._evaluate(("objective",), state, state, *expected, 0.0, ranges)[0] * ranges
        if abs(first - second) > 1e-9 * abs(first):
            advice = "Move your term inside the brackets, or add it to m.solvency_cost."
            raise InputError(
                Fault("m.objective", f"must be divided by stage.cost_range as a whole. {advice}")
            )

    def objective_scale(self) -> float:
        """Any factor that the analyst has put on the whole objective, besides `cost_range`."""
        scale = self.solve.function(self._at_point(0.0), ("_scale",), ("cost_range",), amend=_name_scale)
        return abs(float(scale(1.0)[0]))

    def slopes(self, name: str, rows: tuple[int, ...], state: Array, expected: Array) -> Array:
        """How a result moves with each of some expectations: by `rows`, then by state."""
        step = 1e-5 * self._unit
        moves = np.eye(len(EXPECTATIONS))[:, rows, None, None] * np.array([[step], [-step]])
        found = self.read((name,), state, expected[:, None, None, :] + moves)[0]
        return (found[:, 0] - found[:, 1]) / (2 * step)

    def raising_cost(self, state: float) -> float:
        """What the model charges for a unit of capital raised, as a later capital cost (w)."""
        expected = np.zeros((len(EXPECTATIONS), 2))
        expected[RAISED, 1] = 0.1 * self._unit
        raised, later = self.slopes("objective", (RAISED, NEXT_COST), np.array([state, state]), expected)
        first, second = (raised / later).tolist()
        if not abs(first - second) <= 1e-6 * abs(first) + 1e-9:
            raise InputError(
                Fault(
                    "m.expected_raised",
                    "must be charged at one rate, and with the later capital costs. Otherwise strategy ACR "
                    "has no threshold to raise capital to. Write the cost as rate * m.expected_raised.",
                )
            )
        return first

    def entry_weight(self, state: float) -> float:
        """What makes the objective weigh the cost of raising today's capital as it weighs `capital_cost`."""
        if self.solve.trusted:
            return 1.0
        state = max(state, self.terms.state(0.1 * self._unit))
        point = np.array([state]), np.zeros((len(EXPECTATIONS), 1))
        in_objective, in_cost = (self.slopes(name, (NEXT_COST,), *point).item() for name in _WEIGHED)
        free, charged = self.read(("objective",), *point, np.array([0.0, 1.0]))[0]
        if free == charged:
            problem = "must keep `stage.entry_cost * m.total_capital`, which sets strategy ACR's threshold."
            raise InputError(Fault("m.objective", problem))
        weight = (
            float(in_objective / in_cost * self.terms.capital(state) / (charged - free)) if in_cost else 1.0
        )
        return weight if abs(weight - 1) > 1e-7 else 1.0

    def discount(self, state: float) -> float:
        """The model's own present value of a unit paid when no periods are left."""
        point = np.array([state]), np.zeros((len(EXPECTATIONS), 1))
        now, at_the_end = (
            model.slopes("expected_default", (IF_INSOLVENT,), *point).item()
            for model in (self, self.for_stage(0))
        )
        return now / at_the_end

    def is_linear(self, up_to: float) -> bool:
        """Whether default and capital cost follow straight lines, as in the paper, up to a state."""
        if self.parts.own_variables:
            return False
        capital = self.terms.capital(up_to) * _PROBES
        state = np.log1p(capital / self._unit) if self.terms.lognormal_reserve else capital
        found = self.read(("default", "capital_cost"), state, [capital / 10] * len(EXPECTATIONS))
        slopes = np.diff(found) / np.diff(capital)
        return bool((np.ptp(slopes, axis=1) <= 1e-6 * abs(slopes).max(axis=1)).all())
