"""Pattern search for a constrained model: poll the decisions, and solve for the other variables.

Each inequality becomes an equation with a bounded slack. A slack at its bound is polled as a decision,
so the search can slide along a curved constraint where polling the variables themselves would stall.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import OptionError, SolverRefused, UnknownOption
from ..optimality.result import Attempt
from ..translation.program import Problem, Vector
from ..watch import current_watch
from .options import GivenOptions

MAX_DECISIONS = 40
MAX_CONSTRAINTS = 200
_ROUND = 400
"""Evaluations per decision between choices of which variables are the decisions."""


@dataclass(frozen=True)
class Pattern:
    max_evaluations: int = 200_000
    log: bool = False
    name: ClassVar[str] = "pattern"
    uses_derivatives: ClassVar[bool] = False

    @classmethod
    def with_options(cls, options: GivenOptions, log: bool = False) -> "Pattern":
        given = dict(options)
        most = given.pop("max_evaluations", cls.max_evaluations)
        if given:
            raise UnknownOption(f"Pattern search has no option called {min(given)}, only max_evaluations.")
        if not (str(most).isdecimal() and int(most) > 0):
            raise OptionError(f"The option max_evaluations takes a whole number above 0, not {most!r}.")
        return cls(int(most), log)

    def refuse_if_too_large(self, decisions: int, constraints: int = 0) -> None:
        if decisions > MAX_DECISIONS or constraints > MAX_CONSTRAINTS:
            size = f"{decisions:,} decisions" if decisions > MAX_DECISIONS else f"{constraints:,} constraints"
            raise SolverRefused(
                f"Pattern search cannot finish a problem with {size}: it polls each decision in turn, and "
                f"takes at most {MAX_DECISIONS} decisions and {MAX_CONSTRAINTS} constraints. "
                "Use --solver ipopt, or a smaller case such as a shorter horizon."
            )

    def attempt(self, problem: Problem, start: Vector) -> Attempt:
        self.refuse_if_too_large(problem.n - int(problem.equal.sum()), problem.program.m)
        with np.errstate(all="ignore"):
            return _Search(problem, start).run(self.max_evaluations, self.log)


class _Search:
    """The state of one search, over z = (variables, slacks) with g(variables) = slacks."""

    def __init__(self, problem: Problem, start: Vector) -> None:
        self.problem, self.n = problem, problem.n
        self.evaluations = 0
        self.best = np.inf
        bodies = np.nan_to_num(problem.values(start)[1])
        self.z = np.clip(np.concatenate([start, bodies]), problem.lower, problem.upper)

    def run(self, budget: int, log: bool) -> Attempt:
        from scipy.optimize import minimize

        from .torczon import pattern_search

        if not self._reach_constraints():
            return Attempt(self.z[: self.n], "no feasible point found", self.evaluations)
        mesh, rounds, quiet_rounds = 2.0**-4, 0, 0
        while self.evaluations < budget and quiet_rounds < 2 and abs(self.z).max() < 1e15:
            self._choose_decisions()
            if not self.decisions.size:
                break
            before = self.best
            origin, axes = self.z[self.decisions], self._axes(aligned=rounds > 0)
            room = np.column_stack([self.problem.lower, self.problem.upper])[self.decisions] - origin[:, None]
            along_itself = (np.count_nonzero(axes, axis=1) == 1) & (axes.diagonal() > 0)
            found = minimize(
                lambda moves, origin=origin, axes=axes: self._objective(origin + axes @ moves),
                np.zeros(origin.size),
                method=pattern_search,
                bounds=np.where(along_itself[:, None], room / axes.diagonal()[:, None], [-np.inf, np.inf]),
                options={"mesh": mesh, "maxfev": min(_ROUND * origin.size, budget - self.evaluations)},
            )
            rounds += 1
            if log:
                objective = self.problem.program.sign * self.best
                print(f"pattern: {self.evaluations:,} evaluations, objective {objective:.12g}")
            gained = before - self.best > 1e-14 * max(abs(self.best), 1.0)
            quiet_rounds = 0 if gained else quiet_rounds + 1
            mesh = 2.0**-14 if found.success else found.mesh
        account = "evaluation limit reached" if self.evaluations >= budget else "mesh fully refined"
        return Attempt(self.z[: self.n], account, self.evaluations)

    def _evaluate(self, z: Vector) -> tuple[float, Vector]:
        self.evaluations += 1
        if self.evaluations % 64 == 0:
            watch = current_watch()
            watch.activity = f"pattern search, {self.evaluations:,} evaluations"
            watch.stop_if_due()
        objective, bodies = self.problem.values(z[: self.n])
        return objective, bodies - z[self.n :]

    def _slopes(self, z: Vector, columns: Vector) -> Vector:
        """Forward differences of the equations, for root-finding only."""
        here = self._evaluate(z)[1]
        slopes = np.empty((here.size, columns.size))
        for k, j in enumerate(columns.tolist()):
            moved = z.copy()
            moved[j] += 1e-7 * max(abs(z[j]), 1e-2) * (-1 if z[j] >= self.problem.upper[j] else 1)
            slopes[:, k] = (self._evaluate(moved)[1] - here) / (moved[j] - z[j])
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

    def _reach_constraints(self) -> bool:
        from scipy.optimize import least_squares

        problem, n = self.problem, self.n
        movable = ~problem.equal[:n]
        objective, residual = self._evaluate(self.z)
        if not np.isfinite([objective, *residual]).all():
            return False
        if abs(residual).max(initial=0.0) < 1e-13:
            return True

        def misses(values: Vector) -> Vector:
            """Each slack goes as near to its constraint as it can, so only the variables are searched."""
            z[:n][movable], z[n:] = values, 0.0
            bodies = self._evaluate(z)[1]
            z[n:] = np.clip(bodies, problem.lower[n:], problem.upper[n:])
            # Where the model is undefined, a vast miss turns the search back; NaN would stop LAPACK.
            return np.clip(np.nan_to_num(bodies - z[n:], nan=1e50), -1e50, 1e50)

        z, bounds = self.z.copy(), (problem.lower[:n][movable], problem.upper[:n][movable])
        for method in ("dogbox", "trf") if movable.any() else ():
            found = least_squares(
                misses, self.z[:n][movable], bounds=bounds, method=method, xtol=1e-15, ftol=1e-15, gtol=1e-15
            )
            if (abs(misses(found.x)) < 1e-9 * max(abs(z).max(), 1.0)).all():
                self.z = z
                return True
        return False

    def _choose_decisions(self) -> None:
        """Solve for the variables that move the equations most and have most room; poll the rest."""
        from scipy.linalg import qr

        movable = (~self.problem.equal).nonzero()[0]
        self.dependent = movable[:0]
        if self.problem.program.m:
            slopes = self._slopes(self.z, movable)
            size = np.maximum(abs(self.z), 1.0)
            room = np.minimum(self.z - self.problem.lower, self.problem.upper - self.z)
            weighted = slopes * size[movable]
            weighted /= np.maximum(abs(weighted).max(axis=1, keepdims=True), 1e-300)
            rank = np.linalg.matrix_rank(weighted, tol=1e-6)
            weight = np.clip(room / size, 1e-9, 1.0)
            # A slack with room costs nothing to solve for.
            weight[self.n :] *= np.where(weight[self.n :] > 1e-3, 1e6, 1.0)
            order = qr(weighted * weight[movable], mode="r", pivoting=True)[1][:rank]
            self.dependent, self.inverse = movable[order], np.linalg.pinv(slopes[:, order])
        self.decisions = np.setdiff1d(movable, self.dependent)
        self.floor, self.ceiling = self.problem.lower[self.dependent], self.problem.upper[self.dependent]

    def _axes(self, aligned: bool) -> Vector:
        """The directions to poll, as columns. Aligned, they follow the valley that the search is in.

        Decisions near a bound keep their own axes, so that the poll can still move along it.
        """
        here, size = self.z[self.decisions], np.maximum(abs(self.z[self.decisions]), 1.0)
        axes = np.diag(size)
        room = np.minimum(
            here - self.problem.lower[self.decisions], self.problem.upper[self.decisions] - here
        )
        inner = (room > 1e-2 * size).nonzero()[0]
        if not aligned or inner.size < 2:
            return axes
        steps = 1e-3 * axes[inner]
        centre, single = self._objective(here), [self._objective(here + step) for step in steps]
        curvature = np.zeros((inner.size, inner.size))
        for i, j in zip(*np.tril_indices(inner.size), strict=True):
            curvature[i, j] = self._objective(here + steps[i] + steps[j]) - single[i] - single[j] + centre
        if np.isfinite(curvature).all() and curvature.any():
            values, vectors = np.linalg.eigh(curvature)
            stretch = np.maximum(abs(values) / abs(values).max(), 1e-6) ** -0.5
            axes[np.ix_(inner, inner)] = size[inner, None] * vectors * stretch
        return axes

    def _objective(self, decisions: Vector) -> float:
        z = self.z.copy()
        z[self.decisions] = decisions
        z = np.minimum(np.maximum(z, self.problem.lower), self.problem.upper)
        objective = self._solve_dependent(z) if self.dependent.size else self._evaluate(z)[0]
        if not np.isfinite(objective):
            return np.inf
        if objective < self.best:
            self.best, self.z = objective, z
        return objective

    def _solve_dependent(self, z: Vector) -> float:
        """Broyden's method from the best point so far. The objective at the root, or inf."""
        inverse, values = self.inverse, z[self.dependent]
        objective, residual = self._evaluate(z)
        scale = np.maximum(abs(values), 1e-3)
        for _ in range(30):
            move = -inverse @ residual
            length = (abs(move) / scale).max()
            if not length > 1e-15:
                break
            values = values + move
            z[self.dependent] = values
            objective, after = self._evaluate(z)
            change, residual = after - residual, after
            if length < 1e-12:
                break
            if length > 1e-9 and (size := change @ change) > 0:
                inverse = inverse + np.outer(move - inverse @ change, change / size)
        slack = 1e-13 * scale
        inside = (values >= self.floor - slack).all() and (values <= self.ceiling + slack).all()
        solved = length < 1e-9 and abs(residual).max() < 1e-9 * max(abs(z).max(), 1.0)
        if not (inside and solved):
            return np.inf
        if objective < self.best:
            self.inverse = inverse
        return objective
