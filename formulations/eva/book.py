"""The lognormal lines and assets that a solved model stands for, read from its own equations."""

import math
from dataclasses import replace

import numpy as np

from ..contract import Solution
from .inputs import Inputs
from .tail import Book
from .variants import NO_VOLUME, volumes_of


def book_of(inputs: Inputs, solution: Solution) -> Book:
    sigma = solution["line_volatility"]
    covariance = np.array(inputs.correlation or [[1.0]]) * np.outer(sigma, sigma)
    book = Book(
        solution["weight"],
        solution["cover"],
        covariance,
        solution["with_assets"],
        solution["asset_volatility"] ** 2,
    )
    if describes(book, solution):
        return book
    measured = _with_measured_covariances(book, inputs, solution)
    possible = describes(measured, solution) and np.linalg.eigvalsh(measured.covariance).min() > -1e-10
    return measured if possible else book


def describes(book: Book, solution: Solution) -> bool:
    """Whether the model's volatility is that of these lines and assets."""
    return math.isclose(book.volatility**2, solution["volatility"] ** 2, rel_tol=1e-9, abs_tol=1e-14)


def _with_measured_covariances(book: Book, inputs: Inputs, solution: Solution) -> Book:
    """For an edit to how risks combine: from the model's variance for each line alone, and for each pair."""
    count = len(book.weights)
    first, second = np.triu_indices(count, 1)
    alone = np.eye(count)
    volumes = np.maximum(np.hstack([alone, alone[:, first] + alone[:, second]]), NO_VOLUME)
    measure = solution.function(("liability_variance", "covariance", "weight"), volumes_of(inputs.lines))
    variance, with_assets, *weights = measure(*volumes)
    own, pairs = variance[:count], np.arange(count, len(variance))
    a, b = np.array(weights)[first, pairs], np.array(weights)[second, pairs]
    covariance = np.diag(own)
    covariance[first, second] = (variance[count:] - a**2 * own[first] - b**2 * own[second]) / (2 * a * b)
    covariance[second, first] = covariance[first, second]
    return replace(book, line_covariance=covariance, with_assets=with_assets[:count])
