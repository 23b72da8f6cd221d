"""How the reserve develops in one period, and over all that remain.

The state is capital itself or, for a lognormal reserve, log(assets / reserve). Either way a period
subtracts a random amount from it, so one recursion serves both.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Array
from ..distributions.normal import cdf_of, pdf_of, quantile
from .inputs import Inputs
from .quadrature import TAIL, Payoff, normal_expectations

MOST_OUTCOMES = 100_000
_PIECE = 3.37
"""Standard deviations that one polynomial can span. A round number would put edges on round limits."""


def _expect_each(
    period: "Period", ce_payoff: Payoff, real_payoff: Payoff, breaks: Array, state: Array
) -> Array:
    return np.vstack(
        [period.expect(ce_payoff, breaks, state, True), period.expect(real_payoff, breaks, state, False)]
    )


@dataclass(frozen=True)
class NormalPeriod:
    volatility: float
    mean: float
    ce_mean: float
    lognormal: bool = False
    growth: float = 1.0
    """Real growth of capital invested in risky assets."""

    smooth = True
    points_per_piece = 24

    @property
    def reach(self) -> float:
        """The most that the state can fall in the period, but for a negligible chance."""
        return self.ce_mean + self.lognormal * self.volatility**2 + TAIL * self.volatility

    def centre(self, state: Array, ce: bool) -> Array:
        return state - self.ce_mean if ce else self.growth * state - self.mean

    def expect(self, payoff: Payoff, breaks: Array, state: Array, ce: bool) -> Array:
        """Expected money payoffs of the next state."""
        sigma, centre = self.volatility, self.centre(state, ce)
        if sigma == 0:
            return payoff(centre[:, None])[..., 0]
        # Lognormal payoffs grow with the reserve. That tilts the density and scales the mean.
        centre = centre - sigma**2 if self.lognormal else centre
        found = normal_expectations(payoff, breaks, centre, sigma)
        return (
            found * math.exp((self.ce_mean if ce else self.mean) + sigma**2 / 2) if self.lognormal else found
        )

    def expect_both(self, ce_payoff: Payoff, real_payoff: Payoff, breaks: Array, state: Array) -> Array:
        """Rows of CE expectations, then of real ones. Where the two differ by a shift, one pass does both."""
        if self.growth != 1 or self.volatility == 0:
            return _expect_each(self, ce_payoff, real_payoff, breaks, state)
        shift = self.ce_mean - self.mean

        def both(after: Array) -> Array:
            real = real_payoff(after + shift)
            return np.concatenate([ce_payoff(after), real * math.exp(-shift) if self.lognormal else real])

        return self.expect(both, np.concatenate([breaks, breaks - shift]), state, True)

    def past(self, state: float) -> float:
        """A state just above this one. It lies on a grid, so that stages can share their pieces."""
        width = _PIECE * self.volatility
        return width * (math.floor(state / width + 0.01) + 1) if width else 1.01 * state or 1.0

    def edges(self, kinks: Array, breaks: Array) -> Array:
        """Edges for pieces: the states near the payoff's kinks, where its expectation curves most."""
        if self.volatility == 0:
            return np.concatenate([breaks + self.ce_mean, (breaks + self.mean) / self.growth])
        width, marks = _PIECE * self.volatility, set[int]()
        for kink in kinks.tolist():
            for centre in (kink + self.ce_mean, (kink + self.mean) / self.growth):
                nearest = round(centre / width)
                marks.update(range(nearest - 2, nearest + 3))
        return width * np.array(sorted(marks))

    def insolvency(self, state: float, ce: bool) -> float:
        centre = float(self.centre(state, ce))
        return cdf_of(-centre / self.volatility) if self.volatility else float(centre < 0)

    def advance(self, state: Array, ce: bool, random: np.random.Generator) -> Array:
        return self.centre(state, ce) - self.volatility * random.standard_normal(state.size)


