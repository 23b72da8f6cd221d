"""Newton's method on the optimality conditions, for a block of cases of one program at once.

Every array has the cases on its last axis.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..translation.program import Array, Problem, Program
from .columns import ColumnFunction, Entries

_MOST_STEPS = 20
_ACTIVE_SET_CHANGES = 8
_LONGEST_STEP = 0.7
_NEGLIGIBLE = 0.01
_PENALTY = 1e3
_MOST_ENTRIES = 2**18
"""Matrix entries held in memory at once."""

# All stricter than `check`. A case that misses them is solved alone, and gets `check` itself.
_SHORT_STEP = 1e-6
_STATIONARY = 5e-6
_FEASIBLE = 1e-10
_CURVED = 1e-9


@dataclass(frozen=True)
class Block:
    """A program at many values of its parameters."""

    program: Program
    p: Entries
    count: int

    def part(self, cases: Array) -> "Block":
        return Block(self.program, [p[cases] if type(p) is np.ndarray else p for p in self.p], len(cases))

    def problem(self, case: int) -> Problem:
        return Problem(self.program, np.array([p[case] if type(p) is np.ndarray else p for p in self.p]))

    def limits(self) -> list[Array]:
        program = self.program
        function = program.keep(
            "block limits", lambda: ColumnFunction([program.p], [program.lower, program.upper])
        )
        return np.split(
            np.broadcast_to(function(self.p).reshape(function.size, -1), (function.size, self.count)), 2
        )

    def values(self, x: Array) -> Array:
        """The objective, then the constraint bodies."""
        program = self.program
        function = program.keep(
            "block values", lambda: ColumnFunction([program.x, program.p], [program.f, program.g])
        )
        return function(x, self.p)

    def derivatives(self, x: Array, y: Array) -> "Local":
        n, m = self.program.n, self.program.m
        flat = second_order(self.program)(x, self.p, y[n:])
        bodies, gradient, jacobian, hessian = np.split(flat, np.cumsum([m, n, m * n]))
        rows, size = np.concatenate([x, bodies]), np.maximum(abs(x), 1.0)
        return Local(
            rows, size, gradient, jacobian.reshape(m, n, self.count), hessian.reshape(n, n, self.count)
        )


def second_order(program: Program) -> ColumnFunction:
    def make() -> ColumnFunction:
        hessian, weight = program.hessian
        parts = [
            ca.gradient(program.f, program.x),
            program.jacobian.T,
            ca.substitute(hessian, weight, ca.SX(1)),
        ]
        return ColumnFunction([program.x, program.p, program.y], [program.g, *map(ca.vec, parts)])

    return program.keep("block derivatives", make)


class Local(NamedTuple):
    """Each case's values and first and second derivatives. `rows` is x and then g(x)."""

    rows: Array
    size: Array
    gradient: Array
    jacobian: Array
    hessian: Array

    def part(self, cases: Array) -> "Local":
        return Local(*(array[..., cases] for array in self))


@dataclass
class Optima:
    """For each case a point, its multipliers and its objective, which is infinite if there is no optimum."""

    x: Array
    y: Array
    objective: Array

    @classmethod
    def none(cls, block: Block) -> "Optima":
        n, m, count = block.program.n, block.program.m, block.count
        return cls(np.zeros((n, count)), np.zeros((n + m, count)), np.full(count, np.inf))

    @property
    def found(self) -> Array:
        return np.isfinite(self.objective)

    def part(self, cases: Array) -> "Optima":
        return Optima(self.x[:, cases], self.y[:, cases], self.objective[cases])

    def put(self, cases: Array, other: "Optima") -> None:
        self.x[:, cases], self.y[:, cases], self.objective[cases] = other.x, other.y, other.objective


def _times(matrix: Array, vector: Array) -> Array:
    return np.einsum("ijc,jc->ic", matrix, vector)


def _transposed_times(matrix: Array, vector: Array) -> Array:
    return np.einsum("ijc,ic->jc", matrix, vector)


