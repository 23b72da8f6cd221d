"""The formulation's equations as NumPy functions, so that none is written a second time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from ..contract import Array, Model, Solve, Term
from ..distributions.losses import LossTerms
from ..inspection.evaluation import parts_of
from ..inspection.slack import add_list, limited_parts, slacks_of
from .plan import Plan


def depends_only_on(m: Model, variable: Term, term: Term) -> bool:
    """Whether the term is free of opening capital, and of every other variable that can move."""
    opening = m.component("_opening_capital")
    return not any(
        part is opening or (part.is_variable_type() and not part.fixed and part is not variable)
        for part in parts_of(term)
    )


def _losses_charged(m: Model, t: int) -> list[LossTerms]:
    """The losses in a period's cost. A constraint may have another, such as a stressed one."""
    charged = set(map(id, parts_of(m.capital_cost[t])))
    losses = [each for each in getattr(m, "loss_terms", ()) if id(each.ruin) in charged]
    # Distress may begin at a threshold. Ruin is still a deficit, so a loss set against capital comes first.
    return sorted(losses, key=lambda each: each.capital is not m.capital[t])


def name_losses(m: Model) -> None:
    """Name each period's loss and ruin probability, and the gaps to any other loss in its cost."""
    charged = [_losses_charged(m, t) for t in m.capital_cost]
    losses = [each[0] for each in charged] if all(charged) else []
    add_list(m, "_ruin", [loss.ruin for loss in losses])
    add_list(m, "_mean", [loss.mean for loss in losses])
    add_list(m, "_sd", [loss.sd for loss in losses])
    add_list(m, "_normal", [float(loss.distribution == "normal") for loss in losses])
    gaps: list[Term] = [0.0 if losses else 1.0]
    for first, *others in filter(None, charged):
        for other in others:
            gaps += [other.mean / first.mean - 1, other.sd / first.sd - 1]
            gaps.append(float(other.distribution != first.distribution))
    add_list(m, "_loss_gaps", gaps)
    alone = all(depends_only_on(m, m.scaled_capital[t], loss.ruin) for t, loss in enumerate(losses))
    add_list(m, "_ruin_is_known", [float(alone)])


def _name_parts(m: Model) -> None:
    """Name what is read from a window of one period."""
    name_losses(m)
    raised, capital = m.scaled_raised[0], m.scaled_capital[0]
    parts = [part for part in limited_parts(m) if part is not m.roll_forward[0]]
    own = {id(part) for part in parts if part.ctype is pyo.Var} - {id(raised), id(capital)}
    add_list(m, "_holding_cost", m.declared_costs)
    add_list(m, "_cost", [m.capital_cost[0] + m.cost_of_adjusting[0]])
    add_list(m, "_rolls", slacks_of([m.roll_forward[0]])[:1])
    add_list(m, "_slack", [slack for slack in slacks_of(parts) if own.isdisjoint(map(id, parts_of(slack)))])
    structure = Structure(
        own_variables=len(own),
        own_in_roll_forward=not own.isdisjoint(map(id, parts_of(m.roll_forward[0].body))),
        holding_is_of_capital=depends_only_on(m, capital, m.capital_cost[0]),
        adjusting_is_of_move=depends_only_on(m, raised, m.cost_of_adjusting[0]),
    )
    add_list(m, "_structure", list(map(float, structure)))


class Structure(NamedTuple):
    """What a period's equations depend on."""

    own_variables: int
    own_in_roll_forward: bool
    holding_is_of_capital: bool
    """Whether `capital_cost` depends on closing capital alone."""
    adjusting_is_of_move: bool
    """Whether `cost_of_adjusting` depends on the capital raised alone."""


class PeriodReader:
    """A window of one period, with any period's numbers put into it.

    `periods` is a period's position or an array of them, and broadcasts with the other arguments.
    """

    amend: Callable[[Model], None] = staticmethod(_name_parts)

    def __init__(self, plan: Plan, solve: Solve, width: int = 1) -> None:
        self.plan, self._solve = plan, solve
        self._window = plan.window(0, width, plan.inputs.initial_capital)
        self._varying = {name: column for name, column in plan.columns.items() if np.ptp(column) > 0}
        self._functions: dict[tuple[str, ...], Callable[..., Array] | None] = {}

    def values(self, *names: str) -> Array:
        """Those of expressions in which there is no variable."""
        return self._solve.function(self._window, names, (), amend=self.amend)()

    @cached_property
    def has_loss(self) -> bool:
        """Whether each period's cost has one distribution for its loss."""
        return bool((np.abs(self.values("_loss_gaps")) <= 1e-12).all())

    @cached_property
    def ruin_is_known(self) -> bool:
        """Whether the ruin probability follows from closing capital alone."""
        return bool(self.values("_ruin_is_known")[0])

    def structure(self) -> Structure:
        own_variables, *flags = self.values("_structure")
        return Structure(int(own_variables), *map(bool, flags))

    def read(
        self, names: tuple[str, ...], periods: Array, opening: Array, raised: Array, capital: Array
    ) -> Array:
        """A row for each of the named expressions."""
        moves = ("opening_capital", "scaled_raised[0]", "scaled_capital[0]")
        point = (opening, raised / self.plan.money, capital / self.plan.money)
        shape = np.broadcast_shapes(*map(np.shape, (periods, *point)))
        if names not in self._functions:
            arguments = moves + tuple(f"{name}.1" for name in self._varying)
            try:
                self._functions[names] = self._solve.function(
                    self._window, names, arguments, amend=self.amend
                )
            except Exception:  # `build` needs the number in a column, so each period is built apart
                self._functions[names] = None
        if function := self._functions[names]:
            values = function(*point, *(column[periods] for column in self._varying.values()))
            padding = (1,) * (len(shape) + 1 - values.ndim)
            return np.broadcast_to(
                values.reshape(len(values), *padding, *values.shape[1:]), (len(values), *shape)
            )

        periods, *spread = np.broadcast_arrays(periods, *point)
        values, width = None, len(self._window.income)
        for t in np.unique(periods).tolist():
            own: dict[str, Any] = {name: np.full(width, column[t]) for name, column in self._varying.items()}
            function = self._solve.function(replace(self._window, **own), names, moves, amend=self.amend)
            found = function(*(each[periods == t] for each in spread))
            values = np.empty((len(found), *shape)) if values is None else values
            values[:, periods == t] = found
        return values

    def holding_cost(self, periods: Array, capital: Array) -> Array:
        return self.read(("_holding_cost",), periods, 0.0, 0.0, capital)[0]

    def cost(self, periods: Array, raised: Array, capital: Array) -> Array:
        """A period's costs of holding capital and of moving it, together."""
        return self.read(("_cost",), periods, 0.0, raised, capital)[0]

    def cost_and_ruin(self, periods: Array, raised: Array, capital: Array) -> Array:
        return self.read(("_cost", "_ruin"), periods, 0.0, raised, capital)

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """One period of each kind, and each period's kind. Those of a kind have the same loss and costs."""
        plan = self.plan
        if not self._varying:
            return np.zeros(1, dtype=int), np.zeros(plan.periods, dtype=int)
        marks = [column for name, column in self._varying.items() if name != "income"]
        # Income sets periods apart only if the cost depends on it.
        marks.append(self.cost(np.arange(plan.periods), 0.7 * plan.money, 0.6 * plan.target))
        _, first, kind = np.unique(np.array(marks), axis=1, return_index=True, return_inverse=True)
        return first, kind.ravel()
