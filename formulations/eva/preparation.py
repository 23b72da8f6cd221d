"""What is done to every built model, after any edits, so that the search can read it.

Names that start with an underscore are for the search alone, and are not reported.
"""

import pyomo.core as pyo

from ..contract import Model, Solve
from ..inspection.evaluation import slope
from ..inspection.wrapped_solve import RevisedSolve
from .floors import add_floor_slacks
from .inputs import Inputs
from .line_shares import add_unshared_variance
from .names import NO_VOLUME, has_all
from .objective import standardise_objective
from .slopes import update_slopes


class _PreparedSolve(RevisedSolve):
    is_prepared = True


def prepared(solve: Solve) -> Solve:
    """The same `solve`, with each model prepared once."""
    return solve if hasattr(solve, "is_prepared") else _PreparedSolve(solve, _prepare)


def _prepare(m: Model, inputs: Inputs) -> None:
    _keep_closed_lines_defined(m)
    update_slopes(m)
    standardise_objective(m)
    _add_consistency_slope(m)
    add_floor_slacks(m, inputs)
    add_unshared_variance(m)


def _keep_closed_lines_defined(m: Model) -> None:
    for volume in m.volume.values() if isinstance(m.component("volume"), pyo.Var) else ():
        if volume.fixed and volume.value == 0:
            volume.fix(NO_VOLUME)


def _add_consistency_slope(m: Model) -> None:
    """Times the dual of `consistency`, this gives the value of more default, whichever its sign."""
    found = None
    if has_all(m, "consistency", "default_ratio") and not m.consistency.is_indexed():
        found = slope(m.consistency.body, m.default_ratio, holding=m.component("put_ratio"))
    m._consistency_slope = pyo.Expression(expr=1 if found is None else found)
