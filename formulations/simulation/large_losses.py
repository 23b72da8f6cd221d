"""Large claims of one line, from a frequency and a severity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np

from ...data.errors import Fault, Faults
from ..contract import Array
from ..interface.wording import listed
from ..reserving.tails import lognormal
from ..schema import Record, describe
from .streams import stratified

_PARAMETERS = {"pareto": ("threshold", "alpha"), "lognormal": ("mean", "cv")}
_MOST_DISPERSION = 1000


class LargeLosses(Record):
    line: str = describe("The line that they fall on", "text", min_length=1)
    peril: str = describe("The peril by which treaties know them", "text", default="Large", min_length=1)
    frequency: float = describe("Expected number a year", ge=0)
    frequency_variance: float | None = describe(
        "Variance of that number, for a negative binomial; Poisson if left out", default=None, ge=0
    )
    severity: Literal["pareto", "lognormal"] = describe("Distribution of a loss: pareto or lognormal", "text")
    threshold: float | None = describe("For a Pareto, the least loss", "money", default=None, gt=0)
    alpha: float | None = describe("And its tail index", default=None, ge=0.1)
    mean: float | None = describe(
        "For a lognormal, the mean loss before any cap", "money", default=None, gt=0
    )
    cv: float | None = describe("And its coefficient of variation", "fraction", default=None, gt=0, le=20)
    cap: float | None = describe("The policy limit, at which a loss stops", "money", default=None, gt=0)


def large_loss_faults(place: str, row: LargeLosses) -> Faults:
    for severity, names in _PARAMETERS.items():
        wrong = [name for name in names if (getattr(row, name) is None) == (severity == row.severity)]
        if wrong and severity == row.severity:
            yield Fault(place, f"is {severity}, and needs {listed(wrong)}. Add what is missing.")
        elif wrong:
            yield Fault(place, f"is {row.severity}, which takes no {listed(wrong)}. Remove what is extra.")
    if row.severity == "pareto" and row.cap is None and row.alpha is not None and row.alpha <= 1:
        problem = f"is {row.alpha:g}, so with no cap the Pareto has no mean."
        yield Fault(f"{place}.alpha", f"{problem} Give the policy limit as `cap`, or an alpha above 1.")
    if row.cap is not None and row.threshold is not None and row.cap <= row.threshold:
        yield Fault(f"{place}.cap", f"is {row.cap:g}, and must be above the threshold of {row.threshold:g}.")
    variance = row.frequency_variance
    if row.frequency and variance is not None and not 1 <= variance / row.frequency <= _MOST_DISPERSION:
        problem = f"is {variance:g}, and must be from 1 to {_MOST_DISPERSION:,} times the frequency"
        yield Fault(
            f"{place}.frequency_variance", f"{problem} of {row.frequency:g}. For a Poisson, remove it."
        )


@dataclass(frozen=True)
class Pareto:
    """Pr(loss > x) = (threshold / x)^alpha."""

    threshold: float
    alpha: float

    def quantiles(self, levels: Array) -> Array:
        return self.threshold * (1 - levels) ** (-1 / self.alpha)

    def exceedance(self, amount: float) -> float:
        return (self.threshold / max(amount, self.threshold)) ** self.alpha

    def capped_moment(self, power: int, cap: float) -> float:
        span, excess = math.log(cap / self.threshold), power - self.alpha
        return self.threshold**power * (1 + power * (math.expm1(excess * span) / excess if excess else span))


@dataclass(frozen=True)
class Lognormal:
    mean: float
    cv: float

    @property
    def log(self) -> NormalDist:
        variance = math.log1p(self.cv**2)
        return NormalDist(math.log(self.mean) - variance / 2, math.sqrt(variance))

    def quantiles(self, levels: Array) -> Array:
        from scipy.special import ndtri

        return lognormal(self.mean, self.mean * self.cv, ndtri(levels))

    def exceedance(self, amount: float) -> float:
        return 1 - self.log.cdf(math.log(amount))

    def capped_moment(self, power: int, cap: float) -> float:
        whole = math.exp(power * self.log.mean + power**2 * self.log.variance / 2)
        if cap == math.inf:
            return whole
        return whole * self.log.cdf(math.log(cap) - power * self.log.variance) + cap**power * self.exceedance(
            cap
        )


@dataclass(frozen=True)
class LargeLossSource:
    key: tuple[str, ...]
    line: str
    peril: str
    frequency: float
    frequency_variance: float
    severity: Pareto | Lognormal
    cap: float

    @classmethod
    def of(cls, row: LargeLosses, earlier: int) -> "LargeLossSource":
        """`earlier` counts the rows above it that have the same line and peril."""
        kind = Pareto if row.severity == "pareto" else Lognormal
        return cls(
            ("large losses", row.line, row.peril, str(earlier)),
            row.line,
            row.peril,
            float(row.frequency),
            float(row.frequency if row.frequency_variance is None else row.frequency_variance),
            kind(*(float(getattr(row, name)) for name in _PARAMETERS[row.severity])),
            math.inf if row.cap is None else float(row.cap),
        )

    @property
    def title(self) -> str:
        return f"{self.peril} on {self.line}"

    def losses(self, count: int, random: np.random.Generator) -> dict[str, Array]:
        return {self.line: np.minimum(self.severity.quantiles(stratified(count, random)), self.cap)}

    def moments(self) -> dict[str, tuple[float, float]]:
        return {
            self.line: (self.severity.capped_moment(1, self.cap), self.severity.capped_moment(2, self.cap))
        }

    def exceedance(self, least_rate: float) -> Callable[[float], float]:
        return lambda amount: self.severity.exceedance(amount) if amount < self.cap else 0.0
