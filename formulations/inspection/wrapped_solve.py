"""Wrappers around `solve`, which change the inputs or the model of every program on its way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from ..contract import BuildInputs, Model, Solution, Solve

Revision = Callable[[Model, Any], None]
"""Changes a built model, given the inputs that it was built from."""


@dataclass(frozen=True)
class RevisedBuild:
    """Two that are made alike are equal, so their translated model is kept from case to case."""

    build: Callable[[Any], Model]
    revisions: tuple[Revision, ...]

    def __call__(self, inputs: BuildInputs) -> Model:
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

    def __call__(self, inputs: BuildInputs, **how: Any) -> Solution:
        return self._solve(inputs, **{"build": self.build, **how})

    def function(
        self, inputs: BuildInputs, names: tuple[str, ...], arguments: tuple[str, ...], **how: Any
    ) -> Callable[..., Any]:
        return self._solve.function(inputs, names, arguments, **{"build": self.build, **how})

    def evaluate(self, inputs: BuildInputs, names: tuple[str, ...], variable: str, values: Any) -> Any:
        return self.function(inputs, names, (variable,))(values)


class WrappedSolve:
    """For an analyst's `run`: the same `Solve`, with the inputs of every program changed on their way.

    A subclass may also override `__call__`, to see each solution. To change the model, define `build`.
    """

    def __init__(self, solve: Solve, change: Callable[[Any], Any] = lambda inputs: inputs) -> None:
        """`change` is given what `build` would be, and returns what `build` is to have in its place."""
        self._solve, self._change = solve, change

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solve, name)

    def __call__(self, inputs: BuildInputs, **how: Any) -> Solution:
        return self._solve(self._change(inputs), **how)

    def model(self, inputs: BuildInputs) -> Model:
        return self._solve.model(self._change(inputs))

    def function(
        self, inputs: BuildInputs, names: tuple[str, ...], arguments: tuple[str, ...], **how: Any
    ) -> Callable[..., Any]:
        return self._solve.function(self._change(inputs), names, arguments, **how)

    def evaluate(self, inputs: BuildInputs, names: tuple[str, ...], variable: str, values: Any) -> Any:
        return self._solve.evaluate(self._change(inputs), names, variable, values)


def _refuse(wrapper: Any, inputs: BuildInputs) -> Solve:
    raise TypeError(
        "`run` wraps `solve` in an object that passes on only some of its calls, so some figures would miss "
        "your change. Use WrappedSolve(solve, change) from optcap.formulations.toolkit."
    )


_COMPLETE: ContextVar[Callable[[Any, Any], Solve]] = ContextVar("complete")


@contextmanager
def partial_wrappers(complete: Callable[[Any, Any], Solve] = _refuse) -> Iterator[None]:
    """While a formulation runs, a wrapper that lacks part of `contract.Solve` is refused, or completed."""
    token = _COMPLETE.set(complete)
    try:
        yield
    finally:
        _COMPLETE.reset(token)


def completed(solve: Any, inputs: BuildInputs) -> Solve:
    """`solve` with all that `contract.Solve` lists. One whose class has `function` is taken to be whole."""
    complete = _COMPLETE.get(None)
    return complete(solve, inputs) if complete and not hasattr(type(solve), "function") else solve
