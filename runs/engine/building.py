"""Calling a formulation's `build` so that one model serves every case of the same shape.

`build` is handed inputs whose numbers are mutable Params with no value yet, so later cases only change the
Params. An input whose number `build` does need, say for an `if`, is frozen: it is handed over as a number,
and each new value of it gets a model of its own.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pyomo.core as pyo

from ...formulations.contract import BuildInputs, Model
from ...formulations.legacy.probes.equivalence import PlainBuild
from ...solvers import ModelError
from .formulation_errors import refuse_loose_comparisons, watched_pyomo
from .parameters import keyed_numbers, swap_numbers
from .stand_ins import standing_in

Builder = Callable[[Any], Model]
_MANY = 2000


def field_of(key: str) -> str:
    return key.partition(".")[0]


def _halves(fields: list[str]) -> list[list[str]]:
    middle = len(fields) // 2
    return [half for half in (fields[:middle], fields[middle:]) if half]


class Builds:
    """The ways to build a model from one set of inputs, with more or fewer of them frozen."""

    def __init__(self, build: Builder, inputs: BuildInputs, trusted: bool = False) -> None:
        """Unless `build` is `trusted`, each model is compared with one that is built from plain numbers."""
        self._build, self._inputs = build, inputs
        self._numbers = dict(keyed_numbers(inputs))
        self._fields = frozenset(map(field_of, self._numbers))
        self._plain = None if trusted else PlainBuild(partial(self._with_frozen, self._fields))

    def best(
        self, frozen: frozenset[str], for_reuse: bool = False, guesses: Iterable[frozenset[str]] = ()
    ) -> tuple[Model, frozenset[str]]:
        """The model, and the inputs that had to be frozen. `frozen`, then `guesses`, are tried first."""
        for guess in dict.fromkeys([frozen, *(frozen | each & self._fields for each in guesses)]):
            if (model := self._faithful(guess, for_reuse)) is not None:
                return model, guess
        # A mistake in the formulation shows itself here, with plain numbers.
        model, frozen = self._with_frozen(self._fields), self._fields
        groups = _halves(sorted(self._fields))  # few inputs need freezing, so thaw many at a time
        while groups:
            group = groups.pop(0)
            if (thawed := self._faithful(frozen.difference(group), for_reuse)) is not None:
                model, frozen = thawed, frozen.difference(group)
            elif len(group) > 1:
                groups[:0] = _halves(group)
        return model, frozen

    @property
    def large(self) -> frozenset[str]:
        """Inputs with so many numbers that a Param for each would cost more than the solve."""
        return frozenset(
            name for name, count in Counter(map(field_of, self._numbers)).items() if count > _MANY
        )

    def serves_other_numbers(self, frozen: frozenset[str]) -> bool:
        """Whether `build` takes the same branches with Params as with numbers."""
        if self._plain is None or self._fields <= frozen:
            return True
        return self._plain.takes_the_route_of(partial(self._with_frozen, frozen))

    def _faithful(self, frozen: frozenset[str], for_reuse: bool) -> Model | None:
        """The model with these inputs frozen. None if `build` fails, or differs from a plain build."""
        try:
            model = self._with_frozen(frozen)
        except Exception:
            return None
        if self._plain is None or self._fields <= frozen:
            return model
        return (
            model if self._plain.agrees_with(model, partial(self._with_frozen, frozen), for_reuse) else None
        )

    def _with_frozen(self, frozen: frozenset[str]) -> Model:
        parameters = pyo.Param(list(self._numbers), mutable=True, within=pyo.Any, doc="The inputs, by key")
        parameters.construct()
        hidden = swap_numbers(
            self._inputs, lambda key, number: number if field_of(key) in frozen else parameters[key]
        )
        free = [parameters[key] for key in self._numbers if field_of(key) not in frozen]
        with watched_pyomo(), standing_in(free):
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
