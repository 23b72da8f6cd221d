"""Dependence by reordering: scores with the right correlations decide which year gets which draw."""

from typing import NamedTuple

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Array
from ..distributions.correlation import matrix_power
from ..schema import Record, describe
from .streams import stratified


class AssetCorrelation(Record):
    line: str = describe("A lognormal line, or a reserve", "text", min_length=1)
    asset: str = describe("An asset that has a column of returns", "text", min_length=1)
    correlation: float = describe("Of the line's claims with the asset's returns", ge=-1, le=1)


class Correlated(NamedTuple):
    """A simulated line, and the line or asset that it moves with."""

    line: str
    other: str
    correlation: float


def levels_of(values: Array, chances: Array | None, order_of_ties: Array) -> Array:
    """Each value's place in its own distribution, between 0 and 1."""
    order = np.lexsort((order_of_ties, values))
    weights = np.ones(len(values)) if chances is None else chances[order]
    levels = np.empty(len(values))
    levels[order] = (weights.cumsum() - weights / 2) / weights.sum()
    return np.clip(levels, 1e-12, 1 - 1e-12)


def normal_correlations(levels: Array, chances: Array | None) -> Array:
    """Between the normal scores of the columns. For lognormal lines, those of their logs."""
    from scipy.special import ndtri

    covariance = np.atleast_2d(np.cov(ndtri(levels), rowvar=False, aweights=chances, bias=True))
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    return covariance / np.outer(deviations, deviations)


def dependent_scores(
    normals: Array,
    correlation: Array,
    fixed_levels: Array,
    chances: Array | None,
    degrees_of_freedom: float | None,
    random: np.random.Generator,
) -> Array:
    """Draws from a normal or t copula, given the columns that cannot be reordered.

    `correlation` has a row for each column of the independent `normals`. Its columns are those, and then the
    columns of `fixed_levels`. Among themselves the fixed columns keep the correlations that they have.
    """
    from scipy.special import chdtri, ndtri, stdtrit

    count, fixed = fixed_levels.shape
    own, across = np.hsplit(correlation, [len(correlation)])
    observed = normal_correlations(fixed_levels, chances) if fixed else np.zeros((0, 0))
    if np.linalg.eigvalsh(np.block([[own, across], [across.T, observed]]))[0] < -1e-8:
        problem = (
            "cannot hold together with `asset_correlations` and the correlations among the given columns."
        )
        raise InputError(Fault("correlation", f"{problem} Move those with given columns toward zero."))
    inverse = matrix_power(observed, -1) if fixed else observed
    slopes = across @ inverse
    noise = normals @ matrix_power(own - slopes @ across.T, 0.5)
    if degrees_of_freedom is None:
        return ndtri(fixed_levels) @ slopes.T + noise
    # Given k of its coordinates, a multivariate t has k more degrees of freedom, and widens with their size.
    given = stdtrit(degrees_of_freedom, fixed_levels)
    size = ((given @ inverse) * given).sum(axis=1)
    mixing = chdtri(degrees_of_freedom + fixed, random.permutation(stratified(count, random)))
    return given @ slopes.T + noise * np.sqrt((degrees_of_freedom + size) / mixing)[:, None]


def reordered(draws: Array, scores: Array, chances: Array | None) -> Array:
    """The same draws, with the largest where the score is largest. Years of unequal weight take quantiles."""
    return np.sort(draws)[(levels_of(scores, chances, draws) * len(draws)).astype(int)]
