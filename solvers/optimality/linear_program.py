"""A linear program as arrays, and the check of an answer to one.

Multipliers that balance the costs, and sit only on limits that bind, prove a point optimal by duality.
That takes no linear solve, so a degenerate program is checked like any other.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ..translation.affine import sparsity
from ..translation.program import Compiled, Positions, Problem, Program, Vector
from .check import FEASIBLE, NO_GAIN, SHORT_STEP, Check

_BALANCED = 1e-9
"""A reduced cost this small, relative to its terms, is zero."""
_TIED = 1e-7
"""One this small is accepted too, if the variable's bounds leave it almost nothing to gain."""
_NOISE_LEVELS = (0.0, 1e-14, 1e-11)


@dataclass(frozen=True)
class LinearProgram:
    """Minimise constant + cost'x with lower <= (x, Ax) <= upper. A is `entries`, at `rows` and `columns`."""

    cost: Vector
    entries: Vector
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    lower: Vector
    upper: Vector
    constant: float = 0.0
    name_of: Callable[[int], str] = str

    @classmethod
    def of(cls, problem: Problem) -> "LinearProgram":
        program, origin = problem.program, np.zeros(problem.n)
        numbers, rows, columns = program.keep("linear program", lambda: _layout(program))
        cost, entries = np.split(numbers(origin, problem.p), [problem.n])
        constant, offsets = problem.values(origin)
        shift = np.concatenate([origin, offsets])
        lower, upper = problem.lower - shift, problem.upper - shift
        return cls(cost, entries, rows, columns, lower, upper, constant, lambda row: program.row_names[row])

    @property
    def n(self) -> int:
        return self.cost.size

    @property
    def m(self) -> int:
        return self.lower.size - self.n

    @property
    def finite(self) -> bool:
        limits = (self.lower < np.inf) & (self.upper > -np.inf)
        return bool(
            limits.all() and np.isfinite([self.constant, *map(np.sum, (self.cost, self.entries))]).all()
        )

    @cached_property
    def row_sizes(self) -> Vector:
        """Each constraint's largest coefficient, or 1 if it has none."""
        largest = np.zeros(self.m)
        np.maximum.at(largest, self.rows, abs(self.entries))
        return np.where(largest > 0, largest, 1.0)

    def matrix(self, row_scales: Vector) -> Any:
        pattern, places = sparsity(self.rows, self.columns, self.m, self.n)
        return ca.DM(pattern, ca.DM(np.bincount(places, self.entries * row_scales[self.rows])))

    def at(self, x: Vector) -> tuple[Vector, Vector]:
        """x and Ax, and the size of the terms in each."""
        terms = self.entries * x[self.columns]
        sums, sizes = (np.bincount(self.rows, each, self.m) for each in (terms, abs(terms)))
        return np.concatenate([x, sums]), np.concatenate([abs(x), sizes])

    def violations(self, x: Vector) -> Vector:
        """Relative to the size of each row's terms. A row of tiny coefficients gets no allowance for that."""
        values, sizes = self.at(x)
        floor = np.concatenate([np.ones(self.n), np.minimum(self.row_sizes, 1.0)])
        excess = np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)
        return np.nan_to_num(excess / np.maximum(sizes, floor), nan=np.inf)

    def without(self, constraints: Positions) -> "LinearProgram":
        """The same program with these constraints emptied."""
        kept, lower, upper = ~np.isin(self.rows, constraints), self.lower.copy(), self.upper.copy()
        lower[self.n + constraints], upper[self.n + constraints] = -np.inf, np.inf
        entries, rows, columns = self.entries[kept], self.rows[kept], self.columns[kept]
        return replace(self, entries=entries, rows=rows, columns=columns, lower=lower, upper=upper)

    def may_be_met(self, variables: Positions, lower: Vector, upper: Vector) -> bool:
        """False if, with these bounds on some variables, one constraint cannot reach its limits."""
        n, bounds = self.n, np.array([self.lower[: self.n], self.upper[: self.n]])
        bounds[:, variables] = lower, upper
        ends = np.where(self.entries != 0, bounds[:, self.columns], 0.0) * self.entries
        for terms, limits in ((ends.min(axis=0), self.upper[n:]), (-ends.max(axis=0), -self.lower[n:])):
            least, size = (np.bincount(self.rows, each, self.m) for each in (terms, abs(terms)))
            if (least > limits + FEASIBLE * np.maximum(size, 1.0)).any():
                return False
        return True

    def elastic(self) -> "LinearProgram":
        """The program of least total violation, which always has an optimum."""
        n, m = self.n, self.m
        return LinearProgram(
            np.concatenate([np.zeros(n), np.ones(2 * m)]),
            np.concatenate([self.entries, -self.row_sizes, self.row_sizes]),
            np.concatenate([self.rows, np.arange(m), np.arange(m)]),
            np.concatenate([self.columns, n + np.arange(2 * m)]),
            np.concatenate([self.lower[:n], np.zeros(2 * m), self.lower[n:]]),
            np.concatenate([self.upper[:n], np.full(2 * m, np.inf), self.upper[n:]]),
        )

    def directions(self) -> "LinearProgram":
        """The program whose points are the directions, up to a length of 1, that never meet a limit."""
        longest = np.concatenate([np.ones(self.n), np.full(self.m, np.inf)])
        lower, upper = np.where(np.isinf(self.lower), -longest, 0), np.where(np.isinf(self.upper), longest, 0)
        return replace(self, lower=lower, upper=upper, constant=0.0)


