"""One stage's Pyomo program, which can be solved or read at any capital."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from ...data.errors import Fault, InputError
from ..contract import Array, Model, NoOptimum, Solution, Solve, Status
from .development import stages_per_year
from .structure import CARRIED, check_form, has_linear_costs, objective_factor, parts_in
from .terms import EXPECTATIONS, IF_INSOLVENT, NEXT_COST, RAISED, Stage, Terms

REPORTED = (
    *("total_capital", "ownership_capital", "expected_default", "capital_cost", "solvency_cost"),
    *("insolvency_default", "expected_next_capital", "expected_raised"),
)
_ARGUMENTS = ("low", "high", *(f"{name}.1" for name in EXPECTATIONS), "entry_cost", "cost_range")
_DATES = ("periods_left", "years_left", "ce_loss")
_NOTHING_AHEAD = np.zeros(len(EXPECTATIONS))
_STEP = 1e-5
"""For slopes, as a share of the expected loss."""
_SERVES_EVERY_STAGE: WeakKeyDictionary[Model, bool] = WeakKeyDictionary()


def _hold_capital(m: Model) -> None:
    m.position.bounds = (0, 0)


def _accept_capital(m: Model) -> None:
    """A limit on the choice of capital does not bind capital that is inherited, or set by a rule."""
    _hold_capital(m)
    for constraint in list(m.component_data_objects(pyo.Constraint, active=True)):
        if all(each is m.position for each in identify_variables(constraint.expr, include_fixed=False)):
            constraint.deactivate()


def _name_scale(m: Model) -> None:
    m._scale = pyo.Expression(expr=objective_factor(m))


class StageProgram:
    required: tuple[str, ...] = (
        *(*REPORTED, "default"),
        *("fair_value_capital", "premium", "consumer_value", "raise_below", "withdraw_above"),
    )
    """The expressions that a formulation must state."""

    def __init__(self, solve: Solve, terms: Terms, periods_left: int, ce_loss: float = 0.0) -> None:
        self.solve, self.terms, self.periods_left, self.ce_loss = solve, terms, periods_left, ce_loss
        self._unit, self._stages_per_year = terms.inputs.expected_loss, stages_per_year(terms.inputs)
        self._functions: dict[tuple[str, ...], Callable[..., Array]] = {}
        self._blank = self._at_point(0.0)
        m = self._model = solve.model(self._blank)
        self.parts = parts_in(m)
        if m not in _SERVES_EVERY_STAGE:
            # A `build` that branches on the date gets a model for each stage.
            earlier = replace(self._blank, **{name: getattr(self._blank, name) + 1 for name in _DATES})
            _SERVES_EVERY_STAGE[m] = solve.model(earlier) is m
        self._serves_every_stage = _SERVES_EVERY_STAGE[m]

    def for_stage(self, periods_left: int, ce_loss: float = 0.0) -> Self:
        """The program of another stage. It shares this one's model if it can."""
        if not self._serves_every_stage:
            return type(self)(self.solve, self.terms, periods_left, ce_loss)
        other = copy.copy(self)
        other.periods_left, other.ce_loss = periods_left, ce_loss
        return other

    def prepare(self) -> None:
        """Refuse a formulation that the recursion cannot use. It is called before each stage is solved."""
        check_form(self._model)

    def is_linear(self, up_to: float) -> bool:
        """Whether default and capital cost are straight lines, at least up to this state."""
        return has_linear_costs(self._model)

    def stage(self, low: float, high: float, powers: Array, entry_cost: float, cost_range: float) -> Stage:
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

    def _at_point(self, state: float, expected: Array = _NOTHING_AHEAD, entry_cost: float = 0.0) -> Stage:
        powers = expected.reshape(-1, 1)
        return self.stage(float(state), float(state), powers, float(entry_cost), 1e-3 * self._unit)

    def _evaluate(self, names: tuple[str, ...], *values: Array) -> Array:
        """`values` follow `_ARGUMENTS`."""
        left = self.periods_left
        dates = (float(left), left / self._stages_per_year, self.ce_loss) if self._serves_every_stage else ()
        if names not in self._functions:
            arguments = _ARGUMENTS + _DATES[: len(dates)]
            self._functions[names] = self.solve.function(self._blank, names, arguments)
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

    def figures_at(self, names: tuple[str, ...], state: float, expected: Array) -> dict[str, float]:
        return dict(zip(names, self.read(names, np.array([state]), expected)[:, 0].tolist(), strict=True))

    def figures_of(self, solution: Solution) -> dict[str, float]:
        """The required expressions, and any others that OUTPUTS names."""
        figures = solution.report()[0]
        return figures | {name: solution[name] for name in self.required if name not in figures}

    def hold(self, state: float, expected: Array) -> Solution:
        """The program with capital held, and every constraint in force."""
        return self.checked(self.solve(self._at_point(state, expected), amend=_hold_capital))

    def checked(self, solution: Solution) -> Solution:
        """The recursion can go on from an optimum, or from a range of capital that is infeasible."""
        if solution.status not in ("optimal", "infeasible"):
            raise self.no_optimum(solution.status, solution.message)
        return solution

    def no_optimum(self, status: Status, reason: str) -> NoOptimum:
        return NoOptimum(status, f"With {self.periods_left} periods left: {reason}")

    def objective_scale(self) -> float:
        """Any factor that the analyst has put on the whole objective, besides `cost_range`."""
        scale = self.solve.function(self._blank, ("_scale",), ("cost_range",), amend=_name_scale)
        return abs(float(scale(1.0)[0]))

    def slopes(self, name: str, rows: tuple[int, ...], state: Array, expected: Array) -> Array:
        """How a result moves with each of some expectations: by `rows`, then by state."""
        step = _STEP * self._unit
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
        """The factor on `entry_cost` at which the objective weighs it as it weighs `capital_cost`."""
        state, step = max(state, self.terms.state(0.1 * self._unit)), _STEP * self._unit
        expected: list[Array] = [0.0] * len(EXPECTATIONS)
        expected[NEXT_COST] = np.array([-step, step, step])
        cost, objective = self.read((*CARRIED, "objective"), state, expected, np.array([0.0, 0.0, 1.0]))[1:]
        if objective[2] == objective[1]:
            problem = "must keep `stage.entry_cost * m.total_capital`, which sets strategy ACR's threshold."
            raise InputError(Fault("m.objective", problem))
        if cost[1] == cost[0]:
            return 1.0
        on_capital_cost = (objective[1] - objective[0]) / (cost[1] - cost[0])
        on_entry_cost = (objective[2] - objective[1]) / self.terms.capital(state)
        return float(on_capital_cost / on_entry_cost)

    def discount(self, state: float) -> float:
        """The model's own present value of a unit paid when no periods are left."""
        point = np.array([state]), np.zeros((len(EXPECTATIONS), 1))
        now, at_the_end = (
            model.slopes("expected_default", (IF_INSOLVENT,), *point).item()
            for model in (self, self.for_stage(0))
        )
        return now / at_the_end


def stage_program(solve: Solve, terms: Terms, periods_left: int, ce_loss: float = 0.0) -> StageProgram:
    """The adapter for released copies names a subclass, as `solve.stage_program`."""
    return getattr(solve, "stage_program", StageProgram)(solve, terms, periods_left, ce_loss)