@dataclass(frozen=True)
class DiscretePeriod:
    changes: tuple[float, ...]
    probabilities: tuple[float, ...]
    ce_probabilities: tuple[float, ...]

    smooth = False
    lognormal = False
    mean = 0.0
    growth = 1.0
    points_per_piece = 3

    @property
    def volatility(self) -> float:
        return math.sqrt(np.square(self.changes) @ self.probabilities)

    @property
    def ce_mean(self) -> float:
        return float(np.dot(self.changes, self.ce_probabilities))

    @property
    def reach(self) -> float:
        return max(self.changes) + self.volatility

    def chances(self, ce: bool) -> Array:
        chances = np.array(self.ce_probabilities if ce else self.probabilities)
        return chances / chances.sum()

    def expect(self, payoff: Payoff, breaks: Array, state: Array, ce: bool) -> Array:
        payoffs = payoff(self._rounded(np.subtract.outer(state, self.changes)).reshape(-1, 1))
        return payoffs.reshape(len(payoffs), len(state), -1) @ self.chances(ce)

    expect_both = _expect_each

    def past(self, state: float) -> float:
        return state + (0.01 * (self.volatility or state) or 1.0)

    def edges(self, kinks: Array, breaks: Array) -> Array:
        return np.add.outer(breaks, self.changes).ravel()

    def insolvency(self, state: float, ce: bool) -> float:
        return float(self.chances(ce) @ (np.array(self.changes) > state + 1e-9 * self.volatility))

    def advance(self, state: Array, ce: bool, random: np.random.Generator) -> Array:
        return self._rounded(state - random.choice(self.changes, state.size, p=self.chances(ce)))

    def _rounded(self, after: Array) -> Array:
        """Capital that just covers an outcome is solvent, whatever the rounding."""
        return np.where(abs(after) < 1e-9 * self.volatility, 0.0, after)


Period = NormalPeriod | DiscretePeriod


@dataclass(frozen=True)
class NormalRunOff:
    """The total change over several periods, with assets left alone."""

    variance: float = 0.0
    mean: float = 0.0
    ce_mean: float = 0.0
    lognormal_reserve: float = 0.0
    discounted_variance: float = 0.0
    """Like `mean`, it is discounted at the return on any risky assets."""

    def after(self, period: Period) -> "NormalRunOff":
        """The total change if `period` comes first, and these periods follow."""
        return NormalRunOff(
            self.variance + period.volatility**2,
            (self.mean + period.mean) / period.growth,
            self.ce_mean + period.ce_mean,
            self.lognormal_reserve,
            (self.discounted_variance + period.volatility**2) / period.growth**2,
        )

    @property
    def reach(self) -> float:
        return self.ce_mean + bool(self.lognormal_reserve) * self.variance + TAIL * math.sqrt(self.variance)

    @property
    def breaks(self) -> Array:
        return self.ce_mean - math.sqrt(self.variance) * np.array([TAIL, TAIL / 2])

    def default(self, state: Array) -> Array:
        """The CE default at the end, for an insurer in conservatorship."""
        sigma = math.sqrt(self.variance) or 1e-150
        z = np.minimum(np.maximum((self.ce_mean - state) / sigma, -40.0), 40.0)
        if self.lognormal_reserve:
            ultimate = math.exp(self.ce_mean + self.variance / 2)
            return self.lognormal_reserve * (ultimate * cdf_of(z + sigma) - np.exp(state) * cdf_of(z))
        return (self.ce_mean - state) * cdf_of(z) + sigma * pdf_of(z)

    def value_at_risk(self, level: float) -> float:
        return self.mean + math.sqrt(self.discounted_variance) * quantile(level)