def _layout(program: Program) -> tuple[Compiled, NDArray[np.intp], NDArray[np.intp]]:
    jacobian = program.jacobian
    rows, columns = (np.array(part, dtype=np.intp) for part in jacobian.sparsity().get_triplet())
    return Compiled.of([program.x, program.p], [program.gradient, ca.vec(jacobian.nz[:])]), rows, columns


def check_linear(program: LinearProgram, x: Vector, y: Vector | None) -> tuple[Check, Vector | None]:
    """The check, and the multipliers that prove x optimal if it passes. `y` is only a suggestion."""
    broken = program.violations(x)
    violation = float(broken.max())
    if violation > FEASIBLE:
        name = program.name_of(int(broken.argmax()))
        return Check(violation, fault=f"{name} is broken by {violation:.1e}"), None
    if y is None or not np.isfinite(y).all():
        return Check(violation, fault="no multipliers satisfy the first-order conditions"), None
    on_rows = y[program.n :]
    weights = abs(on_rows) * program.row_sizes
    for noise in _NOISE_LEVELS:
        kept = np.where(weights > noise * weights.max(initial=0.0), on_rows, 0.0)
        stationarity, fault, multipliers = _prove(program, x, kept)
        if not fault:
            return Check(violation, stationarity, 0.0), multipliers
    return Check(violation, stationarity, fault=fault), None


def _prove(program: LinearProgram, x: Vector, on_rows: Vector) -> tuple[float, str, Vector]:
    n = program.n
    values, sizes = program.at(x)
    near = SHORT_STEP * program.at(np.maximum(abs(x), 1.0))[1]

    def room(multipliers: Vector) -> Vector:
        return abs(np.where(multipliers > 0, program.upper, program.lower) - values)

    y = np.concatenate([np.zeros(n), on_rows])
    y[room(y) > near] = 0.0
    pulls = program.entries * y[n + program.rows]
    y[:n] = -program.cost - np.bincount(program.columns, pulls, n)
    terms = abs(program.cost) + np.bincount(program.columns, abs(pulls), n)
    share = abs(y[:n]) / np.maximum(terms, 1e-300)
    y[:n][share <= _BALANCED] = 0.0

    distance = np.where(y != 0, room(y), 0.0)
    loose = distance > near
    off = np.where(loose[:n] | (y[:n] == 0), share, 0.0)
    gains = abs(y) * np.maximum(distance - 1e-14 * sizes, 0.0)
    fault = ""
    if off.max() > _TIED:
        fault = (
            f"the first-order conditions are off by {off.max():.1e} in {program.name_of(int(off.argmax()))}"
        )
    elif not gains.sum() <= NO_GAIN * max(abs(program.constant + float(program.cost @ x)), 1.0):
        fault = f"the objective may still gain {gains.sum():.1e} by {program.name_of(int(gains.argmax()))}"
    return float(off.max()), fault, np.where(loose, 0.0, y)
