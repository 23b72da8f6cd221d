"""One number for each case of a block, so that code written for one case can run for thousands at once.

Arithmetic and NumPy's functions work on every case. Where the code needs one answer, as an `if` does, and
the cases differ, `Diverged` is raised. The caller splits the block and runs the code again for each part.
"""

import math
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

MANY = "\0many\0"
"""Stands in a text for a number that differs between the cases."""


class Diverged(BaseException):
    """Cases with the same label can go on together. With no labels, each must go alone.

    It is no Exception, so that a formulation's own handlers let it through.
    """

    def __init__(self, labels: Any = None) -> None:
        self.labels = labels


class CaseValues(NDArrayOperatorsMixin):
    __slots__ = ("values",)

    def __init__(self, values: Any) -> None:
        self.values = values

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance(x, float)` goes the way that it does for one case."""
        return bool if self.values.dtype == bool else float

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or ufunc.nout > 1 or options.keys() - {"out"}:
            raise Diverged
        if any(
            type(each) is not CaseValues and np.ndim(each) for each in (*operands, *options.get("out", ()))
        ):
            # An array over lines, say. Each of its entries becomes CaseValues.
            return ufunc(
                *(boxed(each.values) if type(each) is CaseValues else each for each in operands), **options
            )
        numbers = [each.values if type(each) is CaseValues else each for each in operands]
        if ufunc in _ARITHMETIC:
            numbers = [each * 1.0 if np.result_type(each) == np.bool_ else each for each in numbers]
        with np.errstate(all="ignore"):
            values = ufunc(*numbers)
        if ufunc in _MAY_RAISE and not (finite := np.isfinite(values)).all():
            # For one case, Python might raise an error here.
            raise Diverged(finite if finite.any() else None)
        return CaseValues(values)

    def _shared(self, values: Any) -> Any:
        if (values != values[0]).any():
            raise Diverged(values)
        return values[0].item()

    def __bool__(self) -> bool:
        return self._shared(self.values.astype(bool))

    def __float__(self) -> float:
        return float(self._shared(self.values))

    def __int__(self) -> int:
        return int(self._shared(np.trunc(self.values)))

    def __round__(self, digits: int | None = None) -> Any:
        return round(float(self), digits)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self._shared(self.values), dtype)

    def __hash__(self) -> NoReturn:
        raise Diverged(self.values if (self.values != self.values[0]).any() else None)

    def __format__(self, style: str) -> str:
        return MANY

    def __repr__(self) -> str:
        return MANY


_ARITHMETIC = (np.add, np.subtract, np.multiply, np.negative)
_MAY_RAISE = (np.divide, np.power, np.floor_divide, np.remainder)

# Like floats, CaseValues never change in place.
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"):
    setattr(CaseValues, f"__i{_name}__", getattr(CaseValues, f"__{_name}__"))


def boxed(values: Any) -> Any:
    """An array of CaseValues, from an array whose last axis runs over the cases."""
    box = np.empty(values.shape[:-1], dtype=object)
    for index in np.ndindex(box.shape):
        box[index] = CaseValues(values[index])
    return box


def unboxed(value: Any) -> Any:
    """Numbers and CaseValues as an array with a last axis for the cases, of length 1 if all are alike."""
    if type(value) is CaseValues:
        return value.values
    if isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.dtype == object):
        return np.array(np.broadcast_arrays(*map(unboxed, value)))
    return np.asarray(value, dtype=float)[..., None]


def _for_one_or_many(one: Any, many: Any) -> Any:
    def function(*numbers: Any) -> Any:
        return many(*numbers) if any(type(number) is CaseValues for number in numbers) else one(*numbers)

    return function


# These give what `math` and the built-ins give for one case, and keep a block together.
exp = _for_one_or_many(math.exp, np.exp)
expm1 = _for_one_or_many(math.expm1, np.expm1)
log = _for_one_or_many(math.log, np.log)
log1p = _for_one_or_many(math.log1p, np.log1p)
sqrt = _for_one_or_many(math.sqrt, np.sqrt)
larger = _for_one_or_many(max, np.maximum)
smaller = _for_one_or_many(min, np.minimum)
