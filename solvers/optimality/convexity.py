"""Whether a problem is convex, so that its local optimum is a global one.

The test applies the composition rules of convex analysis to each operation in turn, and looks at the
eigenvalues of quadratic forms. It never calls a problem convex that is not, but it misses some that are.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ..translation.program import Problem
from ..watch import current_watch

_MOST_OPERATIONS = 200_000
_ROUNDING = 1e-12
"""An eigenvalue this small, in a form scaled to a unit diagonal, is zero."""


def is_convex(problem: Problem) -> bool:
    """At this problem's parameters and within its limits. A variable that is held counts as a number."""
    program, n = problem.program, problem.n
    if program.is_linear:
        return True
    rows, curved = program.nonlinear_rows, ca.vertcat(program.f, program.g)
    x = ca.SX(program.x)
    if held := problem.equal[:n].nonzero()[0].tolist():
        x[held] = problem.lower[held]
    at_numbers = ca.substitute(curved[rows], ca.vertcat(program.x, program.p), ca.vertcat(x, problem.p))
    function = ca.Function("rows", [program.x], [ca.densify(at_numbers)])
    if function.n_instructions() > _MOST_OPERATIONS:
        return False
    # The objective comes first. Like a row with only an upper limit, it must be convex.
    has_upper = np.append(True, np.isfinite(problem.upper[n:]))[rows]
    has_lower = np.append(False, np.isfinite(problem.lower[n:]))[rows]
    return all(
        (shape.convex or not upper) and (shape.concave or not lower)
        for shape, upper, lower in zip(_shapes(function, problem), has_upper, has_lower, strict=True)
    )


@dataclass
class _Shape:
    """An expression as a polynomial of degree 2 or less plus a remainder, and the range of its values."""

    polynomial: Any
    degree: int
    low: float
    high: float
    remainder_convex: bool = True
    remainder_concave: bool = True
    as_power: "tuple[_Shape, float] | None" = None
    """The base and exponent, if it is a power of something never negative. CasADi writes x³ as x·x²."""

    @classmethod
    def curve(cls, convex: bool, concave: bool, low: float = -math.inf, high: float = math.inf) -> "_Shape":
        return cls(ca.SX(0), 0, low, high, convex, concave)

    @property
    def is_polynomial(self) -> bool:
        return self.remainder_convex and self.remainder_concave

    @property
    def number(self) -> float | None:
        return float(self.polynomial) if self.is_polynomial and not self.degree else None

    @property
    def convex(self) -> bool:
        return self.remainder_convex and (self.degree < 2 or _is_semidefinite(self.form[1:, 1:]))

    @property
    def concave(self) -> bool:
        return self.remainder_concave and (self.degree < 2 or _is_semidefinite(-self.form[1:, 1:]))

    @cached_property
    def form(self) -> Any:
        """The symmetric matrix Q for which the polynomial is (1, x)' Q (1, x)."""
        x = ca.vcat([ca.SX(0, 1), *ca.symvar(self.polynomial)])
        hessian, gradient = ca.hessian(self.polynomial, x)
        parts = ca.blockcat(self.polynomial, gradient.T / 2, gradient / 2, hessian / 2)
        return ca.evalf(ca.substitute(parts, x, ca.SX.zeros(x.shape))).full()


def _is_semidefinite(matrix: Any) -> bool:
    diagonal = matrix.diagonal()
    if not np.isfinite(matrix).all() or (diagonal < 0).any() or matrix[diagonal == 0].any():
        return False
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    return bool(np.linalg.eigvalsh(matrix / scale / scale[:, None]).min(initial=0.0) >= -_ROUNDING)


def _shapes(function: Any, problem: Problem) -> list[_Shape]:
    """Of the function's outputs. CasADi lists its operations in order, each with its places in memory."""
    memory: dict[int, _Shape] = {}
    outputs: dict[int, _Shape] = {}
    for k in range(function.n_instructions()):
        current_watch().stop_if_due()
        operation = function.instruction_id(k)
        reads, writes = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_OUTPUT:
            outputs[writes[1]] = memory[reads[0]]
        elif operation == ca.OP_INPUT:
            j = reads[1]
            memory[writes[0]] = _Shape(problem.program.x[j], 1, problem.lower[j], problem.upper[j])
        elif operation == ca.OP_CONST:
            memory[writes[0]] = _constant(function.instruction_constant(k))
        else:
            memory[writes[0]] = _RULES.get(operation, _unknown)(*(memory[place] for place in reads))
    return [outputs[row] for row in sorted(outputs)]