@dataclass(frozen=True, eq=False)
class DiscreteRunOff:
    breaks: Array
    """The possible totals, rising."""
    chances: Array
    ce_chances: Array

    def after(self, period: Period) -> "DiscreteRunOff":
        assert isinstance(period, DiscretePeriod)
        totals = np.add.outer(self.breaks, period.changes).ravel()
        order = np.argsort(totals)
        starts = np.append(0, (np.diff(totals[order]) > 1e-10 * abs(totals).max()).nonzero()[0] + 1)
        check_size(len(starts))
        chances = (
            np.outer(mine, period.chances(ce)).ravel()[order]
            for mine, ce in ((self.chances, False), (self.ce_chances, True))
        )
        return DiscreteRunOff(totals[order][starts], *(np.add.reduceat(chance, starts) for chance in chances))

    @property
    def reach(self) -> float:
        return float(self.breaks[-1])

    def default(self, state: Array) -> Array:
        above = np.searchsorted(self.breaks, state)
        chance, mean = (
            np.append(np.cumsum(terms[::-1])[::-1], 0)
            for terms in (self.ce_chances, self.ce_chances * self.breaks)
        )
        return mean[above] - state * chance[above]

    def value_at_risk(self, level: float) -> float:
        return float(
            self.breaks[min(np.searchsorted(np.cumsum(self.chances), level - 1e-12), len(self.breaks) - 1)]
        )


RunOff = NormalRunOff | DiscreteRunOff


def check_size(outcomes: int) -> None:
    if outcomes > MOST_OUTCOMES:
        advice = "Use fewer periods, outcomes on a common step, or the normal process."
        raise InputError(
            Fault("process", f"gives over {MOST_OUTCOMES:,} distinct totals, the limit. {advice}")
        )


def nothing_left(inputs: Inputs) -> RunOff:
    if inputs.process in ("binomial", "discrete"):
        return DiscreteRunOff(np.zeros(1), np.ones(1), np.ones(1))
    return NormalRunOff(lognormal_reserve=inputs.expected_loss * (inputs.process == "lognormal"))


def stages_per_year(inputs: Inputs) -> int:
    return inputs.intervals * inputs.periods_per_year


def periods_of(inputs: Inputs) -> list[Period]:
    """One per capitalisation interval, in calendar order."""
    periods, ce_loss = [], inputs.expected_loss
    for volatility in inputs.volatilities:
        for _ in range(inputs.intervals):
            periods.append(_interval(inputs, volatility, ce_loss))
            ce_loss += inputs.aversion * volatility**2 / inputs.intervals
    return periods


def _interval(inputs: Inputs, volatility: float, ce_loss: float) -> Period:
    """`ce_loss` is the expected loss with the loadings of all earlier intervals."""
    count, loss = inputs.intervals, inputs.expected_loss
    sigma, loading = volatility / math.sqrt(count), inputs.aversion * volatility**2
    if inputs.outcomes:
        scale = inputs.volatility_multiplier
        rows = [(scale * row.change, row.probability, row.ce_probability) for row in inputs.outcomes]
        return DiscretePeriod(*zip(*rows, strict=True))
    if inputs.process == "binomial":
        n = inputs.trials or 16
        ups = range(n + 1)

        def chances(up: float) -> tuple[float, ...]:
            return tuple(math.comb(n, k) * up**k * (1 - up) ** (n - k) for k in ups)

        changes = tuple(sigma * (2 * k - n) / math.sqrt(n) for k in ups)
        return DiscretePeriod(
            changes, chances(0.5), chances(min(0.5 + inputs.aversion * sigma / math.sqrt(n) / 2, 1))
        )
    if inputs.process == "lognormal":
        variance = math.log1p((volatility / loss) ** 2) / count
        # Section 5.32: the CE loss at each date is that of the normal process.
        ce_growth = math.log1p(loading / count / ce_loss)
        return NormalPeriod(math.sqrt(variance), -variance / 2, ce_growth - variance / 2, True)
    if inputs.asset_return is not None:
        growth = (1 + inputs.asset_return) ** (1 / stages_per_year(inputs))
        return NormalPeriod(sigma, -(growth - 1) * loss, 0.0, growth=growth)
    return NormalPeriod(sigma, 0.0, loading / count)
