"""What following a policy leads to when losses are random, by carrying capital's distribution forward."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .fitting import FittedPlan
from .grid import EDGES, NODES, Surprises, spread
from .policy import Policy

Array = Any
BAND = (0.05, 0.95)
_LEVELS = np.array([*BAND, 0.25, 0.75])
_SETTLED = 1e-9
_BATCH = 64
"""Periods whose costs are read from the model in one call."""


@dataclass(frozen=True)
class Outcomes:
    """Expectations from today, an entry per period, and the band that closing capital falls in."""

    raised: Array
    capital: Array
    ruin: Array
    exact_cost: Array
    minimised_cost: Array
    low: Array
    high: Array


def follow(policy: Policy, first_aim: float) -> Outcomes:
    plan, surprises = policy.plan, Surprises(policy.plan.model_loss)
    opening, masses = np.full(len(NODES), float(plan.inputs.initial_capital)), (NODES == 0) * 1.0
    starts, bands, means, batch = list[int](), list[Array](), list[Array](), list[Any]()
    spans = 0.0
    for first, end, rule in policy.runs():
        for t in range(first, end):
            aims = rule(opening) if t else np.full(len(NODES), first_aim)
            batch.append((masses, plan.limits.raised(t, opening, aims), aims))
            # The grid follows the distribution, and coarsens as that outgrows one period's loss.
            sd, centre = plan.model_loss.sd[t], masses @ aims
            doublings = max(math.floor(math.log2(max(spans / sd, 1.0))) - 1, 0)
            scale = sd * 2**doublings
            closing = surprises.scatter(t, spread((aims - centre) / scale, masses), doublings)
            shares = np.maximum.accumulate(closing[:-1].cumsum())
            low, high, lower, upper = centre + scale * np.interp(_LEVELS, shares, EDGES)
            nodes = centre + scale * NODES
            settled = abs(centre - opening[len(NODES) // 2]) <= _SETTLED * sd and (
                np.abs(closing - masses).max() <= _SETTLED and nodes[0] - opening[0] < scale
            )
            opening, masses, spans = nodes, closing, upper - lower
            starts.append(t)
            bands.append((low, high))
            if len(batch) == _BATCH:
                means.append(_means(plan, starts[-len(batch) :], batch))
                batch = []
            if settled and t:
                break
    means += [_means(plan, starts[-len(batch) :], batch)] if batch else []
    columns = np.vstack([np.hstack(means), np.transpose(bands)])
    return Outcomes(*np.repeat(columns, np.diff([*starts, policy.periods]), axis=1))


def _means(plan: FittedPlan, starts: list[int], batch: list[Any]) -> Array:
    masses, raised, capital = np.transpose(batch, (1, 2, 0))
    reached = np.abs(masses).max(axis=1) > 1e-18
    masses, raised, capital, periods = masses[reached], raised[reached], capital[reached], np.array(starts)
    exact, ruin = plan.exact_cost_and_ruin(periods, raised, capital)
    minimised = exact
    if plan.inputs.cost_model == "quadratic":
        minimised = plan.model.cost(periods, raised, capital) + plan.left_out[periods]
    means = np.array([(masses * values).sum(axis=0) for values in (raised, capital, ruin, exact, minimised)])
    means[2] = np.clip(means[2], 0, 1)
    return means
