"""A plan whose targets, floors, discounting and limits are those of the analyst's model."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Array, NoOptimum, Solve
from ..distributions.losses import Loss
from ..frictional.analysis import FREE_CAPITAL
from .inputs import Inputs
from .late_edits import EARLY, late_changes
from .limits import Limits, read_limits
from .period import PeriodModel
from .plan import Plan
from .target import Lowest, derivatives, falls_for_ever, lowest_point
from .windows import first_window_length

_NO_TARGET = (
    "The exact cost has no lowest point for the second-order cost to be taken around. "
    'Check the edit to it, or set cost_model = "exact".'
)
_NO_EXPANSION = (
    'is "quadratic", which would leave out your edit to the exact cost. That cost can be expanded only if '
    'it is the same function of capital alone in every period. Set cost_model = "exact".'
)


class FittedPlan(Plan):
    """Starts from the paper's numbers, and replaces each with what the model that `solve` builds says."""

    def __init__(self, inputs: Inputs, solve: Solve) -> None:
        super().__init__(inputs)
        self.solve = solve
        self.exact = PeriodModel(self.changed("exact"), solve)
        self._fit_discount()
        self.model_loss = self._read_loss()
        self._fit_floor()
        self.has_period_costs = not self.exact.cost_has_own_variables
        if inputs.cost_model == "quadratic" and not solve.trusted:
            self.has_period_costs &= self.exact.repeats_over(max(EARLY, self.exact.width + 1))[0]
        self.expansion = self._lowest(self.exact) if self.has_period_costs else None
        """K* and the curvature there, of the exact cost."""
        self._refuse_free_capital()

        self.plain_quadratic = True
        if inputs.cost_model == "quadratic":
            self._fit_quadratic()
        elif self.expansion:
            self.target, self.curvature = self.expansion
        self.raising_curvature, self.shedding_curvature = self._curvatures_of_moving()
        self.adjusting = max(self.raising_curvature, self.shedding_curvature, 0.0)
        self.cost_unit = self._cost_unit()
        self.model = PeriodModel(self.changed(), solve)
        """A period under the cost that is minimised."""
        self._fit_limits()
        second_order_as_given = inputs.cost_model == "quadratic" and self.plain_quadratic
        if second_order_as_given and not solve.trusted and self._leaves_out_an_edit():
            raise InputError(Fault("cost_model", _NO_EXPANSION))

    def _fit_discount(self) -> None:
        """`m.beta`, unless the objective weighs every period against the one before by another factor."""
        self.beta = self.exact.beta
        if self.solve.trusted or self.exact.width > 1 or self.exact.repeats_over(3)[0]:
            return
        capital = self.target[:2, None] - self.money * np.array([[0.0, 0.0], [0.0, 1.0]])
        in_window, alone = self.exact.window_cost(2, capital), self.exact.cost(1, 0.0, capital[1])
        with np.errstate(all="ignore"):
            self.exact.beta = round(float(np.diff(in_window)[0] / np.diff(alone)[0]), 14)
        if 0 < self.exact.beta <= 1 and self.exact.repeats_over(3)[0]:
            self.beta = self.beta_in_objective = self.exact.beta
        self.exact.beta = self.beta

    def _read_loss(self) -> Loss:
        if not self.exact.has_loss:
            return self.loss
        mean, sd, normal = self.exact.read(("_loss",), np.arange(self.periods), 0.0, 0.0, self.target[0])
        return Loss("normal" if normal[0] else "lognormal", mean, sd)

    def loss_in(self, periods: Array) -> Loss:
        loss = self.model_loss
        return Loss("lognormal" if loss.lognormal else "normal", loss.mean[periods], loss.sd[periods])

    def exact_cost_and_ruin(self, periods: Array, raised: Array, capital: Array) -> tuple[Array, Array]:
        exact = self.exact
        if not exact.has_loss:
            return exact.cost(periods, raised, capital), self.loss_in(periods).ruin(capital)
        names = ("objective", "_later_cost", "_ruin")
        objective, later, ruin = exact.read(names, periods, 0.0, raised, capital)
        return exact.unit * objective - later, ruin

    def _fit_floor(self) -> None:
        """Find the capital at which the model's own ruin probability meets the rule."""
        inputs, (periods, kind) = self.inputs, self.exact.kinds
        if inputs.max_ruin_probability is None:
            return

        def excess(capital: Array) -> Array:
            return self.exact_cost_and_ruin(periods, 0.0, capital)[1] / inputs.max_ruin_probability - 1

        loss = self.loss_in(periods)
        floor = loss.capital_for(inputs.max_ruin_probability)
        if np.abs(excess(floor)).max() > 1e-9:
            low, floor = floor - 1e4 * loss.sd, floor + 1e4 * loss.sd
            for _ in range(60):
                middle = (low + floor) / 2
                low, floor = np.where(excess(middle) > 0, [middle, floor], [low, middle])
        self.floor = (
            floor[kind] if inputs.min_capital is None else np.maximum(floor[kind], inputs.min_capital)
        )

    def _lowest(self, model: PeriodModel) -> Lowest | None:
        periods, kind = model.kinds
        loss = self.loss_in(periods)
        found = lowest_point(lambda capital: model.cost(periods, 0.0, capital), loss, self.target[periods])
        return Lowest(found.capital[kind], found.curvature[kind]) if found else None

    def _refuse_free_capital(self) -> None:
        if self.expansion:
            return
        periods = self.exact.kinds[0]
        free = self.inputs.capital_cost_rate == 0 and self.inputs.cost_model == "quadratic"
        if self.has_period_costs:
            loss = self.loss_in(periods)
            free = falls_for_ever(lambda capital: self.exact.cost(periods, 0.0, capital), loss)
            # A constraint that stops capital from growing gives the exact cost an optimum after all.
            limits = self._read_limits(self.exact) if self.inputs.cost_model == "exact" else self.limits
            free &= limits is not None and limits.simple and np.isinf(limits.ceiling).all()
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
        late = late_changes(self, self.solve)
        if late.exact - late.quadratic:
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

    def _curvatures_of_moving(self) -> tuple[float, float]:
        model = PeriodModel(self.changed(), self.solve)
        costs = model.cost(0, self.money * np.arange(-2.0, 3.0), self.target[0])
        down, _, up = np.diff(costs, 2) / self.money**2
        return float(up), float(down)

    def _read_limits(self, model: PeriodModel) -> Limits | None:
        columns = np.array(list(self.columns.values()))
        periods = np.arange(self.periods if np.ptp(columns, axis=1).any() else 1)

        def rows(name: str) -> Any:
            return lambda points: model.read((name,), periods, *points)

        centre, sd = self.target[periods], self.loss.sd[periods]
        found = read_limits(rows("_rolls"), rows("_slack"), centre, sd, complete=not model.own_variables)
        return found and found.for_each_of(self.periods)

    def _fit_limits(self) -> None:
        limits = self._read_limits(self.model)
        unknown = np.full(self.periods, np.inf)
        none_known = replace(
            self.limits, least_raised=-unknown, most_raised=unknown, floor=-unknown, complete=False
        )
        self.limits = limits or none_known
        same_cost = same_limits = True
        if not self.solve.trusted:
            same_cost, same_limits = self.model.repeats_over(max(first_window_length(self), EARLY))
            if same_cost and same_limits and any(late_changes(self, self.solve)):
                same_cost = same_limits = False
        self.repeats = same_cost and same_limits
        self.has_period_costs &= same_cost and self._costs_add_up()
        if not same_limits:
            self.limits = none_known

    def _costs_add_up(self) -> bool:
        """Whether a period's cost is one term in the move plus one in closing capital, and no more."""
        periods = self.exact.kinds[0]
        raised = self.money * np.array([0, 0.8, 0, 0.8, 0, -1.3, -1.3])[:, None]
        capital = self.target[periods] - self.money * np.array([0, 0, 0.9, 0.9, 0, 0, 0.9])[:, None]
        opening = self.money * np.array([0, 0, 0, 0, 1.7, 0, 0])[:, None]
        gaps = np.array([[1, -1, -1, 1, 0, 0, 0], [1, 0, -1, 0, 0, -1, 1], [1, 0, 0, 0, -1, 0, 0]])
        costs = [model.cost(periods, raised, capital, opening) for model in (self.exact, self.model)]
        return all((np.abs(gaps @ cost) <= 1e-10 * np.abs(cost).max(axis=0)).all() for cost in costs)

    def curvature_at(self, periods: Array, capital: Array) -> Array:
        return derivatives(lambda at: self.model.cost(periods, 0.0, at), self.loss_in(periods), capital)[1]

    @cached_property
    def left_out(self) -> Array:
        """Each period's cost at its optimum, which the second-order cost leaves out of the objective."""
        if self.inputs.cost_model == "exact":
            return np.zeros(self.periods)
        periods, kind = self.model.kinds
        at = (self.one_period_optimum.capital if self.one_period_optimum else self.target)[periods]
        return (self.exact.cost(periods, 0.0, at) - self.model.cost(periods, 0.0, at))[kind]

    def left_out_in_all(self) -> float:
        """The present value of `left_out`, at the objective's own weights if periods are not alike."""
        if self.repeats or self.inputs.cost_model == "exact":
            return self.present_value(self.left_out)
        exact, model = (each.window_cost(self.periods, self.target) for each in (self.exact, self.model))
        return float(exact - model)

    def present_value(self, costs: Array) -> float:
        return float(costs @ self.beta ** np.arange(len(costs)))

    @cached_property
    def constant_curvatures(self) -> Array | None:
        """Those of each period's costs of moving and holding, if both are quadratic and nothing is limited.

        The best move is then linear in capital, and random losses do not change it.
        """
        if self.limits.any or not (self.limits.simple and self.has_period_costs and self.repeats):
            return None
        periods, kind = self.model.kinds
        steps, target = self.money * np.linspace(-6, 6, 7)[:, None], self.target[periods]
        costs = np.array(
            [self.model.cost(periods, steps, target), self.model.cost(periods, 0.0, target + steps)]
        )
        if (np.abs(np.diff(costs, 3, axis=1)) > 1e-10 * np.abs(costs).max(axis=1, keepdims=True)).any():
            return None
        return np.diff(costs, 2, axis=1)[:, 2, kind] / (2 * self.money) ** 2
