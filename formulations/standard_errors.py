"""Standard errors of a model's figures, from the sampling of its scenarios, with the plan held."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .contract import Model, Term
from .evaluation import values_of
from .mixes import Array, combine
from .scenario_terms import ScenarioTerm, terms_of
from .worst_scenarios import TIE, quantile


def standard_errors(m: Model, expressions: Sequence[Term]) -> list[float]:
    """By the delta method: each figure is linearised in the means and terms, and those in the scenarios.

    All must come from one set of scenarios.
    """
    terms = terms_of(m)
    chances = terms.terms[0].exposures.worst.chances
    columns = [column for column in terms.means if column.chances is chances]
    on_means = np.array([_slopes(expressions, terms.means[c], 1e-6 * c.size) for c in columns])
    sampled = [term for term in terms.terms if term.exposures.worst.chances is chances]
    influences = np.array([_influence(term) for term in sampled])
    feedback = np.array(
        [_response(sampled, *pair, chances) for pair in zip(sampled, influences, strict=True)]
    )
    direct = np.array([_slopes(expressions, term.block.value, 1e-6) for term in sampled])
    # A put that lowers the premium deepens the deficit, and so moves every term once more.
    on_terms = np.linalg.pinv(np.eye(len(sampled)) - feedback) @ direct
    return [
        _error(
            combine(columns, on_means[:, k] if columns else [], chances.size) + on_terms[:, k] @ influences,
            chances,
        )
        for k in range(len(expressions))
    ]


def _error(influence: Array, chances: Array) -> float:
    return float(np.linalg.norm(chances * (influence - chances @ influence)))


def _response(terms: list[ScenarioTerm], moved: ScenarioTerm, influence: Array, chances: Array) -> Array:
    """How each term's measure moves with one term's variable, over a standard error of that."""
    here, step, ends = moved.block.value.value, _error(influence, chances) or 1e-6, []
    for value in (here + step, here - step):
        moved.put(value)
        ends.append(np.array([term.measure() for term in terms]))
    moved.put(here)
    moved.exposures.update()
    return (ends[0] - ends[1]) / (2 * step)


def _slopes(expressions: Sequence[Term], leaf: Any, step: float) -> Array:
    def values_at(number: float) -> Array:
        leaf.set_value(number)
        return values_of(expressions)

    here = leaf.value
    slopes = (values_at(here + step) - values_at(here - step)) / (2 * step)
    leaf.set_value(here)
    return slopes


def _influence(term: ScenarioTerm) -> Array:
    """How much each scenario moves the term's variable, per unit of its probability."""
    exposures = term.exposures
    outcomes, chances = exposures.mix.outcomes(), exposures.worst.chances
    if term.kind == "probability_positive":
        return (outcomes > TIE * abs(exposures.update()).max()).astype(float)
    outcomes /= term.scale * exposures.block.unit.value
    if term.kind == "expected_shortfall":
        return np.maximum(outcomes, 0)
    tail, equal = term.tail, not np.ptp(chances)
    edge = quantile(outcomes, chances, tail, equal)
    if term.kind == "tvar":
        return np.maximum(outcomes - edge, 0) / tail
    # One over the density, from the quantiles two standard errors of probability to either side.
    half = min(2 * math.sqrt(tail * (chances @ chances)), tail, 1 - tail)
    spread = quantile(outcomes, chances, tail - half, equal) - quantile(outcomes, chances, tail + half, equal)
    return (outcomes >= edge) * spread / (2 * half)
