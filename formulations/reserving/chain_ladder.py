"""A reserve and its volatility by future period, from a cumulative claims triangle.

The variances are those of each period's claims development result (Merz and Wüthrich), in Mack's model.
Each is the fall, over that period, in Mack's variance of what is still to come. That gives their formula
on a regular triangle, and also holds where history is missing or a link ratio is left out.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...data.errors import InputError
from ..contract import Array


class Tail(NamedTuple):
    """Development after the triangle's last age. One factor, and one error in it, serve every origin."""

    factor: float = 1.0
    error: float = 0.0


NO_TAIL = Tail()


@dataclass(frozen=True)
class Development:
    """The fit. Each array has an entry for each step from one age to the next."""

    factors: Array
    variances: Array
    """Mack's σ², or NaN where there is nothing to estimate it from."""
    volumes: Array
    """The claims that each factor divides by (S)."""
    used: Array
    """By origin and step, whether the pair of figures counts in the factor."""
    ratios: Array
    """By origin and step, the link ratio, or NaN where none counts in the variance."""

    @property
    def counts(self) -> Array:
        return (~np.isnan(self.ratios)).sum(axis=0)


@dataclass(frozen=True)
class Reserve:
    amount: float
    volatilities: list[float]
    """One per future period. Their squares add up to Mack's variance. NaN if that cannot be estimated."""

    @property
    def mack_error(self) -> float:
        return float(np.linalg.norm(self.volatilities))


@dataclass(frozen=True)
class Projection(Reserve):
    """A reserve with the fit behind it. `ages`, `latest`, `ultimates` and `errors` are by origin."""

    development: Development = field(repr=False)
    to_ultimate: Array = field(repr=False)
    """By age, the product of the later factors and the tail."""
    needed: Array = field(repr=False)
    """By step, whether any claims have still to pass through it."""
    ages: Array = field(repr=False)
    latest: Array = field(repr=False)
    ultimates: Array = field(repr=False)
    errors: Array = field(repr=False)


class NoFactorError(InputError):
    """Claims have still to pass through a step for which the triangle gives no factor."""

    def __init__(self, step: int, reason: str) -> None:
        super().__init__(f"no factor can be fitted from age number {step + 1}: {reason}")
        self.step, self.reason = step, reason


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)


def _macks_rule(earlier: list[float]) -> float:
    """σ² for a step with too few ratios, from the two steps before it."""
    known = [variance for variance in earlier[-2:] if not np.isnan(variance)]
    if len(known) == 2 and min(known) > 0:
        return min(known[1] ** 2 / known[0], *known)
    return min(known, default=np.nan)


def fit(triangle: Array, excluded: Array | None = None) -> Development:
    used = ~np.isnan(triangle[:, :-1] + triangle[:, 1:])
    if excluded is not None:
        used &= ~excluded
    now, then = np.where(used, triangle[:, :-1], 0), np.where(used, triangle[:, 1:], 0)
    volumes = now.sum(axis=0)
    factors = np.where(volumes > 0, _ratio(then.sum(axis=0), volumes), 1.0)
    # A zero counts in the factor, but has no ratio of its own to deviate from it.
    ratios = np.where(now > 0, _ratio(then, now), np.nan)
    spreads = np.nansum(now * (ratios - factors) ** 2, axis=0)
    variances: list[float] = []
    for spread, count in zip(spreads, (now > 0).sum(axis=0), strict=True):
        variances.append(spread / (count - 1) if count > 1 else _macks_rule(variances))
    return Development(factors, np.array(variances), volumes, used, ratios)


def latest_ages(triangle: Array) -> Array:
    """By origin, the last column that has a figure."""
    return triangle.shape[1] - 1 - np.argmax(~np.isnan(triangle[:, ::-1]), axis=1)


def chain_ladder(triangle: Array, tail: Tail = NO_TAIL, excluded: Array | None = None) -> Projection:
    """Origins are rows and ages are columns, with NaN for the future and for what is not known.

    `excluded` marks, by origin and step, the link ratios to leave out.
    """
    development = fit(triangle, excluded)
    ages, steps = latest_ages(triangle), np.arange(triangle.shape[1] - 1)
    latest = triangle[np.arange(len(ages)), ages]
    waits = steps - ages[:, None]  # periods until each origin takes each step; negative if it has
    # Each origin's expected claims as it enters each step that it has still to take.
    growth = np.cumprod(np.where(waits >= 0, development.factors, 1.0), axis=1)
    entering = (waits >= 0) * latest[:, None] * np.column_stack([np.ones(len(ages)), growth[:, :-1]])
    needed = entering.any(axis=0)
    _check_factors(triangle, development, needed)

    to_ultimate = np.append(np.cumprod(development.factors[::-1])[::-1], 1.0) * tail.factor
    ultimates = latest * to_ultimate[ages]
    weights = np.where(needed, development.variances, 0) * to_ultimate[1:] ** 2
    tail_errors = ultimates / tail.factor * tail.error

    def variance_after(periods: int) -> float:
        """Mack's, process and estimation, once that many more diagonals have joined the volumes."""
        to_come = entering * (waits >= periods)
        volumes = development.volumes + (entering - to_come).sum(axis=0)
        estimation = _ratio(to_come.sum(axis=0) ** 2, volumes * (development.volumes > 0))
        return weights @ (abs(to_come).sum(axis=0) + estimation)

    horizon = len(steps) - ages.min()
    by_period = -np.diff([variance_after(periods) for periods in range(horizon + 1)])
    if tail != NO_TAIL:
        # The tail is one more step. Its variance emerges as the origins take it, in step with their size.
        sizes = np.bincount(len(steps) - ages, abs(ultimates))
        by_period = np.append(by_period, 0) + tail_errors.sum() ** 2 * _ratio(sizes, sizes.sum())
    by_step = np.where(entering != 0, weights * (abs(entering) + _ratio(entering**2, development.volumes)), 0)
    errors = np.sqrt(by_step.sum(axis=1) + tail_errors**2)

    reserve, volatilities = float((ultimates - latest).sum()), np.sqrt(np.maximum(by_period, 0))
    # Ratios that agree to the last digit were made by a formula, and say nothing of the risk.
    if reserve and not np.linalg.norm(volatilities) > 1e-9 * abs(reserve):
        volatilities, errors = volatilities * np.nan, np.where(errors > 1e-9 * abs(reserve), errors, np.nan)
    return Projection(
        reserve, volatilities.tolist(), development, to_ultimate, needed, ages, latest, ultimates, errors
    )


def _check_factors(triangle: Array, development: Development, needed: Array) -> None:
    for step in (needed & (development.volumes <= 0)).nonzero()[0].tolist():
        used = development.used[:, step]
        if not used.any():
            raise NoFactorError(step, "no origin has a link ratio there.")
        if triangle[used, step + 1].sum():
            raise NoFactorError(step, "the earlier origins add to zero there.")
