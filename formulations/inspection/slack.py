"""A model's limits as expressions, so that they can be read at any point without a solve."""

import pyomo.core as pyo

from ..contract import Model, Term


def slacks_of(parts: list[Term]) -> list[Term]:
    """How far each limit of some variables and constraints is from being broken. An equation has two."""
    found = []
    for part in parts:
        is_variable = part.ctype is pyo.Var
        low, body, high = (part.lower, part, part.upper) if is_variable else part.to_bounded_expression()
        found += ([] if low is None else [body - low]) + ([] if high is None else [high - body])
    return found


def limited_parts(m: Model) -> list[Term]:
    """The variables that are free to move, and the constraints in force."""
    variables = [variable for variable in m.component_data_objects(pyo.Var) if not variable.fixed]
    return [*variables, *m.component_data_objects(pyo.Constraint, active=True)]


def add_list(m: Model, name: str, terms: list[Term]) -> None:
    """Give some terms a name by which they can be read together."""
    m.add_component(name, pyo.Expression(range(len(terms)), initialize=dict(enumerate(terms))))
