"""What following a policy leads to when losses are random, by carrying capital's distribution forward."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..contract import Array
from .fitting import ModelPlan
from .grid import EDGES, NODES, Curve, Surprises, spread
from .policy import LinearPolicy, Policy

_BAND_AND_QUARTILES = np.array([0.05, 0.95, 0.25, 0.75])
_CONVERGED = 1e-9
_BATCH = 64
"""Periods whose costs are read from the model in one call."""


class Outcomes(NamedTuple):
    """Expectations from today, an entry per period, and the band that closing capital falls in."""

    raised: Array
    capital: Array
    ruin: Array
    exact_cost: Array
    minimised_cost: Array
    low: Array
    high: Array


class _Step(NamedTuple):
    """The distribution of moves and aims in a period, and in those up to `end` if it has converged."""

    first: int
    end: int
    masses: Array
    raised: Array
    aims: Array
    band: Array

    def about(self, t: int, raised: float, aim: float) -> "_Step":
        """One period with the same spread around other means."""
        shift = aim - self.masses @ self.aims
        moves = self.raised + (raised - self.masses @ self.raised)
        return _Step(t, t + 1, self.masses, moves, self.aims + shift, self.band + shift)


def follow(policy: Policy, first_aim: float) -> Outcomes:
    return Outcomes(*_summary(policy.plan, _steps(policy, first_aim)))


def follow_around(policy: LinearPolicy, raised: Array, held: Array) -> Outcomes:
    """Under a linear rule capital's mean is the plan's, so only its spread need be carried forward."""
    plan, parts = policy.plan, []
    for converged, steps in itertools.groupby(_steps(policy, 0.0), lambda step: step.end > step.first + 1):
        if converged:
            parts += [
                _over_a_run(plan, step, raised[step.first : step.end], held[step.first : step.end])
                for step in steps
            ]
        else:
            parts.append(
                _summary(
                    plan, (step.about(step.first, raised[step.first], held[step.first]) for step in steps)
                )
            )
    return Outcomes(*np.hstack(parts))


def _over_a_run(plan: ModelPlan, step: _Step, raised: Array, held: Array) -> Array:
    """Each figure is a smooth term in the mean move plus one in mean capital, so a table of each serves."""

    def at(moves: Array, aims: Array) -> Array:
        return _summary(plan, (step.about(step.first, *means) for means in np.broadcast(moves, aims)))

    spacing = plan.model_loss.sd[step.first] / 32
    moves, aims = (
        np.arange(each.min() - spacing, each.max() + 3 * spacing, spacing) for each in (raised, held)
    )
    if len(moves) + len(aims) > len(held):
        return at(raised, held)
    tables = zip(at(moves, aims[0]), at(moves[0], aims), strict=True)
    return np.array(
        [Curve(moves, by_move)(raised) - by_move[0] + Curve(aims, by_aim)(held) for by_move, by_aim in tables]
    )


def _steps(policy: Policy | LinearPolicy, first_aim: float) -> Iterator[_Step]:
    plan, surprises = policy.plan, Surprises(policy.plan.model_loss)
    opening, masses = np.full(len(NODES), float(plan.inputs.initial_capital)), (NODES == 0) * 1.0
    between_quartiles = 0.0
    for first, end, rule in policy.runs():
        for t in range(first, end):
            aims = rule(opening) if t else np.full(len(NODES), first_aim)
            # The grid follows the distribution, and coarsens as that outgrows one period's loss.
            sd, centre = plan.model_loss.sd[t], masses @ aims
            doublings = max(math.floor(math.log2(max(between_quartiles / sd, 1.0))) - 1, 0)
            scale = sd * 2**doublings
            closing = surprises.scatter(t, spread((aims - centre) / scale, masses), doublings)
            shares = np.maximum.accumulate(closing[:-1].cumsum())
            quantiles = centre + scale * np.interp(_BAND_AND_QUARTILES, shares, EDGES)
            nodes = centre + scale * NODES
            same_grid = abs(nodes[0] - opening[0]) <= _CONVERGED * sd
            converged = same_grid and np.abs(closing - masses).max() <= _CONVERGED
            raised = plan.limits.raised(t, opening, aims)
            yield _Step(t, end if converged else t + 1, masses, raised, aims, quantiles[:2])
            opening, masses, between_quartiles = nodes, closing, quantiles[3] - quantiles[2]
            if converged:
                break


def _summary(plan: ModelPlan, steps: Iterator[_Step]) -> Array:
    """The rows of Outcomes, with a column for each period of the steps."""
    parts = []
    while batch := list(itertools.islice(steps, _BATCH)):
        periods, ends, masses, raised, aims, band = (np.transpose(each) for each in zip(*batch, strict=True))
        reached = np.abs(masses).max(axis=1) > 1e-18
        masses, raised, aims = masses[reached], raised[reached], aims[reached]
        exact, ruin = plan.exact_cost_and_ruin(periods, raised, aims)
        minimised = exact
        if plan.inputs.cost_model == "quadratic":
            minimised = plan.model.cost(periods, raised, aims) + plan.left_out[periods]
        means = [(masses * values).sum(axis=0) for values in (raised, aims, ruin, exact, minimised)]
        parts.append(np.repeat([*means, *band], ends - periods, axis=1))
    return np.hstack(parts)
