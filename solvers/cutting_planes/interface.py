"""What the cutting planes need to know of a model: values and slopes."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from ..translation.program import Array, Positions, Vector


class Outcome(Protocol):
    """An uncertain amount that is linear in some exposures. A measure of it is its slope times those.

    A slope that is not `exact` may come from only some of the scenarios, and still gives a valid cut.
    """

    count: int

    def shortfall_slope(self, weights: Vector, exact: bool = True) -> Vector: ...

    def tvar_slope(self, weights: Vector, tail: float, exact: bool = True) -> Vector: ...

    def var(self, weights: Vector, tail: float) -> float: ...

    def worst(self, weights: Vector, count: int) -> tuple[Positions, Vector, Array]:
        """That many scenarios from the worst down: their numbers, their probabilities and their slopes."""


@dataclass(frozen=True)
class Term:
    """A variable of the program that stands for a risk measure, divided by `scale`."""

    kind: Literal["expected_shortfall", "tvar", "var"]
    variable: int
    exposures: Positions
    scale: float


@dataclass(frozen=True)
class Layout:
    """Where the scenario terms stand in a program."""

    terms: list[Term]
    reported: Positions
    """The variables of terms that no constraint or objective uses."""
    exposures: Positions
    steps: Positions
    """Exposures that measure the distance from the point about which the outcomes were expanded."""
    links: Positions
    """The equations that define the exposures, and then the steps."""


class Measure(NamedTuple):
    outcome: Outcome
    tail: float
    is_thin: bool
    """Whether it is a VaR with too few scenarios in its tail for an average of them to guide the search."""


class Expansion(NamedTuple):
    """The model to first order about a plan."""

    x: Vector
    """The plan, with its exposures worked out and no steps."""
    p: Vector
    measures: list[Measure]


class ScenarioModel(Protocol):
    moves: bool
    """Whether an expansion is true only near its own plan. The program is then not convex."""

    def expand(self, x: Vector) -> Expansion: ...

    def at_true_values(self, x: Vector, from_zero: bool) -> tuple[Vector, Vector] | None:
        """x and p for the same plan, with every term at its fixed point. None if there is no such point."""

    def choice(self, x: Vector) -> tuple[float, ...]:
        """The same for any two whole solutions that are one choice to the user."""