class _Conditions:
    """The linear system [[H + ρA'A, A'], [A, 0]] for the free variables and the active constraints A.

    The penalty leaves the solution as it is. It makes the first block positive definite exactly where the
    point is an isolated minimum, so elimination needs no pivoting, and its pivots are the second-order test.
    """

    def __init__(self, at: Local, side: Array) -> None:
        n, total = len(at.size), len(side)
        self._at, self._free, self._active = at, side[:n] == 0, side[n:] != 0
        normals = at.jacobian * self._active[:, None] * self._free
        self._scale = 1 / np.where(self._active, np.sqrt(((normals * at.size) ** 2).sum(axis=1)), 1.0)
        self._normals = normals = normals * self._scale[:, None]
        stiffness = (abs(np.einsum("iic->ic", at.hessian)) * at.size + abs(at.gradient)) * at.size
        self._penalty = _PENALTY * (stiffness.max(axis=0) + 1e-12)

        matrix = self._factors = np.zeros((total, total, side.shape[1]))
        all_free = self._free.all()
        matrix[:n, :n] = at.hessian if all_free else at.hessian * (self._free * self._free[:, None])
        for normal in normals[self._active.any(axis=1)]:
            matrix[:n, :n] += normal * (self._penalty * normal)[:, None]
        matrix[n:, :n] = normals
        pivots = np.einsum("iic->ic", matrix)
        pivots += np.concatenate([1.0 - self._free, self._active - 1.0])
        before = abs(pivots[:n])
        for k in range(total - 1):
            column = matrix[k + 1 :, k].copy()
            matrix[k + 1 :, k] /= pivots[k]
            matrix[k + 1 :, k + 1 :] -= matrix[k + 1 :, k, None] * column
        independent = (pivots[n:] * np.where(self._active, self._penalty, 1.0) < -_CURVED).all(axis=0)
        self.is_minimum = (pivots[:n] > _CURVED * before).all(axis=0) & independent

    def solve(self, gradient: Array, gap: Array) -> tuple[Array, Array]:
        """The change in every row and the multipliers, as the held rows move by `gap`."""
        at, n, factors = self._at, len(gradient), self._factors
        move, slope, shift = gap[:n], gradient, gap[n:]
        if move.any():
            slope, shift = slope + _times(at.hessian, move), shift - _times(at.jacobian, move)
        shift = shift * self._active * self._scale
        z = np.concatenate(
            [self._penalty * _transposed_times(self._normals, shift) - slope * self._free, shift]
        )
        for k in range(len(z) - 1):
            z[k + 1 :] -= factors[k + 1 :, k] * z[k]
        z /= np.einsum("iic->ic", factors)
        for k in range(len(z) - 1, 0, -1):
            z[:k] -= factors[k, :k] * z[k]
        move, y = move + z[:n], z[n:] * self._scale
        on_bounds = np.zeros_like(move)
        if not self._free.all():
            on_bounds -= (
                gradient + _times(at.hessian, move) + _transposed_times(at.jacobian, y)
            ) * ~self._free
        return np.concatenate([move, _times(at.jacobian, move)]), np.concatenate([on_bounds, y])


def _step(
    at: Local, side: Array, lower: Array, upper: Array, tries: int
) -> tuple[Array, Array, Array, Array]:
    """Each row's change, the multipliers, the limits held, and whether that is the local model's minimum."""
    conditions = _Conditions(at, side)
    gap = np.where(side > 0, upper - at.rows, np.where(side < 0, lower - at.rows, 0.0))
    change, y = conditions.solve(at.gradient, gap)
    landing, free = at.rows + change, side == 0
    wanted = np.where(free, (landing > upper) * 1.0 - (landing < lower), side * (side * y > 0))
    wanted[lower == upper] = 1.0
    unsettled = (wanted != side).any(axis=0)
    is_minimum, cases = conditions.is_minimum & ~unsettled, unsettled.nonzero()[0]
    if cases.size and tries:
        again = _step(at.part(cases), wanted[:, cases], lower[:, cases], upper[:, cases], tries - 1)
        side = side.copy()
        change[:, cases], y[:, cases], side[:, cases], is_minimum[cases] = again
    return change, y, side, is_minimum


