"""Checks on a correlation matrix, and its repair."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...data.errors import Fault, Faults

Matrix = list[list[float]]
_TOLERANCE = 1e-9


def smallest_eigenvalue(matrix: Sequence[Sequence[float]]) -> float:
    return _smallest_eigenvalue(tuple(map(tuple, matrix)))


@functools.lru_cache(maxsize=16)
def _smallest_eigenvalue(matrix: tuple[tuple[float, ...], ...]) -> float:
    array = np.array(matrix)
    return float(np.linalg.eigvalsh((array + array.T) / 2)[0])


def correlation_faults(key: str, matrix: Matrix | None, rows: Sequence[Any]) -> Faults:
    """What is wrong with the matrix of correlations between the rows of a table."""
    if matrix is None:
        if len(rows) > 1:
            yield Fault(key, f"missing. Add a {len(rows)} by {len(rows)} matrix, as a list of rows.")
        return
    names = tuple(getattr(row, "name", str(number)) for number, row in enumerate(rows, 1))
    yield from _faults(key, tuple(map(tuple, matrix)), names)


@functools.lru_cache(maxsize=16)
def _faults(key: str, matrix: tuple[tuple[float, ...], ...], names: tuple[str, ...]) -> tuple[Fault, ...]:
    size, widths = len(matrix), sorted({len(row) for row in matrix})
    problems = []
    if widths != [len(names)] or size != len(names):
        problems.append(
            f"is the wrong size: {size} rows of {' or '.join(map(str, widths or [0]))} entries. It needs "
            f"{len(names)} by {len(names)}, in the order {', '.join(names[:12])}."
        )
        names = tuple(f"row {number + 1}" for number in range(size))
    if widths == [size]:
        for i, j in zip(*np.triu_indices(size), strict=True):
            pair, value, mirror = f"{names[i]} with {names[j]}", matrix[i][j], matrix[j][i]
            if i == j and abs(value - 1) > _TOLERANCE:
                problems.append(f"{pair} is {value:g}. The diagonal must be 1.")
            elif abs(value - mirror) > _TOLERANCE:
                problems.append(f"is not symmetric: {pair} is {value:g} and {mirror:g}. Make them equal.")
            elif abs(value) > 1 + _TOLERANCE:
                problems.append(f"{pair} is {value:g}. A correlation lies between -1 and 1.")
        if (smallest := _smallest_eigenvalue(matrix)) < -_TOLERANCE:
            problems.append(
                f"is not positive semi-definite: its smallest eigenvalue is {smallest:.4g}. Correct it, "
                "or set repair_correlation = true to use the nearest matrix that is."
            )
    return tuple(Fault(key, problem) for problem in problems)


def joint_faults(key: str, matrix: Matrix | None, with_assets: list[float]) -> Faults:
    """Whether the lines can have these correlations with the assets as well as with each other."""
    matrix = matrix or [[1.0]]
    size = len(with_assets)
    if not any(with_assets) or len(matrix) != size or any(len(row) != size for row in matrix):
        return
    joint = [[*row, rho] for row, rho in zip(matrix, with_assets, strict=True)] + [[*with_assets, 1.0]]
    if smallest_eigenvalue(matrix) >= -_TOLERANCE > (smallest := smallest_eigenvalue(joint)):
        yield Fault(
            key,
            "cannot hold together with `correlation`: the matrix of lines and assets is not positive "
            f"semi-definite (smallest eigenvalue {smallest:.4g}). Move it toward zero.",
        )


def matrix_power(covariance: Any, power: float) -> Any:
    """A symmetric root or inverse of a covariance matrix, leaving out its directions of no variance."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-12 * values[-1]
    return (vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T


def nearest_correlation(matrix: Matrix) -> Matrix:
    """The closest correlation matrix in the Frobenius norm, by Higham's (2002) alternating projections."""
    nearest = np.array(matrix, dtype=float)
    correction = np.zeros_like(nearest)
    for _ in range(5000):
        shifted = nearest - correction
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, 0)) @ vectors.T
        correction, before, nearest = definite - shifted, nearest, definite.copy()
        np.fill_diagonal(nearest, 1.0)
        if abs(nearest - before).max() < 1e-13:
            break
    # Scaling the last definite iterate meets both conditions exactly.
    root = np.sqrt(definite.diagonal())
    nearest = np.clip((definite + definite.T) / 2 / np.outer(root, root), -1, 1)
    np.fill_diagonal(nearest, 1.0)
    return nearest.tolist()
