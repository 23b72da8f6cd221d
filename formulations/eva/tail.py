"""The default put and ruin probability of a true sum of lognormal lines.

With assets as the unit, each line is a lognormal Y_i. One normal factor, chosen to carry most of the
book's risk in the tail, is integrated exactly; the rest are averaged over evenly spread points.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..contract import Array
from ..distributions.correlation import matrix_power
from ..distributions.normal import cdf_of, even_scores, pdf_of

_BATCHES = 4
_NODES = 24
_SLICE = 2**18
"""Points times lines that are worked on at once."""
_Slice = tuple[Array, Array, float]
"""The value at each point, and its mean slopes in the weights and in the cover."""


@dataclass(frozen=True)
class Book:
    weights: Array
    cover: float
    line_covariance: Array
    with_assets: Array
    asset_variance: float
    added: Array = 0.0
    """What an edit to `volatility` adds to `covariance`. It belongs to neither lines nor assets."""
    drift_error: Array = 0.0
    """How far an edit to how risks combine has left the drifts in the model's (11) from `drifts`."""

    @functools.cached_property
    def covariance(self) -> Array:
        """Of the logs of each line over the assets."""
        with_assets = np.add.outer(self.with_assets, self.with_assets)
        return self.line_covariance - with_assets + self.asset_variance + self.added

    @property
    def volatility(self) -> float:
        """Of assets over liabilities, if the lines are taken as one lognormal."""
        return float(np.sqrt(max(self.weights @ self.covariance @ self.weights, 0)))

    @property
    def drifts(self) -> Array:
        """Of the log of assets over liabilities, with each line as the unit (μ_iΛ)."""
        return self.volatility**2 - self.covariance @ self.weights


@dataclass(frozen=True)
class Estimate:
    value: float
    by_weight: Array
    by_cover: float
    error: float
    """Standard error over value."""


@functools.lru_cache(maxsize=4)
def _points(count: int, dimensions: int) -> Array:
    points = np.empty((count, dimensions))
    for batch, part in enumerate(np.split(points, _BATCHES)):
        part[:] = even_scores(len(part), dimensions, batch)
    return points


def _main_factor(book: Book) -> Array | None:
    """Each line's loading on the factor. None if lines hedge so well that no factor raises them all."""
    covariance, weights = book.covariance, book.weights
    for _ in range(4):
        loadings = covariance @ weights / np.sqrt(weights @ covariance @ weights)
        # Default comes about where the factor is this far out, and there the riskier lines weigh more.
        depth = np.clip(np.log(book.cover) / (weights @ loadings), 0, 5)
        weights = book.weights * np.exp(depth * loadings - loadings**2 / 2)
        weights /= weights.sum()
    pushes = covariance @ weights
    lift = matrix_power(covariance, -1) @ np.maximum(0.05 * (weights @ pushes) - pushes, 0)
    direction = weights + lift
    loadings = covariance @ direction / np.sqrt(direction @ covariance @ direction)
    return loadings if loadings.min() > -1e-9 else None


def _threshold(book: Book, terms: Array, loadings: Array) -> tuple[Array, Array]:
    """For each point, the factor at which claims reach assets, and the lines' sizes there."""
    z = np.zeros(len(terms))
    for _ in range(40):
        sizes = terms * np.exp(np.outer(z, loadings))
        total = sizes @ book.weights
        slope = np.maximum(sizes @ (book.weights * loadings) / total, 1e-9)
        z, before = np.clip(z - np.log(total / book.cover) / slope, -38, 38), z
        if abs(z - before).max() < 1e-11:
            break
    return z, sizes


def _estimate(slices: Sequence[_Slice]) -> Estimate:
    values, by_weight, by_cover = zip(*slices, strict=True)
    batches = np.concatenate(values).reshape(_BATCHES, -1).mean(axis=1)
    value = float(batches.mean())
    error = float((batches / value).std(ddof=1) / np.sqrt(_BATCHES)) if value > 0 else 0.0
    return Estimate(value, np.mean(by_weight, axis=0), float(np.mean(by_cover)), error)


def _other_factors(book: Book, loadings: Array, count: int) -> Iterator[Array]:
    """What they add to the log of each line, in equal slices of the points, so that memory stays small."""
    rest = book.covariance - np.outer(loadings, loadings)
    if rest.trace() <= 1e-14:
        yield np.zeros((_BATCHES, len(loadings)))
        return
    points, root = _points(count, len(loadings)), matrix_power(rest, 0.5)
    for part in np.split(points, math.gcd(len(points), 2 ** (points.size // _SLICE).bit_length())):
        yield part @ root


def true_line_puts(book: Book, count: int) -> Array | None:
    """Each line's default ratio, when all lines lose the same share of their claims in default."""
    loadings = _main_factor(book)
    if loadings is None:
        return None
    return np.mean(
        [_line_puts(book, loadings, noise) for noise in _other_factors(book, loadings, count)], axis=0
    )


def _line_puts(book: Book, loadings: Array, noise: Array) -> Array:
    terms = np.exp(noise - book.covariance.diagonal() / 2)
    # Gauss's rule, from the point of default to where the factor's density has died away.
    low = np.maximum(_threshold(book, terms, loadings)[0], -7)
    span = loadings.max() + np.hypot(np.maximum(low - loadings.max(), 0), 7) - low
    puts = np.zeros(len(loadings))
    for node, weight in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
        z = low + span * (node + 1) / 2
        sizes = terms * np.exp(np.outer(z, loadings))
        unpaid = np.maximum(1 - book.cover / (sizes @ book.weights), 0)
        puts += (weight * span / 2 * pdf_of(z) * unpaid) @ sizes
    return puts / len(terms)


def true_tail(book: Book, count: int) -> tuple[Estimate, Estimate] | None:
    """The default ratio and the risk-neutral ruin probability, each with its slopes."""
    loadings = _main_factor(book)
    if loadings is None:
        return None
    slices = [_tail_of(book, loadings, noise) for noise in _other_factors(book, loadings, count)]
    put, ruin = zip(*slices, strict=True)
    return _estimate(put), _estimate(ruin)


def _tail_of(book: Book, loadings: Array, noise: Array) -> tuple[_Slice, _Slice]:
    terms = np.exp(noise - book.covariance.diagonal() / 2)
    z, _ = _threshold(book, terms, loadings)
    in_default, chance = terms * np.exp(loadings**2 / 2) * cdf_of(loadings - z[:, None]), cdf_of(-z)
    put = in_default @ book.weights - book.cover * chance, in_default.mean(axis=0), -chance.mean()

    z, sizes = _threshold(
        book, np.exp(noise + (book.asset_variance - book.line_covariance.diagonal()) / 2), loadings
    )
    density = pdf_of(z) / np.maximum(sizes @ (book.weights * loadings), 1e-300)
    return put, (cdf_of(-z), density @ sizes / len(z), -density.mean())
