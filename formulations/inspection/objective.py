"""For code that compares values of a model's objective, whichever way the analyst turned it."""

import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Model, Term


def make_minimising(m: Model) -> Term:
    """Turn the objective, if need be, so that less is better, and return it."""
    objective = next(m.component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        raise InputError(Fault("m.objective", "is missing. Give the model one active Objective."))
    if not objective.is_minimizing():
        objective.set_value(-objective.expr)
        objective.sense = pyo.minimize
    return objective
