"""Scenarios, and linear mixes of their columns whose weights are Pyomo expressions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ...data.errors import Fault, InputError, suggest
from ..contract import Array, Term
from ..distributions.quantiles import probability_faults
from ..inspection.evaluation import values_of
from ..schema import Frame

PROBABILITY = "probability"
_BLOCK = 1 << 15
"""Rows that stay in the processor's cache while columns are added to them."""


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Array
    chances: Array

    @cached_property
    def mean(self) -> float:
        return float(self.chances @ self.values)

    @cached_property
    def size(self) -> float:
        """The root mean square, by which the column is scaled."""
        return float(np.sqrt(self.chances @ self.values**2)) or 1.0

    @cached_property
    def extreme(self) -> float:
        return float(abs(self.values).max())


@dataclass(frozen=True, eq=False)
class MovingColumn:
    """A column that depends on the decisions, through a few Pyomo expressions that are its arguments."""

    name: str
    arguments: tuple[Term, ...]
    values_at: Callable[[Array], Array]
    slopes_at: Callable[[Array], Mapping[int, Array]]
    """By the position of each argument that moves it, the slope in every scenario."""
    typical: Array
    """Arguments at which it has about its usual size."""
    chances: Array
    _latest: dict[bytes, Column] = field(default_factory=dict)

    def at(self, arguments: Array) -> Column:
        if (key := arguments.tobytes()) not in self._latest:
            self._latest.clear()
            self._latest[key] = Column(self.name, self.values_at(arguments), self.chances)
        return self._latest[key]

    @cached_property
    def size(self) -> float:
        return self.at(self.typical).size

    @property
    def values(self) -> Array:
        """At the values that the model's variables hold now."""
        return self.at(values_of(self.arguments)).values

    @property
    def mean(self) -> float:
        return float(self.chances @ self.values)


class Scenarios:
    """Columns of one length, by name. `scenarios["Motor"]` is that column, ready to be mixed."""

    def __init__(self, table: Frame | Mapping[str, Any], probabilities: Any = None) -> None:
        """Scenarios are equally likely without `probabilities` or a column `probability`."""
        if table is None:
            raise InputError(Fault("scenarios", "missing. Give a table with a row for each scenario."))
        given = dict((table.columns if isinstance(table, Frame) else table).items())
        chances = given.pop(PROBABILITY, None) if probabilities is None else probabilities
        if not given:
            raise InputError(Fault("scenarios", "has no column of numbers. Add one."))
        self.count = len(next(iter(given.values())))
        chances = np.full(self.count, 1 / self.count) if chances is None else chances
        chances = self._checked(PROBABILITY, chances)
        if faults := list(probability_faults(f"scenarios.{PROBABILITY}", chances)):
            raise InputError(*faults)
        self.chances = chances / chances.sum()
        self.certain = Column("1", np.ones(self.count), self.chances)
        self._columns = {name: self.column(values, name) for name, values in given.items()}

    def __getitem__(self, name: str) -> "Mix":
        if name not in self._columns:
            raise InputError(Fault("scenarios", f"has no column {name!r}. {suggest(name, self._columns)}"))
        return self._columns[name]

    def __iter__(self) -> Any:
        return iter(self._columns)

    def column(self, values: Any, name: str = "column") -> "Mix":
        """A further column, with a number for each scenario."""
        return Mix(self, {Column(name, self._checked(name, values), self.chances): 1.0})

    def moving_column(
        self,
        name: str,
        arguments: Mapping[Any, tuple[Term, float]],
        values: Callable[[dict[Any, float]], Array],
        slopes: Callable[[dict[Any, float]], Mapping[Any, Array]],
    ) -> "Mix":
        """A column that bends with the decisions. An optimum that moves its arguments is local.

        `arguments` has, by any keys, a Pyomo expression of a size near 1 and a typical value for it. Given
        numbers by those keys, `values` returns the column, and `slopes` its slope in each by key.
        """
        keys, (terms, typical) = list(arguments), zip(*arguments.values(), strict=True)

        def values_at(numbers: Array) -> Array:
            return values(dict(zip(keys, numbers.tolist(), strict=True)))

        def slopes_at(numbers: Array) -> dict[int, Array]:
            found = slopes(dict(zip(keys, numbers.tolist(), strict=True)))
            return {keys.index(key): slope for key, slope in found.items()}

        column = MovingColumn(name, terms, values_at, slopes_at, np.array(typical, float), self.chances)
        return Mix(self, {column: 1.0})

    def constant(self, amount: Term) -> "Mix":
        """The same amount in every scenario."""
        return Mix(self, {self.certain: amount})

    def _checked(self, name: str, values: Any) -> Array:
        array = np.ascontiguousarray(values, dtype=float)
        if array.shape != (self.count,) or not np.isfinite(array).all():
            problem = f"needs a finite number for each of the {self.count:,} scenarios."
            raise InputError(Fault(f"scenarios.{name}", problem))
        return array


