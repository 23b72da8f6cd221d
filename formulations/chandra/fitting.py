"""A plan whose targets, floors, discounting and limits are read from the formulation."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Array, NoOptimum, Solve
from ..distributions.losses import Loss
from ..frictional.analysis import FREE_CAPITAL
from .inputs import Inputs
from .limits import Limits, Rows, read_limits
from .plan import Plan
from .reading import PeriodReader
from .target import Lowest, derivatives, falls_for_ever, lowest_point

NO_EXPANSION = (
    'is "quadratic", which would leave out your edit to the exact cost. That cost can be expanded only if '
    'it is a function of the period\'s closing capital alone, with a lowest point. Set cost_model = "exact".'
)
_NO_FLOOR = (
    "cannot be turned into a floor on capital, since your chance of ruin depends on more than closing "
    "capital. Leave it out, and write the limit as a constraint of your own."
)
_NO_LOSS = (
    "The exact cost does not call ruin_and_shortfall with just one loss, so ruin and the figures under "
    "random losses are on the inputs' distribution."
)


class ModelPlan(Plan):
    """Starts from the paper's numbers, and replaces each with what the declared period says."""

    exact: PeriodReader
    """Reads the model under the exact cost."""
    model: PeriodReader
    """Reads it under the cost that is minimised."""
    expansion: Lowest | None
    """K* and the curvature there, of the exact cost."""
    own_variables: int
    raising_curvature: float

    def __init__(self, inputs: Inputs, solve: Solve) -> None:
        super().__init__(inputs)
        self.solve = solve
        self._fit()

    def _fit(self) -> None:
        self.exact = PeriodReader(self.changed("exact"), self.solve)
        self.beta = float(self.exact.values("beta")[0])
        self._fit_loss_and_floor()
        exact = self.exact.structure()
        self._fit_target(expandable=exact.holding_is_of_capital)
        self.model = PeriodReader(self.changed(), self.solve)
        self._fit_cost_of_moving(self.model)
        structure = self.model.structure()
        self.own_variables = structure.own_variables
        self.has_period_costs = exact.holding_is_of_capital and structure.adjusting_is_of_move
        limits = None if structure.own_in_roll_forward else self._read_limits(self.model, self.own_variables)
        self.limits = limits or self._unknown_limits()
        if not self.expansion and self.has_period_costs and self._capital_is_free(self.limits):
            raise NoOptimum("unbounded", FREE_CAPITAL)

    def _fit_loss_and_floor(self) -> None:
        self.model_loss = self.loss
        if self.exact.has_loss:
            names, periods = ("_mean", "_sd", "_normal"), np.arange(self.periods)
            mean, sd, normal = self.exact.read(names, periods, 0.0, 0.0, self.target[0])
            self.model_loss = Loss("normal" if normal[0] else "lognormal", mean, sd)
        if (limit := self.inputs.max_ruin_probability) is not None:
            if not self.exact.ruin_is_known:
                raise InputError(Fault("max_ruin_probability", _NO_FLOOR))
            floor = self._capital_for(limit)
            self.floor = (
                floor if self.inputs.min_capital is None else np.maximum(floor, self.inputs.min_capital)
            )

    def _capital_for(self, ruin_probability: float) -> Array:
        """Each period's capital at which the model's own chance of ruin is as given."""
        periods, kind = self.exact.kinds

        def excess(capital: Array) -> Array:
            return self.ruin(periods, 0.0, capital) / ruin_probability - 1

        loss = self.loss_in(periods)
        capital = loss.capital_for(ruin_probability)
        if np.abs(excess(capital)).max() > 1e-9:
            low, capital = capital - 1e4 * loss.sd, capital + 1e4 * loss.sd
            for _ in range(60):
                middle = (low + capital) / 2
                low, capital = np.where(excess(middle) > 0, [middle, capital], [low, middle])
        return capital[kind]

    def _fit_target(self, expandable: bool) -> None:
        self.expansion = self._lowest(self.exact) if expandable else None
        if self.expansion:
            self.target, self.curvature = self.expansion
        elif self.inputs.cost_model == "quadratic":
            if expandable and self._capital_is_free(self.limits):
                raise NoOptimum("unbounded", FREE_CAPITAL)
            raise InputError(Fault("cost_model", NO_EXPANSION))

    def _lowest(self, model: PeriodReader) -> Lowest | None:
        periods, kind = model.kinds
        loss = self.loss_in(periods)
        found = lowest_point(lambda capital: model.holding_cost(periods, capital), loss, self.target[periods])
        return Lowest(found.capital[kind], found.curvature[kind]) if found else None

    def _capital_is_free(self, limits: Limits | None) -> bool:
        """Whether more capital never costs more, and no limit stops it from growing."""
        if limits is None or not limits.simple or np.isfinite(limits.ceiling).any():
            return False
        periods = self.exact.kinds[0]
        return falls_for_ever(
            lambda capital: self.exact.holding_cost(periods, capital), self.loss_in(periods)
        )

    def _fit_cost_of_moving(self, model: PeriodReader) -> None:
        costs = model.cost(0, self.money * np.arange(-2.0, 3.0), self.target[0])
        down, _, up = (np.diff(costs, 2) / self.money**2).tolist()
        self.raising_curvature, self.adjusting = up, max(up, down, 0.0)
        self.cost_unit = self._cost_unit()

    def _read_limits(self, model: PeriodReader, own_variables: int) -> Limits | None:
        columns = np.array(list(self.columns.values()))
        periods = np.arange(self.periods if np.ptp(columns, axis=1).any() else 1)

        def rows(name: str) -> Rows:
            return lambda points: model.read((name,), periods, *points)

        centre, sd = self.target[periods], self.loss.sd[periods]
        found = read_limits(rows("_rolls"), rows("_slack"), centre, sd, complete=not own_variables)
        return found and found.for_each_of(self.periods)

    def _unknown_limits(self) -> Limits:
        far = np.full(self.periods, np.inf)
        return replace(
            self.limits, least_raised=-far, most_raised=far, floor=-far, ceiling=far, complete=False
        )

    @property
    def objective_unit(self) -> float:
        """The cost, in money, of one unit of the objective."""
        return self.cost_unit

    def loss_in(self, periods: Array) -> Loss:
        loss = self.model_loss
        return Loss("lognormal" if loss.lognormal else "normal", loss.mean[periods], loss.sd[periods])

    def ruin(self, periods: Array, raised: Array, capital: Array) -> Array:
        if not self.exact.has_loss:
            return self.loss_in(periods).ruin(capital)
        return self.exact.read(("_ruin",), periods, 0.0, raised, capital)[0]

    def exact_cost_and_ruin(self, periods: Array, raised: Array, capital: Array) -> tuple[Array, Array]:
        if not self.exact.has_loss:
            return self.exact.cost(periods, raised, capital), self.ruin(periods, raised, capital)
        return self.exact.cost_and_ruin(periods, raised, capital)

    def to_second_order(self) -> "ModelPlan | None":
        """This plan with its exact cost replaced by the expansion around K*."""
        if not self.expansion:
            return None
        plan = self.changed("quadratic")
        plan.model = PeriodReader(plan.changed(), self.solve)
        return plan

    @cached_property
    def one_period_optimum(self) -> Lowest | None:
        """K* and the curvature there, of the cost that is minimised."""
        return self.expansion if self.has_period_costs else None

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
        return self.present_value(self.left_out)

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

    def agrees_with(self, paper: Plan) -> bool:
        """Whether the numbers that the closed form rests on are still the paper's."""
        scale = self.money**2 / paper.cost_unit
        pairs = [
            (self.target / self.money, paper.target / self.money),
            (self.curvature / paper.curvature, 1),
            (self.limits.income / self.money, paper.income / self.money),
            (self.adjusting * scale, paper.adjusting * scale),
            (self.beta, paper.beta),
        ]
        return (
            self.has_period_costs
            and self.limits.simple
            and self.limits.any == paper.limits.any
            and all(np.allclose(own, papers, rtol=1e-6, atol=1e-6) for own, papers in pairs)
        )

    def caveats(self) -> list[str]:
        """Notes on how the formulation was read."""
        return [] if self.exact.has_loss else [_NO_LOSS]
