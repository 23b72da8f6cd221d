"""What a stage can expect of the stages after it, over one period's change in the reserve."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..contract import Array
from ..distributions.normal import cdf_of, pdf_of
from .curves import Curves
from .development import NormalPeriod, NormalRunOff, Period
from .program import StageProgram
from .quadrature import TAIL, shared_panels
from .terms import IF_SOLVENT, Terms

DEFAULT, CAPITAL_COST = 0, 1


@dataclass(frozen=True)
class Ahead:
    """The next stage, as the stage before it sees it."""

    run_off: Any
    periods_left: int = 0
    low: float = 0.0
    high: float = 0.0
    values: Curves | None = None
    """CE default and capital cost, by the state in which the stage begins."""
    forgone: float = 0.0
    """What policyholders lose if their cover ends before this stage."""
    ce_loss: float = 0.0
    """The CE value of what is yet to be added to the loss, or to its logarithm."""
    model: StageProgram | None = None
    linear: bool = True
    """False if the costs of this stage or a later one are not linear in capital."""
    chance: float = 1.0
    """The probability that the loss is still open at this stage, if it was at the one before."""
    shortfall_weight: float = 1.0
    """The value, at the last possible date, of a shortfall of 1 that is paid when the loss is settled."""

    def value(self, function: int, state: Array, terms: Terms) -> Array:
        """A value at the state that the strategy would move to. Each row must lie between two breaks."""
        if self.values is None:
            return np.zeros(state.shape)
        if self.low == self.high:
            return np.full(state.shape, self.values.powers[function, 0, 0])
        top = min(self.high, self.values.edges[-1])
        found = self.values(function, np.minimum(np.maximum(state, self.low), top))
        if self.high > top and function == CAPITAL_COST and state.max() > top:
            # So far above insolvency that cost is linear in capital.
            ends = np.array([[top], [top - 1e-3 * (top - self.low)]])
            slope = np.diff(self.values(function, ends)[:, 0]) / np.diff(terms.capital(ends[:, 0]))
            found += slope * (terms.capital(np.maximum(state, top)) - terms.capital(top))
        return found

    def loss_on_insolvency(self, state: Array, terms: Terms) -> Array:
        """What policyholders lose if the stage before this one ends in a state below zero."""
        if terms.on_insolvency == "conservatorship":
            return self.run_off.default(state)
        return self.forgone - self.shortfall_weight * terms.capital(state)

    @property
    def kinks(self) -> Array:
        return np.array(sorted({0.0, self.low, self.high if math.isfinite(self.high) else 0.0}))

    @property
    def breaks(self) -> Array:
        """Every state at which a payoff is not smooth, or passes to another polynomial."""
        edges = self.values.edges.tolist() if self.values else []
        inside = [edge for edge in edges if self.low < edge < self.high]
        insolvent = [state for state in self.run_off.breaks.tolist() if state < 0]
        return np.array(sorted({*self.kinks.tolist(), *inside, *insolvent}))


def expectations(terms: Terms, period: Period, ahead: Ahead, state: Array) -> Array:
    """The five expectations of a `Stage`. Default takes CE probabilities, and cost takes real ones."""
    if isinstance(period, NormalPeriod) and _has_closed_forms(period, ahead):
        found = _to_one_target(terms, period, ahead, state)
    else:
        found = _by_quadrature(terms, period, ahead, state)
    if ahead.chance < 1:
        found[IF_SOLVENT:] *= ahead.chance
    return found


def _by_quadrature(terms: Terms, period: Period, ahead: Ahead, state: Array) -> Array:
    def defaults(after: Array) -> Array:
        failed, found = after[:, after.shape[1] // 2] < 0, np.zeros((2, *after.shape))
        found[0, failed] = ahead.loss_on_insolvency(after[failed], terms)
        found[1] = ahead.value(DEFAULT, after, terms)
        if terms.on_insolvency != "cover goes on":
            found[1, failed] = 0.0
        return found

    def costs(after: Array) -> Array:
        failed, found = after[:, after.shape[1] // 2] < 0, np.empty((3, *after.shape))
        held = terms.capital(np.minimum(np.maximum(after, ahead.low), ahead.high))
        found[0] = ahead.value(CAPITAL_COST, after, terms)
        found[1], found[2] = np.maximum(held - terms.capital(after), 0.0), held
        found[0 if terms.on_insolvency == "cover ends" else 1 :, failed] = 0.0
        return found

    return period.expect_both(defaults, costs, ahead.breaks, state)


def _has_closed_forms(period: NormalPeriod, ahead: Ahead) -> bool:
    """True for a band of no width, and a run-off smooth enough for the period's panels."""
    return (
        ahead.low == ahead.high
        and isinstance(ahead.run_off, NormalRunOff)
        and not period.lognormal
        and period.ce_mean < TAIL * period.volatility
        and not 0 < ahead.run_off.variance < period.volatility**2
    )


@functools.lru_cache(maxsize=16)
def _chances(period: NormalPeriod, states: bytes) -> tuple[Array, ...]:
    """Quadrature weights and probabilities. No policy enters them, so like stages share them."""
    state, sigma = np.frombuffer(states), period.volatility
    ce_mean, mean = period.centre(state, ce=True), period.centre(state, ce=False)
    start = min(float(ce_mean.min()), 0.0) - TAIL * sigma
    insolvent, widths, density = shared_panels([start, 0.0], ce_mean, sigma)
    z = mean / sigma
    weights = widths.reshape(-1, 1) * density
    return insolvent.ravel(), weights, cdf_of(ce_mean / sigma), cdf_of(z), cdf_of(-z), pdf_of(z), z


@functools.lru_cache(maxsize=512)
def _default_in_run_off(period: NormalPeriod, states: bytes, run_off: NormalRunOff) -> Array:
    """No policy or cost enters it, so the cases of a sweep share it."""
    insolvent, weights = _chances(period, states)[:2]
    return run_off.default(insolvent).dot(weights)


def _to_one_target(terms: Terms, period: NormalPeriod, ahead: Ahead, state: Array) -> Array:
    """When every solvent insurer moves to the same capital, only the insolvent need quadrature."""
    states = state.tobytes()
    insolvent, weights, ce_solvent, solvent, fails, density, z = _chances(period, states)
    default, cost = ahead.values.powers[:, 0, 0].tolist() if ahead.values else (0.0, 0.0)
    short = ahead.low / period.volatility - z
    found = np.empty((5, len(state)))
    if terms.on_insolvency == "conservatorship":
        found[0] = _default_in_run_off(period, states, ahead.run_off)
    else:
        found[0] = ahead.loss_on_insolvency(insolvent, terms).dot(weights)
    found[1] = default if terms.on_insolvency == "cover goes on" else default * ce_solvent
    found[2] = cost * solvent if terms.on_insolvency == "cover ends" else cost
    found[3] = period.volatility * (short * (cdf_of(short) - fails) + pdf_of(short) - density)
    found[4] = ahead.low * solvent
    return found
