"""Completing an analyst's wrapper around `solve`, which may offer only a call.

The wrapper may change the inputs or the model on the way. So whatever it lacks is answered for the program
that it would have had solved, which is found by calling it and stopping the call when it arrives.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ...contract import Model, Solution, Solve
from ...inspection.wrapped_solve import partial_wrappers


class _Arrived(BaseException):
    """Carries a call's inputs and keywords back out, past any `except Exception` in the wrapper."""


class _Innermost:
    """The `solve` that an analyst's `run` is handed."""

    trusted = False
    """Releases told `run` by this whether the model was a bundled one."""

    def __init__(self, solve: Solve) -> None:
        self._solve, self.only_asking = solve, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solve, name)

    def __call__(self, inputs: Any, **how: Any) -> Solution:
        if self.only_asking:
            raise _Arrived(inputs, how)
        return self._solve(inputs, **how)

    def function(self, *arguments: Any, **how: Any) -> Callable[..., Any]:
        return self._solve.function(*arguments, **how)


class _Completed:
    """Implements `contract.Solve`."""

    def __init__(self, wrapper: Any, innermost: _Innermost, inputs: Any) -> None:
        self._wrapper, self._innermost, self._latest = wrapper, innermost, inputs

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wrapper if hasattr(self._wrapper, name) else self._innermost, name)

    def __call__(self, inputs: Any, *, near: bool = False, **how: Any) -> Solution:
        self._latest = inputs
        return self._wrapper(inputs, **how)

    def _arriving(self, inputs: Any, **how: Any) -> tuple[Any, dict[str, Any]]:
        self._innermost.only_asking = True
        try:
            self._wrapper(inputs, **how)
        except _Arrived as arrived:
            inputs, how = arrived.args
        finally:
            self._innermost.only_asking = False
        return inputs, {name: how.get(name) for name in ("amend", "build")}

    @property
    def build(self) -> Callable[[Any], Model]:
        """The wrapper's stand-in, unless it revises any `build` it is given, and so would do it twice."""
        own = self._innermost.build
        if self._arriving(self._latest, build=own)[1]["build"] is not own:
            return own
        return self._arriving(self._latest)[1]["build"] or own

    def model(self, inputs: Any) -> Model:
        inputs, how = self._arriving(inputs)
        if not any(how.values()):
            return self._innermost.model(inputs)
        return self._innermost.look_up(inputs, **how)[1].model

    def function(
        self, inputs: Any, names: tuple[str, ...], arguments: tuple[str, ...], **how: Any
    ) -> Callable[..., Any]:
        inputs, how = self._arriving(inputs, **how)
        return self._innermost.function(inputs, names, arguments, **how)


@contextmanager
def open_to_wrapping(solve: Solve) -> Iterator[Any]:
    """The `solve` to hand to a `run` that may wrap it."""
    innermost = _Innermost(solve)

    def complete(wrapper: Any, inputs: Any) -> Any:
        return _Completed(wrapper, innermost, inputs)

    with partial_wrappers(complete):
        yield innermost