def _constant(number: float) -> _Shape:
    return _Shape(ca.SX(number), 0, number, number)


def _unknown(*_: _Shape) -> _Shape:
    return _Shape.curve(False, False)


def _sum(a: _Shape, b: _Shape) -> _Shape:
    return _Shape(
        a.polynomial + b.polynomial,
        max(a.degree, b.degree),
        a.low + b.low,
        a.high + b.high,
        a.remainder_convex and b.remainder_convex,
        a.remainder_concave and b.remainder_concave,
    )


def _scaled(a: _Shape, by: float) -> _Shape:
    if by == 0 or not math.isfinite(by):
        return _unknown() if by else _constant(0.0)
    low, high = sorted([by * a.low, by * a.high])
    curvature = (a.remainder_convex, a.remainder_concave)
    return _Shape(by * a.polynomial, a.degree, low, high, *(curvature if by > 0 else curvature[::-1]))


def _product(a: _Shape, b: _Shape) -> _Shape:
    for one, other in ((a, b), (b, a)):
        if (number := one.number) is not None:
            return _scaled(other, number)
    (base, first), (same, second) = a.as_power or (a, 1.0), b.as_power or (b, 1.0)
    if base is same and base.low >= 0 and min(first, second) > 0 and first + second != 2:
        return _power(base, _constant(first + second))
    if not (a.is_polynomial and b.is_polynomial and a.degree == b.degree == 1):
        return _unknown()
    never_negative = a is b or (a.low >= 0 and b.low >= 0)
    return _Shape(a.polynomial * b.polynomial, 2, 0.0 if never_negative else -math.inf, math.inf)


def _power(base: _Shape, exponent: _Shape) -> _Shape:
    if (power := exponent.number) is None or base.low < 0:
        return _plain_power(base, exponent)
    root, inner = base.as_power or (base, 1.0)
    return replace(_plain_power(root, _constant(inner * power)), as_power=(root, inner * power))


def _plain_power(base: _Shape, exponent: _Shape) -> _Shape:
    if (number := base.number) is not None and number > 0:
        return _exp(_scaled(exponent, math.log(number)))
    if (power := exponent.number) is None or not math.isfinite(power):
        return _unknown()
    if power in (0, 1):
        return base if power else _constant(1.0)
    if base.number is not None:
        return _unknown() if power < 0 or power % 1 else _constant(base.number**power)
    is_affine = base.is_polynomial and base.degree == 1
    if power == 2 and is_affine:
        return _product(base, base)
    if 0 < power < 1:
        # The root of a sum of squares is a norm, as a standard deviation is.
        if power == 0.5 and base.is_polynomial and base.degree == 2 and _is_semidefinite(base.form):
            return _Shape.curve(True, False, 0.0)
        return _Shape.curve(False, base.concave, 0.0)
    if base.low >= 0:
        return _Shape.curve(base.convex if power > 1 else base.concave, False, 0.0)
    return _Shape.curve(True, False, 0.0) if is_affine and power > 0 and power % 2 == 0 else _unknown()


def _quotient(a: _Shape, b: _Shape) -> _Shape:
    return _scaled(a, 1 / number) if (number := b.number) else _product(a, _power(b, _constant(-1.0)))


def _exp(a: _Shape) -> _Shape:
    return _Shape.curve(a.convex, False, 0.0)


_RULES: dict[int, Any] = {
    ca.OP_ADD: _sum,
    ca.OP_SUB: lambda a, b: _sum(a, _scaled(b, -1.0)),
    ca.OP_NEG: lambda a: _scaled(a, -1.0),
    ca.OP_TWICE: lambda a: _scaled(a, 2.0),
    ca.OP_MUL: _product,
    ca.OP_DIV: _quotient,
    ca.OP_INV: lambda a: _power(a, _constant(-1.0)),
    ca.OP_SQ: lambda a: _power(a, _constant(2.0)),
    ca.OP_SQRT: lambda a: _power(a, _constant(0.5)),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_EXP: _exp,
    ca.OP_LOG: lambda a: _Shape.curve(False, a.concave),
}
