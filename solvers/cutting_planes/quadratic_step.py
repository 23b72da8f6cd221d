"""One step of sequential quadratic programming on a master.

It takes a small fraction of IPOPT's time and promises nothing, so whatever it finds is checked. To keep the
quadratic program small, the variables that are held or are defined by an equation are substituted out.
"""

import functools
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..translation.program import Array, Compiled, Positions, Problem, Vector
from .master import Master, Rows

_ON_LIMIT = 1e-7
_PENALTY = 1e3
_OPTIONS = {"error_on_fail": False, "daqp": {"primal_tol": 1e-11, "iter_limit": 2000}}
_ROUND_UP = 32
"""Programs are padded to a multiple of this many rows, so that few solvers need be made."""


class Step(NamedTuple):
    x: Vector
    y: Vector
    """Multipliers, for the rows of the master."""
    shortfall: float
    """If no step can meet the constraints, the least by which one must be broken."""


class _Substitution(NamedTuple):
    defined: Positions
    links: Positions
    """The equations that define them."""
    decisions: Positions
    constraints: Positions


class QuadraticStep:
    def __init__(self, master: Master) -> None:
        self._master, program, layout = master, master.base, master.layout
        hessian, weight = program.hessian
        parts = [program.g, ca.gradient(program.f, program.x), ca.vec(hessian), ca.vec(program.jacobian.T)]
        self._derivatives = Compiled.of([program.x, program.p, program.y, weight], parts)
        self._ends = np.cumsum([program.m, program.n, program.n**2])
        self._substitutions: dict[bytes, _Substitution] = {}
        # For each constraint, the continuous decisions in it whose coefficients are constant.
        entries = np.array(program.jacobian.sparsity().get_triplet(), dtype=np.intp).reshape(2, -1)
        varies = np.array(ca.which_depends(ca.vec(program.jacobian.nz[:]), program.x, 1, True), dtype=bool)
        self._has, self._has_constant = np.zeros((2, program.m, program.n), dtype=bool)
        self._has[*entries], self._has_constant[*entries] = True, ~varies
        self._has_constant[:, [*program.integers, *layout.exposures, *layout.steps]] = False

    def _substitution(self, problem: Problem, jacobian: Array) -> "_Substitution":
        """The exposures and steps, and for any other equation a variable that only it defines."""
        layout, n = self._master.layout, problem.n
        can_define = ~problem.equal[:n] & self._has_constant.any(axis=0)
        if (key := can_define.tobytes() + problem.equal[n:].tobytes()) not in self._substitutions:
            variables, links = [*layout.exposures, *layout.steps], list(layout.links - n)
            others = np.setdiff1d(np.flatnonzero(problem.equal[n:]), links)
            can_define &= self._has[others].sum(axis=0) == 1
            for row in others[~self._has[np.ix_(others, variables)].any(axis=1)]:
                if (
                    pivots := np.flatnonzero(can_define & self._has_constant[row] & (jacobian[row] == 1))
                ).size:
                    variables.append(pivots[0])
                    links.append(row)
            rest = np.setdiff1d(np.arange(n), variables), np.setdiff1d(np.arange(len(jacobian)), links)
            self._substitutions[key] = _Substitution(np.array(variables), np.array(links), *rest)
        return self._substitutions[key]

    def __call__(
        self,
        problem: Problem,
        cuts: list[Rows],
        x: Vector,
        y: Vector,
        damping: Vector,
        is_final: bool = False,
    ) -> Step | None:
        """From the model's own problem. `damping` is a curvature for each variable, to shorten its step.

        A final step starts so near the optimum that the limits that x is on are those that bind there.
        """
        n, slots = problem.n, self._master.slots
        flat = self._derivatives(x, problem.p, y[n : problem.lower.size], np.ones(1))
        if not np.isfinite(flat).all():
            return None
        bodies, gradient, hessian, jacobian = np.split(flat, self._ends)
        hessian, jacobian = hessian.reshape(n, n), jacobian.reshape(-1, n)

        # The move in x is `basis @ step + forced`, for a step in the free decisions.
        defined, links, decisions, constraints = self._substitution(problem, jacobian)
        free, held = decisions[~problem.equal[decisions]], decisions[problem.equal[decisions]]
        basis, forced = np.zeros((n, free.size)), np.zeros(n)
        basis[free, np.arange(free.size)], forced[held] = 1.0, problem.lower[held] - x[held]
        try:
            inverse = np.linalg.inv(jacobian[np.ix_(links, defined)])
        except np.linalg.LinAlgError:
            return None
        basis[defined] = -inverse @ jacobian[np.ix_(links, free)]
        forced[defined] = inverse @ (problem.lower[n + links] - bodies[links] - jacobian[links] @ forced)

        # The rows are the limits on the defined variables, the model's constraints, and the cuts.
        own, at = np.concatenate([defined, n + constraints]), x + forced
        levels = np.concatenate([at, bodies + jacobian @ forced])[own]
        places, matrix = [own], [basis[defined], jacobian[constraints] @ basis]
        lower, upper = [problem.lower[own] - levels], [problem.upper[own] - levels]
        for slot, (slopes, offset, pinned) in zip(slots, cuts, strict=True):
            term = slot.term
            places.append(slot.rows[: len(slopes)])
            matrix.append(basis[term.variable] - slopes @ basis[term.exposures])
            lower.append(offset - at[term.variable] + slopes @ at[term.exposures])
            upper.append(lower[-1] if pinned else np.full(len(slopes), np.inf))
        # The cuts change places from step to step, so a term's count as priced together.
        by_term = (
            np.full(len(rows), y[slot.rows].any()) for slot, rows in zip(slots, places[1:], strict=True)
        )
        priced = np.concatenate([y[free] != 0, y[own] != 0, *by_term])
        program = _Quadratic(
            basis.T @ hessian @ basis,
            basis.T @ (damping[:, None] * basis),
            (gradient + hessian @ forced) @ basis,
            np.vstack(matrix),
            np.concatenate([problem.lower[free] - x[free], *lower]),
            np.concatenate([problem.upper[free] - x[free], *upper]),
        )
        if not (
            found := program.solve(priced if is_final else None)
            or program.solve_elastic(np.arange(defined.size, own.size))
        ):
            return None

        move = basis @ found.x + forced
        y = np.zeros(self._master.program.n + self._master.program.m)
        y[np.concatenate([free, *places])] = found.y
        slope = gradient + hessian @ move + y[:n] + y[n : problem.lower.size] @ jacobian
        for slot, (slopes, _, _) in zip(slots, cuts, strict=True):
            prices = y[slot.rows[: len(slopes)]]
            slope[slot.term.variable] += prices.sum()
            slope[slot.term.exposures] -= prices @ slopes
        y[n + links] = -slope[defined] @ inverse
        y[held] = -(slope + y[n + links] @ jacobian[links])[held]
        return Step(x + move, y, found.shortfall)


