"""Standard errors of a model's figures, from the sampling of its scenarios, with the plan held."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..contract import Array, Model, Term
from ..inspection.evaluation import parts_of
from .mixes import Column, combine
from .terms import ScenarioTerm, terms_of
from .valuation import Valuation
from .worst_scenarios import TIE, quantile, tail_weights

Estimates = Sequence[tuple[Any, Column]]
"""Params that were worked out from the scenarios, each with its influence."""


def standard_errors(
    m: Model, expressions: Sequence[Term], estimates: Estimates = (), at: Valuation | None = None
) -> list[float]:
    return [error_of(each.values, each.chances) for each in influences(m, expressions, estimates, at)]


def error_of(influence: Array, chances: Array) -> float:
    return float(np.linalg.norm(chances * (influence - chances @ influence)))


def influences(
    m: Model, expressions: Sequence[Term], estimates: Estimates = (), at: Valuation | None = None
) -> Iterator[Column]:
    """For each figure, how much each scenario moves it, per unit of that scenario's probability.

    This is the delta method: a figure is linearised in the terms, means and estimates, and those in the
    scenarios. All must come from one set of scenarios. Without `at`, the plan is the one that `m` holds.
    """
    every = terms_of(m)
    at = at or every.as_held()
    chances = every.terms[0].exposures.mix.scenarios.chances
    terms, used = _terms_behind(
        expressions, [each for each in every.terms if each.exposures.mix.scenarios.chances is chances]
    )
    at = at.changed((term.block.value, at(term.block.value)) for term in every.terms)
    linear = [_linearised(term, at) for term in terms]
    leaves = [(term.block.value, own) for term, (own, _) in zip(terms, linear, strict=True)]
    means = ((mean, column) for (column, _), mean in every.means.items() if column.chances is chances)
    leaves += [(mean, at.column(column)) for mean, column in means if id(mean) in used]
    leaves += estimates

    # A leaf also moves the terms' mixes, as when a put lowers the premium and so deepens the deficit.
    mixes = list(dict.fromkeys(term.exposures.mix for term in terms))
    parts = [expressions, *(list(mix.weights.values()) for mix in mixes)]
    flat = [each for part in parts for each in part]
    slopes = np.array([_slopes(at, flat, leaf, 1e-7 * column.size) for leaf, column in leaves])
    direct, *on_weights = np.split(slopes, np.cumsum([len(part) for part in parts])[:-1], axis=1)
    on_terms = np.zeros((len(leaves), count := len(terms)))
    for place, (term, (_, gradient)) in enumerate(zip(terms, linear, strict=True)):
        on_terms[:, place] = on_weights[mixes.index(term.exposures.mix)] @ gradient
    total = direct + on_terms @ np.linalg.pinv(np.eye(count) - on_terms[:count]) @ direct[:count]
    for weights in total.T:
        yield Column("influence", combine([column for _, column in leaves], weights, chances.size), chances)


def _terms_behind(
    expressions: Sequence[Term], terms: list[ScenarioTerm]
) -> tuple[list[ScenarioTerm], set[int]]:
    """The terms that the expressions depend on, directly or through other terms, and the ids of all parts."""
    found: list[ScenarioTerm] = []
    while True:
        weights = (weight for term in found for weight in term.exposures.mix.weights.values())
        used = set(map(id, parts_of(*expressions, *weights)))
        if (reached := [term for term in terms if id(term.block.value) in used]) == found:
            return found, used
        found = reached


def _slopes(at: Valuation, expressions: Sequence[Term], leaf: Any, step: float) -> Array:
    return (at.changed([(leaf, at(leaf) + step)]).values(expressions) - at.values(expressions)) / step


def _linearised(term: ScenarioTerm, at: Valuation) -> tuple[Column, Array]:
    """The influence of the scenarios on the term's variable, and its slope in each weight of its mix."""
    exposures = term.exposures
    outcomes, chances, tail = at.outcomes(exposures.mix), exposures.mix.scenarios.chances, term.tail_at(at)
    unit = term.scale * at(exposures.block.unit)
    # An optimum often has some scenarios at exactly zero, and rounding must not decide if they count.
    tie = TIE * abs(exposures.at(at)).max() * at(exposures.block.unit)
    if term.kind == "expected_shortfall":
        influence, shares = np.maximum(outcomes, 0), chances * (outcomes > tie)
    elif term.kind == "tvar":
        edge = quantile(outcomes, chances, tail, not np.ptp(chances))
        influence = np.maximum(outcomes - edge, 0) / tail
        shares = tail_weights(outcomes, chances, tail, edge, tie)
    elif term.kind == "var":
        shares, sparsity = _around_quantile(outcomes, chances, tail)
        influence = (outcomes >= quantile(outcomes, chances, tail, not np.ptp(chances))) * sparsity
    else:
        influence, unit = 1.0 * (outcomes > tie), 1.0
        shares, sparsity = _around_quantile(outcomes, chances, float(chances @ influence))
        shares = shares / (sparsity or math.inf)
    rows = np.flatnonzero(shares)
    gradient = np.array([shares[rows] @ at.column(column).values[rows] for column in exposures.mix.weights])
    return Column(term.name, influence / unit, chances), gradient / unit


def _around_quantile(outcomes: Array, chances: Array, tail: float) -> tuple[Array, float]:
    """Weights on the scenarios within two standard errors of probability, and one over the density there."""
    half = min(2 * math.sqrt(tail * (chances @ chances)), tail, 1 - tail)
    if half <= 0:
        return np.zeros(chances.size), 0.0
    high, low = (quantile(outcomes, chances, tail + side * half, not np.ptp(chances)) for side in (-1, 1))
    shares = chances * ((low <= outcomes) & (outcomes <= high))
    return shares / shares.sum(), (high - low) / (2 * half)
