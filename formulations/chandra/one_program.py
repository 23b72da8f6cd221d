"""A `build` that is not a `RepeatedPeriod`. Its periods may differ in any way, so all are solved together."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Array, Model, Solve
from ..inspection.evaluation import is_constant, slope
from ..inspection.objective import make_minimising
from ..inspection.slack import add_list
from .fitting import ModelPlan
from .plan import Plan
from .reading import PeriodReader, depends_only_on, name_losses
from .windows import refuse_long_program

_NEEDED = ("scaled_raised", "scaled_capital", "raised", "capital", "capital_cost")
_NO_WEIGHT = (
    "must be a sum with a fixed weight on each period's `m.capital_cost`, by which it is read in money."
)


def _name_parts(m: Model) -> None:
    for name in _NEEDED:
        if m.component(name) is None:
            raise InputError(Fault(f"m.{name}", "is missing, and the results are read from it. Put it back."))
    name_losses(m)
    objective, costs = make_minimising(m).expr, list(m.capital_cost.values())
    weights = [slope(objective, of=cost) for cost in (costs[0], costs[-1])]
    if not all(weight is not None and is_constant(weight) for weight in weights):
        raise InputError(Fault("m.objective", _NO_WEIGHT))
    add_list(m, "_weights", weights)
    declared = getattr(m, "declared_costs", [])
    alone = [depends_only_on(m, m.scaled_capital[t], cost) for t, cost in enumerate(declared)]
    add_list(m, "_holding_cost", declared)
    add_list(m, "_expandable", [float(len(alone) == len(costs) and all(alone))])


class HorizonReader(PeriodReader):
    """The whole horizon in one model. Each period is read from its own equations, and all at once."""

    amend = staticmethod(_name_parts)

    def __init__(self, plan: Plan, solve: Solve) -> None:
        super().__init__(plan, solve, width=plan.periods)

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        return np.arange(self.plan.periods), np.arange(self.plan.periods)

    def at(self, names: tuple[str, ...], capital: Array) -> Array:
        """The named expressions, if nothing is raised. The last axis of `capital` runs over periods."""
        arguments = tuple(f"scaled_capital[{t}]" for t in range(self.plan.periods))
        function = self._solve.function(self._window, names, arguments, amend=self.amend)
        return function(*np.moveaxis(capital / self.plan.money, -1, 0))

    def read(
        self, names: tuple[str, ...], periods: Array, opening: Array, raised: Array, capital: Array
    ) -> Array:
        capital = np.broadcast_arrays(capital, periods)[0]
        return np.array([np.moveaxis(self.at((name,), capital), 0, -1) for name in names])


class OneProgramPlan(ModelPlan):
    exact: HorizonReader
    why_not_repeated = "has a `build` that is not a RepeatedPeriod"

    def _fit(self) -> None:
        self.repeats = self.has_period_costs = False
        refuse_long_program(self)  # before the slow work of building it
        self.exact = HorizonReader(self.changed("exact"), self.solve)
        first, last = self.exact.values("_weights")
        if not (first > 0 and last >= 0):
            raise InputError(Fault("m.objective", _NO_WEIGHT))
        self.beta = float((last / first) ** (1 / max(self.periods - 1, 1)))
        self._fit_loss_and_floor()
        self._fit_target(expandable=bool(self.exact.values("_expandable")[0]))
        self.limits = self._unknown_limits()

    @cached_property
    def _minimised(self) -> HorizonReader:
        return HorizonReader(self.changed(), self.solve)

    @property
    def objective_unit(self) -> float:
        """Whatever its scale, the objective is read as a value in the first period."""
        return float(1 / self._minimised.values("_weights")[0])

    def amendment(self, end: int) -> Callable[[Model], None]:
        return _name_parts

    def left_out_in_all(self) -> float:
        if self.inputs.cost_model == "exact":
            return 0.0
        exact, second_order = (
            reader.at(("objective",), self.target)[0] / reader.values("_weights")[0]
            for reader in (self.exact, self._minimised)
        )
        return float(exact - second_order)
