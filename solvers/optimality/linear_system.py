"""The linear system of the optimality conditions, dense or sparse."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..translation.program import Vector

# Makes flat directions and repeated constraints solvable. Newton's iteration removes its bias.
_REGULARISATION = 1e-10
# Curvature above minus this, in the scaled system, is taken for rounding.
_FLAT = 1e-7
_PENALTY = 1e6


def _row_maxima(matrix: Any) -> Vector:
    if 0 in matrix.shape:
        return np.zeros(matrix.shape[0])
    return matrix.max(axis=1) if isinstance(matrix, np.ndarray) else matrix.max(axis=1).toarray().ravel()


def _inverse(values: Vector, default: Any = 1.0) -> Vector:
    return np.where(values > 1e-150, 1 / np.maximum(values, 1e-150), default)


def _curvature(hessian: Any) -> Vector:
    """For each variable, at least its diagonal entry, and enough that no scaled entry exceeds 1."""
    diagonal = hessian.diagonal()
    if isinstance(hessian, np.ndarray):
        largest = np.maximum(np.maximum.outer(diagonal, diagonal), hessian)
        return _row_maxima(hessian * (hessian / np.maximum(largest, 1e-300)))
    entries = hessian.tocoo()
    largest = np.maximum(np.maximum(diagonal[entries.row], diagonal[entries.col]), entries.data)
    entries.data = entries.data * (entries.data / np.maximum(largest, 1e-300))
    return _row_maxima(entries)


def _scales(size: Any, pull: Vector) -> Vector:
    """Scales for the variables and then the constraints, from the absolute values of the system."""
    free = pull.size
    jacobian = size[free:, :free]
    columns = _inverse(np.sqrt(np.maximum(_curvature(size[:free, :free]), pull)), 0.0)
    if not columns.all():
        # A variable with no curvature or pull takes its scale from the constraints that it is in.
        rows = _inverse(_row_maxima(jacobian * columns))
        columns = np.where(columns > 0, columns, _inverse(_row_maxima(jacobian.T * rows)))
    return np.concatenate([columns, _inverse(_row_maxima(jacobian * columns))])


class KktSystem:
    """[[H, J'], [J, 0]] on the free variables and active constraints.

    It is scaled so that each variable is judged by its own curvature and slope. A line of business a
    millionth the size of the book, or a period discounted to nothing, then counts like any other.
    """

    def __init__(self, matrix: Any, kept: NDArray[np.intp], pull: Vector) -> None:
        """`pull` is the size of the terms in each free variable's first-order condition, per unit of it."""
        self.free = pull.size
        self._dense = isinstance(matrix, np.ndarray)
        reduced = matrix.take(kept, 0).take(kept, 1) if self._dense else matrix[kept][:, kept].tocsr()
        self._scale = _scales(abs(reduced), pull) if kept.size else np.ones(0)
        self._scaled = reduced * self._scale * self._scale[:, None]

    def solve(self, right: Vector) -> Vector:
        """The solution for one right-hand side."""
        if not right.any():
            return np.zeros_like(right)
        if self._dense:
            return np.linalg.solve(self._shifted(_REGULARISATION), right * self._scale) * self._scale
        return self.factorised()(right)

    def factorised(self) -> Callable[[Vector], Vector]:
        """The same as `solve`, for many right-hand sides."""
        matrix, scale = self._shifted(_REGULARISATION), self._scale
        if self._dense:
            inverse = np.linalg.inv(matrix)
            return lambda right: inverse @ (right * scale) * scale

        from scipy.sparse.linalg import splu

        factors = splu(matrix)
        return lambda right: factors.solve(right * scale) * scale

    def is_minimum(self) -> bool:
        """Whether no direction along the active constraints curves downward."""
        free = self.free
        if free == 0:
            return True
        matrix = self._shifted(_FLAT)
        if self._dense:
            return int((np.linalg.eigvalsh(matrix) > 0).sum()) == free

        from scipy.sparse.linalg import splu

        # Without pivoting, the signs on U's diagonal are the signs of the eigenvalues.
        jacobian = matrix[free:, :free]
        penalised = (matrix[:free, :free] + _PENALTY * (jacobian.T @ jacobian)).tocsc()
        factors = splu(penalised, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return bool((factors.U.diagonal() > 0).all())

    def _shifted(self, shift: float) -> Any:
        diagonal = np.full(self._scale.size, -_REGULARISATION)
        diagonal[: self.free] = shift
        if self._dense:
            return self._scaled + np.diag(diagonal)

        from scipy.sparse import diags_array

        return (self._scaled + diags_array(diagonal)).tocsc()
