"""One period of a `build` that declares none, and whether the other periods are like it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...chandra.plan import LastFloor, Plan, Window
from ...chandra.reading import PeriodReader
from ...contract import Array, Model, Solve, Term
from ...distributions.losses import LossTerms
from ...inspection.evaluation import outer_factor, parts_of, variables_in
from ...inspection.objective import make_minimising
from ...inspection.slack import add_list, limited_parts, slacks_of

_DECISIONS = ("scaled_raised", "scaled_capital")
_WIDTHS = (1, 4, 16, 64, 512)
_RESCALED = (
    "A factor outside the objective's sum is taken for scaling, and is left out of the costs. If it is a "
    "real cost, put it inside the sum."
)
_PARTLY_SCALED = (
    "Part of the objective is not divided by window.cost_unit, so a unit of it counts as a cost of {:.3g}. "
    "If that part is in money, divide it too."
)


@dataclass(frozen=True)
class Instrument:
    """Amends a window: names the parts that are read from it, and may put a floor under its last period."""

    last_floor: float | None = None

    def __call__(self, m: Model) -> None:
        def members(name: str) -> list[Any]:
            return [] if m.component(name) is None else list(m.component(name).values())

        decisions = [variable for name in _DECISIONS for variable in members(name)]
        known = {id(variable) for variable in decisions}
        parts = limited_parts(m)
        own = [part for part in parts if part.ctype is pyo.Var and id(part) not in known]
        # Unlike zeros, uneven values show whether one period's equations involve another's variables.
        for name in _DECISIONS:
            for t, variable in enumerate(members(name)):
                if not variable.fixed:
                    variable.set_value(0.9 * math.cos(2 * t + len(name)) + 0.3, skip_validation=True)
        for variable in own:
            variable.set_value(variable.value or 0.0123, skip_validation=True)

        rolls = [part for part in parts if part.parent_component().local_name == "roll_forward"]
        rolling = {id(part) for part in rolls}
        slacks = slacks_of([part for part in parts if id(part) not in rolling])
        slacks += [sign * (each - each.value) for each in decisions if each.fixed for sign in (1, -1)]
        own_ids = {id(variable) for variable in own}

        def uses_own(term: Any) -> bool:
            return bool(own) and any(id(variable) in own_ids for variable in variables_in(term))

        objective = make_minimising(m)
        beta = math.nan if m.component("beta") is None else m.beta
        costs = ("capital_cost", "cost_of_adjusting")
        later = [beta**t * cost for name in costs for t, cost in enumerate(members(name)) if t]
        losses = _first_losses(m, objective.expr, m.scaled_capital[0])
        add_list(m, "_rolls", [slack for part in rolls for slack in slacks_of([part])[:1]])
        add_list(m, "_slack", [slack for slack in slacks if not uses_own(slack)])
        add_list(m, "_own_slack", [slack for slack in slacks if uses_own(slack)])
        add_list(m, "_own", [len(own), float(uses_own(objective.expr))])
        add_list(m, "_beta", [beta])
        add_list(m, "_scale", [outer_factor(objective.expr)])
        add_list(m, "_later_cost", [sum(later)])
        described = [x for each in losses for x in (each.mean, each.sd, float(each.distribution == "normal"))]
        for first in losses[:1]:
            add_list(m, "_ruin", [first.ruin])
            for name, value in zip(("_mean", "_sd", "_normal"), described, strict=False):
                add_list(m, name, [value])
        add_list(m, "_losses", described)
        if self.last_floor is not None:
            LastFloor(self.last_floor)(m)


def _first_losses(m: Model, objective: Term, capital: Term) -> list[LossTerms]:
    """Those in the first period's cost. A constraint may name another, such as a stressed one."""
    losses = [
        each
        for each in getattr(m, "loss_terms", ())
        if any(variable is capital for variable in variables_in(each.capital))
    ]
    if len(losses) < 2:
        return losses
    charged = set(map(id, parts_of(objective)))
    # Distress may begin at a threshold, and ruin is still a deficit.
    return sorted(
        (each for each in losses if id(each.ruin) in charged),
        key=lambda each: each.capital is not m.capital[0],
    )