class _Quadratic(NamedTuple):
    """`lower` and `upper` limit the variables and then the rows of `matrix`."""

    hessian: Array
    damping: Array
    gradient: Vector
    matrix: Array
    lower: Vector
    upper: Vector

    def solve(self, priced: Array | None = None) -> Step | None:
        """`priced` marks limits that are known to bind, wherever the step starts on them."""
        n, (lower, upper) = self.gradient.size, (self.lower, self.upper)
        constant = abs(self.matrix).max(axis=1, initial=0.0) <= 1e-12
        if (np.maximum(lower[n:], -upper[n:])[constant] > 1e-9).any():
            return None
        rows = np.flatnonzero(~constant & (np.isfinite(lower[n:]) | np.isfinite(upper[n:])))
        y = np.zeros(lower.size)
        if not n:
            return Step(np.zeros(0), y, 0.0)
        matrix, low, high = self.matrix[rows], lower[n + rows], upper[n + rows]
        equations, targets = matrix[low == high], low[low == high]
        if priced is not None:
            on_limit = priced & (np.minimum(abs(lower), abs(upper)) <= _ON_LIMIT)
            active = np.vstack([np.eye(n)[on_limit[:n]], matrix[on_limit[n + rows] & (low < high)]])
            equations, targets = np.vstack([equations, active]), np.pad(targets, (0, len(active)))
        hessian, pull = _convex(self.hessian, equations, targets)
        hessian, gradient = hessian + self.damping, self.gradient + pull
        if not (found := _daqp(hessian, gradient, matrix, lower[:n], upper[:n], low, high)):
            return None
        x, y[:n], y[n + rows] = found
        return Step(x, y, 0.0)

    def solve_elastic(self, rows: Array) -> Step | None:
        """With one more variable, at a high price, by which the inequalities among `rows` may be broken."""
        n = self.gradient.size
        rows = rows[self.lower[n + rows] < self.upper[n + rows]]
        # Each of those rows keeps its lower limit, and a copy of it takes the upper one.
        matrix = np.pad(np.vstack([self.matrix, self.matrix[rows]]), ((0, 0), (0, 1)))
        matrix[rows, n], matrix[len(self.matrix) :, n] = 1.0, -1.0
        lower = np.concatenate([np.insert(self.lower, n, 0.0), np.full(rows.size, -np.inf)])
        upper = np.concatenate([np.insert(self.upper, n, np.inf), self.upper[n + rows]])
        upper[n + 1 + rows] = np.inf
        damping = np.pad(
            np.maximum(1e-2 / self.damping.diagonal().max(initial=1e-9), 1) * self.damping, (0, 1)
        )
        damping[n, n] = _PENALTY
        gradient = np.append(self.gradient, _PENALTY)
        if not (
            found := _Quadratic(np.pad(self.hessian, (0, 1)), damping, gradient, matrix, lower, upper).solve()
        ):
            return None
        y = np.delete(found.y, n)
        y[n + rows] += y[self.lower.size :]
        return Step(found.x[:n], y[: self.lower.size], float(found.x[n]))


