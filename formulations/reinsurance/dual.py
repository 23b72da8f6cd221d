"""Dual numbers, so that the treaty arithmetic is written once and gives both values and slopes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from ..contract import Array


@dataclass(frozen=True)
class Dual:
    """A number or an array, with its slope in each decision that moves it."""

    value: Array
    slopes: dict[Hashable, Array] = field(default_factory=dict)

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __add__(self, other: "Dual | float") -> "Dual":
        other = _dual(other)
        slopes = dict(self.slopes)
        for key, slope in other.slopes.items():
            slopes[key] = slopes[key] + slope if key in slopes else slope
        return Dual(self.value + other.value, slopes)

    def __radd__(self, other: float) -> "Dual":
        return self + other if other else self

    def __sub__(self, other: "Dual") -> "Dual":
        return self + Dual(-other.value, {key: -slope for key, slope in other.slopes.items()})

    def __mul__(self, other: "Dual | Array") -> "Dual":
        other = _dual(other)
        return Dual(self.value * other.value, _weighted(self, other.value, other, self.value))

    __rmul__ = __mul__

    def over(self, whole: "Dual") -> "Dual":
        """This as a fraction of `whole`, and zero where that is zero."""
        inverse = np.divide(1.0, whole.value, out=np.zeros(np.shape(whole.value)), where=whole.value != 0)
        fraction = self.value * inverse
        return Dual(fraction, _weighted(self, inverse, whole, -fraction * inverse))

    def map(self, linear: Callable[[Array], Array]) -> "Dual":
        """Apply a linear function, such as picking rows or adding up by year."""
        shape, slopes = np.shape(self.value), {}
        for key, slope in self.slopes.items():
            slopes[key] = linear(slope if getattr(slope, "shape", ()) == shape else np.full(shape, slope))
        return Dual(linear(self.value), slopes)

    def __getitem__(self, rows: Array) -> "Dual":
        return self.map(lambda values: values[rows])

    def layer(self, attachment: "Dual", limit: "Dual | None") -> "Dual":
        """min((this − attachment)⁺, limit)."""
        excess = self - attachment
        paid = np.clip(excess.value, 0, limit.value if limit else None)
        if not (excess.slopes or (limit and limit.slopes)):
            return Dual(paid)
        full = excess.value >= limit.value if limit else np.zeros(np.shape(paid), dtype=bool)
        return Dual(paid, _weighted(excess, (excess.value > 0) & ~full, limit or ZERO, full))


ZERO = Dual(0.0)


def _dual(number: "Dual | Array") -> Dual:
    return number if isinstance(number, Dual) else Dual(number)


def _weighted(first: Dual, first_weight: Array, second: Dual, second_weight: Array) -> dict[Hashable, Array]:
    slopes: dict[Hashable, Array] = {}
    for dual, weight in ((first, first_weight), (second, second_weight)):
        if type(weight) is float and not weight:
            continue  # as for a treaty that is not bought, whose recoveries then move nothing
        for key, slope in dual.slopes.items():
            slopes[key] = slopes[key] + weight * slope if key in slopes else weight * slope
    return slopes
