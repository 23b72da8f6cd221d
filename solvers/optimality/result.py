"""What every solver declares, and the one result type that they all share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Literal, Protocol

import numpy as np

from ..translation.program import Problem, Vector
from .check import Check
from .gap import IntegerSearch
from .newton import Step, measure

Status = Literal["optimal", "inaccurate", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True)
class Attempt:
    """Where a solver stopped. `account` is its own status, which is quoted in messages and never trusted."""

    x: Vector
    account: str
    evaluations: int
    multipliers: Vector | None = None
    claims_unbounded: bool = False
    """Set by a solver that reports an unbounded problem without returning a distant point."""
    halted: bool = False
    """Whether a limit that the user set, such as few iterations, stopped it."""


class Solver(Protocol):
    name: ClassVar[str]
    uses_derivatives: ClassVar[bool]
    """If so, Newton steps finish its answer. If not, the answer is checked as it stands."""

    def attempt(self, problem: Problem, start: Vector) -> Attempt: ...


@dataclass(frozen=True)
class Result:
    """A checked answer. `optimal` means a local optimum, and the best of the starts tried."""

    status: Status
    solver: str
    message: str
    check: Check
    x: Vector = field(repr=False)
    problem: Problem = field(repr=False)
    multipliers: Vector | None = field(repr=False, default=None)
    evaluations: int = 0
    seconds: float = 0.0
    conflict: tuple[str, ...] = ()
    """For an infeasible problem, constraints that cannot hold together."""
    halted: bool = False
    """Whether the search was cut short, as by a limit in the solver's options. Nothing more is then tried."""
    unaided: "Result | None" = field(repr=False, default=None)
    """Where the solver itself stopped, if another method did more than polish that."""
    search: IntegerSearch | None = None
    """If whole numbers were chosen: the bound and the gap. `problem` and the multipliers then hold them."""

    @property
    def has_plan(self) -> bool:
        """Whether x is an optimum, or the best plan of a search over whole numbers that was not completed."""
        return self.status == "optimal" or self.search is not None

    @cached_property
    def objective(self) -> float:
        """In the model's own sense."""
        return self.problem.program.sign * self.problem.values(self.x)[0]

    @cached_property
    def step(self) -> Step | None:
        """The optimality conditions at the answer, for sensitivities."""
        with np.errstate(all="ignore"):
            return measure(self.problem, self.x, self.multipliers)

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.problem.program.row_names, self.x.tolist(), strict=False))

    @property
    def duals(self) -> dict[str, float]:
        """By constraint, the change in the objective per unit rise in its limit, with any integers held."""
        return dict(self._marginals()[self.problem.n :])

    @property
    def reduced_costs(self) -> dict[str, float]:
        """By variable, the change in the objective per unit rise in its active bound."""
        return dict(self._marginals()[: self.problem.n])

    def _marginals(self) -> list[tuple[str, float]]:
        program = self.problem.program
        y = np.full(self.problem.lower.size, np.nan) if self.multipliers is None else self.multipliers
        return list(zip(program.row_names, (0.0 - program.sign * y).tolist(), strict=True))
