"""The value of later years as a solver sees it: a slope in each scenario, which is set before each solve."""

from dataclasses import dataclass
from typing import NamedTuple

import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Array, Model, Term
from ..risk import Mix, before_solving, rank_choices
from ..scenarios.terms import terms_of


class Slopes(NamedTuple):
    """How the value of later years moves, in each scenario, with next year's capital and with the deficit."""

    capital: Array = 0.0
    deficit: Array = 0.0

    def towards(self, other: "Slopes", share: float) -> "Slopes":
        return Slopes(*(own + share * (new - own) for own, new in zip(self, other, strict=True)))


@dataclass
class Tangent:
    slopes: Slopes = Slopes()


def tangent_of_later_value(m: Model, next_capital: Mix, deficit: Mix) -> Term:
    """E[slope × next year's capital] + E[slope × deficit]. Every solve begins with slopes of zero."""
    m.tangent = tangent = Tangent()
    before_solving(m, lambda: setattr(tangent, "slopes", Slopes()))
    terms, parts = terms_of(m), []
    for mix, slopes in (
        (next_capital, lambda: tangent.slopes.capital),
        (deficit, lambda: tangent.slopes.deficit),
    ):
        parts += [weight * terms.weighted_mean(column, slopes) for column, weight in mix.weights.items()]
    rank_choices(m, 1)  # the runners-up of one year say little about other levels of capital
    return sum(parts)


def objective_of(m: Model) -> Term:
    """The objective of a model that `portfolio` built, or an analyst's copy of it."""
    objective = next(m.component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        raise InputError(Fault("m.objective", "is missing. Give the model one active Objective."))
    return objective
