"""A reserve and its volatility by future year, from a cumulative claims triangle.

The variances are those of each year's claims development result (Merz and Wüthrich), in Mack's model.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..schema import InputError

Array = Any


@dataclass(frozen=True)
class Reserve:
    amount: float
    volatilities: list[float]
    """One per future year. Their squares add up to Mack's variance."""

    @property
    def mack_error(self) -> float:
        return float(np.linalg.norm(self.volatilities))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom != 0)


def _fit(triangle: Array) -> tuple[Array, Array, Array]:
    """By age: the chain-ladder factor f, Mack's σ², and the sum S that f divides by."""
    factors, variances, sums = [], list[float](), []
    for now, then in zip(triangle.T, triangle.T[1:], strict=False):
        now, then = now[~np.isnan(then)], then[~np.isnan(then)]
        sums.append(now.sum())
        factors.append(then.sum() / now.sum() if now.sum() > 0 else 1.0)
        # A zero counts in the factor, but has no ratio of its own to deviate from it.
        now, then = now[now > 0], then[now > 0]
        if len(now) > 1:
            variances.append(float((now * (then / now - factors[-1]) ** 2).sum() / (len(now) - 1)))
        elif len(variances) > 1 and min(variances[-2:]) > 0:
            variances.append(min(variances[-1] ** 2 / variances[-2], *variances[-2:]))
        else:
            variances.append(min(variances[-2:], default=0.0))
    return np.array(factors), np.array(variances), np.array(sums)


def chain_ladder(triangle: Array) -> Reserve:
    """Origins are rows, oldest first, with NaN for the future."""
    ages = (~np.isnan(triangle)).sum(axis=1) - 1
    latest, last = triangle[np.arange(len(ages)), ages], triangle.shape[1] - 1
    factors, variances, sums = _fit(triangle)
    for age in (sums <= 0).nonzero()[0].tolist():
        if latest[ages <= age].any() and np.nansum(triangle[:, age + 1]):
            raise InputError(
                f"no factor can be fitted from age number {age + 1}: the earlier origins add to zero there."
            )
    q = _ratio(variances, factors**2)
    estimation = _ratio(q, np.maximum(sums, 0))
    diagonal = np.bincount(ages, latest, last + 1)
    share = _ratio(diagonal, np.nansum(triangle, axis=0))
    to_ultimate = np.append(np.cumprod(factors[::-1])[::-1], 1.0)
    ultimate = latest * to_ultimate[ages]

    by_year = np.zeros(last - ages.min())
    for i, age in enumerate(ages.tolist()):
        for k in range(last - age):
            j = age + k
            delta = estimation[j] * np.prod(1 - share[age + 1 : j + 1])
            for later in range(j + 1, last):
                delta += estimation[later] * share[later - k] * np.prod(1 - share[later - k + 1 : later + 1])
            process = q[j] * abs(ultimate[i] * to_ultimate[j])
            by_year[k] += process + delta * ultimate[i] * (ultimate[i] + 2 * ultimate[i + 1 :].sum())
    return Reserve(float((ultimate - latest).sum()), np.sqrt(np.maximum(by_year, 0)).tolist())
