"""A Monte Carlo run of a computed policy, at the formulation's own costs, with none of the quadrature.

A stage's result is a part that depends on its capital alone, plus a weight on each expectation. A path puts
its own outcome in place of the expectation. Only if an edit makes a result curve in an expectation do the
parts depend on the computed one, and the run then checks the result to first order.
"""

from collections.abc import Sequence

import numpy as np

from ..contract import Array
from .recursion import SolvedStage
from .terms import IF_INSOLVENT, IF_SOLVENT, NEXT_CAPITAL, NEXT_COST, RAISED

_BATCH = 500_000
_GRID = 129


def simulate(
    stages: Sequence[SolvedStage], state: float, paths: int, seed: int
) -> dict[str, tuple[float, float]]:
    """The mean and standard error of CE default and of capital cost, as present values."""
    random = np.random.default_rng(seed)
    sizes = np.diff([*range(0, paths, _BATCH), paths]).tolist()
    found = {}
    for name, follow in (("expected_default", _defaults), ("capital_cost", _capital_costs)):
        sample = np.concatenate([follow(stages, np.full(size, state), random) for size in sizes])
        found[name] = (float(sample.mean()), float(sample.std() / np.sqrt(paths)))
    return found


def _parts(stage: SolvedStage, name: str, rows: tuple[int, ...], state: Array) -> list[Array]:
    """At each path's state: a result's own part, then its weight on each of some expectations."""
    grid = np.unique(np.linspace(state.min(), state.max(), _GRID))
    expected, capital = stage.expectations(grid), stage.terms.capital
    weights = stage.model.slopes(name, rows, grid, expected)
    own = stage.model.read((name,), grid, expected)[0] - (weights * expected[rows, :]).sum(axis=0)
    # Most are the same everywhere but for rounding, and interpolating costs more than the rest of a path.
    return [
        part.mean()
        if np.ptp(part) <= 1e-9 * abs(part).max()
        else np.interp(capital(state), capital(grid), part)
        for part in (own, *weights)
    ]


def _defaults(stages: Sequence[SolvedStage], state: Array, random: np.random.Generator) -> Array:
    terms, runs_off = stages[0].terms, stages[0].terms.on_insolvency == "conservatorship"
    default, weight, failed = np.zeros(state.size), np.ones(state.size), np.zeros(state.size, dtype=bool)
    for stage, following in zip(stages, [*stages[1:], None], strict=True):
        name = "expected_default" if stage is stages[0] else "default"
        own, on_shortfall, on_later = _parts(
            stage, name, (IF_INSOLVENT, IF_SOLVENT), np.where(failed, stage.low, state)
        )
        default += weight * own * ~failed
        after = stage.period.advance(state, True, random)
        if terms.lognormal_reserve:
            weight *= np.exp(state - after)
        fails, shortfall = (after < 0) & ~failed, np.maximum(-terms.capital(after), 0)
        if runs_off:
            weight *= np.where(failed, 1.0, np.where(fails, on_shortfall, on_later))
        else:
            forgone = following.as_ahead.forgone if following else 0.0
            default += weight * on_shortfall * (shortfall + forgone) * fails
            weight *= on_later
        if terms.on_insolvency != "cover goes on":
            failed |= fails
        if following:
            state = np.where(failed, after, np.clip(after, following.low, following.high))
    # Under a conservator only the last shortfall counts: the loss may yet develop downward.
    return default + runs_off * weight * shortfall


def _capital_costs(stages: Sequence[SolvedStage], state: Array, random: np.random.Generator) -> Array:
    terms = stages[0].terms
    cost, weight = np.zeros(state.size), np.ones(state.size)
    for stage, following in zip(stages, [*stages[1:], None], strict=True):
        own, on_later, on_raised, on_held = _parts(
            stage, "capital_cost", (NEXT_COST, RAISED, NEXT_CAPITAL), state
        )
        cost += weight * own
        if following is None:
            break
        after = stage.period.advance(state, False, random)
        if terms.lognormal_reserve:
            weight *= np.exp(state - after)
        state = np.clip(after, following.low, following.high)
        held = terms.capital(state)
        raised = np.maximum(held - terms.capital(after), 0)
        cost += weight * (on_raised * raised + on_held * held) * (after >= 0)
        weight *= on_later * (after >= 0) if terms.on_insolvency == "cover ends" else on_later
    return cost
