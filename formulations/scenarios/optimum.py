"""What `solve` finds for a model with scenario terms. It is the solution's `scenarios`."""

from collections.abc import Iterable
from typing import Any, Protocol

from ..contract import Model, Row, Status
from .valuation import Changes, Sample, Valuation

Holds = Iterable[tuple[Any, Any]]
"""Variables, each with a number at which to hold it, or a pair to keep it between."""


class Optimum(Protocol):
    status: Status
    message: str
    gap: float
    """How far the master's optimum, a bound in the convex case, is from the objective at the plan."""
    conflict: tuple[str, ...]
    """If it is infeasible, limits that cannot hold together."""
    is_local: bool
    """Whether the terms or the moving columns make the program nonconvex."""
    is_complete: bool
    """False if a limit stopped the search of the whole numbers. There may be a plan all the same."""
    has_plan: bool
    objective: float
    start: Valuation
    """The case at the variables' initial values, from which any plan can be valued."""

    @property
    def valuation(self) -> Valuation:
        """The case at this plan."""

    @property
    def runners_up(self) -> list["Optimum"]:
        """The next best choices of whole numbers, if the model asks for them."""

    @property
    def choices(self) -> list[tuple[Any, float]]:
        """The whole-number variables, with their values."""

    def report(self, valuation: Valuation) -> tuple[dict[str, float], dict[str, list[Row]]]:
        """The components named in OUTPUTS: single ones as outputs, indexed ones as tables."""

    def vary(
        self,
        hold: Holds = (),
        lift: Iterable[Any] = (),
        changes: Changes = (),
        sample: Sample | None = None,
        to_beat: float | None = None,
        node_limit: int | None = None,
        exact: bool = False,
    ) -> "Optimum":
        """Solve again with variables held, constraints lifted, Params changed, or on part of the scenarios.

        It starts from this plan and its cuts. Changes and the sample carry over to further variations, and
        holds and lifts do not. With `to_beat`, a search of whole numbers that cannot beat that objective
        ends `infeasible`. With whole numbers held, `exact` meets the limits as closely as the first solve.
        """

    def binds(self, constraint: Any) -> bool: ...

    def lagrangian(self, changes: Changes | None = None) -> float:
        """The objective less the constraints at this optimum's prices, with some variables or Params changed.

        Its slope in a Param, or in a variable that was held, is that of the optimal objective. Without
        `changes` it is taken at the values that the model holds now.
        """

    def load(self) -> Model:
        """The Pyomo model itself, with this plan put in it."""

    def again(self, hold: Holds = (), lift: Iterable[Any] = (), afresh: bool = False) -> "Optimum":
        """As `vary`, at the Params that the model holds now."""