class PeriodModel(PeriodReader):
    """The first period of the shortest window that `build` accepts."""

    amend = Instrument()
    ruin_is_known = True

    def __init__(self, plan: Plan, solve: Solve) -> None:
        for width in _WIDTHS:
            super().__init__(plan, solve, width)
            try:
                facts = self._of(self._window, ("_beta", "_own", "_losses"))
                break
            except Exception:  # an equation may name a later period, which a longer window has
                if width >= min(plan.periods, _WIDTHS[-1]):
                    raise
        self.width = min(width, plan.periods)
        named = plan.beta if math.isnan(facts[0]) else float(facts[0])
        self.beta = getattr(plan, "beta_in_objective", None) or named
        self.own_variables = int(facts[1])
        self.cost_has_own_variables, losses = bool(facts[2]), facts[3:].reshape(-1, 3)
        self.has_loss = bool(len(losses)) and np.allclose(losses, losses[0], rtol=1e-12, atol=0)
        """Whether the cost names one distribution for the period's loss."""
        self.unit, self.caution = self._read_unit()
        """The cost per unit of the objective, and any note on how that was read."""

    def _read_unit(self) -> tuple[float, str]:
        """`cost_unit`, and any other factor outside the sum over the periods, only scale the program."""
        window, unit = self._window, self.plan.cost_unit
        if self.width == 1:  # with one term, a factor inside the sum would look like one outside it
            twice: dict[str, Any] = {name: column[[0, 0]] for name, column in self.plan.columns.items()}
            window = replace(window, **twice)
        (objective, scale), (other, other_scale) = (
            self._of(replace(window, cost_unit=each), ("objective", "_scale")) for each in (unit, 2 * unit)
        )
        inside = not math.isclose(objective / scale, other / other_scale, rel_tol=1e-12)
        found = float((unit if inside else 1.0) / abs(scale))
        if inside and not math.isclose(objective / scale, 2 * other / other_scale, rel_tol=1e-9):
            return found, _PARTLY_SCALED.format(found)
        return found, "" if math.isclose(found, unit) or found == 1 else _RESCALED

    def _of(self, window: Window, names: tuple[str, ...]) -> Array:
        return self._solve.function(window, names, (), amend=Instrument())()

    def cost(self, periods: Array, raised: Array, capital: Array, opening: Array = 0.0) -> Array:
        """All that the objective charges for a period."""
        objective, later = self.read(("objective", "_later_cost"), periods, opening, raised, capital)
        return self.unit * objective - later

    def holding_cost(self, periods: Array, capital: Array) -> Array:
        return self.cost(periods, 0.0, capital)

    def cost_and_ruin(self, periods: Array, raised: Array, capital: Array) -> Array:
        objective, later, ruin = self.read(
            ("objective", "_later_cost", "_ruin"), periods, 0.0, raised, capital
        )
        return self.unit * objective - later, ruin

    def window_cost(self, length: int, capital: Array) -> Array:
        """The whole cost of the first periods, whatever they have in common. `capital` has a row for each."""
        window = self.plan.window(0, length, self._window.opening_capital)
        arguments = tuple(f"scaled_{name}[{t}]" for name in ("capital", "raised") for t in range(length))
        cost = self._solve.function(window, ("objective",), arguments, amend=Instrument())
        return self.unit * cost(*capital / self.plan.money, *[0.0] * length)[0]

    def repeats_over(self, length: int) -> tuple[bool, bool]:
        """Whether a window's objective, and its limits, are just this period's over and over."""
        window = self.plan.window(0, length, self._window.opening_capital)
        length, limits = len(window.income), ("_rolls", "_slack", "_own_slack")
        found = self._of(window, ("objective", "_own", "raised", "capital", *limits))
        (objective, own_variables, _), raised, capital, slacks = np.split(
            found, [3, 3 + length, 3 + 2 * length]
        )
        periods, opening = np.arange(length), np.append(window.opening_capital, capital[:-1])
        costs = self.cost(periods, raised, capital, opening) * self.beta**periods
        same_cost = abs(costs.sum() - self.unit * objective) <= 1e-11 * np.abs(costs).sum()
        each = np.sort(self.read(limits, periods, opening, raised, capital).ravel())
        same_limits = (
            own_variables == length * self.own_variables
            and each.shape == slacks.shape
            and np.allclose(each, np.sort(slacks), rtol=1e-9, atol=1e-11, equal_nan=True)
        )
        return bool(same_cost), bool(same_limits)
