"""Calling a formulation's `build` so that one model serves every case of the same shape.

`build` is handed inputs whose numbers are mutable Params with no value yet. If that gives the model that
plain numbers give, later cases only change the Params. An input whose number `build` does need, say for
an `if`, is frozen: each new value of it gets a model of its own.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import pyomo.core as pyo

from ...formulations.contract import Model
from ...solvers import ModelError
from .equivalence import describe, route_through, same_description
from .formulation_errors import refuse_loose_comparisons, watched_pyomo
from .parameters import keyed_numbers, swap_numbers

Builder = Callable[[Any], Model]
_MANY = 2000


def field_of(key: str) -> str:
    return key.partition(".")[0]


class Builds:
    """The ways to build a model from one set of inputs, with more or fewer of them frozen."""

    def __init__(self, build: Builder, inputs: Any, trusted: bool = False) -> None:
        """A `trusted` build is known to treat Params as it does numbers."""
        self._build, self._inputs, self._trusted = build, inputs, trusted
        self._numbers = dict(keyed_numbers(inputs))
        self._fields = frozenset(map(field_of, self._numbers))

    def best(
        self, frozen: frozenset[str], for_reuse: bool = False, guesses: Iterable[frozenset[str]] = ()
    ) -> tuple[Model, frozenset[str]]:
        """The model, and the inputs that had to be frozen. `frozen`, then `guesses`, are tried first."""
        for guess in dict.fromkeys([frozen, *(frozen | each & self._fields for each in guesses)]):
            if (model := self._faithful(guess, for_reuse)) is not None:
                return model, guess
        # A mistake in the formulation shows itself here, with plain numbers.
        model, frozen = self._with_frozen(self._fields), self._fields
        for field in sorted(self._fields):
            if (thawed := self._faithful(frozen - {field}, for_reuse)) is not None:
                model, frozen = thawed, frozen - {field}
        return model, frozen

    @property
    def large(self) -> frozenset[str]:
        """Inputs with so many numbers that a Param for each would cost more than the solve."""
        return frozenset(
            name for name, count in Counter(map(field_of, self._numbers)).items() if count > _MANY
        )

    def serves_other_numbers(self, frozen: frozenset[str]) -> bool:
        """Whether Params take `build` the way that numbers do.

        `isinstance(x, float) and x > 5` gives the same model either way while x is 3, and not once it is 7.
        """
        if self._trusted or self._fields <= frozen:
            return True
        route = route_through(lambda: self._with_frozen(frozen))
        return route[: len(self._plain_route)] == self._plain_route

    def _faithful(self, frozen: frozenset[str], for_reuse: bool) -> Model | None:
        try:
            model = self._with_frozen(frozen)
        except Exception:
            return None
        if self._trusted or self._fields <= frozen:
            return model
        # Plain numbers can fail where Params do not, as in dividing by zero for a figure that is not used.
        same = self._plain is None or same_description(self._plain, describe(model))
        if same and (for_reuse or self._plain is None):
            same = self.serves_other_numbers(frozen)
        return model if same else None

    @cached_property
    def _plain(self) -> tuple[list[Any], list[Any]] | None:
        try:
            return describe(self._with_frozen(self._fields))
        except Exception:
            return None

    @cached_property
    def _plain_route(self) -> list[int]:
        return route_through(lambda: self._with_frozen(self._fields))

    def _with_frozen(self, frozen: frozenset[str]) -> Model:
        parameters = pyo.Param(list(self._numbers), mutable=True, within=pyo.Any, doc="The inputs, by key")
        parameters.construct()
        hidden = swap_numbers(
            self._inputs, lambda key, number: number if field_of(key) in frozen else parameters[key]
        )
        with watched_pyomo():
            model = self._build(hidden)
        if not isinstance(model, pyo.ConcreteModel):
            raise ModelError(
                f"build returned {type(model).__name__}. End it with `return m`, a ConcreteModel."
            )
        refuse_loose_comparisons(model)
        for key, number in self._numbers.items():
            parameters[key] = number
        model.add_component("input_values", parameters)
        return model


def build_parametric(build: Builder, inputs: Any, frozen: frozenset[str]) -> tuple[Model, frozenset[str]]:
    """A model that serves any numbers, but for those of the inputs that are returned as frozen."""
    return Builds(build, inputs).best(frozen, for_reuse=True)
