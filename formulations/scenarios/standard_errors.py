"""Standard errors of a model's figures, from the sampling of its scenarios, with the plan held."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..contract import Array, Model, Term
from ..inspection.evaluation import values_of
from .mixes import Column, combine
from .terms import ScenarioTerm, terms_of
from .worst_scenarios import TIE, quantile, tail_weights

Estimates = Sequence[tuple[Any, Column]]
"""Params that were worked out from the scenarios, each with its influence."""


def standard_errors(m: Model, expressions: Sequence[Term], estimates: Estimates = ()) -> list[float]:
    return [
        float(np.linalg.norm(each.chances * (each.values - each.mean)))
        for each in influences(m, expressions, estimates)
    ]


def influences(m: Model, expressions: Sequence[Term], estimates: Estimates = ()) -> Iterator[Column]:
    """For each figure, how much each scenario moves it, per unit of that scenario's probability.

    This is the delta method: a figure is linearised in the terms, means and estimates, and those in the
    scenarios. All must come from one set of scenarios.
    """
    every = terms_of(m)
    chances = every.terms[0].exposures.worst.chances
    terms = [term for term in every.terms if term.exposures.worst.chances is chances]
    linear = [_linearised(term) for term in terms]
    leaves = [(term.block.value, own) for term, (own, _) in zip(terms, linear, strict=True)]
    leaves += [(mean, column) for (column, _), mean in every.means.items() if column.chances is chances]
    leaves += estimates

    # A leaf also moves the terms' mixes, as when a put lowers the premium and so deepens the deficit.
    mixes = list(dict.fromkeys(term.exposures.mix for term in terms))
    parts = [expressions, *(list(mix.weights.values()) for mix in mixes)]
    flat = [each for part in parts for each in part]
    slopes = np.array([_slopes(flat, leaf, 1e-6 * column.size) for leaf, column in leaves])
    direct, *on_weights = np.split(slopes, np.cumsum([len(part) for part in parts])[:-1], axis=1)
    on_terms = np.column_stack(
        [
            on_weights[mixes.index(term.exposures.mix)] @ gradient
            for term, (_, gradient) in zip(terms, linear, strict=True)
        ]
    )
    count = len(terms)
    total = direct + on_terms @ np.linalg.pinv(np.eye(count) - on_terms[:count]) @ direct[:count]
    for weights in total.T:
        yield Column("influence", combine([column for _, column in leaves], weights, chances.size), chances)


def _slopes(expressions: Sequence[Term], leaf: Any, step: float) -> Array:
    def values_at(number: float) -> Array:
        leaf.set_value(number)
        return values_of(expressions)

    here = leaf.value
    slopes = (values_at(here + step) - values_at(here - step)) / (2 * step)
    leaf.set_value(here)
    return slopes


def _linearised(term: ScenarioTerm) -> tuple[Column, Array]:
    """The influence of the scenarios on the term's variable, and its slope in each weight of its mix."""
    exposures = term.exposures
    outcomes, chances = exposures.mix.outcomes(), exposures.worst.chances
    unit = term.scale * exposures.block.unit.value
    if term.kind == "expected_shortfall":
        influence, shares = np.maximum(outcomes, 0), chances * (outcomes > 0)
    elif term.kind == "tvar":
        edge = quantile(outcomes, chances, term.tail, not np.ptp(chances))
        influence = np.maximum(outcomes - edge, 0) / term.tail
        shares = tail_weights(outcomes, chances, term.tail, edge)
    elif term.kind == "var":
        shares, sparsity = _around_quantile(outcomes, chances, term.tail)
        influence = (outcomes >= quantile(outcomes, chances, term.tail, not np.ptp(chances))) * sparsity
    else:
        influence, unit = 1.0 * (outcomes > TIE * abs(exposures.update()).max()), 1.0
        shares, sparsity = _around_quantile(outcomes, chances, float(chances @ influence))
        shares = shares / (sparsity or math.inf)
    rows = np.flatnonzero(shares)
    gradient = np.array([shares[rows] @ column.values[rows] for column in exposures.mix.weights])
    return Column(term.name, influence / unit, chances), gradient / unit


def _around_quantile(outcomes: Array, chances: Array, tail: float) -> tuple[Array, float]:
    """Weights on the scenarios within two standard errors of probability, and one over the density there."""
    half = min(2 * math.sqrt(tail * (chances @ chances)), tail, 1 - tail)
    if half <= 0:
        return np.zeros(chances.size), 0.0
    high, low = (quantile(outcomes, chances, tail + side * half, not np.ptp(chances)) for side in (-1, 1))
    shares = chances * ((low <= outcomes) & (outcomes <= high))
    return shares / shares.sum(), (high - low) / (2 * half)
