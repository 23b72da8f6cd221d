"""Other programs made from the analyst's own model, so that an edit reaches them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core.base.component_namer import index_repr

from ..contract import Model, Solution, Solve

Revision = Callable[[Model, Any], None]
"""Changes a built model, given the inputs that it was built from."""

NO_VOLUME = 1e-100
"""Stands for none. At exactly zero, a demand curve with no highest price gives a premium of ∞ × 0."""

VARIABLES = ("volume", "scaled_capital", "default_ratio")
CONSTRAINTS = ("consistency", "held_capital", "default_rule", "ruin_rule", "price_cap", "price_floor")


@dataclass(frozen=True)
class RevisedBuild:
    """Two that are made alike are equal, so their translated model is kept from case to case."""

    build: Callable[[Any], Model]
    revisions: tuple[Revision, ...]

    def __call__(self, inputs: Any) -> Model:
        m = self.build(inputs)
        if hasattr(m, "component"):  # anything else is reported by the caller as no model
            for revise in self.revisions:
                revise(m, inputs)
        return m


class RevisedSolve:
    """The same `Solve`, with revisions made to every model that it builds."""

    def __init__(self, solve: Solve, *revisions: Revision) -> None:
        self._solve = solve
        self.build: Callable[[Any], Model] = RevisedBuild(solve.build, revisions)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solve, name)

    def __call__(self, inputs: Any, **how: Any) -> Solution:
        return self._solve(inputs, **{"build": self.build, **how})

    def function(
        self, inputs: Any, names: tuple[str, ...], arguments: tuple[str, ...], **how: Any
    ) -> Callable[..., Any]:
        return self._solve.function(inputs, names, arguments, **{"build": self.build, **how})

    def evaluate(self, inputs: Any, names: tuple[str, ...], variable: str, values: Any) -> Any:
        return self.function(inputs, names, (variable,))(values)


def member(component: str, line: str) -> str:
    """The full name of a line's member of an indexed component."""
    return component + index_repr(line)


def volumes_of(lines: Sequence[Any]) -> tuple[str, ...]:
    return tuple(f"volume[{line.name!r}]" for line in lines)
