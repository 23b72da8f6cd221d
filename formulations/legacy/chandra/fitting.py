"""A plan for a `build` that declares no period. What a new copy declares is found here by probing."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ....data.errors import Fault, InputError
from ...chandra.fitting import ModelPlan
from ...chandra.plan import LastFloor, Plan
from ...chandra.target import Lowest, derivatives
from ...chandra.windows import Layout
from ...contract import Array, Model, NoOptimum
from ...frictional.analysis import FREE_CAPITAL
from .late_edits import EARLY, LateChanges, late_changes
from .period import Instrument, PeriodModel

_NO_TARGET = (
    "The exact cost has no lowest point for the second-order cost to be taken around. "
    'Check the edit to it, or set cost_model = "exact".'
)
_NO_EXPANSION = (
    'is "quadratic", which would leave out your edit to the exact cost. That cost can be expanded only if '
    'it is the same function of capital alone in every period. Set cost_model = "exact".'
)
_AS_WRITTEN = "The second-order cost is minimised as you wrote it, not as an expansion of the exact cost."


def first_window_length(plan: Plan) -> int:
    return Layout(plan).length()


class FittedPlan(ModelPlan):
    exact: PeriodModel
    model: PeriodModel
    beta_in_objective: float | None = None
    """Set if the objective discounts at a rate that `m.beta` does not show."""

    def _fit(self) -> None:
        inputs, solve = self.inputs, self.solve
        self.exact = PeriodModel(self.changed("exact"), solve)
        self._fit_discount()
        self._fit_loss_and_floor()
        self.exact.ruin_is_known = not self.exact.cost_has_own_variables
        self.has_period_costs = not self.exact.cost_has_own_variables
        if inputs.cost_model == "quadratic":
            self.has_period_costs &= self.exact.repeats_over(max(EARLY, self.exact.width + 1))[0]
        self.expansion = self._lowest(self.exact) if self.has_period_costs else None
        self._refuse_free_capital()

        self.plain_quadratic = True
        if inputs.cost_model == "quadratic":
            self._fit_quadratic()
        elif self.expansion:
            self.target, self.curvature = self.expansion
        self._fit_cost_of_moving(PeriodModel(self.changed(), solve))
        self.model = PeriodModel(self.changed(), solve)
        self.own_variables = self.model.own_variables
        self._fit_limits()
        second_order_as_given = inputs.cost_model == "quadratic" and self.plain_quadratic
        if second_order_as_given and self._leaves_out_an_edit():
            raise InputError(Fault("cost_model", _NO_EXPANSION))

    def _fit_discount(self) -> None:
        """`m.beta`, unless the objective weighs every period against the one before by another factor."""
        self.beta = self.exact.beta
        if self.exact.width > 1 or self.exact.repeats_over(3)[0]:
            return
        capital = self.target[:2, None] - self.money * np.array([[0.0, 0.0], [0.0, 1.0]])
        in_window, alone = self.exact.window_cost(2, capital), self.exact.cost(1, 0.0, capital[1])
        with np.errstate(all="ignore"):
            self.exact.beta = round(float(np.diff(in_window)[0] / np.diff(alone)[0]), 14)
        if 0 < self.exact.beta <= 1 and self.exact.repeats_over(3)[0]:
            self.beta = self.beta_in_objective = self.exact.beta
        self.exact.beta = self.beta

    def _refuse_free_capital(self) -> None:
        if self.expansion:
            return
        quadratic = self.inputs.cost_model == "quadratic"
        free = quadratic and self.inputs.capital_cost_rate == 0
        if self.has_period_costs:
            limits = self.limits if quadratic else self._read_limits(self.exact, self.exact.own_variables)
            free = self._capital_is_free(limits)
        if free:
            raise NoOptimum("unbounded", FREE_CAPITAL)

    def _slopes_of_quadratic(self, curvature: Array, at: Array) -> Array:
        """The first two derivatives at `at` of the second-order cost, if it is taken around that point."""
        model = PeriodModel(self.changed("quadratic", target=at, curvature=curvature), self.solve)
        periods, kind = model.kinds
        found = derivatives(
            lambda capital: model.cost(periods, 0.0, capital), self.loss_in(periods), at[periods]
        )
        return np.array(found)[:, kind]

    def _fit_quadratic(self) -> None:
        """Expand the model's exact cost. If the second-order cost is edited too, it stands as written."""
        slope, curvature = self._slopes_of_quadratic(self.curvature, self.target) / self.curvature
        self.plain_quadratic = max(np.abs(slope).max() / self.money, np.abs(curvature - 1).max()) < 1e-7
        if self.expansion and self.plain_quadratic:
            self.target, self.curvature = self.expansion
        elif self.expansion and self.inputs.capital_cost_rate == 0:
            self.target, self.curvature = self._numbers_for_expansion(self.expansion)
        elif self.has_period_costs and self.plain_quadratic:
            raise NoOptimum("unbounded", _NO_TARGET)

    def _leaves_out_an_edit(self) -> bool:
        """Whether the exact cost alone has an edit that no expansion in one period's capital can carry."""
        if self.exact.cost_has_own_variables and not self.model.cost_has_own_variables:
            return True
        inputs, moves = self.inputs, self.money * np.array([0.0, -1.3, 0.8])
        shedding = inputs.adjustment_cost if inputs.shedding_cost is None else inputs.shedding_cost
        papers = np.where(moves > 0, inputs.adjustment_cost, shedding) * moves**2 / 2
        exact, second_order = (each.cost(0, moves, self.target[0]) for each in (self.exact, self.model))
        if all(np.ptp(exact - other) > 1e-7 * self.cost_unit for other in (papers, second_order)):
            return True
        if self._late.exact - self._late.quadratic:
            return True
        return not self.expansion and self._differs_in_some_period()

    def _differs_in_some_period(self) -> bool:
        """Whether the exact cost has another slope or curvature where the second-order one is the paper's."""
        length, step = min(EARLY, self.periods), 0.02 * self.loss.sd.min()
        capital = self.target[:length, None] + step * np.hstack([np.eye(length), -np.eye(length)])
        capital = np.hstack([capital, self.target[:length, None]])

        def shape(model: PeriodModel) -> Array:
            """The slope and the curvature in each period's capital, over the paper's curvature."""
            costs = model.window_cost(length, capital)
            up, down = (costs[:-1] - costs[-1]).reshape(2, length)
            return np.array([(up - down) / 2, up + down]) / (self.curvature[:length] * step**2)

        exact, second_order = shape(self.exact), shape(self.model)
        weight = np.abs(second_order[1])
        differs = (np.abs(exact - second_order) > np.outer([0.05, 0.01], weight) + 1e-9).any(axis=0)
        return bool((differs & (np.abs(second_order[0]) <= 1e-3 * weight)).any())

    def _numbers_for_expansion(self, expansion: Lowest) -> Lowest:
        """The target and curvature that make the second-order cost, edits and all, equal the expansion."""
        slope, with_term = self._slopes_of_quadratic(expansion.curvature, expansion.capital)
        without = self._slopes_of_quadratic(0 * expansion.curvature, expansion.capital)[1]
        wanted = expansion.curvature - without
        return Lowest(
            expansion.capital + slope / wanted, wanted * expansion.curvature / (with_term - without)
        )

    def to_second_order(self) -> "FittedPlan | None":
        """This plan with its exact cost replaced by the expansion around K*."""
        if not self.expansion:
            return None
        target, curvature = self._numbers_for_expansion(self.expansion)
        if not (np.isfinite(curvature) & (curvature > 0)).all():
            return None
        plan = self.changed("quadratic", target=target, curvature=curvature)
        plan.model = PeriodModel(plan.changed(), self.solve)
        return plan

    @cached_property
    def one_period_optimum(self) -> Lowest | None:
        """K* and the curvature there, of the cost that is minimised."""
        if not self.has_period_costs:
            return None
        return self.expansion if self.plain_quadratic else self._lowest(self.model)

    @cached_property
    def _late(self) -> LateChanges:
        return late_changes(self, self.solve)

    def _fit_limits(self) -> None:
        self.limits = self._read_limits(self.model, self.own_variables) or self._unknown_limits()
        same_cost, same_limits = self.model.repeats_over(max(first_window_length(self), EARLY))
        if same_cost and same_limits and any(self._late):
            same_cost = same_limits = False
        self.repeats = same_cost and same_limits
        self.has_period_costs &= same_cost and self._costs_add_up()
        if not same_limits:
            self.limits = self._unknown_limits()

    def _costs_add_up(self) -> bool:
        """Whether a period's cost is one term in the move plus one in closing capital, and no more."""
        periods = self.exact.kinds[0]
        raised = self.money * np.array([0, 0.8, 0, 0.8, 0, -1.3, -1.3])[:, None]
        capital = self.target[periods] - self.money * np.array([0, 0, 0.9, 0.9, 0, 0, 0.9])[:, None]
        opening = self.money * np.array([0, 0, 0, 0, 1.7, 0, 0])[:, None]
        gaps = np.array([[1, -1, -1, 1, 0, 0, 0], [1, 0, -1, 0, 0, -1, 1], [1, 0, 0, 0, -1, 0, 0]])
        costs = [model.cost(periods, raised, capital, opening) for model in (self.exact, self.model)]
        return all((np.abs(gaps @ cost) <= 1e-10 * np.abs(cost).max(axis=0)).all() for cost in costs)

    @property
    def objective_unit(self) -> float:
        return self.model.unit

    def amendment(self, end: int) -> Callable[[Model], None]:
        last = super().amendment(end)
        return Instrument(last.floor if isinstance(last, LastFloor) else None)

    def left_out_in_all(self) -> float:
        """The present value of `left_out`, at the objective's own weights if periods are not alike."""
        if self.repeats or self.inputs.cost_model == "exact":
            return self.present_value(self.left_out)
        exact, model = (each.window_cost(self.periods, self.target) for each in (self.exact, self.model))
        return float(exact - model)

    def agrees_with(self, paper: Plan) -> bool:
        return self.plain_quadratic and super().agrees_with(paper)

    def caveats(self) -> list[str]:
        as_written = not self.plain_quadratic and self.inputs.capital_cost_rate > 0
        return (
            [_AS_WRITTEN] * as_written + super().caveats() + [self.model.caution] * bool(self.model.caution)
        )