def _convex(hessian: Array, equations: Array, targets: Vector) -> tuple[Array, Vector]:
    """A convex Hessian that is as true as it can be along the equations, and a change of slope.

    Across them the step is already decided, so the curvature there is free to choose.
    """
    if np.count_nonzero(hessian) == np.count_nonzero(hessian.diagonal()):
        return np.maximum(hessian, 0), np.zeros(len(hessian))
    sizes = np.linalg.norm(equations, axis=1)
    left, values, right = np.linalg.svd(equations / sizes[:, None])
    rank = np.count_nonzero(values > 1e-9)
    across, along = right[:rank], right[rank:]
    decided = (targets / sizes) @ left[:, :rank] / values[:rank] @ across
    curvatures, vectors = np.linalg.eigh(along @ hessian @ along.T)
    vectors = along.T @ vectors
    convex = (vectors * np.maximum(curvatures, 0)) @ vectors.T + across.T @ across
    return convex, (hessian - convex) @ decided


@functools.lru_cache(maxsize=256)
def _solver(variables: int, rows: int) -> Any:
    shape = {"h": ca.Sparsity.dense(variables, variables), "a": ca.Sparsity.dense(rows, variables)}
    return ca.conic("step", "daqp", shape, _OPTIONS)


def _daqp(
    hessian: Array, gradient: Vector, matrix: Array, lower: Vector, upper: Vector, low: Vector, high: Vector
) -> tuple[Vector, Vector, Vector] | None:
    """The solution, and the multipliers of the bounds and of the rows."""
    count, n = matrix.shape
    rows = (count // _ROUND_UP + 1) * _ROUND_UP
    padded, limits = np.zeros((n, rows)), np.full((2, rows), np.inf)
    padded[:, :count], padded[0, count:] = matrix.T, 1.0
    limits[0], limits[:, :count] = -np.inf, (low, high)
    solver = _solver(n, rows)
    buffer, run = solver.buffer()
    given = {
        "h": hessian,
        "g": gradient,
        "a": padded,
        "lbx": lower,
        "ubx": upper,
        "lba": limits[0],
        "uba": limits[1],
    }
    found = {"x": np.zeros(n), "lam_x": np.zeros(n), "lam_a": np.zeros(rows)}
    given = {name: array.ravel() for name, array in given.items()}  # kept alive while the solver reads them
    for name, array in given.items():
        buffer.set_arg(solver.index_in(name), array.data)
    for name, array in found.items():
        buffer.set_res(solver.index_out(name), array.data)
    run()
    solved = buffer.stats()["success"] and np.isfinite(found["x"]).all()
    return (found["x"], found["lam_x"], found["lam_a"][:count]) if solved else None
