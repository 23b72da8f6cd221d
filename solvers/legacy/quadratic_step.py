"""One step of sequential quadratic programming on a small dense program.

It takes a small fraction of IPOPT's time and promises nothing, so it serves only to find a good start.
"""

from typing import Any

import casadi as ca
import numpy as np

from ..translation.program import Compiled, Problem, Program, Vector

_ALONG_EQUATIONS = 10.0
_OPTIONS = {"error_on_fail": False, "daqp": {"primal_tol": 1e-11, "iter_limit": 2000}}


class QuadraticStep:
    def __init__(self, program: Program) -> None:
        hessian, weight = program.hessian
        parts = [program.g, ca.gradient(program.f, program.x), ca.vec(hessian), ca.vec(program.jacobian)]
        self._derivatives = Compiled.of([program.x, program.p, program.y, weight], parts)
        n, m = program.n, program.m
        self._ends = np.cumsum([m, n, n * n])
        shape = {"h": ca.Sparsity.dense(n, n), "a": ca.Sparsity.dense(m, n)}
        self._solver = ca.conic("step", "daqp", shape, _OPTIONS)
        self._buffer, self._run = self._solver.buffer()

    def __call__(
        self, problem: Problem, x: Vector, y: Vector, damping: Vector
    ) -> tuple[Vector, Vector] | None:
        """The next point and multipliers, or None if the quadratic program was not solved.

        `damping` is a positive curvature to add for each variable, which shortens its step.
        """
        n = problem.n
        flat = self._derivatives(x, problem.p, y[n:], np.ones(1))
        if not np.isfinite(flat).all():
            return None
        bodies, gradient, hessian, jacobian = np.split(flat, self._ends)
        # Curvature normal to the equations changes no step, and leaves fewer negative eigenvalues to drop.
        equations = jacobian.reshape(n, -1)[:, problem.equal[n:]]
        values, vectors = np.linalg.eigh(hessian.reshape(n, n) + _ALONG_EQUATIONS * equations @ equations.T)
        convex = (vectors * np.maximum(values, 0)) @ vectors.T + np.diag(damping)
        rows = np.concatenate([x, bodies])
        lower, upper = problem.lower - rows, problem.upper - rows
        pull = gradient - _ALONG_EQUATIONS * equations @ lower[n:][problem.equal[n:]]
        given = {"h": convex.ravel(), "g": pull, "a": jacobian}
        given |= {"lbx": lower[:n], "ubx": upper[:n], "lba": lower[n:], "uba": upper[n:]}
        move, multipliers = np.zeros(n), np.zeros(y.size)
        found: dict[str, Any] = {"x": move, "lam_x": multipliers[:n], "lam_a": multipliers[n:]}
        for name, array in given.items():
            self._buffer.set_arg(self._solver.index_in(name), array.data)
        for name, array in found.items():
            self._buffer.set_res(self._solver.index_out(name), array.data)
        self._run()
        return (
            (x + move, multipliers) if self._buffer.stats()["success"] and np.isfinite(move).all() else None
        )
