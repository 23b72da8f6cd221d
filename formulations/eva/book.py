"""The lognormal lines and assets that a solved model stands for, read from its own equations."""

import math
from dataclasses import replace

import numpy as np

from ..contract import Array, Solution
from .inputs import Inputs
from .names import NO_VOLUME, volumes_of
from .tail import Book


def book_of(inputs: Inputs, solution: Solution) -> Book | None:
    """None if an edit has left a volatility that no lognormal lines and assets could have."""
    sigma = solution["line_volatility"]
    covariance = np.array(inputs.correlation or [[1.0]]) * np.outer(sigma, sigma)
    book = Book(
        solution["weight"],
        solution["cover"],
        covariance,
        solution["with_assets"],
        solution["asset_volatility"] ** 2,
    )
    if not math.isclose(book.weights.sum(), 1, rel_tol=1e-9):
        return None
    if _describes(book, solution):
        return book
    book = _with_measured_covariances(book, inputs, solution)
    if not _describes(book, solution) or np.linalg.eigvalsh(book.covariance).min() < -1e-10:
        return None
    modelled = solution["liability_variance"] - solution["covariance"]
    modelled = modelled + solution["with_assets"] - solution["with_liabilities"]
    return replace(book, drift_error=modelled - book.drifts)


def _describes(book: Book, solution: Solution) -> bool:
    """Whether the model's volatility is that of these lines and assets."""
    return math.isclose(book.volatility**2, solution["volatility"] ** 2, rel_tol=1e-9, abs_tol=1e-14)


def _with_measured_covariances(book: Book, inputs: Inputs, solution: Solution) -> Book:
    """For an edit to how risks combine: from the model's variances for each line alone, and for each pair."""
    count = len(book.weights)
    first, second = np.triu_indices(count, 1)
    alone = np.eye(count)
    volumes = np.maximum(np.hstack([alone, alone[:, first] + alone[:, second]]), NO_VOLUME)
    names = ("volatility", "liability_variance", "covariance", "weight")
    volatility, variance, with_assets, *weights = solution.function(names, volumes_of(inputs.lines))(*volumes)
    pairs = np.arange(count, len(variance))
    a, b = np.array(weights)[first, pairs], np.array(weights)[second, pairs]

    def matrix(variances: Array) -> Array:
        own, found = variances[:count], np.diag(variances[:count])
        found[first, second] = (variances[count:] - a**2 * own[first] - b**2 * own[second]) / (2 * a * b)
        found[second, first] = found[first, second]
        return found

    book = replace(book, line_covariance=matrix(variance), with_assets=with_assets[:count])
    return (
        book if _describes(book, solution) else replace(book, added=matrix(volatility**2) - book.covariance)
    )
