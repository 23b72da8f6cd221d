"""The form of a stage's program. It is read once from the built model, and holds for any numbers."""

import functools
from dataclasses import dataclass

import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Model, Term
from ..inspection.evaluation import is_constant, outer_factor, parts_of, slope

CARRIED = ("default", "capital_cost")
"""The results of a stage that the stage before it takes expectations of."""
UNSCALED_OBJECTIVE = Fault(
    "m.objective",
    "must be divided by stage.cost_range as a whole. "
    "Move your term inside the brackets, or add it to m.solvency_cost.",
)


@dataclass(frozen=True)
class Parts:
    """What a formulation has beside the equations that every one must have."""

    components: frozenset[str]
    own_constraints: bool
    own_variables: bool
    own_blocks: bool


@functools.lru_cache(maxsize=64)
def parts_in(m: Model) -> Parts:
    if not any(each.is_minimizing() for each in m.component_data_objects(pyo.Objective, active=True)):
        raise InputError(Fault("m.objective", "must minimise a stage's cost. To maximise, change its sign."))
    variables = [each for each in m.component_data_objects(pyo.Var) if not each.fixed]
    constraints = list(m.component_data_objects(pyo.Constraint, active=True))
    blocks = m.component_map(pyo.Block)
    return Parts(frozenset(m.component_map()), bool(constraints), len(variables) > 1, bool(blocks))


def objective_factor(m: Model) -> Term:
    return outer_factor(next(m.component_data_objects(pyo.Objective, active=True)).expr)


@functools.lru_cache(maxsize=64)
def check_form(m: Model) -> None:
    if not hasattr(m, "_decision"):
        raise InputError(Fault("build", "must take its capital from `stage.add_decision(m)`. Put that back."))
    # Each range of capital has its own cost_range, so a term outside it would weigh differently in each.
    if not any(part is m._decision.cost_range for part in parts_of(objective_factor(m))):
        raise InputError(UNSCALED_OBJECTIVE)


@functools.lru_cache(maxsize=64)
def has_linear_costs(m: Model) -> bool:
    """Whether default and capital cost are linear in capital and the expectations, as in the paper."""
    arguments = (m._decision.capital, *m._ce_expected.values(), *m._expected.values())
    slopes = (slope(m.component(name), argument) for name in CARRIED for argument in arguments)
    return not parts_in(m).own_variables and all(each is not None and is_constant(each) for each in slopes)
