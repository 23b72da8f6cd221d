"""A Monte Carlo run of a computed policy. It uses the policy's thresholds and none of its expectations."""

from collections.abc import Sequence

import numpy as np

from .development import Array
from .recursion import SolvedStage

_BATCH = 500_000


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


def _defaults(stages: Sequence[SolvedStage], state: Array, random: np.random.Generator) -> Array:
    terms = stages[0].terms
    default, reserve, failed = np.zeros(state.size), np.ones(state.size), np.zeros(state.size, dtype=bool)
    for stage, following in zip(stages, [*stages[1:], None], strict=True):
        after = stage.period.advance(state, True, random)
        if terms.lognormal_reserve:
            reserve *= np.exp(state - after)
        shortfall = np.maximum(-terms.capital(after), 0) * reserve
        if terms.on_insolvency == "conservatorship":
            default = shortfall  # only the last counts: the loss may yet develop downward
        else:
            forgone = following.as_ahead.forgone if following else 0.0
            default += (shortfall + forgone) * ((after < 0) & ~failed)
        if terms.on_insolvency != "cover goes on":
            failed |= after < 0
        if following:
            state = np.where(failed, after, np.clip(after, following.low, following.high))
    return default / (1 + terms.interest_rate) ** len(stages)


def _capital_costs(stages: Sequence[SolvedStage], state: Array, random: np.random.Generator) -> Array:
    terms = stages[0].terms
    z, discount = terms.capital_cost_rate, 1 / (1 + terms.interest_rate)
    cost, weight = np.zeros(state.size), np.ones(state.size)
    for stage, following in zip(stages, [*stages[1:], None], strict=True):
        cost += weight * z * discount * terms.capital(state)
        if following is None:
            break
        # A prepaid cost stands in for ownership capital, which saves z on it each period.
        weight *= discount * (1 - z * terms.prepaid_costs_are_capital)
        after = stage.period.advance(state, False, random)
        if terms.lognormal_reserve:
            weight *= np.exp(state - after)
        if terms.on_insolvency == "cover ends":
            weight *= after >= 0
        state = np.clip(after, following.low, following.high)
        cost += (
            weight
            * terms.raising_cost
            * np.maximum(terms.capital(state) - terms.capital(after), 0)
            * (after >= 0)
        )
    return cost