@dataclass(frozen=True, eq=False)
class Mix:
    """An amount that differs by scenario: a sum of columns, each times a number or a Pyomo expression."""

    scenarios: Scenarios
    weights: dict[Any, Term]
    """By Column or MovingColumn."""

    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operation to this class

    def __add__(self, other: Any) -> "Mix":
        if not isinstance(other, Mix):
            if isinstance(other, (int, float)) and other == 0:
                return self
            other = self.scenarios.constant(_single(other))
        if other.scenarios is not self.scenarios:
            raise TypeError("These columns come from two Scenarios. Make one, and take both from it.")
        weights = dict(self.weights)
        for column, weight in other.weights.items():
            weights[column] = weights[column] + weight if column in weights else weight
        return Mix(self.scenarios, weights)

    def __mul__(self, factor: Term) -> "Mix":
        factor = _single(factor)
        return Mix(self.scenarios, {column: factor * weight for column, weight in self.weights.items()})

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Term) -> "Mix":
        return self * (1 / _single(divisor))

    def __neg__(self) -> "Mix":
        return self * -1

    def __sub__(self, other: Any) -> "Mix":
        return self + -other

    def __rsub__(self, other: Any) -> "Mix":
        return -self + other

    def __le__(self, other: Any) -> NoReturn:
        raise TypeError("This amount differs by scenario. Compare its mean, tvar or var in its place.")

    __ge__ = __le__

    @property
    def average(self) -> Term:
        """The mean as a plain number, for a message. Equations take `risk.mean`, whose error is known."""
        return sum(weight * column.mean for column, weight in self.weights.items())

    def numbers(self) -> Array:
        """The weights, at the values that the model's variables hold now."""
        return values_of(self.weights.values())

    def outcomes(self) -> Array:
        """The amount in each scenario, at the values that the model's variables hold now."""
        return combine(list(self.weights), self.numbers(), self.scenarios.count)


def _single(amount: Any) -> Term:
    if isinstance(amount, (Mix, np.ndarray, list)):
        raise TypeError(
            "A mix of scenarios must stay linear in its columns. Work out the new column in NumPy, "
            "and bring it in with scenarios.column(values)."
        )
    return amount


def combine(columns: list[Column], weights: Array, count: int) -> Array:
    """The weighted sum, a column at a time so that the table is never copied."""
    total = np.zeros(count)
    used = [(column.values, weight) for column, weight in zip(columns, weights, strict=True) if weight]
    for first in range(0, total.size, _BLOCK):
        part = total[first : first + _BLOCK]
        for values, weight in used:
            part += weight * values[first : first + _BLOCK]
    return total


def shuffled_ranks(columns: list[Array], seed: int = 0) -> Array:
    """A seeded random rank for each scenario, which follows its contents and not its row or money unit."""
    key = sum(
        np.sqrt(number + 2.0) * values / (abs(values).max() or 1.0) for number, values in enumerate(columns)
    )
    ranks = np.empty(len(columns[0]), dtype=np.intp)
    ranks[np.argsort(np.round(key, 11), kind="stable")] = np.random.default_rng(seed).permutation(ranks.size)
    return ranks