def converge(block: Block, x: Array, y: Array, stay_near: bool = False) -> Optima:
    """The isolated local optimum next to each start, where Newton's method reaches one and it passes.

    With `stay_near` it must lie about where the first step points. One that does not may be another optimum.
    """
    optima, most = Optima.none(block), max(_MOST_ENTRIES // len(y) ** 2, 256)
    with np.errstate(all="ignore"):
        for cases in np.array_split(np.arange(block.count), -(-block.count // most)):
            optima.put(cases, _converge(block.part(cases), x[:, cases], y[:, cases], stay_near))
    return optima


def _converge(block: Block, x: Array, y: Array, stay_near: bool) -> Optima:
    n, optima, cases = block.program.n, Optima.none(block), np.arange(block.count)
    lower, upper = limits = block.limits()
    x, side = np.clip(x, lower[:n], upper[:n]), np.where(lower == upper, 1.0, np.sign(y))
    before = np.full(block.count, np.inf)
    reach, passed, working = np.ones_like(y), np.zeros(block.count, dtype=bool), block
    for number in range(_MOST_STEPS):
        at = working.derivatives(x, y)
        change, multipliers, side, is_minimum = _step(at, side, lower, upper, _ACTIVE_SET_CHANGES)
        length = (abs(change[:n]) / at.size).max(axis=0)
        x = np.clip(x + change[:n] * np.minimum(_LONGEST_STEP / length, 1.0), lower[:n], upper[:n])
        if not number:
            aim, leeway = x, (np.minimum(length, _LONGEST_STEP) / 2 + _NEGLIGIBLE) * at.size
        # Steps that only halve show a singular Hessian, as for x³ at 0, and prove no minimum.
        arrived = (length <= _SHORT_STEP) & ((length <= before / 20) | (length <= 1e-12))
        if arrived.any():
            arrived &= _is_stationary(at, y, multipliers)
            done = (arrived & is_minimum).nonzero()[0]
            on_bounds = np.where(side[:n] > 0, upper[:n], np.where(side[:n] < 0, lower[:n], x))
            optima.x[:, cases[done]], optima.y[:, cases[done]] = on_bounds[:, done], multipliers[:, done]
            reach[n:, cases[done]] = np.maximum(_times(abs(at.jacobian), abs(x)), 1.0)[:, done]
            passed[cases[done]] = True
        y, before = multipliers, length
        going = (~arrived & np.isfinite(length)).nonzero()[0]
        if not going.size:
            break
        if going.size < cases.size:
            x, y, side, lower, upper, before, cases = (
                a[..., going] for a in (x, y, side, lower, upper, before, cases)
            )
            working = block.part(cases)

    values = block.values(optima.x)
    rows = np.concatenate([optima.x, values[1:]])
    feasible = (np.maximum(limits[0] - rows, rows - limits[1]) <= _FEASIBLE * reach).all(axis=0)
    if stay_near:
        passed &= (abs(optima.x - aim) <= leeway).all(axis=0)
    optima.objective = np.where(passed & feasible & np.isfinite(values[0]), values[0], np.inf)
    return optima


def _is_stationary(at: Local, used: Array, multipliers: Array) -> Array:
    """Whether the first-order conditions hold, with the multipliers that the curvature was found from."""
    n = len(at.size)
    terms = abs(at.gradient) + _transposed_times(abs(at.jacobian), abs(multipliers[n:]))
    floor = np.maximum(terms, abs(np.einsum("iic->ic", at.hessian)) * at.size)
    slope = at.gradient + multipliers[:n] + _transposed_times(at.jacobian, multipliers[n:])
    drift = _transposed_times(abs(at.jacobian), abs(multipliers[n:] - used[n:]))
    return ((abs(slope) <= _STATIONARY * floor) & (drift <= 20 * _STATIONARY * floor)).all(axis=0)


def slopes(block: Block, optima: Optima, expression: Any, parameter: int) -> Array:
    """How an expression moves with one parameter, as each optimum follows it with its limits held."""
    program, n = block.program, block.program.n

    def make() -> ColumnFunction:
        term, rows = program.symbolic(expression), ca.vertcat(program.x, program.g)
        gradient = ca.gradient(program.f + ca.dot(program.y, program.g), program.x)
        moved = ca.vertcat(term, gradient, program.lower - rows, program.upper - rows)
        outputs = [ca.gradient(term, program.x), ca.jacobian(moved, program.p[parameter])]
        return ColumnFunction([program.x, program.p, program.y], outputs)

    flat = program.keep(("block slopes", id(expression), parameter), make)(optima.x, block.p, optima.y[n:])
    in_x, direct, gradient, below, above = np.split(flat, np.cumsum([n, 1, n, len(optima.y)]))
    lower, upper = block.limits()
    side = np.where(lower == upper, 1.0, np.sign(optima.y))
    with np.errstate(all="ignore"):
        conditions = _Conditions(block.derivatives(optima.x, optima.y), side)
        change, _ = conditions.solve(gradient, np.where(side > 0, above, np.where(side < 0, below, 0.0)))
    return direct[0] + (in_x * change[:n]).sum(axis=0)
